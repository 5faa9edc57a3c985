package console_test

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"testing"

	"github.com/chromedp/cdproto/cdp"
	"github.com/chromedp/cdproto/network"
	"github.com/chromedp/cdproto/page"
	"github.com/chromedp/chromedp"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/outflow/outflow/internal/test/harness"
	"github.com/outflow/outflow/internal/test/testenv/buckets"
	"github.com/outflow/outflow/tasks/record"
)

func TestTheConsoleHasOnlyTheRightsOfItsKey(t *testing.T) {
	t.Parallel()
	config := shop(4)
	config.Keys += `  - {name: acme, token: ` + harness.TokenPrefix + `acme, datasets: [own_orders], context: {tenant: "42"}}`
	s := start(t, config)
	others := s.export(`{"dataset": "orders"}`)

	b := s.visit("acme", "datasets")
	b.waitForText(".datasets", "Own orders")
	assert.Equal(t, []string{"Own orders"}, b.texts(".datasets strong"))
	assert.Equal(t, []string{"Data", "Exports", "Schedules"}, b.texts(".side nav a"))
	b.open(s.URL + "/#/datasets/own_orders?context[tenant]=41")
	assert.Equal(t, []string{"42", "42"}, column(b.table(), 1))
	assert.NotContains(t, b.address(), "context", "nor would a copied command have it")
	b.press("More")
	assert.NotContains(t, b.texts("[role=menuitem]"), "Save as a layout")
	for route, refusal := range map[string]string{
		"datasets/orders": `has no dataset "orders"`, "overview": "Only an admin", "layouts": "Only an admin", "exports/" + others.ID: others.ID,
	} {
		b.open(s.URL + "/#/" + route)
		b.waitForText("[role=alert]", refusal)
	}
	b.press("Exports")
	b.waitForText(".empty", "No exports yet")

	b.press("Sign out")
	b.waitForText("h1", "Sign in")
	b.open(s.URL + "/#/datasets/own_orders")
	b.signIn("ops")
	b.press("Set the scope")
	b.fill("Tenant", "acme")
	b.press("Apply")
	b.waitForText("[role=alert]", "is not a number")
	b.press("Set the scope")
	b.fill("Tenant", "41")
	b.press("Apply")
	assert.Equal(t, []string{"41", "41"}, column(b.table(), 1))

	_, err := chromedp.Call(b.ctx, network.ClearBrowserCookies, cdp.Empty{})
	require.NoError(t, err)
	b.press("Export")
	b.waitForText(".signin", "Your session has ended")
	b.signIn("ops")
	assert.Equal(t, []string{"41", "41"}, column(b.table(), 1), "signing in again leads back to the same rows")

	until[bool](b, `Boolean(window.other = open(location.href))`)
	_, err = chromedp.Call(b.ctx, page.BringToFront, cdp.Empty{})
	require.NoError(t, err)
	until[bool](b, `Boolean(other.document.querySelector(".grid"))`)
	b.press("Sign out")
	b.signIn("acme")
	until[bool](b, `other.document.querySelector(".account strong")?.textContent === "acme"`)
}

func TestABrowserCanSignOutWhileRedisIsUnavailable(t *testing.T) {
	t.Parallel()
	s := start(t, shop(4))
	b := s.visit("ops", "datasets")
	b.waitForText(".datasets", "Orders")
	s.Redis.Kill()
	b.press("Sign out")
	b.waitForText(".signin", "the server could not record that")
	s.Redis.Start()
	b.open(s.URL + "/?again")
	b.waitForText("h1", "Sign in")
}

func TestWithNoKeysAFileComesFromABucketWithNoSignIn(t *testing.T) {
	t.Parallel()
	s := start(t, setup{SQL: `CREATE TABLE pets AS SELECT 'Rex' AS name`, Config: `datasets: {pets: {table: pets}}`, DefaultDisk: buckets.S3(t).URL})
	b := newTab(t)
	b.open(s.URL)
	b.press("Pets")
	assert.Equal(t, [][]string{{"name"}, {"Rex"}}, b.table())
	assert.Empty(t, b.texts(`[aria-label="Sign out"]`))
	b.choose("Format", "json")
	b.press("Export")
	name, content := b.download("Download")
	assert.Regexp(t, `^pets_.*\.json$`, name)
	assert.JSONEq(t, `[{"name": "Rex"}]`, string(content))
	b.waitForText("h1", "Pets")
}

// The other site has only another port, so the browser does send it the cookie.
func TestTheConsoleWorksUnderAPrefixAndNoOtherSiteCanUseItsSession(t *testing.T) {
	t.Parallel()
	s := start(t, shop(4))
	worker, err := url.Parse(s.URL)
	require.NoError(t, err)
	downloads, foreign := make(chan string, 8), make(chan string, 8)
	proxy := httptest.NewServer(http.StripPrefix("/reports", &httputil.ReverseProxy{
		Rewrite: func(r *httputil.ProxyRequest) { r.SetURL(worker) },
		ModifyResponse: func(r *http.Response) error {
			if r.Request.URL.Query().Has("foreign") {
				foreign <- fmt.Sprint(r.Request.Method, " with ", len(r.Request.Cookies()), " cookie: ", r.StatusCode)
			}
			if r.StatusCode == http.StatusOK && r.Header.Get("Content-Disposition") != "" {
				downloads <- r.Request.URL.Path
			}
			return nil
		},
	}))
	t.Cleanup(proxy.Close)
	other := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { fmt.Fprint(w, "<!doctype html><p>Another site") }))
	t.Cleanup(other.Close)

	b := newTab(t)
	b.open(proxy.URL + "/reports/#/datasets/customers?format=csv")
	b.signIn("ops")
	b.press("Export")
	_, content := b.download("Download")
	assert.Equal(t, b.table(), readCSV(t, content))
	assert.Len(t, downloads, 1, "the file comes by the same way as the page")

	b.open(other.URL)
	until[bool](b, `await Promise.allSettled([
		fetch(%s, {mode: "no-cors", credentials: "include", method: "POST", body: '{"dataset": "orders"}'}),
		fetch(%[1]s, {mode: "no-cors", credentials: "include"})]) && true`, proxy.URL+"/reports/v1/exports?foreign")
	require.Len(t, foreign, 2)
	assert.ElementsMatch(t, []string{"POST with 1 cookie: 403", "GET with 1 cookie: 403"}, []string{<-foreign, <-foreign})
	assert.Len(t, call[record.Page](s, "GET", "exports", "").Data, 1)
}
