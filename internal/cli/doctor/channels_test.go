package doctor

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/outflow/outflow/internal/config"
	"github.com/outflow/outflow/internal/test/testenv/mailbox"
)

func TestChannelsAreReachedAndSentNothing(t *testing.T) {
	t.Parallel()
	never := http.HandlerFunc(func(http.ResponseWriter, *http.Request) { t.Error("a request was sent") })
	plain, untrusted, box := httptest.NewServer(never), httptest.NewTLSServer(never), mailbox.Start(t, "starttls")
	defer plain.Close()
	defer untrusted.Close()
	checkWith := func(password string) []Finding {
		cfg, err := config.Load(config.Options{Data: fmt.Appendf(nil, `channels: {up: {slack: %q}, odd: {slack: %q}, mail: {email: a@example.com}}
smtp: {host: 127.0.0.1, port: %d, ca_file: %q, username: %s, password: %s, from: b@example.com}`,
			plain.URL, untrusted.URL, box.Port, box.CAFile, mailbox.Username, password)})
		require.NoError(t, err)
		return checkChannels(t.Context(), cfg)
	}
	findings := checkWith(mailbox.Password)
	assert.NotEmpty(t, messagesAbout(findings, "channel:up", OK))
	assert.NotEmpty(t, messagesAbout(findings, "smtp", OK))
	assert.Contains(t, messagesAbout(findings, "channel:odd", Failure), "certificate")
	assert.Contains(t, messagesAbout(checkWith("wrong"), "smtp", Failure), "refused the login")
	assert.Zero(t, box.Waiting())
}
