package e2e

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"github.com/xuri/excelize/v2"
)

func TestAveragesAreNumberCells(t *testing.T) {
	t.Parallel()
	s := start(t, setup{
		SQL: `CREATE TABLE teams (id int PRIMARY KEY, stored numeric);
			CREATE TABLE scores (id serial PRIMARY KEY, team_id int REFERENCES teams, points numeric);
			INSERT INTO teams VALUES (1, 0.12345678901234567), (2, 1), (3, 1), (4, 1), (5, 1);
			INSERT INTO scores (team_id, points) VALUES (1, 1), (1, 2), (1, 2), (2, 2), (2, 3), (3, -1234567890123456789), (4, 0)`,
		Config: `datasets: {teams: {table: teams, relations: {scores: {dataset: scores}}}, scores: {table: scores}}`,
	})
	const columns = `"columns": ["stored",
		{"field": "scores.points", "aggregate": "avg", "label": "plain", "default": 0},
		{"field": "scores.points", "aggregate": "avg", "label": "scaled", "transform": [{"fn": "scale", "args": [100]}], "default": 0},
		{"field": "scores.points", "aggregate": "avg", "label": "rounded", "transform": [{"fn": "round", "args": [2]}], "default": 0}]`

	for _, consistency := range []string{"snapshot", "resumable"} {
		book := s.workbook(s.Submit(`{"dataset": "teams", "format": "xlsx", "consistency": "` + consistency + `", ` + columns + `}`))
		assert.Equal(t, [][]string{
			{"0.12345678901234567", "1.66666666666667", "166.666666666667", "1.67"},
			{"1", "2.5", "250", "2.50"},
			{"1", "-1.23456789012346e+18", "-1.23456789012346e+20", "-1.23456789012346e+18"},
			{"1", "0", "0", "0.00"},
			{"1", "0", "0", "0"},
		}, rawCells(t, book, "teams")[1:], consistency)
		for _, place := range []string{"B2", "C2", "D2", "B3", "B4", "C4", "D4", "B5"} {
			kind, err := book.GetCellType("teams", place)
			require.NoError(t, err)
			assert.NotEqual(t, excelize.CellTypeInlineString, kind, place)
		}
	}

	var sharded []string
	for _, part := range s.partsOf(s.Submit(`{"dataset": "teams", "format": "xlsx", "shards": 2, "max_rows_per_file": 2, ` + columns + `}`)) {
		book, err := excelize.OpenReader(strings.NewReader(part))
		require.NoError(t, err)
		for _, row := range rawCells(t, book, "teams")[1:] {
			sharded = append(sharded, row[1])
		}
		require.NoError(t, book.Close())
	}
	assert.Equal(t, []string{"1.66666666666667", "2.5", "-1.23456789012346e+18", "0", "0"}, sharded)

	assert.Contains(t, s.ExportFile(`{"dataset": "teams", `+columns+`}`), "0.12345678901234567,1.6666666666666667,")
}
