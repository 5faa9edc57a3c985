package e2e

import (
	"fmt"
	"net/http"
	"net/url"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/outflow/outflow"
	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/auth/links"
	"github.com/outflow/outflow/internal/job/store"
	"github.com/outflow/outflow/tasks/record"
)

// petsKey is the config's line for a key that has the dataset pets.
func petsKey(name, more string) string {
	return fmt.Sprintf("  - {name: %s, token: %s, datasets: [pets]%s}\n", name, tokenOf(name), more)
}

func TestAKeyHasOnlyItsGrantsAndItsOwnExports(t *testing.T) {
	t.Parallel()
	s := start(t, withPets(setup{disks: "  spare: " + t.TempDir(), keys: petsKey("ann", "") + petsKey("bob", ", disks: [spare]")}))
	ann, bob := s.as("ann"), s.as("bob")
	id := ann.submit(`{"dataset": "pets"}`)
	assert.Equal(t, petsCSV, string(ann.download(id)))
	assert.Equal(t, petsCSV, string(s.download(id)), "an admin sees everything")

	for _, path := range []string{"/v1/exports/" + id, "/v1/exports/" + id + "/download"} {
		assert.Equal(t, spec.CodeNotFound, problemCode(t, bob.call("GET", path, ""), 404))
		for _, key := range []string{"", "stranger"} {
			refusal := s.as(key).call("GET", path, "")
			assert.Equal(t, spec.CodeUnauthorized, problemCode(t, refusal, 401))
			assert.Equal(t, "Bearer", refusal.header.Get("WWW-Authenticate"))
		}
	}
	assert.JSONEq(t, `{"data": [], "next_cursor": null}`, string(bob.call("GET", "/v1/exports", "").body))

	ann.refused(`{"dataset": "gated"}`, 403, "gated")
	assert.NotContains(t, ann.refused(`{"dataset": "gatd"}`, 403).Hint, "gated", "a hint names only what is granted")
	ann.refused(`{"dataset": "pets", "path": "fixed.csv"}`, 403, "path")
	ann.refused(`{"dataset": "pets", "disk": "spare"}`, 403, "spare")
	bob.refused(`{"dataset": "pets", "disk": "local"}`, 403, "local")
	assert.Equal(t, "spare", bob.wait(bob.submit(`{"dataset": "pets"}`)).Disk)

	assert.Len(t, decoded[record.Page](t, ann.call("GET", "/v1/exports", ""), 200).Data, 1)
	assert.Len(t, decoded[record.Page](t, s.call("GET", "/v1/exports", ""), 200).Data, 2)
}

func TestAnIdempotencyKeyGivesOneExportForEachKeyAndContext(t *testing.T) {
	t.Parallel()
	s := start(t, withPets(setup{keys: petsKey("ann", `, context: {tenant: "1"}`) + petsKey("bob", `, context: {tenant: "1"}, may_set_context: [tenant]`)}))
	const plain, inContext = `{"dataset": "pets", "idempotency_key": "k"}`, `{"dataset": "pets", "idempotency_key": "k", "context": {"tenant": "2"}}`

	answers := make([]response, 12)
	var submitting sync.WaitGroup
	for i := range answers {
		submitting.Go(func() { answers[i] = s.call("POST", "/v1/exports", plain) })
	}
	submitting.Wait()
	id := s.submit(`{"idempotency_key": "k",   "dataset": "pets"}`)
	for _, answer := range answers {
		assert.Equal(t, id, decoded[record.PendingExport](t, answer, 202).ID)
	}
	assert.Len(t, decoded[record.Page](t, s.call("GET", "/v1/exports", ""), 200).Data, 1)

	assert.Equal(t, 1, s.wait(id).Attempts)
	assert.Equal(t, record.Completed, decoded[record.PendingExport](t, s.call("POST", "/v1/exports", plain), 202).Status)
	s.refused(`{"dataset": "pets", "idempotency_key": "k", "format": "json"}`, 409, id)

	ann, bob := s.as("ann"), s.as("bob")
	distinct := map[string]bool{id: true, s.submit(inContext): true, ann.submit(plain): true, bob.submit(plain): true, bob.submit(inContext): true}
	assert.Len(t, distinct, 5)
	assert.Equal(t, ann.submit(plain), ann.submit(inContext), "a context that the key may not set is ignored")
}

// onWorker points a link of an earlier worker at the current one.
func (s *stack) onWorker(link string) string { return s.url + link[strings.Index(link, "/v1/"):] }

