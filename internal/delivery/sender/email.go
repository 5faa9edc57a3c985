package sender

import (
	"context"
	_ "embed" // For the mail's HTML.
	"errors"
	"fmt"
	"html/template"
	"io"
	"strings"

	"github.com/dustin/go-humanize"
	"github.com/wneessen/go-mail"

	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/codec/report"
	"github.com/outflow/outflow/internal/config"
	"github.com/outflow/outflow/internal/config/subject"
	"github.com/outflow/outflow/notify"
	"github.com/outflow/outflow/tasks/record"
)

//go:embed email.html
var emailHTML string

var emailTemplate = template.Must(template.New("email").Parse(emailHTML))

// Email sends events as mail, in text and HTML.
type Email struct {
	Server SMTP
	From   string
	To     []string
	// Subject may hold {id}, {status}, {dataset}, {schedule}, {filename}, {rows} and
	// {metadata.NAME}. It applies only to completed exports. Any other mail, and all mail
	// when Subject is empty, gets a subject that says what happened.
	Subject string
	// MaxAttachmentBytes is the size of the largest file that is attached in place of its
	// link. If it is 0, no file is attached.
	MaxAttachmentBytes int64
	// Inline shows the rows of a small export, which ReadExcerpt returns. That returns nil if the
	// export kept none.
	Inline      bool
	ReadExcerpt func(context.Context) (*report.Excerpt, error)
}

func newEmail(f *Factory, channel config.Channel) Sender {
	if len(channel.Email) == 0 {
		return nil
	}
	email := Email{Server: f.mailServer, From: f.cfg.SMTP.From, To: channel.Email, Subject: channel.Subject, Inline: channel.Inline}
	if channel.Attach {
		email.MaxAttachmentBytes = f.cfg.SMTP.MaxAttachmentBytes
	}
	return email
}

// Send hands one mail for all recipients to the server. A 5xx reply is a permanent failure,
// except that a mail that is too large for the server is sent again with the link in place of its
// attachment, and then without its rows.
func (m Email) Send(ctx context.Context, e notify.Event) error {
	s, err := m.withRows(ctx, e, summarize(e))
	if err != nil {
		return err
	}
	file, note, err := m.readAttachment(ctx, e)
	if err != nil {
		return err
	}
	if file != nil {
		attached := s.withNote("The file is attached.")
		attached.Link = ""
		err := m.sendMessage(ctx, e, attached, file)
		if !errors.Is(err, errTooLarge) {
			return err
		}
		note = "The file is not attached, because it is too large for the mail server."
	}
	err = m.sendMessage(ctx, e, s.withNote(note), nil)
	if s.Tables == nil || !errors.Is(err, errTooLarge) {
		return err
	}
	linkOnly := summarize(e).withNote(rowsNotShown + "they are too large for the mail server.")
	return m.sendMessage(ctx, e, linkOnly.withNote(note), nil)
}

func isCompletedExport(e notify.Event) bool {
	return e.Data.Status == record.Completed && e.Data.Import == nil
}

// sendMessage composes and sends one mail. It attaches file unless that is nil.
func (m Email) sendMessage(ctx context.Context, e notify.Event, s summary, file []byte) error {
	message := mail.NewMsg(mail.WithNoDefaultUserAgent())
	if message.From(m.From) != nil || len(m.To) == 0 || message.To(m.To...) != nil {
		return permanentError("the mail's sender or a recipient is not an address")
	}
	if file != nil {
		attach(message, e.Data.Filename, file)
	}
	title := s.Headline
	if m.Subject != "" && isCompletedExport(e) {
		var err error
		title, err = subject.Fill(m.Subject, e.Data)
		if err != nil {
			return err
		}
	}
	// Mail programs would decode an encoded word that a user wrote.
	message.Subject(strings.ReplaceAll(subject.SingleLine(title, 240), "=?", "= ?"))
	message.SetGenHeader("Auto-Submitted", "auto-generated")
	message.SetGenHeader("X-Outflow-Event", e.ID)
	message.SetBodyString(mail.TypeTextPlain, plainText(s))
	if err := message.AddAlternativeHTMLTemplate(emailTemplate, s); err != nil {
		return permanentError("the mail cannot be written").WithCause(err)
	}
	return m.Server.send(ctx, message)
}

// Check connects to the server, starts TLS and logs in, and sends nothing.
func (m Email) Check(ctx context.Context) error { return m.Server.send(ctx, nil) }

// readAttachment returns the file to attach, or nil and an optional note that tells the
// reader why. It reads the whole file first, so that a failing disk never truncates a mail.
func (m Email) readAttachment(ctx context.Context, e notify.Event) (data []byte, note string, err error) {
	if m.MaxAttachmentBytes == 0 || e.Open == nil || !isCompletedExport(e) {
		return nil, "", nil
	}
	if e.Data.Bytes > m.MaxAttachmentBytes {
		return nil, "The file is not attached, because it is larger than " + humanize.Bytes(uint64(m.MaxAttachmentBytes)) + ".", nil
	}
	file, err := e.Open(ctx)
	if spec.Permanent(err) {
		return nil, "The file is not attached, because it could not be read.", nil
	}
	data = make([]byte, e.Data.Bytes)
	if err == nil {
		defer func() { _ = file.Close() }()
		_, err = io.ReadFull(file, data)
	}
	if err != nil {
		return nil, "", transientError("the file to attach cannot be read").WithCause(err)
	}
	return data, "", nil
}

func plainText(s summary) string {
	var text strings.Builder
	fmt.Fprintf(&text, "%s.\n\n", s.Headline)
	for _, note := range s.Notes {
		fmt.Fprintf(&text, "%s\n\n", note)
	}
	for _, table := range s.Tables {
		if len(s.Tables) > 1 {
			fmt.Fprintf(&text, "%s\n\n", table.Name)
		}
		writePlainTable(&text, table)
	}
	if s.Link != "" {
		fmt.Fprintf(&text, "%s: %s\n%s\n\n", s.LinkText, s.Link, s.LinkNote)
	}
	for _, f := range s.Facts {
		fmt.Fprintf(&text, "%s: %s\n", f.Name, f.Value)
	}
	return text.String()
}
