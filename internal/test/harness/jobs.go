package harness

import (
	"encoding/csv"
	"net/http"
	"strconv"
	"strings"

	"github.com/stretchr/testify/require"

	"github.com/outflow/outflow/internal/api"
	"github.com/outflow/outflow/tasks/record"
)

// Submit posts an export spec, which must be accepted, and returns the export's id.
func (s *Stack) Submit(spec string) string {
	s.T.Helper()
	return Decode[record.PendingExport](s.T, s.Call("POST", "/v1/exports", spec), http.StatusAccepted).ID
}

// SubmitRejected requires that a spec is rejected with this status, and that the error
// or its hint contains each of the mentions.
func (s *Stack) SubmitRejected(spec string, status int, mentions ...string) api.Problem {
	s.T.Helper()
	problem := Decode[api.Problem](s.T, s.Call("POST", "/v1/exports", spec), status)
	for _, mention := range mentions {
		require.Contains(s.T, problem.Detail+"; "+problem.Hint, mention)
	}
	return problem
}

// SubmitImport uploads a file with this URL query, which must be accepted, and returns the import's id.
func (s *Stack) SubmitImport(query, file string) string {
	s.T.Helper()
	return Decode[record.PendingExport](s.T, s.Call("POST", "/v1/imports?"+query, file), http.StatusAccepted).ID
}

// Get returns an export's current state.
func (s *Stack) Get(id string) record.PendingExport {
	s.T.Helper()
	return Decode[record.PendingExport](s.T, s.Call("GET", "/v1/exports/"+id, ""), http.StatusOK)
}

// Wait returns an export once it has ended.
func (s *Stack) Wait(id string) record.PendingExport {
	s.T.Helper()
	return s.waitForJob("/v1/exports/" + id)
}

// WaitImport returns an import once it has ended.
func (s *Stack) WaitImport(id string) record.PendingExport {
	s.T.Helper()
	return s.waitForJob("/v1/imports/" + id)
}

func (s *Stack) waitForJob(path string) record.PendingExport {
	s.T.Helper()
	job := Decode[record.PendingExport](s.T, s.Call("GET", path+"?wait=2m", ""), http.StatusOK)
	require.True(s.T, job.Status.Ended(), "still %s", job.Status)
	return job
}

// Download waits for an export, which must complete, and returns its file.
func (s *Stack) Download(id string) []byte {
	s.T.Helper()
	export := s.Wait(id)
	require.NoError(s.T, export.Err())
	return s.Expect(http.StatusOK, "GET", "/v1/exports/"+id+"/download", "")
}

// ExportFile runs an export, which must complete, and returns its file.
func (s *Stack) ExportFile(spec string) string {
	s.T.Helper()
	return string(s.Download(s.Submit(spec)))
}

// ExportRows exports a spec that has no options as CSV, and returns the rows without a
// header. Formulas are not escaped, and NULL is returned as an empty string.
func (s *Stack) ExportRows(spec string) [][]string {
	s.T.Helper()
	spec = `{"options": {"include_bom": false, "include_headers": false, "escape_formulas": false, "null_text": "␀"},` + strings.TrimSpace(spec)[1:]
	rows, err := csv.NewReader(strings.NewReader(s.ExportFile(spec))).ReadAll()
	require.NoError(s.T, err)
	for _, row := range rows {
		for i, value := range row {
			if value == "␀" {
				row[i] = ""
			}
		}
	}
	return rows
}

// ExportIDs exports the id column of a spec that names no columns. The result is never nil.
func (s *Stack) ExportIDs(spec string) []int {
	s.T.Helper()
	ids := []int{}
	for _, row := range s.ExportRows(`{"columns": ["id"],` + strings.TrimSpace(spec)[1:]) {
		id, err := strconv.Atoi(row[0])
		require.NoError(s.T, err)
		ids = append(ids, id)
	}
	return ids
}
