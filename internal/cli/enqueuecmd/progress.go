package enqueuecmd

import (
	"fmt"
	"io"
	"os"
	"time"

	"github.com/dustin/go-humanize"
	"github.com/schollz/progressbar/v3"
	"golang.org/x/term"

	"github.com/outflow/outflow/tasks"
	"github.com/outflow/outflow/tasks/record"
)

func isTerminal(w io.Writer) bool {
	file, ok := w.(*os.File)
	return ok && term.IsTerminal(int(file.Fd()))
}

// progressBar shows progress on a terminal. On any other output, it only warns when no
// worker has started the job.
type progressBar struct {
	w              io.Writer
	widget         *progressbar.ProgressBar
	started        time.Time
	warnedNoWorker bool
}

const barSteps = 1000

func newProgressBar(w io.Writer) *progressBar {
	return &progressBar{w: w, started: time.Now(), widget: progressbar.NewOptions(barSteps,
		progressbar.OptionSetWriter(w), progressbar.OptionSetVisibility(isTerminal(w)), progressbar.OptionSetWidth(30),
		progressbar.OptionClearOnFinish(), progressbar.OptionShowDescriptionAtLineEnd(),
	)}
}

func (b *progressBar) update(export tasks.PendingExport) {
	if export.Status != record.Pending {
		b.setProgress(export.Rows, export.Progress)
		return
	}
	if export.Attempts == 0 && export.RunAt == nil && !b.warnedNoWorker && time.Since(b.started) > 5*time.Second {
		b.warnedNoWorker = true
		_ = b.widget.Clear()
		fmt.Fprintln(b.w, "no worker has started it yet; they may be busy, or none runs on this Redis")
	}
	switch {
	case export.LastError != nil:
		b.widget.Describe("will be tried again: " + stripControls(export.LastError.Message))
	case export.RunAt != nil && export.RunAt.After(time.Now()):
		b.widget.Describe("due at " + formatTime(export.RunAt))
	default:
		b.widget.Describe("waiting for a worker")
	}
}

// setProgress draws the bar. Errors from writing to the terminal are ignored.
func (b *progressBar) setProgress(rows int64, fraction float64) {
	b.widget.Describe(humanize.Comma(rows) + " rows")
	_ = b.widget.Set(int(min(fraction, 0.99) * barSteps))
}

func (b *progressBar) clear() { _ = b.widget.Clear() }
