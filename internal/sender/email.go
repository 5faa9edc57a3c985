package sender

import (
	"bytes"
	"context"
	_ "embed" // For the mail's HTML.
	"fmt"
	"html/template"
	"io"
	"strings"

	"github.com/dustin/go-humanize"
	"github.com/wneessen/go-mail"

	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/subject"
	"github.com/outflow/outflow/notify"
	"github.com/outflow/outflow/tasks/record"
)

//go:embed email.html
var emailHTML string

var emailPage = template.Must(template.New("email").Parse(emailHTML))

// Email sends events as mail, in text and HTML.
type Email struct {
	Server SMTP
	From   string
	To     []string
	// Subject may hold {id}, {status}, {dataset}, {schedule}, {filename}, {rows} and
	// {metadata.NAME}. It is for completed exports; other mail, and all mail if it is
	// empty, says in its subject what happened.
	Subject string
	// AttachUpTo is the size in bytes of the largest file that is attached in place of
	// its link. 0 attaches none.
	AttachUpTo int64
}

// Send hands one mail for all recipients to the server. Its 5xx are permanent failures.
func (m Email) Send(ctx context.Context, e notify.Event) error {
	s := summarize(e)
	message := mail.NewMsg(mail.WithNoDefaultUserAgent())
	if message.From(m.From) != nil || len(m.To) == 0 || message.To(m.To...) != nil {
		return refused("the mail's sender or a recipient is not an address")
	}
	title := s.Headline
	if e.Data.Status == record.Completed && e.Data.Import == nil {
		if err := m.attach(ctx, message, e, &s); err != nil {
			return err
		}
		if m.Subject != "" {
			var err error
			if title, err = subject.Fill(m.Subject, e.Data); err != nil {
				return err
			}
		}
	}
	// Mail programs would decode an encoded word that a user wrote.
	message.Subject(strings.ReplaceAll(subject.Line(title, 240), "=?", "= ?"))
	message.SetGenHeader("Auto-Submitted", "auto-generated")
	message.SetGenHeader("X-Outflow-Event", e.ID)
	message.SetBodyString(mail.TypeTextPlain, plainText(s))
	if err := message.AddAlternativeHTMLTemplate(emailPage, s); err != nil {
		return refused("the mail cannot be written").WithCause(err)
	}
	return m.Server.send(ctx, message)
}

// Check connects to the server, starts TLS and logs in, and sends nothing.
func (m Email) Check(ctx context.Context) error { return m.Server.send(ctx, nil) }

// attach reads the whole file first, so that a failing disk never makes half a mail.
func (m Email) attach(ctx context.Context, message *mail.Msg, e notify.Event, s *summary) error {
	if m.AttachUpTo == 0 || e.Open == nil {
		return nil
	}
	if e.Data.Bytes > m.AttachUpTo {
		s.Notes = append(s.Notes, "The file is not attached, because it is larger than "+humanize.Bytes(uint64(m.AttachUpTo))+".")
		return nil
	}
	file, err := e.Open(ctx)
	if spec.Permanent(err) {
		s.Notes = append(s.Notes, "The file is not attached, because it could not be read.")
		return nil
	}
	data := make([]byte, e.Data.Bytes)
	if err == nil {
		defer func() { _ = file.Close() }()
		_, err = io.ReadFull(file, data)
	}
	if err != nil {
		return passing("the file to attach cannot be read").WithCause(err)
	}
	message.AttachReadSeeker(subject.Line(e.Data.Filename, 255), bytes.NewReader(data))
	s.Link, s.Notes = "", append(s.Notes, "The file is attached.")
	return nil
}

func plainText(s summary) string {
	var text strings.Builder
	fmt.Fprintf(&text, "%s.\n\n", s.Headline)
	for _, note := range s.Notes {
		fmt.Fprintf(&text, "%s\n\n", note)
	}
	if s.Link != "" {
		fmt.Fprintf(&text, "%s: %s\n%s\n\n", s.LinkText, s.Link, s.LinkNote)
	}
	for _, f := range s.Facts {
		fmt.Fprintf(&text, "%s: %s\n", f.Name, f.Value)
	}
	return text.String()
}
