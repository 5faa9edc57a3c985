package storage

import (
	"crypto/rand"
	"crypto/rsa"
	"crypto/x509"
	"encoding/json"
	"encoding/pem"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// This test is serial, since the key file is named in the environment.
func TestGCSUsesAServiceAccountKeyForTokensAndSigning(t *testing.T) {
	authorizations := make(chan string, 1)
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path != "/token" {
			authorizations <- r.Header.Get("Authorization")
		}
		_, _ = io.WriteString(w, `{"access_token": "granted", "token_type": "Bearer", "expires_in": 3600}`)
	}))
	defer server.Close()
	key, err := rsa.GenerateKey(rand.Reader, 2048)
	require.NoError(t, err)
	account, err := json.Marshal(map[string]string{
		"type": "service_account", "client_email": "exports@example.invalid", "token_uri": server.URL + "/token",
		"private_key": string(pem.EncodeToMemory(&pem.Block{Type: "RSA PRIVATE KEY", Bytes: x509.MarshalPKCS1PrivateKey(key)})),
	})
	require.NoError(t, err)
	keyFile := filepath.Join(t.TempDir(), "key.json")
	require.NoError(t, os.WriteFile(keyFile, account, 0o600))
	t.Setenv("GOOGLE_APPLICATION_CREDENTIALS", keyFile)
	t.Setenv("STORAGE_EMULATOR_HOST", "")

	require.NoError(t, mustOpen(t, "gs://reports?endpoint="+server.URL).Ping(t.Context()))
	assert.Equal(t, "Bearer granted", <-authorizations)

	// Signing is done in this process: no request is sent.
	url, ok := mustOpen(t, "gs://reports/team").SignedURL(t.Context(), own, time.Hour)
	require.True(t, ok)
	assert.Contains(t, url, "/reports/team/"+own+"?")
	assert.Contains(t, url, "Signature=")
}
