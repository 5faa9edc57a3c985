package e2e

import (
	"maps"
	"net/http"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/outflow/outflow/internal/test/harness"
	"github.com/outflow/outflow/tasks/record"
)

// routeAccess holds the status that a route gives each caller. The owner is ann of tenant 1, with the
// role manager. The colleague is another manager of her tenant, the namesake has her name and role in
// another tenant, and demoted is ann herself with a role that grants nothing.
type routeAccess struct{ owner, colleague, namesake, demoted int }

var (
	// anyone is for routes that show each caller only what is theirs.
	anyone     = routeAccess{200, 200, 200, 200}
	adminsOnly = routeAccess{403, 403, 403, 403}
)

// owned is for a route on something of ann's, which she keeps when she loses her role.
func owned(status int) routeAccess { return routeAccess{status, 404, 404, status} }

// ownedAndGranted is for a route on something of ann's that also needs her role.
func ownedAndGranted(status int) routeAccess { return routeAccess{status, 404, 404, 403} }

// granted is for a route that needs the role, and works on the caller's own data.
func granted(status int) routeAccess { return routeAccess{status, status, status, 403} }

type routeCase struct {
	access      routeAccess
	query, body string
	// public is true if the route needs no token.
	public bool
}

const (
	notesSpec    = `{"dataset": "notes"}`
	yearlyNotes  = `{"cron": "0 3 1 1 *", "spec": {"dataset": "notes"}}`
	tenantSecret = "row of tenant one"
	ownerSecret  = "words of ann"
)

// routeCases has every route. In a path, {id} is one of ann's jobs, and {name} her schedule, a dataset or a layout.
func routeCases() map[string]routeCase {
	return map[string]routeCase{
		"POST /v1/exports":                {access: granted(202), body: notesSpec},
		"GET /v1/exports":                 {access: anyone, query: "user=ann&tenant=1"},
		"GET /v1/exports/{id}":            {access: owned(200)},
		"GET /v1/exports/{id}/events":     {access: owned(200)},
		"GET /v1/exports/{id}/spec":       {access: owned(200)},
		"GET /v1/exports/{id}/download":   {access: owned(200)},
		"POST /v1/exports/{id}/cancel":    {access: owned(409)},
		"POST /v1/exports/{id}/retry":     {access: ownedAndGranted(202)},
		"POST /v1/exports/{id}/notify":    {access: ownedAndGranted(202)},
		"DELETE /v1/exports/{id}":         {access: owned(204)},
		"GET /v1/targets":                 {access: anyone},
		"GET /v1/targets/{name}/template": {access: granted(200)},
		"POST /v1/imports":                {access: granted(202), query: "target=notes&dry_run=true", body: "id\n9\n"},
		"GET /v1/imports":                 {access: anyone},
		"GET /v1/imports/{id}":            {access: owned(200)},
		"GET /v1/imports/{id}/events":     {access: owned(200)},
		"GET /v1/imports/{id}/report":     {access: owned(200)},
		"GET /v1/imports/{id}/rejected":   {access: owned(409)},
		"GET /v1/imports/{id}/changes":    {access: owned(200)},
		"GET /v1/imports/{id}/problems":   {access: owned(200)},
		"POST /v1/imports/{id}/cancel":    {access: owned(409)},
		"POST /v1/imports/{id}/retry":     {access: ownedAndGranted(202)},
		"POST /v1/imports/{id}/notify":    {access: ownedAndGranted(202)},
		"DELETE /v1/imports/{id}":         {access: owned(204)},
		"GET /v1/datasets":                {access: anyone},
		"GET /v1/datasets/{name}":         {access: granted(200)},
		"GET /v1/datasets/{name}/values":  {access: granted(200), query: "field=body"},
		"GET /v1/datasets/{name}/rows":    {access: granted(200)},
		"GET /v1/datasets/{name}/export":  {access: granted(200)},
		"POST /v1/rows":                   {access: granted(200), body: notesSpec},
		"POST /v1/preview":                {access: granted(200), body: notesSpec},

		"GET /v1/schedules":                {access: anyone},
		"PUT /v1/schedules/{name}":         {access: routeAccess{200, 201, 201, 403}, body: yearlyNotes},
		"GET /v1/schedules/{name}":         {access: owned(200)},
		"GET /v1/schedules/{name}/next":    {access: owned(200)},
		"GET /v1/schedules/{name}/runs":    {access: owned(200)},
		"POST /v1/schedules/{name}/run":    {access: ownedAndGranted(202)},
		"POST /v1/schedules/{name}/pause":  {access: owned(200)},
		"POST /v1/schedules/{name}/resume": {access: ownedAndGranted(200)},
		"DELETE /v1/schedules/{name}":      {access: owned(204)},

		"GET /v1/layouts":                  {access: adminsOnly},
		"GET /v1/layouts/{name}":           {access: adminsOnly},
		"GET /v1/layouts/{name}/schedules": {access: adminsOnly},
		"PUT /v1/layouts/{name}":           {access: adminsOnly, body: notesSpec},
		"DELETE /v1/layouts/{name}":        {access: adminsOnly},
		"GET /v1/overview":                 {access: adminsOnly},
		"GET /v1/audit":                    {access: adminsOnly},
		"DELETE /v1/users/{issuer}/{user}": {access: adminsOnly},

		"GET /v1/session":          {access: anyone},
		"POST /v1/session":         {access: anyone},
		"DELETE /v1/session":       {access: routeAccess{204, 204, 204, 204}},
		"GET /v1/formats":          {access: anyone},
		"GET /v1/functions":        {access: anyone},
		"GET /embed.js":            {access: anyone, public: true},
		"GET /healthz":             {access: anyone, public: true},
		"GET /readyz":              {access: anyone, public: true},
		"GET /metrics":             {access: anyone, public: true},
		"GET /schemas/config.json": {access: anyone, public: true},
		"GET /schemas/spec.json":   {access: anyone, public: true},
	}
}

