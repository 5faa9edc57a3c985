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

// bar shows progress on a terminal. Elsewhere it only says when no worker comes.
type bar struct {
	w       io.Writer
	drawn   *progressbar.ProgressBar
	started time.Time
	hinted  bool
}

const barSteps = 1000

func newBar(w io.Writer) *bar {
	return &bar{w: w, started: time.Now(), drawn: progressbar.NewOptions(barSteps,
		progressbar.OptionSetWriter(w), progressbar.OptionSetVisibility(isTerminal(w)), progressbar.OptionSetWidth(30),
		progressbar.OptionClearOnFinish(), progressbar.OptionShowDescriptionAtLineEnd(),
	)}
}

func (b *bar) follow(export tasks.PendingExport) {
	if export.Status != record.Pending {
		b.show(export.Rows, export.Progress)
		return
	}
	if export.Attempts == 0 && export.RunAt == nil && !b.hinted && time.Since(b.started) > 5*time.Second {
		b.hinted = true
		_ = b.drawn.Clear()
		fmt.Fprintln(b.w, "no worker has started it yet; they may be busy, or none runs on this Redis")
	}
	switch {
	case export.LastError != nil:
		b.drawn.Describe("will be tried again: " + plain(export.LastError.Message))
	case export.RunAt != nil && export.RunAt.After(time.Now()):
		b.drawn.Describe("due at " + moment(export.RunAt))
	default:
		b.drawn.Describe("waiting for a worker")
	}
}

// show draws the bar. A terminal that cannot be written to is no reason to stop.
func (b *bar) show(rows int64, share float64) {
	b.drawn.Describe(humanize.Comma(rows) + " rows")
	_ = b.drawn.Set(int(min(share, 0.99) * barSteps))
}

func (b *bar) close() { _ = b.drawn.Clear() }
