package config

import (
	"cmp"
	"crypto/x509"
	"encoding/base64"
	"net/mail"
	"net/url"
	"os"
	"slices"
	"strings"

	"github.com/outflow/outflow/internal/config/subject"
	"github.com/outflow/outflow/tasks/record"
)

// Notifications holds the config settings that say who can be notified when a job ends.
type Notifications struct {
	Channels  map[string]Channel `json:"channels"`
	SMTP      SMTP               `json:"smtp"`
	Allowlist Allowlist          `json:"notify_allowlist"`

	// callbacks names the channels that a Go program adds.
	callbacks []string
}

// Channel is a destination for notifications. It has exactly one of Webhook, Email and Slack.
type Channel struct {
	Webhook string `json:"webhook"`
	Secret  string `json:"secret"`
	// Secrets replaces Secret while a secret is being rotated.
	Secrets []string `json:"secrets"`

	Email   []string `json:"email"`
	Attach  bool     `json:"attach"`
	Subject string   `json:"subject"`
	// Inline shows a result of up to 100 rows in the body of the mail.
	Inline bool `json:"inline"`

	Slack string `json:"slack"`

	// On lists the final statuses that the channel is notified of. Nil means all of them.
	On []record.Status `json:"on"`
}

// SigningSecrets returns the secrets that each sign a webhook's requests.
func (ch Channel) SigningSecrets() []string {
	if len(ch.Secrets) > 0 {
		return ch.Secrets
	}
	return []string{ch.Secret}
}

// SMTP is the server that all mail goes through.
type SMTP struct {
	Host     string `json:"host"`
	Port     int    `json:"port"`
	TLS      string `json:"tls"`
	CAFile   string `json:"ca_file"`
	Username string `json:"username"`
	Password string `json:"password"`
	From     string `json:"from"`
	EHLOName string `json:"ehlo_name"`
	// OAuth2 replaces Password. It is nil for any other kind of login.
	OAuth2 *OAuth2 `json:"oauth2"`
	// MaxAttachmentBytes is the size of the largest file that is attached.
	MaxAttachmentBytes int64 `json:"max_attachment_bytes"`

	roots *x509.CertPool
}

// Roots returns the certificates in CAFile, or nil if CAFile is not set.
func (s SMTP) Roots() *x509.CertPool { return s.roots }

// ChannelNames returns the sorted names of all channels, including a Go program's callbacks.
func (c *Config) ChannelNames() []string {
	return slices.Sorted(slices.Values(slices.Concat(Names(c.Channels), c.callbacks)))
}

func (c *Config) checkNotifications() error {
	for _, name := range c.callbacks {
		if err := CheckName(name); err != nil {
			return c.Errorf(nil, "the program's callbacks: %v", err)
		}
	}
	for _, name := range c.DeclaredOrder("channels") {
		at := Path{"channels", name}
		if slices.Contains(c.callbacks, name) {
			return c.Errorf(at, "the program has a callback of its own with this name")
		}
		if err := cmp.Or(c.checkName(at, name), c.checkChannel(at, c.Channels[name])); err != nil {
			return err
		}
	}
	for i, key := range c.Keys {
		if err := c.checkKnown(Path{"keys"}.Item(i).In("channels"), "channel", key.Channels, c.ChannelNames()); err != nil {
			return err
		}
	}
	return cmp.Or(c.checkSMTP(), c.checkAllowlist())
}

func (c *Config) checkChannel(at Path, ch Channel) error {
	finalStatuses := []string{string(record.Completed), string(record.Failed), string(record.Canceled)}
	for i, status := range ch.On {
		if !slices.Contains(finalStatuses, string(status)) {
			return c.Unknown(at.In("on").Item(i), "status", string(status), finalStatuses)
		}
	}
	webhook := ch.Webhook != ""
	email := len(ch.Email) > 0
	slack := ch.Slack != ""
	switch {
	case webhook && email, webhook && slack, email && slack, !webhook && !email && !slack:
		return c.Errorf(at, "needs exactly one of `webhook`, `email` and `slack`")
	case ch.On != nil && len(ch.On) == 0:
		return c.Errorf(at.In("on"), "the list is empty; leave it out for all of %s", strings.Join(finalStatuses, ", "))
	case !webhook && (ch.Secret != "" || len(ch.Secrets) > 0):
		return c.Errorf(at.In("secret"), "only a webhook has a secret")
	case !email && (ch.Attach || ch.Subject != ""):
		return c.Errorf(at, "only email has `attach` and `subject`")
	case !email && ch.Inline:
		return c.Errorf(at.In("inline"), "only email shows rows inline")
	case webhook:
		return cmp.Or(c.checkURL(at.In("webhook"), ch.Webhook), c.checkSigningSecrets(at, ch.Secret, ch.Secrets))
	case slack:
		return c.checkURL(at.In("slack"), ch.Slack)
	}
	for i, address := range ch.Email {
		if err := c.checkAddress(at.In("email").Item(i), address); err != nil {
			return err
		}
	}
	if _, err := subject.Fill(ch.Subject, record.PendingExport{}); err != nil {
		return c.Errorf(at.In("subject"), "%v", err)
	}
	return c.requireSMTP(at.In("email"))
}

