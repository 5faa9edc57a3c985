package sender

import (
	"context"
	"encoding/json"
	"net/http"
	"strconv"
	"time"

	webhooks "github.com/standard-webhooks/standard-webhooks/libraries/go"

	"github.com/outflow/outflow/notify"
)

// Webhook posts events as JSON, signed as Standard Webhooks says.
type Webhook struct {
	URL string
	// Secret is "whsec_" and a key in base64.
	Secret string
}

// Send succeeds on any 2xx. A redirect and 410 Gone are permanent failures; any other
// status may come of a deployment under way, and is passing.
func (w Webhook) Send(ctx context.Context, e notify.Event) error {
	signer, err := webhooks.NewWebhook(w.Secret)
	if err != nil {
		return refused("the webhook's secret is not whsec_ and base64")
	}
	body, err := json.Marshal(e)
	if err != nil {
		return refused("the event cannot be written as JSON").WithCause(err)
	}
	now := time.Now()
	signature, err := signer.Sign(e.ID, now, body)
	if err != nil {
		return refused("the event cannot be signed").WithCause(err)
	}
	header := http.Header{}
	header.Set(webhooks.HeaderWebhookID, e.ID)
	header.Set(webhooks.HeaderWebhookTimestamp, strconv.FormatInt(now.Unix(), 10))
	header.Set(webhooks.HeaderWebhookSignature, signature)
	status, err := post(ctx, w.URL, header, body)
	if err != nil {
		return err
	}
	return outcome(status, status == http.StatusGone)
}

// Check connects to the receiver, and sends nothing.
func (w Webhook) Check(ctx context.Context) error { return connect(ctx, w.URL) }
