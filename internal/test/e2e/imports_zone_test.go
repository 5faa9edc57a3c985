package e2e

import (
	"fmt"
	"net/http"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"github.com/xuri/excelize/v2"

	"github.com/outflow/outflow/internal/test/harness"
	"github.com/outflow/outflow/tasks/record"

	"github.com/outflow/outflow/internal/test/testenv"
)

// startWithVisits serves one visit at noon UTC. The target `tokyo` has a zone of its own.
func startWithVisits(t *testing.T, moreConfig string) *stack {
	t.Helper()
	return start(t, setup{
		Sources: writable,
		SQL:     "CREATE TABLE visits (id int PRIMARY KEY, at timestamptz); INSERT INTO visits VALUES (1, '2024-03-04 12:00Z')",
		Config: `
datasets: {visits: {source: primary, table: visits}}
imports:
  visits: {source: primary, table: visits, mode: upsert}
  tokyo: {source: primary, table: visits, mode: upsert, options: {timezone: Asia/Tokyo}}
` + moreConfig,
	})
}

func (s *stack) visitTime() string {
	return s.DB.Select(s.T, "SELECT to_char(at AT TIME ZONE 'UTC', 'HH24:MI') FROM visits")[0][0]
}

func TestAWorkbookIsReadInTheZoneThatItRecords(t *testing.T) {
	t.Parallel()
	s := startWithVisits(t, "")
	berlin := s.ExportFile(`{"dataset": "visits", "format": "xlsx", "timezone": "Europe/Berlin"}`)
	const text = "id,at\n1,2024-03-04 13:00\n"
	for _, c := range []struct{ query, file, want string }{
		{"target=visits", berlin, "12:00"},
		{"target=visits&timezone=UTC", berlin, "13:00"},
		{"target=visits", testenv.SavedByLibreOffice(t, berlin, "xlsx")["xlsx"], "12:00"},
		{"target=tokyo&timezone=Asia/Tokyo", berlin, "04:00"},
		{"target=tokyo", berlin, "12:00"},
		{"target=visits&default_timezone=Asia/Dubai", text, "09:00"},
		{"target=visits&default_timezone=Asia/Dubai", berlin, "12:00"},
		{"target=tokyo&default_timezone=Asia/Dubai", text, "04:00"},
	} {
		s.runImport(c.query, c.file)
		assert.Equal(t, c.want, s.visitTime(), c.query)
	}

	for options, want := range map[string]string{"": "12:00", "&timezone=Asia/Dubai": "09:00"} {
		check := s.runImport("target=visits&dry_run=true&default_timezone=Asia/Dubai", berlin)
		retried := s.Call("POST", "/v1/imports/"+check.ID+"/retry?dry_run=false"+options, "")
		s.WaitImport(harness.Decode[record.PendingExport](t, retried, http.StatusAccepted).ID)
		assert.Equal(t, want, s.visitTime(), options)
	}
}

func TestATemplateKeepsItsPropertiesAndTakesTheExportsZone(t *testing.T) {
	t.Parallel()
	path := filepath.Join(t.TempDir(), "letter.xlsx")
	template := excelize.NewFile()
	require.NoError(t, template.SetCustomProps(excelize.CustomProperty{Name: "OutflowTimezone", Value: "Asia/Tokyo"}))
	require.NoError(t, template.SetCustomProps(excelize.CustomProperty{Name: "Owner", Value: "Sales"}))
	require.NoError(t, template.SaveAs(path))
	s := startWithVisits(t, fmt.Sprintf("templates: {letter: %q}", path))

	file := s.ExportFile(`{"format": "xlsx", "timezone": "Europe/Berlin", "options": {"template": "letter"}, "sheets": [
		{"dataset": "visits", "options": {"sheet_name": "One"}}, {"dataset": "visits", "options": {"sheet_name": "Two"}}]}`)
	book, err := excelize.OpenReader(strings.NewReader(file))
	require.NoError(t, err)
	defer book.Close()
	properties, err := book.GetCustomProps()
	require.NoError(t, err)
	assert.Equal(t, []excelize.CustomProperty{{Name: "Owner", Value: "Sales"}, {Name: "OutflowTimezone", Value: "Europe/Berlin"}}, properties)
	assert.EqualValues(t, 1, s.runImport("target=visits&sheet=Two", file).Unchanged)

	require.NoError(t, book.SetCustomProps(excelize.CustomProperty{Name: "OutflowTimezone", Value: "Mars/Olympus"}))
	edited, err := book.WriteToBuffer()
	require.NoError(t, err)
	s.requireImportFails("target=visits&sheet=Two", edited.String(), "Mars/Olympus", "set timezone")
}
