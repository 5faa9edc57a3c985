package config

import (
	"cmp"
	"net/url"
	"path"
	"regexp"
	"slices"
	"strings"

	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/codec/strict"
	"github.com/outflow/outflow/internal/value/recipient"
)

// Allowlist says which URLs and addresses a spec may give in place of a channel.
type Allowlist struct {
	// URLs lists the allowed webhooks. Each also allows the paths below it, with any query.
	URLs []string `json:"urls"`
	// Secret signs the requests to those URLs.
	Secret string `json:"secret"`
	// Secrets replaces Secret while a secret is being rotated.
	Secrets []string `json:"secrets"`
	// Emails are addresses, or "@domain" for all of one domain.
	Emails []string `json:"emails"`
}

// plainAddressPattern matches an email address without quotes, % or !, which can route mail on to another domain.
var plainAddressPattern = regexp.MustCompile(`^[A-Za-z0-9_+'=-]+(\.[A-Za-z0-9_+'=-]+)*@[A-Za-z0-9-]+(\.[A-Za-z0-9-]+)*$`)

// IsChannelName reports whether an entry of a spec's notify list is neither a URL nor an email address.
func IsChannelName(target string) bool {
	return !recipient.IsURL(target) && !strings.Contains(target, "@")
}

// CheckNotify refuses a spec's notify list unless every entry is a channel or is on the allowlist.
func (c *Config) CheckNotify(targets []string) error {
	if err := recipient.CheckList(targets); err != nil {
		return err
	}
	for i, target := range targets {
		if _, err := c.Channel(target); err != nil {
			return err.At(strict.IndexPath("notify", i))
		}
	}
	return nil
}

// Channel returns the channel that an entry of a spec's notify list stands for. For a Go program's
// callback it returns the zero Channel.
func (c *Config) Channel(target string) (Channel, *spec.Error) {
	switch {
	case IsChannelName(target):
		if !slices.Contains(c.ChannelNames(), target) {
			return Channel{}, spec.Unknown(spec.CodeInvalidSpec, "channel", target, c.ChannelNames())
		}
		return c.Channels[target], nil
	case recipient.IsURL(target):
		u, ok := normalizeURL(target)
		if !ok {
			return Channel{}, spec.Errorf(spec.CodeInvalidSpec, "is not an http or https URL with a plain path and no user name")
		}
		if slices.ContainsFunc(c.Allowlist.URLs, func(entry string) bool { return entryAllows(entry, u) }) {
			return Channel{Webhook: u.String(), Secret: c.Allowlist.Secret, Secrets: c.Allowlist.Secrets}, nil
		}
	case !plainAddressPattern.MatchString(target):
		return Channel{}, spec.Errorf(spec.CodeInvalidSpec, "%q is not one plain address such as ann@example.com", strict.Truncate(target))
	case slices.ContainsFunc(c.Allowlist.Emails, func(entry string) bool {
		return strings.EqualFold(entry, target) || strings.EqualFold(entry, target[strings.Index(target, "@"):])
	}):
		return Channel{Email: []string{target}}, nil
	}
	return Channel{}, spec.Errorf(spec.CodeForbidden, "the allowlist does not admit this recipient (%s)", recipient.Label(target)).
		WithHint("name a channel, or ask the operator to add it to notify_allowlist")
}

// normalizeURL returns the form of a URL that is both matched against the allowlist and requested. It
// refuses a path that servers may resolve in different ways: one with backslashes, parameters or
// double encoding.
func normalizeURL(text string) (*url.URL, bool) {
	u, ok := parseWebURL(text)
	if !ok || u.User != nil || strings.ContainsAny(u.Path, `\;%`) || strings.ContainsFunc(u.Path, func(r rune) bool { return r <= ' ' }) {
		return nil, false
	}
	clean := path.Clean("/" + u.Path)
	if clean != "/" && strings.HasSuffix(u.Path, "/") {
		clean += "/"
	}
	u.Path = clean
	u.RawPath = ""
	u.Fragment = ""
	return u, true
}

func entryAllows(entry string, u *url.URL) bool {
	allowed, ok := normalizeURL(entry)
	return ok && allowed.Scheme == u.Scheme && strings.EqualFold(allowed.Hostname(), u.Hostname()) && portOrDefault(allowed) == portOrDefault(u) &&
		strings.HasPrefix(u.Path+"/", strings.TrimSuffix(allowed.Path, "/")+"/")
}

func portOrDefault(u *url.URL) string {
	if u.Scheme == "https" {
		return cmp.Or(u.Port(), "443")
	}
	return cmp.Or(u.Port(), "80")
}

func (c *Config) checkAllowlist() error {
	at := Path{"notify_allowlist"}
	list := c.Allowlist
	for i, entry := range list.URLs {
		if u, ok := normalizeURL(entry); !ok || u.RawQuery != "" || strings.Contains(entry, "*") {
			return c.Errorf(at.In("urls").Item(i), "must be a URL such as https://app.example.com/hooks, with no user name, query or wildcard")
		}
	}
	for i, entry := range list.Emails {
		if !plainAddressPattern.MatchString(entry) && !plainAddressPattern.MatchString("anyone"+entry) {
			return c.Errorf(at.In("emails").Item(i), "%q is neither an address nor a domain such as @example.com", entry)
		}
		if err := c.requireSMTP(at.In("emails")); err != nil {
			return err
		}
	}
	if len(list.URLs) == 0 {
		return nil
	}
	return c.checkSigningSecrets(at, list.Secret, list.Secrets)
}
