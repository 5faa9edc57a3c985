package sender_test

import (
	"context"
	"encoding/json"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	webhooks "github.com/standard-webhooks/standard-webhooks/libraries/go"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/delivery/sender"
	"github.com/outflow/outflow/notify"
	"github.com/outflow/outflow/tasks/record"
)

const (
	secret   = "whsec_c2VjcmV0LWZvci10ZXN0cy1vbmx5"
	contents = "id,name\n1,Ada\n"
	link     = "https://exports.example.com/v1/exports/abc/download?expires=1&signature=x"
)

func completedEvent() notify.Event {
	ended := time.Date(2030, 2, 1, 6, 0, 0, 0, time.UTC)
	return notify.Event{
		ID: "evt_abc", Type: notify.Completed, Timestamp: ended, LinksExpire: ended.Add(24 * time.Hour),
		Data: record.PendingExport{
			ID: "abc", Status: record.Completed, Dataset: "orders", Filename: "orders.csv", Rows: 1200, Bytes: int64(len(contents)), DownloadURL: link,
		},
		Open: func(context.Context) (io.ReadCloser, error) { return io.NopCloser(strings.NewReader(contents)), nil },
	}
}

// serve returns a URL whose path and query are secret.
func serve(t *testing.T, handle http.HandlerFunc) string {
	server := httptest.NewServer(handle)
	t.Cleanup(server.Close)
	return server.URL + "/hush?token=hush"
}

func requireFailure(t *testing.T, err error, permanent bool, mention string) {
	t.Helper()
	var coded *spec.Error
	require.ErrorAs(t, err, &coded)
	assert.Equal(t, permanent, spec.Permanent(err), "%v", err)
	assert.ErrorContains(t, err, mention)
	text := err.Error()
	if cause := coded.Unwrap(); cause != nil {
		text += cause.Error()
	}
	assert.NotRegexp(t, "hush|password-for", text)
}

func TestAWebhookPassesTheStandardVerifier(t *testing.T) {
	t.Parallel()
	verifier, err := webhooks.NewWebhook(secret)
	require.NoError(t, err)
	bodies := make(chan []byte, 1)
	url := serve(t, func(_ http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		assert.NoError(t, verifier.Verify(body, r.Header))
		assert.Error(t, verifier.Verify(append(body, ' '), r.Header))
		assert.Equal(t, "evt_abc", r.Header.Get("webhook-id"))
		bodies <- body
	})
	require.NoError(t, sender.Webhook{URL: url, Secrets: []string{secret}}.Send(t.Context(), completedEvent()))
	data, err := json.Marshal(completedEvent().Data)
	require.NoError(t, err)
	assert.JSONEq(t, `{"type": "export.completed", "timestamp": "2030-02-01T06:00:00Z", "data": `+string(data)+`}`, string(<-bodies))
}

func TestAStatusSaysWhetherToTryAgain(t *testing.T) {
	t.Parallel()
	for _, c := range []struct {
		status                   int
		finalForHook, finalSlack bool
	}{{302, true, true}, {307, true, true}, {404, false, true}, {410, true, true}, {429, false, false}, {503, false, false}} {
		url := serve(t, func(w http.ResponseWriter, r *http.Request) {
			assert.Equal(t, "/hush", r.URL.Path, "a redirect was followed")
			w.Header().Set("Location", "/hush/elsewhere")
			http.Error(w, "hush", c.status)
		})
		requireFailure(t, sender.Webhook{URL: url, Secrets: []string{secret}}.Send(t.Context(), completedEvent()), c.finalForHook, "answered")
		requireFailure(t, sender.Slack{URL: url}.Send(t.Context(), completedEvent()), c.finalSlack, "answered")
	}
}

func TestRepliesAreBounded(t *testing.T) {
	t.Parallel()
	send := func(ctx context.Context, handle http.HandlerFunc) error {
		return sender.Webhook{URL: serve(t, handle), Secrets: []string{secret}}.Send(ctx, completedEvent())
	}
	hang := func(_ http.ResponseWriter, r *http.Request) {
		_, _ = io.Copy(io.Discard, r.Body)
		<-r.Context().Done()
	}
	brief, cancel := context.WithTimeout(t.Context(), 100*time.Millisecond)
	defer cancel()
	requireFailure(t, send(brief, hang), false, "in time")

	requireFailure(t, send(t.Context(), func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("X-Long", strings.Repeat("hush", 1<<18))
	}), false, "too long")

	assert.NoError(t, send(t.Context(), func(w http.ResponseWriter, r *http.Request) {
		_, _ = w.Write(make([]byte, 1<<20))
		hang(w, r)
	}), "a body that never ends is not waited for")
}

func TestAnUntrustedReceiverGetsNothing(t *testing.T) {
	t.Parallel()
	server := httptest.NewTLSServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) { t.Error("it was called") }))
	defer server.Close()
	hook := sender.Webhook{URL: server.URL + "/hush", Secrets: []string{secret}}
	requireFailure(t, hook.Send(t.Context(), completedEvent()), false, "certificate")
	requireFailure(t, hook.Check(t.Context()), false, "certificate")
}

func TestCheckSendsNoRequest(t *testing.T) {
	t.Parallel()
	var calls atomic.Int32
	url := serve(t, func(http.ResponseWriter, *http.Request) { calls.Add(1) })
	require.NoError(t, sender.Slack{URL: url}.Check(t.Context()))
	assert.Zero(t, calls.Load())
}

func TestSlackGetsNoMarkupFromUsers(t *testing.T) {
	t.Parallel()
	e := completedEvent()
	e.Data.Filename = "<!channel> & co.csv"
	e.Data.Metadata = map[string]string{"<@U1>": "<https://example.net|*click*>"}
	type text struct{ Type, Text string }
	var message struct {
		Text   string
		Blocks []struct {
			Text   text
			Fields []text
		}
	}
	bodies := make(chan []byte, 1)
	url := serve(t, func(_ http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		bodies <- body
	})
	require.NoError(t, sender.Slack{URL: url}.Send(t.Context(), e))
	require.NoError(t, json.Unmarshal(<-bodies, &message))

	require.Len(t, message.Blocks, 3)
	assert.Equal(t, "&lt;!channel&gt; &amp; co.csv is ready", message.Text)
	assert.Equal(t, text{"plain_text", message.Text}, message.Blocks[0].Text)
	assert.Equal(t, text{"mrkdwn", "<" + strings.ReplaceAll(link, "&", "&amp;") + "|Download> The link works until 2 Feb 2030, 06:00 UTC."}, message.Blocks[1].Text)
	assert.Contains(t, message.Blocks[2].Fields, text{"plain_text", "&lt;@U1&gt;: &lt;https://example.net|*click*&gt;"})
}