func TestASignedLinkIsForOneExportOnePurposeAndALimitedTime(t *testing.T) {
	t.Parallel()
	const secret = "a-link-secret-for-tests"
	s := start(t, withPets(setup{http: "  link_secrets: [" + secret + "]"}))
	done, other := s.wait(s.submit(`{"dataset": "pets"}`)), s.wait(s.submit(`{"dataset": "pets"}`))
	browser := s.as("")
	assert.Equal(t, petsCSV, string(browser.call("GET", done.DownloadURL, "").body))
	assert.Equal(t, done.SHA256, decoded[record.PendingExport](t, browser.call("GET", done.StatusURL+"&wait=1", ""), 200).SHA256)

	for _, link := range []string{
		strings.Replace(done.DownloadURL, "/download", "", 1),
		strings.Replace(done.StatusURL, "?", "/download?", 1),
		strings.Replace(done.DownloadURL, done.ID, other.ID, 1),
		strings.Replace(done.DownloadURL, "expires=", "expires=9", 1),
		done.DownloadURL[:len(done.DownloadURL)-1],
	} {
		assert.Equal(t, spec.CodeForbidden, problemCode(t, browser.call("GET", link, ""), 403), link)
	}
	problemCode(t, browser.call("GET", strings.Replace(done.StatusURL, "/"+done.ID, "", 1), ""), 401)

	stored, err := store.New(s.redis.Client).Get(t.Context(), done.ID)
	require.NoError(t, err)
	lasting := func(ttl time.Duration, purpose links.Purpose) string {
		return links.New(s.url, ttl, []string{secret}).URL(stored.LinkSubject(), purpose)
	}
	assert.Equal(t, spec.CodeExpired, problemCode(t, browser.call("GET", lasting(-time.Minute, links.Download), ""), 410))

	expiry := func(link string) string {
		parsed, err := url.Parse(link)
		require.NoError(t, err)
		return parsed.Query().Get("expires")
	}
	short := lasting(10*time.Minute, links.Status)
	read := decoded[record.PendingExport](t, browser.call("GET", short, ""), 200)
	assert.Equal(t, []string{expiry(short), expiry(short)}, []string{expiry(read.StatusURL), expiry(read.DownloadURL)})
	assert.Equal(t, petsCSV, string(browser.call("GET", read.DownloadURL, "").body))
}

func TestLinksOutliveARotationButNotTheirSecretOrKey(t *testing.T) {
	t.Parallel()
	const first, second = "the-first-link-secret", "the-second-link-secret"
	s := start(t, withPets(setup{http: "  link_secrets: [" + first + "]", keys: petsKey("ann", "")}))
	status := func(link string) int { return s.as("").call("GET", s.onWorker(link), "").status }
	id := s.as("ann").submit(`{"dataset": "pets"}`)
	old := s.wait(id)

	s.restartWith(first, second+", "+first)
	fresh := s.get(id)
	assert.Equal(t, []int{200, 200}, []int{status(old.DownloadURL), status(fresh.DownloadURL)})

	s.restartWith(", "+first, "")
	assert.Equal(t, []int{403, 200}, []int{status(old.DownloadURL), status(fresh.DownloadURL)})

	s.restartWith(petsKey("ann", ""), "")
	assert.Equal(t, []int{403, 403}, []int{status(fresh.StatusURL), status(fresh.DownloadURL)})
	assert.Equal(t, petsCSV, string(s.download(id)), "an admin's key still reads it")
}

func TestLinksOutliveAWorkerWithNoSecretInItsConfig(t *testing.T) {
	t.Parallel()
	s := start(t, withPets(setup{}))
	done := s.wait(s.submit(`{"dataset": "pets"}`))
	s.stop()
	s.startWorker(outflow.Options{})
	assert.Equal(t, petsCSV, string(s.as("").call("GET", s.onWorker(done.DownloadURL), "").body))
}

func TestWithNoKeysOnlyThisMachineIsServedAsAdmin(t *testing.T) {
	t.Parallel()
	s := prepare(t, withPets(setup{})).as("")
	s.config = strings.Replace(s.config, "  - {name: admin, token: "+tokenOf("admin")+", admin: true}", "", 1)
	s.startWorker(outflow.Options{})
	assert.Equal(t, petsCSV, s.file(`{"dataset": "pets", "path": "as-admin.csv"}`))

	for _, c := range []struct {
		header, value string
		status        int
	}{
		{"Origin", s.url, http.StatusAccepted},
		{"Host", "localhost:8080", http.StatusAccepted},
		{"Origin", "https://site.example", http.StatusForbidden},
		{"Origin", "null", http.StatusForbidden},
		{"Host", "site.example", http.StatusForbidden},
		{"Host", "127.0.0.1.site.example", http.StatusForbidden},
	} {
		assert.Equal(t, c.status, s.call("POST", "/v1/exports", `{"dataset": "pets"}`, c.header, c.value).status, c.value)
	}
}
