package auth

import (
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/outflow/outflow/internal/auth/links"
	"github.com/outflow/outflow/internal/config"
)

func TestASessionEndsWithItsTimeItsAPIKeyOrItsSecret(t *testing.T) {
	t.Parallel()
	keys := func(keys ...config.APIKey) *config.Config { return &config.Config{Keys: keys} }
	secrets := func(secrets ...string) links.Signer { return links.New("", time.Hour, secrets) }
	key := config.APIKey{Name: "zoë.b", Token: "first"}
	admin := config.APIKey{Name: "ops", Token: "second", Admin: true}
	cfg := keys(admin, key)
	signer := secrets("old")
	soon := time.Now().Add(time.Hour)
	session := newSession(signer, &key, soon)

	found, err := verifySession(cfg, secrets("new", "old"), session)
	require.NoError(t, err)
	assert.Equal(t, key, *found)

	parts := strings.Split(session, ".")
	for name, ended := range map[string]struct {
		cfg     *config.Config
		signer  links.Signer
		session string
	}{
		"expired":            {cfg, signer, newSession(signer, &key, time.Now())},
		"key removed":        {keys(admin), signer, session},
		"token changed":      {keys(config.APIKey{Name: key.Name, Token: "third"}), signer, session},
		"secret removed":     {cfg, secrets("new"), session},
		"expiry edited":      {cfg, signer, "9" + session},
		"nonce edited":       {cfg, signer, parts[0] + "A." + parts[1] + "." + parts[2]},
		"name edited":        {cfg, signer, parts[0] + ".b3Bz." + parts[2]},
		"made with no token": {cfg, signer, newSession(signer, &config.APIKey{Name: "ops"}, soon)},
		"empty":              {cfg, signer, ""},
	} {
		_, err := verifySession(ended.cfg, ended.signer, ended.session)
		assert.ErrorContains(t, err, "the session has ended", name)
	}
}
