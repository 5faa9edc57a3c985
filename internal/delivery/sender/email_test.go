package sender_test

import (
	"context"
	"errors"
	"html"
	"io"
	"net"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/delivery/sender"
	"github.com/outflow/outflow/internal/test/testenv/mailbox"
	"github.com/outflow/outflow/notify"
	"github.com/outflow/outflow/tasks/record"
)

func startMailbox(t *testing.T, security sender.Security) (sender.Email, *mailbox.Server) {
	box := mailbox.Start(t, string(security))
	return sender.Email{From: "Reports <reports@example.com>", To: []string{"finance@example.com"}, Server: sender.SMTP{
		Host: "127.0.0.1", Port: box.Port, TLS: security, RootCAs: box.Roots, Username: mailbox.Username, Password: mailbox.Password,
	}}, box
}

func TestMailCarriesTheLinkOverEachKindOfConnection(t *testing.T) {
	t.Parallel()
	for _, security := range []sender.Security{sender.StartTLS, sender.ImplicitTLS, sender.NoTLS} {
		email, box := startMailbox(t, security)
		require.NoError(t, email.Check(t.Context()), security)
		require.Zero(t, box.Waiting())
		require.NoError(t, email.Send(t.Context(), completedEvent()), security)
		got := box.Next(t)
		assert.Equal(t, []string{"finance@example.com"}, got.To)
		assert.Equal(t, "orders.csv is ready", got.Subject)
		assert.Contains(t, got.Text, link)
		assert.Contains(t, got.Text, "Rows: 1,200")
		assert.Contains(t, got.HTML, `href="`+html.EscapeString(link)+`"`)
		assert.Empty(t, got.Attachments)
	}
}

func TestAFileIsAttachedUpToTheLimit(t *testing.T) {
	t.Parallel()
	email, box := startMailbox(t, sender.StartTLS)
	e := completedEvent()
	email.MaxAttachmentBytes = int64(len(contents))
	require.NoError(t, email.Send(t.Context(), e))
	got := box.Next(t)
	assert.Equal(t, map[string]string{"orders.csv": contents}, got.Attachments)
	assert.NotContains(t, got.Text, link)

	e.Open = func(context.Context) (io.ReadCloser, error) { return nil, errors.New("the disk is away") }
	requireFailure(t, email.Send(t.Context(), e), false, "cannot be read")

	email.MaxAttachmentBytes--
	require.NoError(t, email.Send(t.Context(), e))
	got = box.Next(t)
	assert.Empty(t, got.Attachments)
	assert.Contains(t, got.Text, "larger than 13 B")
	assert.Contains(t, got.Text, link)
}

func TestUsersTextStaysTextInMail(t *testing.T) {
	t.Parallel()
	email, box := startMailbox(t, sender.StartTLS)
	email.Subject, email.MaxAttachmentBytes = "{metadata.note} {rows}", 100
	e := completedEvent()
	e.Data.Filename = "März; x=<b>\"\r\nX-Forged: 1.csv"
	e.Data.Metadata = map[string]string{"note": "hi\r\nBcc: eve@example.net\r\n\r\n=?utf-8?q?x?= {id}", "<i>": `<a href="https://example.net">pay</a>`}
	require.NoError(t, email.Send(t.Context(), e))
	got := box.Next(t)
	assert.Equal(t, []string{"finance@example.com"}, got.To)
	assert.Empty(t, got.Header.Get("Bcc")+got.Header.Get("X-Forged"))
	assert.Equal(t, strings.Fields("hi Bcc: eve@example.net = ?utf-8?q?x?= {id} 1200"), strings.Fields(got.Subject))
	assert.NotRegexp(t, "<a |<b>|<i>", got.HTML)
	assert.Contains(t, got.HTML, "&lt;a href=")
	assert.Equal(t, map[string]string{"März; x=_b__  X-Forged_ 1.csv": contents}, got.Attachments)
}

func TestTheMailOfAFailureSaysSoInItsSubject(t *testing.T) {
	t.Parallel()
	email, box := startMailbox(t, sender.StartTLS)
	email.Subject, email.MaxAttachmentBytes = "Your report", 100
	e := completedEvent()
	e.Type, e.Data.Status, e.Data.Error = notify.Failed, record.Failed, spec.Errorf(spec.CodeTimeout, "it took <too> long")
	require.NoError(t, email.Send(t.Context(), e))
	got := box.Next(t)
	assert.Equal(t, "The export orders failed", got.Subject)
	assert.Contains(t, got.HTML, "it took &lt;too&gt; long")
	assert.Empty(t, got.Attachments)
}

func TestAMailServersErrorsAreNamedWithoutThePassword(t *testing.T) {
	t.Parallel()
	for mention, c := range map[string]struct {
		server    sender.Security
		change    func(*sender.Email)
		permanent bool
	}{
		"does not offer STARTTLS":   {sender.NoTLS, func(m *sender.Email) { m.Server.TLS = "" }, true},
		"does not speak TLS":        {sender.NoTLS, func(m *sender.Email) { m.Server.TLS = sender.ImplicitTLS }, false},
		"certificate":               {sender.StartTLS, func(m *sender.Email) { m.Server.RootCAs = nil }, false},
		"refused the login (535)":   {sender.StartTLS, func(m *sender.Email) { m.Server.Password = "hush" }, true},
		"refused the mail (502)":    {sender.StartTLS, func(m *sender.Email) { m.Server.Username = "" }, true},
		"refused a recipient (550)": {sender.StartTLS, func(m *sender.Email) { m.To = []string{"nobody@example.com"} }, true},
		"put off a recipient (450)": {sender.StartTLS, func(m *sender.Email) { m.To = []string{"busy@example.com"} }, false},
	} {
		email, box := startMailbox(t, c.server)
		c.change(&email)
		requireFailure(t, email.Send(t.Context(), completedEvent()), c.permanent, mention)
		assert.Zero(t, box.Waiting())
	}
}

func TestAMailServersRepliesAreBounded(t *testing.T) {
	t.Parallel()
	greetedWith := func(ctx context.Context, greeting string) error {
		listener, err := new(net.ListenConfig).Listen(t.Context(), "tcp", "127.0.0.1:0")
		require.NoError(t, err)
		defer listener.Close()
		go func() {
			if conn, err := listener.Accept(); err == nil {
				defer conn.Close()
				_, _ = io.WriteString(conn, greeting)
				_, _ = io.Copy(io.Discard, conn)
			}
		}()
		return sender.Email{Server: sender.SMTP{Host: "127.0.0.1", Port: listener.Addr().(*net.TCPAddr).Port}}.Check(ctx)
	}
	requireFailure(t, greetedWith(t.Context(), strings.Repeat("220-hush\r\n", 100_000)), false, "too long")
	brief, cancel := context.WithTimeout(t.Context(), 100*time.Millisecond)
	defer cancel()
	requireFailure(t, greetedWith(brief, ""), false, "in time")
}
