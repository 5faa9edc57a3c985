package e2e

import (
	"encoding/xml"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestTextFormatsFromQueueToFile(t *testing.T) {
	t.Parallel()
	s := start(t, setup{
		SQL: `CREATE TABLE remarks (id int PRIMARY KEY, body text);
			INSERT INTO remarks VALUES (1, '=A1*2'), (2, '''@b'), (3, E'Åsa; "q",\nr'), (4, 'x' || chr(7) || '<i>');
			CREATE TABLE stock (id int PRIMARY KEY, change numeric(5,1), sku text, note text, seen timestamptz);
			INSERT INTO stock VALUES (1, -4, '007', '', '2024-12-31 22:30Z'), (2, NULL, NULL, NULL, NULL);
			CREATE TABLE vacant (id int PRIMARY KEY)`,
		Config: `datasets: {remarks: {table: remarks}, stock: {table: stock}, vacant: {table: vacant}}`,
	})

	t.Run("values keep their form", func(t *testing.T) {
		s := s.in(t)
		assert.Equal(t, "\ufeffid,change,sku,note,seen\n1,-4.0,007,\"\",2025-01-01T04:00:00+05:30\n2,,,,\n",
			s.ExportFile(`{"dataset": "stock", "timezone": "Asia/Kolkata"}`))
		assert.Equal(t, "\ufeffid\tsku\n1\t007\n2\t\n", s.ExportFile(`{"dataset": "stock", "format": "tsv", "columns": ["id", "sku"]}`))
		assert.JSONEq(t, `[{"id": 1, "change": -4.0, "sku": "007", "note": "", "seen": "2024-12-31T22:30:00Z"},
			{"id": 2, "change": null, "sku": null, "note": null, "seen": null}]`, s.ExportFile(`{"dataset": "stock", "format": "json"}`))
	})

	t.Run("a spreadsheet takes text for text", func(t *testing.T) {
		s := s.in(t)
		assert.Equal(t, "\ufeffid,body\n1,'=A1*2\n2,''@b\n3,\"Åsa; \"\"q\"\",\nr\"\n", s.ExportFile(`{"dataset": "remarks", "limit": 3}`))
		assert.Equal(t, "\"ID\"\n1\n",
			s.ExportFile(`{"dataset": "remarks", "limit": 1, "columns": [{"field": "id", "label": "ID"}], "options": {"include_bom": false}}`))
	})

	t.Run("XML is well formed and warns of what it changed", func(t *testing.T) {
		s := s.in(t)
		id := s.Submit(`{"dataset": "remarks", "format": "xml", "columns": [{"field": "body", "label": "1st <&> last"}]}`)
		var document struct {
			XMLName xml.Name `xml:"items"`
			Items   []struct {
				Value string `xml:",any"`
			} `xml:"item"`
		}
		require.NoError(t, xml.Unmarshal(s.Download(id), &document))
		require.Len(t, document.Items, 4)
		assert.Equal(t, "=A1*2", document.Items[0].Value)
		warnings := s.Get(id).Warnings
		require.Len(t, warnings, 1)
		assert.Equal(t, []int64{1, 4}, []int64{warnings[0].Count, warnings[0].FirstRow})
	})

	t.Run("no rows make a valid file", func(t *testing.T) {
		s := s.in(t)
		assert.Equal(t, "\ufeffid\n", s.ExportFile(`{"dataset": "vacant"}`))
		assert.Equal(t, "\ufeffid,body\n", s.ExportFile(`{"dataset": "remarks", "limit": 0}`))
		assert.JSONEq(t, `[]`, s.ExportFile(`{"dataset": "vacant", "format": "json"}`))
		assert.Empty(t, s.ExportFile(`{"dataset": "vacant", "format": "jsonl"}`))
	})
}
