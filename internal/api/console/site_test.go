package console_test

import (
	"bytes"
	"cmp"
	"encoding/csv"
	"encoding/json"
	"io"
	"sync"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/outflow/outflow/exporter"
	"github.com/outflow/outflow/exporter/format"
	"github.com/outflow/outflow/internal/test/harness"
	"github.com/outflow/outflow/tasks/record"
)

// site is a worker whose console a test visits.
type site struct{ *harness.Stack }

type setup = harness.Setup

// opsKey is the API key that the tests sign in with as an admin.
const opsKey = "  - {name: ops, token: " + harness.TokenPrefix + "ops, admin: true}\n"

// start returns a site that has only the API keys in s.Keys, and whose own requests use opsKey.
func start(t *testing.T, s setup) *site {
	t.Helper()
	s.NoAdminKey = true
	s.SourceSettings = "writable: true"
	return &site{harness.Start(t, s).As("ops")}
}

// visit opens a page in a new browser, and signs in there.
func (s *site) visit(key, page string) *tab {
	s.T.Helper()
	b := newTab(s.T)
	b.open(s.URL + "/#/" + page)
	b.signIn(key)
	return b
}

func (b *tab) signIn(key string) {
	b.t.Helper()
	b.fill("Access token", harness.TokenPrefix+key)
	b.press("Sign in")
	b.waitForText(".account", key)
}

// call sends a request that must succeed, and returns its JSON body.
func call[T any](s *site, method, route, body string) (result T) {
	s.T.Helper()
	response := s.Call(method, "/v1/"+route, body)
	require.Less(s.T, response.Status, 300, response.Text())
	require.NoError(s.T, json.Unmarshal(response.Body, &result))
	return result
}

// export runs a spec, and returns the export once it has ended.
func (s *site) export(spec string) record.PendingExport {
	s.T.Helper()
	return s.Wait(s.Submit(spec))
}

// readCSV gives NULL as a tab's table does. In the file it is the only field with nothing
// in it, not even quotes.
func readCSV(t *testing.T, file []byte) (rows [][]string) {
	t.Helper()
	file = bytes.TrimPrefix(file, []byte("\ufeff"))
	reader, lines := csv.NewReader(bytes.NewReader(file)), bytes.Split(file, []byte("\n"))
	for {
		row, err := reader.Read()
		if err == io.EOF {
			return rows
		}
		require.NoError(t, err)
		for i := range row {
			if line, column := reader.FieldPos(i); !bytes.HasPrefix(lines[line-1][column-1:], []byte(`"`)) {
				row[i] = cmp.Or(row[i], null)
			}
		}
		rows = append(rows, row)
	}
}

// valve lets the batches of CSV exports through one at a time, until it is opened.
type valve struct {
	batches chan struct{}
	open    func()
}

func newValve() *valve {
	v := &valve{batches: make(chan struct{}, 8)}
	v.open = sync.OnceFunc(func() { close(v.batches) })
	return v
}

func (v *valve) pass() { v.batches <- struct{}{} }

func (v *valve) formats() []exporter.Format {
	held := format.CSV()
	held.New = func(w io.Writer, table exporter.Table) (exporter.Encoder, error) {
		encoder, err := format.CSV().New(w, table)
		return heldEncoder{encoder, v}, err
	}
	return []exporter.Format{held}
}

type heldEncoder struct {
	exporter.Encoder
	valve *valve
}

func (e heldEncoder) Encode(batch *exporter.Batch) error {
	<-e.valve.batches
	return e.Encoder.Encode(batch)
}
