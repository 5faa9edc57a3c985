package e2e

import (
	"compress/gzip"
	"io"
	"mime"
	"path/filepath"
	"strings"
	"testing"

	"github.com/apache/arrow-go/v18/arrow/memory"
	"github.com/apache/arrow-go/v18/parquet/file"
	"github.com/apache/arrow-go/v18/parquet/pqarrow"
	"github.com/klauspost/compress/zstd"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/outflow/outflow/internal/cli"
)

func withWares() setup {
	return setup{
		SQL: `CREATE TABLE wares (id int PRIMARY KEY, name text, price numeric(6,2));
			INSERT INTO wares VALUES (1, 'Jürgen; <i>€', -3.2);
			CREATE TABLE typed AS SELECT 1::smallint AS small, (-1.5)::numeric(30,4) AS wide, 1.50 AS free, 'NaN'::numeric(5,1) AS nan,
				date '2024-02-29' AS day, timestamp '2024-02-29 01:02:03.5' AS local, timestamptz '2024-02-29 01:02:03Z' AS instant,
				'{{1,2},{3,NULL}}'::int[] AS grid, ARRAY['a"b', NULL] AS words, ARRAY[timestamptz '1890-01-01 00:00Z'] AS instants,
				ARRAY[1.5]::numeric(4,2)[] AS amounts, ARRAY['\xfbff'::bytea] AS blobs, interval '1 day' AS span`,
		Config: `datasets: {wares: {table: wares}, typed: {table: typed}}`,
	}
}

// downloadWithHeaders exports a spec, and returns the download's name, content type and content.
func (s *stack) downloadWithHeaders(spec string) (name, contentType, content string) {
	s.T.Helper()
	id := s.Submit(spec)
	export := s.Wait(id)
	require.NoError(s.T, export.Err())
	r := s.Call("GET", "/v1/exports/"+id+"/download", "")
	require.Empty(s.T, r.Header.Get("Content-Encoding"))
	_, disposition, err := mime.ParseMediaType(r.Header.Get("Content-Disposition"))
	require.NoError(s.T, err)
	return disposition["filename"], r.Header.Get("Content-Type"), string(r.Body)
}

func decompress(t *testing.T, method, packed string) string {
	t.Helper()
	require.NotEmpty(t, packed)
	var r io.Reader
	if method == "gzip" {
		unzipper, err := gzip.NewReader(strings.NewReader(packed))
		require.NoError(t, err)
		r = unzipper
	} else {
		decoder, err := zstd.NewReader(strings.NewReader(packed))
		require.NoError(t, err)
		defer decoder.Close()
		r = decoder
	}
	content, err := io.ReadAll(r)
	require.NoError(t, err)
	return string(content)
}

func TestTextFormatsAreCompressedUnderTheRightName(t *testing.T) {
	t.Parallel()
	s := start(t, withWares())
	for _, format := range []string{"csv", "tsv", "json", "jsonl", "xml", "html"} {
		for _, limit := range []string{"0", "1"} {
			spec := `{"dataset": "wares", "filename": "x", "format": "` + format + `", "limit": ` + limit
			// A page ends with the time of its export.
			want, _, _ := strings.Cut(s.ExportFile(spec+"}"), "<footer>")
			for method, extension := range map[string]string{"gzip": ".gz", "zstd": ".zst"} {
				name, contentType, content := s.downloadWithHeaders(spec + `, "compression": "` + method + `"}`)
				assert.Equal(t, "x."+format+extension, name)
				assert.Equal(t, "application/"+method, contentType)
				got, _, _ := strings.Cut(decompress(t, method, content), "<footer>")
				assert.Equal(t, want, got, name)
			}
		}
	}
	s.SubmitRejected(`{"dataset": "wares", "compression": "zip"}`, 422, "compression", "gzip")
}

