package shipped

import (
	"fmt"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"runtime/debug"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"github.com/xuri/excelize/v2"

	"github.com/outflow/outflow/internal/test/harness"
	"github.com/outflow/outflow/internal/test/testenv"
	"github.com/outflow/outflow/internal/test/testenv/mailbox"
	"github.com/outflow/outflow/internal/test/testenv/poppler"
)

const anyPort = "OUTFLOW_LISTEN=127.0.0.1:0"

// buildExample links an example, which may use only the public API.
func buildExample(t *testing.T, name string) string {
	t.Helper()
	folder, program := filepath.Join(testenv.Root(t), "examples", name), filepath.Join(t.TempDir(), name)
	// Reading the files also tells go test that a change to one voids its cached result.
	files, err := os.ReadDir(folder)
	require.NoError(t, err)
	for _, file := range files {
		assert.NotContains(t, readRepoFile(t, filepath.Join("examples", name, file.Name())), "outflow/internal/")
	}
	// With this binary's own -race, every package is compiled already.
	info, _ := debug.ReadBuildInfo()
	race := slices.Contains(info.Settings, debug.BuildSetting{Key: "-race", Value: "true"})
	build := exec.CommandContext(t.Context(), "go", "build", "-race="+strconv.FormatBool(race), "-buildvcs=false", "-ldflags=-s -w", "-o", program, ".")
	build.Dir = folder
	output, err := build.CombinedOutput()
	require.NoError(t, err, string(output))
	return program
}

func assertReadmeShows(t *testing.T, example, output string) {
	t.Helper()
	assert.Contains(t, readRepoFile(t, "examples/"+example+"/README.md"), "```\n"+output+"```\n")
}

func TestTheEmbeddedWorkerUsesItsOwnFormatDatasetAndCallback(t *testing.T) {
	t.Parallel()
	redis, dir := testenv.Redis(t), t.TempDir()
	worker := harness.StartProcess(t, harness.Command(t, dir, []string{anyPort, "REDIS_URL=" + redis.URL}, buildExample(t, "embedded")))
	url := worker.WorkerURL()

	file := enqueue(t, redis.URL, "export", "stock", "--format", "markdown", "--notify", "archive", "-o", "-")
	assertReadmeShows(t, "embedded", file)
	archived, err := os.ReadFile(filepath.Join(dir, worker.WaitForLog(`archived rows=3 file=(\S+\.md)`)))
	require.NoError(t, err)
	assert.Equal(t, file, string(archived))

	assert.Equal(t, "| sku |\n| --- |\n", enqueue(t, redis.URL, "export", "stock", "--format", "markdown", "--columns", "sku", "--limit", "0", "-o", "-"))
	refused := harness.Fetch(t, http.MethodPost, url+"/v1/exports", "", `{"dataset": "stock", "format": "markdown", "options": {"wide": true}}`)
	assert.Equal(t, http.StatusUnprocessableEntity, refused.Status)
	assert.Contains(t, refused.Text(), "wide")

	worker.Signal(syscall.SIGTERM)
	worker.WaitForLog("worker stopped")
	assert.Zero(t, worker.ExitCode())
}

