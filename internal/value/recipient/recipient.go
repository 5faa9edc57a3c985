// Package recipient reads the entries of a spec's notify list. A recipient is a channel
// name, a URL or an email address.
package recipient

import (
	"net/url"
	"strings"

	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/codec/strict"
)

// These limits are not config settings, because producers have no config.
const (
	maxRecipients = 16
	maxBytes      = 2000
)

// AllJobs is the recipient that stands for an embedding program's callback for every job.
// A spec cannot name it.
const AllJobs = "*"

// IsURL reports whether a recipient is meant as a URL, because it has a character that
// channel names and email addresses cannot have.
func IsURL(recipient string) bool { return strings.ContainsAny(recipient, ":/?") }

// Label returns the part of a recipient that is safe to show. For a URL that is the scheme
// and the host, because the path can be as secret as the query.
func Label(recipient string) string {
	if !IsURL(recipient) {
		return strict.Truncate(recipient)
	}
	if u, err := url.Parse(recipient); err == nil && u.Host != "" {
		return strict.Truncate(u.Scheme + "://" + u.Host)
	}
	return "(not a URL)"
}

// CheckList refuses a notify list that is too long, or has an oversized, empty or reserved entry.
func CheckList(recipients []string) error {
	if len(recipients) > maxRecipients {
		return spec.Errorf(spec.CodeLimitExceeded, "%d entries are over the limit of %d", len(recipients), maxRecipients).At("notify")
	}
	for i, recipient := range recipients {
		if len(recipient) > maxBytes {
			return spec.Errorf(spec.CodeLimitExceeded, "is over the limit of %d bytes", maxBytes).At(strict.IndexPath("notify", i))
		}
		if recipient == "" || recipient == AllJobs {
			return spec.Errorf(spec.CodeInvalidSpec, "%q is no channel, URL or address", recipient).At(strict.IndexPath("notify", i))
		}
	}
	return nil
}