func TestEnqueueRunCompressesByTheExtension(t *testing.T) {
	t.Parallel()
	s := prepare(t, withPets(setup{}))
	config := tempFile(t, "outflow.yaml", s.Config)
	for name, method := range map[string]string{"x.csv.gz": "gzip", "x.csv.zst": "zstd"} {
		saved := filepath.Join(t.TempDir(), name)
		s.runEnqueue(cli.ExitOK, "run", "pets", "-c", config, "-o", saved)
		assert.Equal(t, petsCSV, decompress(t, method, readFile(t, saved)))
	}
}

func TestDialectsPagesAndParquetFromQueueToFile(t *testing.T) {
	t.Parallel()
	s := start(t, withWares())

	t.Run("a dialect names its charset and warns of what it lacks", func(t *testing.T) {
		s := s.in(t)
		_, contentType, content := s.downloadWithHeaders(`{"dataset": "wares",
			"options": {"delimiter": ";", "decimal_separator": ",", "charset": "windows-1252", "line_ending": "\r\n"}}`)
		assert.Equal(t, "text/csv; charset=windows-1252", contentType)
		assert.Equal(t, "id;name;price\r\n1;\"J\xfcrgen; <i>\x80\";-3,20\r\n", content)
		warnings := s.Wait(s.Submit(`{"dataset": "wares", "options": {"charset": "latin1"}}`)).Warnings
		require.Len(t, warnings, 1)
		assert.Equal(t, "name", warnings[0].Column)
	})

	t.Run("a page escapes its text", func(t *testing.T) {
		name, contentType, content := s.in(t).downloadWithHeaders(`{"dataset": "wares", "format": "html", "filename": "x"}`)
		assert.Equal(t, []string{"x.html", "text/html; charset=utf-8"}, []string{name, contentType})
		assert.Contains(t, content, "<td>Jürgen; &lt;i&gt;€</td>")
	})

	t.Run("Parquet keeps the types of Postgres", func(t *testing.T) {
		s := s.in(t)
		id := s.Submit(`{"dataset": "typed", "format": "parquet", "timezone": "Asia/Kolkata"}`)
		read, err := pqarrow.ReadTable(t.Context(), strings.NewReader(string(s.Download(id))), nil, pqarrow.ArrowReadProperties{}, memory.DefaultAllocator)
		require.NoError(t, err)
		defer read.Release()
		var got, warned []string
		for i, field := range read.Schema().Fields() {
			got = append(got, field.Type.Name()+" "+read.Column(i).Data().Chunk(0).ValueStr(0))
		}
		assert.Equal(t, []string{
			"int16 1", "decimal -1.5", "utf8 1.50", "decimal (null)", "date32 2024-02-29",
			"timestamp 2024-02-29T01:02:03.5", "timestamp 2024-02-29T01:02:03Z",
			"list [1,2,3,null]", `list ["a\"b",null]`, `list ["1890-01-01T00:00:00Z"]`, `list ["1.5"]`, `list ["+/8="]`, "utf8 1 day",
		}, got)
		for _, warning := range s.Get(id).Warnings {
			warned = append(warned, warning.Column+" "+warning.Code)
		}
		assert.Equal(t, []string{"grid flattened", "nan out_of_range"}, warned)
	})

	t.Run("compression chooses the codec of Parquet", func(t *testing.T) {
		s := s.in(t)
		for _, method := range []string{"gzip", "zstd"} {
			name, contentType, content := s.downloadWithHeaders(`{"dataset": "wares", "format": "parquet", "filename": "x", "compression": "` + method + `"}`)
			assert.Equal(t, []string{"x.parquet", "application/vnd.apache.parquet"}, []string{name, contentType})
			r, err := file.NewParquetReader(strings.NewReader(content))
			require.NoError(t, err)
			chunk, err := r.MetaData().RowGroup(0).ColumnChunk(0)
			require.NoError(t, err)
			assert.Equal(t, strings.ToUpper(method), chunk.Compression().String())
		}
		s.SubmitRejected(`{"dataset": "wares", "format": "parquet", "compression": "zstd", "options": {"compression": "snappy"}}`, 422, "contradicts")
		s.SubmitRejected(`{"dataset": "wares", "format": "parquet", "compression": "snappy"}`, 422, "options")
	})
}