func TestExamplesOnTheShop(t *testing.T) {
	t.Parallel()
	db, root := testenv.Postgres(t), testenv.Root(t)
	db.LoadShop(t)
	startWorker := func(t *testing.T, config, redisURL string, env ...string) string {
		require.NotEmpty(t, readRepoFile(t, config))
		env = append(env, anyPort, "DATABASE_URL="+db.URL, "REDIS_URL="+redisURL)
		return harness.StartProcess(t, harness.WorkerCommand(t, t.TempDir(), env, "--config", filepath.Join(root, config))).WorkerURL()
	}

	t.Run("curl saves the file, or says why not", func(t *testing.T) {
		require.NotEmpty(t, readRepoFile(t, "examples/curl/export.sh"))
		url, dir := startWorker(t, "deploy/sample/outflow.yaml", testenv.Redis(t).URL), t.TempDir()
		script := func(url string) ([]byte, error) {
			return harness.Command(t, dir, []string{"OUTFLOW_URL=" + url, "OUTFLOW_TOKEN=any"}, root+"/examples/curl/export.sh").CombinedOutput()
		}
		output, err := script(url + "/elsewhere")
		assert.Error(t, err)
		assert.Contains(t, string(output), `"not_found"`)

		output, err = script(url)
		require.NoError(t, err, string(output))
		assertReadmeShows(t, "curl", string(output))
		file, err := os.ReadFile(filepath.Join(dir, "large-orders.csv"))
		require.NoError(t, err)
		assert.Equal(t, db.Select(t, `SELECT o.id, name, total FROM shop.orders o JOIN shop.customers c ON c.id = customer_id
			WHERE status = 'paid' ORDER BY total DESC, o.id DESC LIMIT 100`), rowsOf(t, string(file)))
	})

	t.Run("the web application polls, then hands over the link", func(t *testing.T) {
		redis := testenv.Redis(t)
		app := harness.StartProcess(t, harness.Command(t, "", []string{"REDIS_URL=" + redis.URL}, buildExample(t, "webapp"), "-listen", "127.0.0.1:0")).WaitForLog(`open (\S+)`)
		assert.Contains(t, get(t, app).Text(), `action="/exports"`)
		press := func() string { return harness.Fetch(t, http.MethodPost, app+"/exports", "", "").Header.Get("Location") }
		page := press()
		assert.Equal(t, page, press(), "a double click makes one export")
		waiting := get(t, app+page)
		assert.Equal(t, "Your export is pending: 0 rows so far.", waiting.Text())
		assert.Equal(t, "1", waiting.Header.Get("Refresh"))

		startWorker(t, "deploy/sample/outflow.yaml", redis.URL)
		enqueue(t, redis.URL, "wait", strings.TrimPrefix(page, "/exports/"))
		assert.Equal(t, db.Select(t, `SELECT id, to_char(created_at, 'YYYY-MM-DD"T"HH24:MI:SS"Z"'), status, total FROM shop.orders
			WHERE customer_id = 7 ORDER BY created_at DESC, id DESC`), rowsOf(t, get(t, get(t, app+page).Header.Get("Location")).Text()))

		anothers := strings.TrimSpace(enqueue(t, redis.URL, "export", "tags", "--metadata", "customer=8"))
		for _, id := range []string{anothers, "unknown"} {
			assert.Equal(t, http.StatusNotFound, get(t, app+"/exports/"+id).Status)
		}
	})

	t.Run("the scheduled report is mailed as a workbook", func(t *testing.T) {
		redis, box := testenv.Redis(t), mailbox.Start(t, "open")
		startWorker(t, "examples/scheduled/outflow.yaml", redis.URL, "SMTP_PORT="+strconv.Itoa(box.Port))
		assert.Contains(t, enqueue(t, redis.URL, "schedule", "next", "orders-to-ship"), "07:00")
		enqueue(t, redis.URL, "schedule", "run", "orders-to-ship", "--wait")

		want := db.Select(t, "SELECT id FROM shop.orders WHERE status = 'paid' AND total >= 500 ORDER BY created_at, id")
		mail := box.Next(t)
		assert.Equal(t, []string{"warehouse@example.com"}, mail.To)
		assert.Equal(t, fmt.Sprint(len(want), " large orders to ship"), strings.ReplaceAll(mail.Subject, ",", ""))
		require.Len(t, mail.Attachments, 1)
		for name, content := range mail.Attachments {
			assert.Regexp(t, `^to-ship-\d{4}-\d\d-\d\d\.xlsx$`, name)
			book, err := excelize.OpenReader(strings.NewReader(content))
			require.NoError(t, err)
			rows, err := book.GetRows("orders", excelize.Options{RawCellValue: true})
			require.NoError(t, err)
			assert.Equal(t, []string{"Order", "Placed", "Customer", "Pieces", "Total"}, rows[0])
			for i := range rows {
				rows[i] = rows[i][:1]
			}
			assert.Equal(t, want, rows[1:])
		}
	})

	t.Run("the monthly report is mailed as a PDF", func(t *testing.T) {
		redis, box := testenv.Redis(t), mailbox.Start(t, "open")
		startWorker(t, "examples/monthly/outflow.yaml", redis.URL, "SMTP_PORT="+strconv.Itoa(box.Port))
		enqueue(t, redis.URL, "schedule", "run", "monthly-revenue", "--wait")

		revenue := db.Select(t, `SELECT to_char(sum(quantity * unit_price), 'FM999,999,999.00') FROM shop.orders o JOIN shop.order_items ON order_id = o.id
			WHERE status IN ('paid', 'shipped') AND extract(year FROM created_at AT TIME ZONE 'Europe/Berlin') = 2025`)[0][0]
		mail := box.Next(t)
		assert.Contains(t, mail.HTML, revenue)
		require.Len(t, mail.Attachments, 1)
		for _, content := range mail.Attachments {
			assert.Regexp(t, `(?s)Dec 2025.*\n *Total .* `+revenue, poppler.Text(t, content, "-layout")[0])
		}
	})
}
