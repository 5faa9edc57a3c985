// Package mailbox runs a real SMTP server on loopback for one test.
package mailbox

import (
	"bytes"
	"crypto/tls"
	"crypto/x509"
	"encoding/base64"
	"encoding/pem"
	"io"
	"log"
	"mime"
	"mime/multipart"
	"net"
	"net/http/httptest"
	"net/mail"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/emersion/go-sasl"
	"github.com/emersion/go-smtp"
	"github.com/stretchr/testify/require"
)

// These are the only credentials that a Server accepts.
const (
	Username = "outflow"
	Password = "password-for-tests"
	// Token is the access token of an XOAUTH2 login.
	Token = "token-for-tests"
)

// Server accepts mail after a login. It rejects the recipient nobody@ permanently and
// busy@ temporarily, with replies that quote the password.
type Server struct {
	Port int
	// Roots and CAFile hold the authority of its certificate, which is for 127.0.0.1.
	Roots  *x509.CertPool
	CAFile string

	received chan envelope
}

type envelope struct {
	ehlo string
	to   []string
	data []byte
}

// Limits bound the size of an encoded mail in bytes. 0 is no limit.
type Limits struct {
	// Announced is told to clients in the SIZE extension. The server drops the connection
	// of a client that ignores it.
	Announced int64
	// Hidden is not announced. A larger mail gets a 552 reply after it is sent.
	Hidden int
}

// Start returns a server whose security is "starttls", "implicit" or "none". With
// "open" it asks for no login either, as a mail catcher does.
func Start(t *testing.T, security string) *Server {
	t.Helper()
	return StartLimited(t, security, Limits{})
}

// StartLimited is Start for a server that refuses large mails.
func StartLimited(t *testing.T, security string, limits Limits) *Server {
	t.Helper()
	lender := httptest.NewTLSServer(nil)
	lender.Close()
	s := &Server{Roots: x509.NewCertPool(), CAFile: filepath.Join(t.TempDir(), "ca.pem"), received: make(chan envelope, 100)}
	s.Roots.AddCert(lender.Certificate())
	require.NoError(t, os.WriteFile(s.CAFile, pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: lender.Certificate().Raw}), 0o600))

	listener, err := new(net.ListenConfig).Listen(t.Context(), "tcp", "127.0.0.1:0")
	require.NoError(t, err)
	s.Port = listener.Addr().(*net.TCPAddr).Port
	server := smtp.NewServer(smtp.BackendFunc(func(conn *smtp.Conn) (smtp.Session, error) {
		return &session{server: s, conn: conn, limits: limits, loggedIn: security == "open"}, nil
	}))
	server.MaxMessageBytes = limits.Announced
	server.ErrorLog = log.New(io.Discard, "", 0)
	switch secure := (&tls.Config{Certificates: lender.TLS.Certificates}); security {
	case "starttls":
		server.TLSConfig = secure
	case "implicit":
		listener = tls.NewListener(listener, secure)
	default:
		server.AllowInsecureAuth = true
	}
	go func() { _ = server.Serve(listener) }()
	t.Cleanup(func() {
		_ = server.Close()
		_ = listener.Close()
	})
	return s
}

// Waiting returns how many mails Next has yet to return.
func (s *Server) Waiting() int { return len(s.received) }

// Mail is a message as its reader sees it.
type Mail struct {
	// EHLO is the name that the client greeted with, and Raw the mail as it was sent.
	EHLO, Raw string
	// To are the envelope's recipients.
	To                  []string
	Header              mail.Header
	Subject, Text, HTML string
	Attachments         map[string]string
}

