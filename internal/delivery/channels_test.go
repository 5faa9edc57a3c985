package delivery

import (
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"sync/atomic"
	"testing"
	"time"

	webhooks "github.com/standard-webhooks/standard-webhooks/libraries/go"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/outflow/outflow/internal/config"
	"github.com/outflow/outflow/internal/job"
	"github.com/outflow/outflow/internal/job/store"
	"github.com/outflow/outflow/internal/test/testenv/mailbox"
	"github.com/outflow/outflow/notify"
	"github.com/outflow/outflow/tasks/record"
)

const (
	oldSecret = "whsec_b2xkLXNlY3JldC1mb3ItdGVzdHM="
	newSecret = "whsec_bmV3LXNlY3JldC1mb3ItdGVzdHM="
)

func newTestDispatcher(t *testing.T, yaml string) *Dispatcher {
	t.Helper()
	cfg, err := config.Load(config.Options{Data: []byte(yaml)})
	require.NoError(t, err)
	return NewDispatcher(&job.Env{Config: cfg}, NewShares(), nil, nil)
}

func sendTo(t *testing.T, c *Dispatcher, target string) error {
	t.Helper()
	send, err := c.resolveTarget(target, &store.Record{PendingExport: record.PendingExport{Status: record.Completed}})
	require.Nil(t, err)
	return send(t.Context(), notify.Event{ID: "evt_1", Type: notify.Completed})
}

func serve(t *testing.T, handle http.HandlerFunc) string {
	server := httptest.NewServer(handle)
	t.Cleanup(server.Close)
	return server.URL
}

func TestRetryAfterLengthensTheDelayUpToAnHour(t *testing.T) {
	t.Parallel()
	const backoffOnly = 0
	for header, want := range map[string]time.Duration{
		"120":                           2 * time.Minute,
		"86400":                         time.Hour,
		"99999999999999999999999":       time.Hour,
		"Tue, 01 Jan 2030 00:05:00 GMT": 5 * time.Minute,
		"Fri, 31 Dec 9999 00:00:00 GMT": time.Hour,
		"Mon, 31 Dec 2029 00:00:00 GMT": backoffOnly,
		"0":                             backoffOnly,
		"-5":                            backoffOnly,
		"soon":                          backoffOnly,
	} {
		url := serve(t, func(w http.ResponseWriter, _ *http.Request) {
			w.Header().Set("Date", "Tue, 01 Jan 2030 00:00:00 GMT")
			w.Header().Set("Retry-After", header)
			w.WriteHeader(http.StatusTooManyRequests)
		})
		c := newTestDispatcher(t, fmt.Sprintf("channels: {hook: {webhook: %q, secret: %q}, chat: {slack: %q}}", url, oldSecret, url))
		for _, channel := range []string{"hook", "chat"} {
			now := time.Now()
			delivery := store.Delivery{Tries: 1}
			applyOutcome(&delivery, sendError(sendTo(t, c, channel)), now)
			delay := delivery.NextAttemptAt.Sub(now)
			if want == backoffOnly {
				assert.InDelta(t, 2, delay.Seconds(), 0.5, "%s: %s", channel, header)
			} else {
				assert.Equal(t, want, delay, "%s: %s", channel, header)
			}
		}
	}
}

func TestAReceiverWithEitherSecretVerifiesAWebhook(t *testing.T) {
	t.Parallel()
	for _, secret := range []string{oldSecret, newSecret} {
		verifier, err := webhooks.NewWebhook(secret)
		require.NoError(t, err)
		url := serve(t, func(w http.ResponseWriter, r *http.Request) {
			body, _ := io.ReadAll(r.Body)
			if verifier.Verify(body, r.Header) != nil {
				w.WriteHeader(http.StatusUnauthorized)
			}
		})
		secrets := fmt.Sprintf("secrets: [%q, %q]", oldSecret, newSecret)
		c := newTestDispatcher(t, fmt.Sprintf("channels: {hook: {webhook: %q, %s}}\nnotify_allowlist: {urls: [%q], %s}", url, secrets, url, secrets))
		assert.NoError(t, sendTo(t, c, "hook"))
		assert.NoError(t, sendTo(t, c, url+"/own"))
	}
}

func TestDeliveriesShareOneAccessToken(t *testing.T) {
	t.Parallel()
	var requests atomic.Int32
	url := serve(t, func(w http.ResponseWriter, _ *http.Request) {
		requests.Add(1)
		w.Header().Set("Content-Type", "application/json")
		fmt.Fprintf(w, `{"access_token": %q, "expires_in": 3600}`, mailbox.Token)
	})
	box := mailbox.Start(t, "starttls")
	c := newTestDispatcher(t, fmt.Sprintf(`
channels: {finance: {email: finance@example.com}}
smtp: {host: 127.0.0.1, port: %d, ca_file: %q, from: reports@example.com, ehlo_name: worker.example.com, username: %q,
  oauth2: {token_url: %q, client_id: outflow, client_secret: for-tests}}`, box.Port, box.CAFile, mailbox.Username, url))
	for range 2 {
		require.NoError(t, sendTo(t, c, "finance"))
		assert.Equal(t, "worker.example.com", box.Next(t).EHLO)
	}
	assert.EqualValues(t, 1, requests.Load())
}
