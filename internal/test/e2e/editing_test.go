package e2e

import (
	"fmt"
	"net/http"
	"net/url"
	"sync"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/outflow/outflow/internal/api"
	"github.com/outflow/outflow/internal/schedule"
	"github.com/outflow/outflow/internal/test/harness"
	"github.com/outflow/outflow/tasks/record"
)

func TestSchedulesAndLayoutsAreEditedSafely(t *testing.T) {
	t.Parallel()
	s := start(t, setup{
		SQL:  "CREATE TABLE notes (id int PRIMARY KEY, tenant int); INSERT INTO notes VALUES (1, 1), (2, 2)",
		Keys: "  - {name: boss, token: " + harness.Token("boss") + ", admin: true, context: {tenant: '2'}}\n",
		Config: harness.Issuers + `
roles: {planner: {datasets: [notes], schedules: true}}
datasets:
  notes: {table: notes, fields: [id], scope: {field: tenant, value: {context: tenant}}}
  all_notes: {table: notes}`,
	})
	for name, check := range map[string]func(*testing.T, *harness.Stack){
		"only one of several edits of a revision is saved": checkConditionalWrites,
		"an admin's edit keeps the owner":                  checkEditsKeepTheOwner,
		"a layout names its schedules":                     checkLayoutDependents,
	} {
		t.Run(name, func(t *testing.T) { check(t, s.In(t)) })
	}
}

func checkConditionalWrites(t *testing.T, s *harness.Stack) {
	const limited = `{"dataset": "all_notes", "limit": %d, "filter": {"field": "id", "op": "lt", "value":  9007199254740993}}`
	for path, body := range map[string]string{
		"/v1/layouts/shared":   limited,
		"/v1/schedules/shared": `{"cron": "0 3 1 1 *", "spec": ` + limited + `}`,
	} {
		put := func(limit int, headers ...string) harness.Response {
			return s.Call("PUT", path, fmt.Sprintf(body, limit), headers...)
		}
		assert.Equal(t, http.StatusPreconditionFailed, put(0, "If-Match", "*").Status)
		created := put(0, "If-None-Match", "*")
		require.Equal(t, http.StatusCreated, created.Status)
		assert.Contains(t, put(1, "If-None-Match", "*").Text(), "precondition_failed")
		s.Call("POST", path+"/pause", "")
		tag := s.Call("GET", path, "").Header.Get("ETag")
		require.Equal(t, created.Header.Get("ETag"), tag)
		assert.Contains(t, created.Text(), `"revision":`+tag)

		statuses := make([]int, 4)
		var editors sync.WaitGroup
		for i := range statuses {
			editors.Go(func() { statuses[i] = put(i+1, "If-Match", `"other", W/`+tag).Status })
		}
		editors.Wait()
		assert.ElementsMatch(t, []int{200, 412, 412, 412}, statuses)
		assert.Equal(t, http.StatusPreconditionFailed, s.Call("DELETE", path, "", "If-Match", tag).Status)

		unconditional := put(9)
		assert.Equal(t, http.StatusOK, unconditional.Status)
		tag = unconditional.Header.Get("ETag")
		assert.Equal(t, http.StatusNoContent, s.Call("DELETE", path, "", "If-Match", tag).Status)
		assert.Contains(t, put(9, "If-Match", tag).Text(), "has been deleted")
	}
}

func checkEditsKeepTheOwner(t *testing.T, s *harness.Stack) {
	const edited = `{"cron": "0 4 2 2 *", "spec": {"dataset": "notes"}}`
	rowsOfARun := func(path string) string {
		run := harness.Decode[record.PendingExport](t, s.Call("POST", path+"/run", ""), http.StatusAccepted)
		return string(s.Download(run.ID))
	}
	ann := s.AsUser("1", "ann@example.com", "planner")
	original := harness.Decode[schedule.View](t, ann.Call("PUT", "/v1/schedules/mine", yearlyNotes), http.StatusCreated)
	assert.Empty(t, original.OwnerContext, "a user is not told its context")
	path := "/v1/schedules/" + url.PathEscape(original.ID)

	s.AsUser("1", "bo", "planner").Expect(http.StatusUnprocessableEntity, "PUT", path, edited)
	s.Expect(http.StatusForbidden, "PUT", path, `{"cron": "@yearly", "spec": {"dataset": "all_notes"}}`)
	saved := harness.Decode[schedule.View](t, s.As("boss").Call("PUT", path, edited), http.StatusOK)
	assert.Equal(t, original.Principal, saved.Principal)
	assert.Equal(t, "1", saved.OwnerContext["tenant"])
	assert.Contains(t, string(ann.Expect(http.StatusOK, "GET", "/v1/schedules/mine", "")), "0 4 2 2 *")
	assert.Regexp(t, `id\s+1\s+$`, rowsOfARun(path))

	const shared = "/v1/schedules/of-the-boss"
	tag := s.As("boss").Call("PUT", shared, yearlyNotes).Header.Get("ETag")
	saved = harness.Decode[schedule.View](t, s.Call("PUT", shared, edited, "If-Match", tag), http.StatusOK)
	assert.Equal(t, "boss", saved.Owner)
	assert.Regexp(t, `id\s+2\s+$`, rowsOfARun(shared))
}

func checkLayoutDependents(t *testing.T, s *harness.Stack) {
	const workbook = `{"sheets": [{"name": "One", "layout": "base"}]}`
	s.Expect(http.StatusCreated, "PUT", "/v1/layouts/base", `{"dataset": "all_notes"}`)
	for name, spec := range map[string]string{
		"direct": `{"layout": "base"}`, "in-sheet": workbook, "unrelated": `{"dataset": "all_notes"}`,
	} {
		s.Expect(http.StatusCreated, "PUT", "/v1/schedules/"+name, `{"cron": "0 3 1 1 *", "spec": `+spec+`}`)
	}
	dependents := harness.Decode[api.List[schedule.Reference]](t, s.Call("GET", "/v1/layouts/base/schedules", ""), http.StatusOK)
	assert.Len(t, dependents.Data, 2)
	assert.Contains(t, string(s.Expect(http.StatusConflict, "DELETE", "/v1/layouts/base?if_unused=true", "")), "direct, in-sheet")
	s.Expect(http.StatusConflict, "DELETE", "/v1/layouts/base?if_unused=yes", "")
	s.Expect(http.StatusConflict, "DELETE", "/v1/layouts/base?if_unused", "")
	s.Expect(http.StatusBadRequest, "DELETE", "/v1/layouts/base?if_unused=maybe", "")
	s.Expect(http.StatusNoContent, "DELETE", "/v1/layouts/base", "")

	refusals := func() schedule.Refusals {
		return harness.Decode[api.Overview](t, s.Call("GET", "/v1/overview", ""), http.StatusOK).RefusedRuns
	}
	for range 2 {
		s.Expect(http.StatusUnprocessableEntity, "POST", "/v1/schedules/direct/run", "")
	}
	require.Equal(t, 2, refusals().Count)
	assert.Equal(t, "direct", refusals().Latest[0].Schedule.ID)
	s.Expect(http.StatusNoContent, "DELETE", "/v1/schedules/direct", "")
	assert.Zero(t, refusals().Count)
}
