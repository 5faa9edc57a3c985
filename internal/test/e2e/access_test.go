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
	"github.com/outflow/outflow/internal/test/harness"
	"github.com/outflow/outflow/tasks/record"
)

// petsKey is the config's line for an API key that may use the dataset pets.
func petsKey(name, more string) string {
	return fmt.Sprintf("  - {name: %s, token: %s, datasets: [pets]%s}\n", name, harness.Token(name), more)
}

func TestAnAPIKeyHasOnlyItsGrantsAndItsOwnExports(t *testing.T) {
	t.Parallel()
	s := start(t, withPets(setup{Disks: "  spare: " + t.TempDir(), Keys: petsKey("ann", "") + petsKey("bob", ", disks: [spare]")}))
	ann, bob := s.as("ann"), s.as("bob")
	id := ann.Submit(`{"dataset": "pets"}`)
	assert.Equal(t, petsCSV, string(ann.Download(id)))
	assert.Equal(t, petsCSV, string(s.Download(id)), "an admin sees everything")

	for _, path := range []string{"/v1/exports/" + id, "/v1/exports/" + id + "/download"} {
		assert.Equal(t, spec.CodeNotFound, problemCode(t, bob.Call("GET", path, ""), 404))
		for _, key := range []string{"", "stranger"} {
			refusal := s.as(key).Call("GET", path, "")
			assert.Equal(t, spec.CodeUnauthorized, problemCode(t, refusal, 401))
			assert.Equal(t, "Bearer", refusal.Header.Get("WWW-Authenticate"))
		}
	}
	assert.JSONEq(t, `{"data": [], "next_cursor": null}`, string(bob.Call("GET", "/v1/exports", "").Body))

	ann.SubmitRejected(`{"dataset": "gated"}`, 403, "gated")
	assert.NotContains(t, ann.SubmitRejected(`{"dataset": "gatd"}`, 403).Hint, "gated", "a hint names only what is granted")
	ann.SubmitRejected(`{"dataset": "pets", "path": "fixed.csv"}`, 403, "path")
	ann.SubmitRejected(`{"dataset": "pets", "disk": "spare"}`, 403, "spare")
	bob.SubmitRejected(`{"dataset": "pets", "disk": "local"}`, 403, "local")
	assert.Equal(t, "spare", bob.Wait(bob.Submit(`{"dataset": "pets"}`)).Disk)

	assert.Len(t, harness.Decode[record.Page](t, ann.Call("GET", "/v1/exports", ""), 200).Data, 1)
	assert.Len(t, harness.Decode[record.Page](t, s.Call("GET", "/v1/exports", ""), 200).Data, 2)
}

func TestAnIdempotencyKeyGivesOneExportForEachKeyAndContext(t *testing.T) {
	t.Parallel()
	s := start(t, withPets(setup{Keys: petsKey("ann", `, context: {tenant: "1"}`) + petsKey("bob", `, context: {tenant: "1"}, may_set_context: [tenant]`)}))
	const plain, inContext = `{"dataset": "pets", "idempotency_key": "k"}`, `{"dataset": "pets", "idempotency_key": "k", "context": {"tenant": "2"}}`

	answers := make([]harness.Response, 12)
	var submitting sync.WaitGroup
	for i := range answers {
		submitting.Go(func() { answers[i] = s.Call("POST", "/v1/exports", plain) })
	}
	submitting.Wait()
	id := s.Submit(`{"idempotency_key": "k",   "dataset": "pets"}`)
	for _, answer := range answers {
		assert.Equal(t, id, harness.Decode[record.PendingExport](t, answer, 202).ID)
	}
	assert.Len(t, harness.Decode[record.Page](t, s.Call("GET", "/v1/exports", ""), 200).Data, 1)

	assert.Equal(t, 1, s.Wait(id).Attempts)
	assert.Equal(t, record.Completed, harness.Decode[record.PendingExport](t, s.Call("POST", "/v1/exports", plain), 202).Status)
	s.SubmitRejected(`{"dataset": "pets", "idempotency_key": "k", "format": "json"}`, 409, id)

	ann, bob := s.as("ann"), s.as("bob")
	distinct := map[string]bool{id: true, s.Submit(inContext): true, ann.Submit(plain): true, bob.Submit(plain): true, bob.Submit(inContext): true}
	assert.Len(t, distinct, 5)
	assert.Equal(t, ann.Submit(plain), ann.Submit(inContext), "a context that the key may not set is ignored")
}

// linkOnCurrentWorker points a link of an earlier worker at the current one.
func (s *stack) linkOnCurrentWorker(link string) string {
	return s.URL + link[strings.Index(link, "/v1/"):]
}

