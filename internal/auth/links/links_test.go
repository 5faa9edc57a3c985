package links

import (
	"net/url"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/outflow/outflow/exporter/spec"
)

var subject = Subject{Kind: "export", ID: "abc", Nonce: "n1"}

func signerOf(ttl time.Duration, secrets ...string) Signer {
	return New("https://exports.example", ttl, secrets)
}

func queryOf(t *testing.T, link string) url.Values {
	t.Helper()
	parsed, err := url.Parse(link)
	require.NoError(t, err)
	return parsed.Query()
}

func TestALinkIsValidOnlyForWhatItWasSignedFor(t *testing.T) {
	t.Parallel()
	signer, began := signerOf(time.Hour, "old"), time.Now()
	link := signer.URL(subject, Download)
	assert.Regexp(t, `^https://exports\.example/v1/exports/abc/download\?expires=\d+&signature=[\w-]{43}$`, link)
	query := queryOf(t, link)

	expiry, err := signerOf(time.Minute, "new", "old").Verify(subject, Download, query)
	require.NoError(t, err)
	assert.WithinRange(t, expiry, began.Add(time.Hour), time.Now().Add(time.Hour+time.Second))

	void := func(_ time.Time, err error) {
		t.Helper()
		assert.Equal(t, ErrInvalid(), err)
	}
	void(signer.Verify(subject, Status, query))
	void(signer.Verify(Subject{ID: "abd", Nonce: "n1"}, Download, query))
	void(signer.Verify(Subject{ID: "abc", Nonce: "n2"}, Download, query))
	void(signer.Verify(subject, Download, url.Values{"signature": query["signature"], "expires": {"99999999999"}}))
	void(signer.Verify(subject, Download, url.Values{"expires": query["expires"]}))
	void(signer.Verify(subject, Download, queryOf(t, signerOf(time.Hour, "new", "old").URL(subject, Download))))
	void(Signer{}.Verify(subject, Download, query))
}

func TestAnExpiredLinkSaysSo(t *testing.T) {
	t.Parallel()
	signer := signerOf(-time.Minute, "secret")
	_, err := signer.Verify(subject, Status, queryOf(t, signer.URL(subject, Status)))
	var coded *spec.Error
	require.ErrorAs(t, err, &coded)
	assert.Equal(t, spec.CodeExpired, coded.Code)
}

func TestNotAfterOnlyShortensALink(t *testing.T) {
	t.Parallel()
	signer := signerOf(time.Hour, "secret")
	signer.NotAfter = time.Now().Add(time.Minute)
	assert.Equal(t, signer.NotAfter, signer.Expiry())
	signer.NotAfter = time.Now().Add(100 * time.Hour)
	assert.True(t, signer.Expiry().Before(signer.NotAfter))
}

func TestTheZeroSignerMakesNoLink(t *testing.T) {
	t.Parallel()
	assert.Empty(t, Signer{}.URL(subject, Status))
}
