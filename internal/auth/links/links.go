// Package links signs the URLs that let a browser read one job without an API key, and encrypts page
// cursors with the same secrets.
package links

import (
	"crypto/hmac"
	"crypto/sha256"
	"encoding/base64"
	"fmt"
	"net/url"
	"slices"
	"strconv"
	"time"

	"github.com/outflow/outflow/exporter/spec"
)

// Purpose is what a link allows. It is also the end of the link's path.
type Purpose string

// A link allows reading a job's record, an export's file or an import's report.
const (
	Status   Purpose = ""
	Download Purpose = "/download"
	Report   Purpose = "/report"
)

// Subject is the job that a link is for.
type Subject struct {
	// Kind is the job's kind, such as "export".
	Kind      string
	ID, Nonce string
}

// Path returns the URL path of the job's record.
func (s Subject) Path() string { return "/v1/" + s.Kind + "s/" + s.ID }

// Signer makes and verifies links. The zero Signer returns "" for every link.
type Signer struct {
	BaseURL string        `json:"base_url"`
	TTL     time.Duration `json:"ttl"`
	// Keys are the HMAC keys. The first signs, and all of them verify. They are derived from the secrets,
	// so that sharing one with producers reveals no secret.
	Keys [][]byte `json:"keys"`
	// NotAfter, unless zero, is the latest time at which a new link may expire.
	NotAfter time.Time `json:"-"`
}

// New returns a signer for the server at baseURL.
func New(baseURL string, ttl time.Duration, secrets []string) Signer {
	s := Signer{BaseURL: baseURL, TTL: ttl}
	for _, secret := range secrets {
		s.Keys = append(s.Keys, mac([]byte(secret), "outflow links"))
	}
	return s
}

// Expiry returns when a link that is made now expires.
func (s Signer) Expiry() time.Time {
	expiry := time.Now().Add(s.TTL + time.Second - 1).Truncate(time.Second)
	if !s.NotAfter.IsZero() && s.NotAfter.Before(expiry) {
		return s.NotAfter
	}
	return expiry
}

// URL returns a signed link.
func (s Signer) URL(subject Subject, purpose Purpose) string {
	if len(s.Keys) == 0 {
		return ""
	}
	expires := strconv.FormatInt(s.Expiry().Unix(), 10)
	return fmt.Sprintf("%s%s%s?expires=%s&signature=%s",
		s.BaseURL, subject.Path(), purpose, expires, signature(s.Keys[0], subject, purpose, expires))
}

// HasSignature reports whether a request's query has a signature, valid or not.
func HasSignature(query url.Values) bool { return query.Has("signature") }

// Verify checks the query of a link, and returns when the link expires.
func (s Signer) Verify(subject Subject, purpose Purpose, query url.Values) (time.Time, error) {
	seconds, err := strconv.ParseInt(query.Get("expires"), 10, 64)
	valid := slices.ContainsFunc(s.Keys, func(key []byte) bool {
		return hmac.Equal([]byte(query.Get("signature")), []byte(signature(key, subject, purpose, query.Get("expires"))))
	})
	if err != nil || !valid {
		return time.Time{}, ErrInvalid()
	}
	expiry := time.Unix(seconds, 0)
	if !time.Now().Before(expiry) {
		return time.Time{}, spec.Errorf(spec.CodeExpired, "the link has expired").WithHint("read the export with an API key to get a fresh one")
	}
	return expiry, nil
}

// ErrInvalid returns the error for a link that is forged, damaged or revoked.
func ErrInvalid() error {
	return spec.Errorf(spec.CodeForbidden, "the link is not valid").WithHint("check that all of it was copied, or get a fresh one")
}

func signature(key []byte, subject Subject, purpose Purpose, expires string) string {
	return base64.RawURLEncoding.EncodeToString(mac(key, subject.ID+"\n"+subject.Nonce+"\n"+string(purpose)+"\n"+expires))
}

func mac(key []byte, message string) []byte {
	h := hmac.New(sha256.New, key)
	h.Write([]byte(message))
	return h.Sum(nil)
}
