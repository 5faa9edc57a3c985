package sender

import (
	"context"
	"encoding/json"
	"net/http"
	"slices"
	"strings"

	"github.com/outflow/outflow/internal/config"
	"github.com/outflow/outflow/notify"
)

// Slack posts events to an incoming webhook.
type Slack struct {
	URL string
}

func newSlack(_ *Factory, channel config.Channel) Sender {
	if channel.Slack == "" {
		return nil
	}
	return Slack{URL: channel.Slack}
}

type slackMessage struct {
	// Text is shown in place of Blocks in push notifications.
	Text   string       `json:"text"`
	Markup bool         `json:"mrkdwn"`
	Blocks []slackBlock `json:"blocks"`
	// To unfurl a link, Slack would download the file.
	UnfurlLinks bool `json:"unfurl_links"`
	UnfurlMedia bool `json:"unfurl_media"`
}

type slackBlock struct {
	Type   string      `json:"type"`
	Text   *slackText  `json:"text,omitempty"`
	Fields []slackText `json:"fields,omitempty"`
}

type slackText struct {
	Type string `json:"type"`
	Text string `json:"text"`
}

// Send succeeds on any 2xx. A 4xx other than 408 and 429 is a permanent failure.
func (s Slack) Send(ctx context.Context, e notify.Event) error {
	body, _ := json.Marshal(newSlackMessage(summarize(e))) // Strings always encode.
	reply, err := postJSON(ctx, s.URL, http.Header{}, body)
	if err != nil {
		return err
	}
	status := reply.status
	return statusError(reply, status/100 == 4 && status != http.StatusRequestTimeout && status != http.StatusTooManyRequests)
}

// Check connects to Slack, and sends nothing.
func (s Slack) Check(ctx context.Context) error { return checkConnection(ctx, s.URL) }

// newSlackMessage uses markup only for the link, so that users' text stays plain text.
func newSlackMessage(s summary) slackMessage {
	const fieldsPerBlock = 10
	escape := strings.NewReplacer("&", "&amp;", "<", "&lt;", ">", "&gt;").Replace
	m := slackMessage{Text: escape(s.Headline)}
	for _, line := range append([]string{s.Headline}, s.Notes...) {
		m.Blocks = append(m.Blocks, slackBlock{Type: "section", Text: &slackText{"plain_text", escape(line)}})
	}
	if s.Link != "" {
		m.Blocks = append(m.Blocks, slackBlock{Type: "section", Text: &slackText{"mrkdwn", "<" + escape(s.Link) + "|" + s.LinkText + "> " + s.LinkNote}})
	}
	for facts := range slices.Chunk(s.Facts, fieldsPerBlock) {
		block := slackBlock{Type: "section"}
		for _, f := range facts {
			block.Fields = append(block.Fields, slackText{"plain_text", escape(f.Name + ": " + f.Value)})
		}
		m.Blocks = append(m.Blocks, block)
	}
	return m
}