// Next waits for a mail.
func (s *Server) Next(t *testing.T) Mail {
	t.Helper()
	var got envelope
	select {
	case got = <-s.received:
	case <-time.After(time.Minute):
		require.FailNow(t, "no mail came")
	}
	message, err := mail.ReadMessage(bytes.NewReader(got.data))
	require.NoError(t, err)
	m := Mail{EHLO: got.ehlo, Raw: string(got.data), To: got.to, Header: message.Header, Attachments: map[string]string{}}
	m.Subject = decodeWords(t, message.Header.Get("Subject"))
	m.readParts(t, message.Header.Get("Content-Type"), message.Body)
	return m
}

func decodeWords(t *testing.T, header string) string {
	text, err := new(mime.WordDecoder).DecodeHeader(header)
	require.NoError(t, err)
	return text
}

func (m *Mail) readParts(t *testing.T, contentType string, body io.Reader) {
	_, parameters, err := mime.ParseMediaType(contentType)
	require.NoError(t, err)
	for parts := multipart.NewReader(body, parameters["boundary"]); ; {
		part, err := parts.NextPart()
		if err != nil {
			require.Equal(t, io.EOF, err)
			return
		}
		switch kind := part.Header.Get("Content-Type"); {
		case part.FileName() != "":
			m.Attachments[part.FileName()] = readAll(t, base64.NewDecoder(base64.StdEncoding, part))
		case strings.HasPrefix(kind, "multipart/"):
			m.readParts(t, kind, part)
		case strings.HasPrefix(kind, "text/html"):
			m.HTML = readAll(t, part)
		default:
			m.Text = readAll(t, part)
		}
	}
}

func readAll(t *testing.T, r io.Reader) string {
	data, err := io.ReadAll(r)
	require.NoError(t, err)
	return string(data)
}

type session struct {
	server   *Server
	conn     *smtp.Conn
	limits   Limits
	loggedIn bool
	to       []string
}

func (*session) AuthMechanisms() []string { return []string{sasl.Plain, "XOAUTH2"} }
func (*session) Logout() error            { return nil }
func (s *session) Reset()                 { s.to = nil }

func (s *session) Auth(mechanism string) (sasl.Server, error) {
	if mechanism == "XOAUTH2" {
		return &xoauth2{session: s}, nil
	}
	return sasl.NewPlainServer(func(_, username, password string) error {
		s.loggedIn = username == Username && password == Password
		if !s.loggedIn {
			return &smtp.SMTPError{Code: 535, Message: "not " + password}
		}
		return nil
	}), nil
}

// xoauth2 answers a bad token as Gmail does: with a challenge, and then with the error.
type xoauth2 struct {
	session *session
	refused string
}

func (x *xoauth2) Next(response []byte) (challenge []byte, done bool, err error) {
	switch {
	case x.refused != "":
		return nil, true, &smtp.SMTPError{Code: 535, Message: "not " + x.refused}
	case string(response) == "user="+Username+"\x01auth=Bearer "+Token+"\x01\x01":
		x.session.loggedIn = true
		return nil, true, nil
	}
	x.refused = base64.StdEncoding.EncodeToString(response)
	return []byte(`{"status":"401"}`), false, nil
}

func (s *session) Mail(string, *smtp.MailOptions) error {
	if !s.loggedIn {
		return smtp.ErrAuthRequired
	}
	return nil
}

func (s *session) Rcpt(to string, _ *smtp.RcptOptions) error {
	switch name, _, _ := strings.Cut(to, "@"); name {
	case "nobody":
		return &smtp.SMTPError{Code: 550, Message: "no such user, " + Password}
	case "busy":
		return &smtp.SMTPError{Code: 450, Message: Password}
	}
	s.to = append(s.to, to)
	return nil
}

func (s *session) Data(r io.Reader) error {
	data, err := io.ReadAll(r)
	if err != nil {
		_ = s.conn.Conn().Close()
		return err
	}
	if s.limits.Hidden > 0 && len(data) > s.limits.Hidden {
		return &smtp.SMTPError{Code: 552, Message: "too much mail data"}
	}
	s.server.received <- envelope{ehlo: s.conn.Hostname(), to: s.to, data: data}
	return nil
}
