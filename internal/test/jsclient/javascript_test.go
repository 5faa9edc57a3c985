package jsclient

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"strconv"
	"syscall"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/outflow/outflow/internal/test/harness"
	"github.com/outflow/outflow/internal/test/testenv"
)

func TestMain(m *testing.M) { harness.Main(m) }

// An export of the dataset gated stops after 500 rows while the gate is 0. The gate is a sequence,
// because an export's snapshot does not hide changes to one. The rows are wide, because progress is
// counted in batches of bytes.
const tables = `
CREATE TABLE orders (id bigint PRIMARY KEY, tenant int, note text, total numeric, margin int);
INSERT INTO orders VALUES (1, 41, 'first', 12.50, 3), (9007199254740993, 41, '9007199254740993', 12345678901234567890.123456789, 4), (3, 42, 'other', 1, 5);
CREATE TABLE notes (id int GENERATED ALWAYS AS IDENTITY PRIMARY KEY, body text NOT NULL);
CREATE TABLE numbers AS SELECT generate_series(1, 1000) AS id;
ALTER TABLE numbers ADD PRIMARY KEY (id);
ANALYZE numbers;
CREATE SEQUENCE gate MINVALUE 0 START 1;
CREATE FUNCTION pass_gate(id int) RETURNS text STABLE LANGUAGE plpgsql AS $$ BEGIN
	WHILE id > 500 AND (SELECT last_value FROM gate) = 0 LOOP PERFORM pg_sleep(0.02); END LOOP;
	RETURN repeat('x', 2000);
END $$;
CREATE FUNCTION refuse(id int) RETURNS int LANGUAGE plpgsql AS $$ BEGIN RAISE 'no <img src=x> today'; END $$;`

const datasets = harness.Issuers + `
roles:
  member: {datasets: [orders, gated, broken, notes], imports: [notes], schedules: true}
  manager: {datasets: [orders]}
datasets:
  orders:
    table: orders
    scope: {field: tenant, value: {context: tenant}}
    fields: [id, {name: note, label: "<img src=x>Note", labels: {ar: "ملاحظة"}}, total, {name: margin, roles: [manager]}]
  gated: {table: numbers, computed: {passed: "pass_gate(id)"}}
  broken: {table: numbers, computed: {refused: "refuse(id)"}}
  notes: {table: notes}
imports:
  notes: {table: notes, mode: insert, columns: {body: {required: true}}}
`

// The subtests share one build of the package, and those in browsers share one start of each browser.
func TestThePackage(t *testing.T) {
	t.Parallel()
	dependOn(t, "clients/js/src", "clients/js/test", "clients/js/package.json", "examples/portal", "scripts/demo.sh", "docs/guides/export-button.md")
	portalURL, stopPortal := startPortal(t)
	defer stopPortal()

	pagePort := testenv.FreePort(t)
	s := harness.Start(t, harness.Setup{
		SQL: tables, Config: datasets, SourceSettings: "writable: true",
		HTTP: fmt.Sprintf("  origins: [http://127.0.0.1:%d]", pagePort),
	})
	gate := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		s.DB.Exec(t, fmt.Sprintf("SELECT setval('gate', %t::int)", r.URL.Path == "/open"))
	}))
	defer gate.Close()

	for _, name := range []string{"json", "client", "browser"} {
		t.Run(name, func(t *testing.T) {
			node := nodeCommand(t, "clients/js/test/"+name+".test.js")
			node.Env = append(os.Environ(), "WORKER_URL="+s.URL, "ISSUER_SECRET="+harness.IssuerSecret, "GATE_URL="+gate.URL,
				"PAGE_PORT="+strconv.Itoa(pagePort), "PORTAL_URL="+portalURL)
			output, err := node.CombinedOutput()
			t.Logf("%s", output)
			assert.NoError(t, err)
		})
	}
}

// startPortal runs the script behind make demo-portal, which packs the client and installs it in the example.
// This test binary serves as its worker.
func startPortal(t *testing.T) (url string, stop func()) {
	t.Helper()
	db := testenv.Postgres(t)
	script := harness.WorkerCommand(t, testenv.Root(t), []string{
		"DATABASE_URL=" + db.URL, "OUTFLOW_TEST_POSTGRES=" + db.URL, "REDIS_URL=" + testenv.Redis(t).URL,
		"PORT=" + strconv.Itoa(testenv.FreePort(t)), "HOME=" + t.TempDir(),
	})
	script.Env = append(script.Env, "OUTFLOW_WORKER="+script.Path)
	script.Path = "/bin/sh"
	script.Args = []string{"sh", "-c", "exec scripts/demo.sh portal >&2"}
	// The script stops its own children, which a kill would leave behind.
	script.Cancel = func() error { return script.Process.Signal(syscall.SIGTERM) }
	portal := harness.StartProcess(t, script)
	return portal.WaitForLog(`Open (http://\S+)`), func() {
		portal.Signal(syscall.SIGTERM)
		require.Equal(t, 128+int(syscall.SIGTERM), portal.ExitCode())
	}
}