func TestASignedLinkIsForOneExportOnePurposeAndALimitedTime(t *testing.T) {
	t.Parallel()
	const secret = "a-link-secret-for-tests"
	s := start(t, withPets(setup{HTTP: "  link_secrets: [" + secret + "]"}))
	done, other := s.Wait(s.Submit(`{"dataset": "pets"}`)), s.Wait(s.Submit(`{"dataset": "pets"}`))
	browser := s.as("")
	assert.Equal(t, petsCSV, string(browser.Call("GET", done.DownloadURL, "").Body))
	assert.Equal(t, done.SHA256, harness.Decode[record.PendingExport](t, browser.Call("GET", done.StatusURL+"&wait=1", ""), 200).SHA256)

	for _, link := range []string{
		strings.Replace(done.DownloadURL, "/download", "", 1),
		strings.Replace(done.StatusURL, "?", "/download?", 1),
		strings.Replace(done.DownloadURL, done.ID, other.ID, 1),
		strings.Replace(done.DownloadURL, "expires=", "expires=9", 1),
		done.DownloadURL[:len(done.DownloadURL)-1],
	} {
		assert.Equal(t, spec.CodeForbidden, problemCode(t, browser.Call("GET", link, ""), 403), link)
	}
	problemCode(t, browser.Call("GET", strings.Replace(done.StatusURL, "/"+done.ID, "", 1), ""), 401)

	stored, err := store.New(s.Redis.Client).Get(t.Context(), done.ID)
	require.NoError(t, err)
	lasting := func(ttl time.Duration, purpose links.Purpose) string {
		return links.New(s.URL, ttl, []string{secret}).URL(stored.LinkSubject(), purpose)
	}
	assert.Equal(t, spec.CodeExpired, problemCode(t, browser.Call("GET", lasting(-time.Minute, links.Download), ""), 410))

	expiry := func(link string) string {
		parsed, err := url.Parse(link)
		require.NoError(t, err)
		return parsed.Query().Get("expires")
	}
	short := lasting(10*time.Minute, links.Status)
	read := harness.Decode[record.PendingExport](t, browser.Call("GET", short, ""), 200)
	assert.Equal(t, []string{expiry(short), expiry(short)}, []string{expiry(read.StatusURL), expiry(read.DownloadURL)})
	assert.Equal(t, petsCSV, string(browser.Call("GET", read.DownloadURL, "").Body))
}

func TestLinksOutliveARotationButNotTheirSecretOrKey(t *testing.T) {
	t.Parallel()
	const first, second = "the-first-link-secret", "the-second-link-secret"
	s := start(t, withPets(setup{HTTP: "  link_secrets: [" + first + "]", Keys: petsKey("ann", "")}))
	status := func(link string) int { return s.as("").Call("GET", s.linkOnCurrentWorker(link), "").Status }
	id := s.as("ann").Submit(`{"dataset": "pets"}`)
	old := s.Wait(id)

	s.restartWith(first, second+", "+first)
	fresh := s.Get(id)
	assert.Equal(t, []int{200, 200}, []int{status(old.DownloadURL), status(fresh.DownloadURL)})

	s.restartWith(", "+first, "")
	assert.Equal(t, []int{403, 200}, []int{status(old.DownloadURL), status(fresh.DownloadURL)})

	s.restartWith(petsKey("ann", ""), "")
	assert.Equal(t, []int{403, 403}, []int{status(fresh.StatusURL), status(fresh.DownloadURL)})
	assert.Equal(t, petsCSV, string(s.Download(id)), "an admin's key still reads it")
}

func TestLinksOutliveAWorkerWithNoSecretInItsConfig(t *testing.T) {
	t.Parallel()
	s := start(t, withPets(setup{}))
	done := s.Wait(s.Submit(`{"dataset": "pets"}`))
	s.StopWorker()
	s.StartWorker(outflow.Options{})
	assert.Equal(t, petsCSV, string(s.as("").Call("GET", s.linkOnCurrentWorker(done.DownloadURL), "").Body))
}

func TestWithNoKeysOnlyThisMachineIsServedAsAdmin(t *testing.T) {
	t.Parallel()
	s := start(t, withPets(setup{NoAdminKey: true}))
	assert.Equal(t, petsCSV, s.ExportFile(`{"dataset": "pets", "path": "as-admin.csv"}`))

	for _, c := range []struct {
		header, value string
		status        int
	}{
		{"Origin", s.URL, http.StatusAccepted},
		{"Host", "localhost:8080", http.StatusAccepted},
		{"Origin", "https://site.example", http.StatusForbidden},
		{"Origin", "null", http.StatusForbidden},
		{"Host", "site.example", http.StatusForbidden},
		{"Host", "127.0.0.1.site.example", http.StatusForbidden},
	} {
		assert.Equal(t, c.status, s.Call("POST", "/v1/exports", `{"dataset": "pets"}`, c.header, c.value).Status, c.value)
	}
}
