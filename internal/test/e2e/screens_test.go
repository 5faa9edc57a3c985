package e2e

import (
	"io"
	"net/http"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/outflow/outflow/internal/test/harness"
)

type idPage struct {
	Data       []struct{ ID int }
	NextCursor *string `json:"next_cursor"`
}

// pagedIDs follows the cursors of a query to the end.
func (s *stack) pagedIDs(target string) (ids []int) {
	for cursor := ""; ; {
		page := harness.Decode[idPage](s.T, s.Call("GET", target+"&cursor="+cursor, ""), 200)
		require.NotEmpty(s.T, page.Data, "no page is empty")
		for _, row := range page.Data {
			ids = append(ids, row.ID)
		}
		if page.NextCursor == nil {
			return ids
		}
		cursor = *page.NextCursor
	}
}

func TestPagesHoldEveryRowOnce(t *testing.T) {
	t.Parallel()
	s := start(t, setup{
		SQL: `CREATE TABLE t AS SELECT i AS id, nullif(i % 3, 0) AS n, nullif(i % 4, 1) AS m FROM generate_series(1, 14) i;
			ALTER TABLE t ADD PRIMARY KEY (id); CREATE INDEX ON t (n, id); CREATE VIEW twins AS SELECT id / 5 AS id, n FROM t`,
		Config: `datasets: {t: {table: t}, twins: {table: twins}}`,
	})
	for _, size := range []string{"1", "2", "7", "14"} {
		assert.Equal(t, s.ExportIDs(`{"dataset": "t", "sort": ["-n"]}`), s.pagedIDs("/v1/datasets/t/rows?sort=-n&limit="+size))
		assert.Equal(t, s.ExportIDs(`{"dataset": "t", "sort": ["m", "-n"]}`), s.pagedIDs("/v1/datasets/t/rows?sort=m,-n&limit="+size))
		assert.ElementsMatch(t, s.ExportIDs(`{"dataset": "twins"}`), s.pagedIDs("/v1/datasets/twins/rows?fields=id&limit="+size))
		assert.ElementsMatch(t, s.ExportIDs(`{"dataset": "twins"}`), s.pagedIDs("/v1/datasets/twins/rows?sort=n&limit="+size))
	}
	cursor := *harness.Decode[idPage](t, s.Call("GET", "/v1/datasets/t/rows?limit=1", ""), 200).NextCursor
	assert.Equal(t, 400, s.Call("GET", "/v1/datasets/t/rows?sort=n&cursor="+cursor, "").Status)
	assert.Equal(t, 422, s.Call("GET", "/v1/datasets/t/rows?limit=1001", "").Status)
}

func TestOneQueryStringServesPagesAndFiles(t *testing.T) {
	t.Parallel()
	s := start(t, things)
	const query = "filter[active]=false&filter[name]=&filter[id][in]=1,2,3&sort=-id&fields=id"
	assert.Equal(t, []int{3, 2}, s.pagedIDs("/v1/datasets/things/rows?limit=1&"+query))
	assert.Equal(t, "\ufeffid\n3\n2\n", string(s.Call("GET", "/v1/datasets/things/export?format=csv&"+query, "").Body))
	assert.JSONEq(t, `{"columns": [{"label": "name", "type": "text"}], "data": [{"name": "A_B"}]}`,
		string(s.Call("POST", "/v1/preview", `{"dataset": "things", "limit": 1, "columns": [{"field": "name", "transform": ["upper"]}]}`).Body))
}

func TestStreamedExportIsWholeOrBroken(t *testing.T) {
	t.Parallel()
	s := start(t, setup{
		SQL: `CREATE TABLE t AS SELECT generate_series(1, 30000) AS id, repeat('x', 200) AS body; ALTER TABLE t ADD PRIMARY KEY (id)`,
		Config: `limits: {streamed_rows: 29999}
datasets: {t: {table: t, computed: {fails: 1 / (29000 - id)}}}`,
	})
	tooMany := s.Call("GET", "/v1/datasets/t/export?fields=id", "")
	assert.Equal(t, 422, tooMany.Status)
	assert.Contains(t, string(tooMany.Body), "limits.streamed_rows")

	request, err := http.NewRequestWithContext(t.Context(), "GET", s.URL+"/v1/datasets/t/export?limit=29999", nil)
	require.NoError(t, err)
	request.Header.Set("Authorization", "Bearer "+s.Token)
	answer, err := http.DefaultClient.Do(request)
	require.NoError(t, err)
	defer answer.Body.Close()
	require.Equal(t, 200, answer.StatusCode)
	_, err = io.Copy(io.Discard, answer.Body)
	assert.Error(t, err, "a file that failed midway must not end like a whole one")
}