func (s *stack) describedRoutes() (patterns []string) {
	type document struct{ Paths map[string]map[string]any }
	for path, operations := range harness.Decode[document](s.T, s.Call("GET", "/openapi.json", ""), http.StatusOK).Paths {
		for method := range operations {
			patterns = append(patterns, strings.ToUpper(method)+" "+path)
		}
	}
	return patterns
}

// ownedTarget gives a user what a route works on, and returns the route's path for it. The
// second result is the path at which the user can read that thing, or "".
func ownedTarget(user *harness.Stack, path string) (target, readAt string) {
	const labels = `"notify": ["app"], "metadata": {"note": "` + ownerSecret + `"}`
	id := ""
	switch {
	case strings.HasPrefix(path, "/v1/exports"):
		id = user.Wait(user.Submit(`{"dataset": "notes", ` + labels + `}`)).ID
		readAt = "/v1/exports/" + id + "/spec"
	case strings.HasPrefix(path, "/v1/imports"):
		id = user.WaitImport(user.SubmitImport("target=notes&dry_run=true&notify=app&metadata[note]="+strings.ReplaceAll(ownerSecret, " ", "+"), "id\n9\n")).ID
		readAt = "/v1/imports/" + id + "/report"
	case strings.HasPrefix(path, "/v1/schedules"):
		readAt = "/v1/schedules/notes"
		user.Call("DELETE", readAt, "")
		user.Expect(http.StatusCreated, "PUT", readAt, `{"cron": "0 3 1 1 *", "spec": {"dataset": "notes", `+labels+`}}`)
	}
	return strings.NewReplacer("{id}", id, "{name}", "notes", "{issuer}", "app", "{user}", "ann").Replace(path), readAt
}

func TestEveryRouteKeepsUsersTenantsAndRolesApart(t *testing.T) {
	t.Parallel()
	hook := newReceiver(t, http.StatusOK)
	s := start(t, setup{
		SQL:            "CREATE TABLE notes (id int PRIMARY KEY, tenant int, body text); INSERT INTO notes VALUES (1, 1, '" + tenantSecret + "'), (2, 2, 'other')",
		SourceSettings: "writable: true",
		Config: harness.Issuers + hook.channels() + `
roles: {manager: {datasets: [notes], imports: [notes], channels: [app], schedules: true}, guest: {}}
datasets:
  notes: {table: notes, fields: [id, {name: body, distinct: true}], scope: &own {field: tenant, value: {context: tenant}}}
imports:
  notes: {table: notes, mode: upsert, scope: *own}
limits: {requests_per_minute: 100000}`,
	})
	s.Expect(http.StatusCreated, "PUT", "/v1/layouts/notes", notesSpec)
	cases := routeCases()
	require.ElementsMatch(t, s.describedRoutes(), slices.Collect(maps.Keys(cases)), "every route needs a case in routeCases")

	for _, pattern := range slices.Sorted(maps.Keys(cases)) {
		t.Run(pattern, func(t *testing.T) { checkRoute(t, s.in(t), pattern, cases[pattern]) })
	}
	assert.Equal(t, record.Completed, s.Wait(s.Submit(`{"layout": "notes", "context": {"tenant": "1"}}`)).Status)
}

func checkRoute(t *testing.T, s *stack, pattern string, test routeCase) {
	method, path, _ := strings.Cut(pattern, " ")
	ann := s.AsUser("1", "ann", "manager")
	target, readAt := ownedTarget(ann, path)
	send := func(caller *harness.Stack, want int) string {
		return string(caller.Expect(want, method, target+"?"+test.query, test.body))
	}
	readOwned := func() []byte {
		if readAt == "" {
			return nil
		}
		return ann.Expect(http.StatusOK, "GET", readAt, "")
	}

	before := readOwned()
	if !test.public {
		send(s.As(""), http.StatusUnauthorized)
	}
	colleague := s.AsUser("1", "bo", "manager")
	namesake := s.AsUser("2", "ann", "manager")
	assert.NotContains(t, send(colleague, test.access.colleague), ownerSecret)
	answer := send(namesake, test.access.namesake)
	assert.NotContains(t, answer, ownerSecret)
	assert.NotContains(t, answer, tenantSecret)
	assert.Equal(t, string(before), string(readOwned()), "another user changed it")
	for _, other := range []*harness.Stack{colleague, namesake} {
		other.Call("DELETE", "/v1/schedules/notes", "")
	}

	send(ann, test.access.owner)
	target, _ = ownedTarget(ann, path)
	// The token is an older one, so that it does not change the roles of ann's schedules.
	demoted := s.WithClaims(harness.Claims{"sub": "ann", "org": "1", "roles": "guest", "iat": 1})
	answer = send(demoted, test.access.demoted)
	if !strings.HasSuffix(path, "/download") {
		assert.NotContains(t, answer, tenantSecret)
	}
}