func parseWebURL(text string) (*url.URL, bool) {
	u, err := url.Parse(text)
	return u, err == nil && (u.Scheme == "http" || u.Scheme == "https") && u.Hostname() != ""
}

func (c *Config) checkURL(at Path, text string) error {
	if _, ok := parseWebURL(text); !ok {
		return c.Errorf(at, "must be a URL such as https://app.example.com/hooks/exports")
	}
	return nil
}

// checkSigningSecrets checks the settings `secret` and `secrets`, of which one must be given.
func (c *Config) checkSigningSecrets(at Path, single string, several []string) error {
	if len(several) == 0 {
		return c.checkSigningSecret(at.In("secret"), single)
	}
	if single != "" {
		return c.Errorf(at, "has both `secret` and `secrets`; list all of them in `secrets`")
	}
	for i, secret := range several {
		if err := c.checkSigningSecret(at.In("secrets").Item(i), secret); err != nil {
			return err
		}
	}
	return nil
}

func (c *Config) checkSigningSecret(at Path, secret string) error {
	encoded, hasPrefix := strings.CutPrefix(secret, "whsec_")
	if key, err := base64.StdEncoding.DecodeString(encoded); !hasPrefix || err != nil || len(key) < minSecretLength {
		return c.Errorf(at, "must be whsec_ and at least %d bytes in base64; `echo whsec_$(openssl rand -base64 32)` makes one", minSecretLength)
	}
	return nil
}

func (c *Config) checkAddress(at Path, address string) error {
	if _, err := mail.ParseAddress(address); err != nil {
		return c.Errorf(at, "%q is not an address such as reports@example.com", address)
	}
	return nil
}

func (c *Config) requireSMTP(at Path) error {
	if c.SMTP.Host == "" {
		return c.Errorf(at, "there is no mail server; set `smtp.host` and `smtp.from`")
	}
	return nil
}

func (c *Config) checkSMTP() error {
	at := Path{"smtp"}
	s := &c.SMTP
	if *s == (SMTP{}) {
		return nil
	}
	s.TLS = cmp.Or(s.TLS, "starttls")
	s.MaxAttachmentBytes = cmp.Or(s.MaxAttachmentBytes, 10_000_000)
	kinds := []string{"starttls", "implicit", "none"}
	switch {
	case s.Host == "" || strings.ContainsAny(s.Host, "/@ ") || strings.Count(s.Host, ":") == 1:
		return c.Errorf(at.In("host"), "must be a host such as smtp.example.com; the port goes in `port`")
	case s.Port < 0 || s.Port > 65535:
		return c.Errorf(at.In("port"), "%d is not a port", s.Port)
	case !slices.Contains(kinds, s.TLS):
		return c.Unknown(at.In("tls"), "kind of TLS", s.TLS, kinds)
	}
	if err := c.checkSMTPLogin(); err != nil {
		return err
	}
	if s.CAFile != "" {
		data, err := os.ReadFile(s.CAFile)
		if err != nil {
			return c.Errorf(at.In("ca_file"), "%v", err)
		}
		s.roots = x509.NewCertPool()
		if !s.roots.AppendCertsFromPEM(data) {
			return c.Errorf(at.In("ca_file"), "%s holds no certificate in PEM", s.CAFile)
		}
	}
	return cmp.Or(c.checkAddress(at.In("from"), s.From), c.checkAtLeast(1, s.MaxAttachmentBytes, "smtp", "max_attachment_bytes"))
}
