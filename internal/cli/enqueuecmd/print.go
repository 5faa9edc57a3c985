package enqueuecmd

import (
	"encoding/json"
	"fmt"
	"io"
	"strconv"
	"strings"
	"text/tabwriter"
	"time"
	"unicode"

	"github.com/dustin/go-humanize"

	"github.com/outflow/outflow/exporter"
	"github.com/outflow/outflow/tasks"
	"github.com/outflow/outflow/tasks/record"
)

func writeJSON[T any](w io.Writer, value T) error {
	encoder := json.NewEncoder(w)
	encoder.SetEscapeHTML(false)
	return encoder.Encode(value)
}

// printJSON prints the record if --json asks for it.
func (i invocation) printJSON(export *tasks.PendingExport) error {
	if !i.json {
		return nil
	}
	return writeJSON(i.OutOrStdout(), export)
}

func (i invocation) printJob(export *tasks.PendingExport) error {
	if i.json {
		return i.printJSON(export)
	}
	table := tabwriter.NewWriter(i.OutOrStdout(), 0, 0, 2, ' ', 0)
	line := func(name, value string) {
		if value != "" {
			fmt.Fprintf(table, "%s\t%s\n", name, stripControls(value))
		}
	}
	line("id", export.ID)
	line("status", formatStatus(export))
	if p := export.Principal; p != nil {
		line("API key", p.Key)
		line("issuer", p.Issuer)
		line("tenant", p.Tenant)
		line("user", p.User)
	}
	line("dataset", export.Dataset)
	if export.Import != nil {
		line("target", export.Target)
		line("counts", describeCounts(export))
		line("report", export.ReportURL)
	}
	line("format", export.Format)
	line("rows", humanize.Comma(export.Rows))
	line("size", humanize.Bytes(uint64(export.Bytes)))
	line("attempts", strconv.Itoa(export.Attempts))
	line("created", formatTime(&export.CreatedAt))
	line("run at", formatTime(export.RunAt))
	line("finished", formatTime(export.FinishedAt))
	line("expires", formatTime(export.ExpiresAt))
	line("filename", export.Filename)
	line("sha256", export.SHA256)
	line("download", export.DownloadURL)
	for _, warning := range export.Warnings {
		line("warning", describeWarning(warning))
	}
	for _, delivery := range export.Deliveries {
		line("notify", describeDelivery(delivery))
	}
	line("retry of", export.RetryOf)
	if export.LastError != nil {
		line("last error", export.LastError.Message)
	}
	if export.Error != nil {
		line("error", export.Error.Message)
		line("hint", export.Error.Hint)
	}
	return table.Flush()
}

func (i invocation) printPage(page record.Page, filtered bool) error {
	if i.json {
		return writeJSON(i.OutOrStdout(), page)
	}
	table := tabwriter.NewWriter(i.OutOrStdout(), 0, 0, 2, ' ', 0)
	fmt.Fprintln(table, "ID\tSTATUS\tDATASET\tFORMAT\tROWS\tSIZE\tCREATED\tPRINCIPAL")
	for _, e := range page.Data {
		if e.Import != nil {
			e.Dataset = e.Target
		}
		fmt.Fprintf(table, "%s\t%s\t%s\t%s\t%s\t%s\t%s\t%s\n", e.ID, formatStatus(&e), stripControls(e.Dataset), stripControls(e.Format),
			humanize.Comma(e.Rows), humanize.Bytes(uint64(e.Bytes)), formatTime(&e.CreatedAt), stripControls(formatPrincipal(e.Principal)))
	}
	if page.NextCursor != nil {
		more := "enqueue list"
		if filtered {
			more = "repeat the command with"
		}
		defer fmt.Fprintf(i.ErrOrStderr(), "more: %s --cursor %s\n", more, *page.NextCursor)
	}
	return table.Flush()
}

// formatPrincipal returns an API key's name, ISSUER/TENANT/USER, or ISSUER/USER for a user with no
// tenant. It returns a dash for a job that has no owner.
func formatPrincipal(p *record.Principal) string {
	switch {
	case p == nil:
		return "-"
	case p.Key != "":
		return p.Key
	case p.Tenant == "":
		return p.Issuer + "/" + p.User
	}
	return p.Issuer + "/" + p.Tenant + "/" + p.User
}

func formatStatus(export *tasks.PendingExport) string {
	if export.Status == record.Running {
		return fmt.Sprintf("%s %.0f%%", export.Status, export.Progress*100)
	}
	return string(export.Status)
}

func formatTime(t *time.Time) string {
	if t == nil {
		return ""
	}
	return t.Local().Format("2006-01-02 15:04:05 MST")
}

// stripControls replaces control characters with spaces, so that a job's text cannot
// send escape sequences to the terminal.
func stripControls(text string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsControl(r) {
			return ' '
		}
		return r
	}, text)
}

func describeWarning(w exporter.Warning) string {
	switch w.Code {
	case "charset_guessed":
		return "the text is not Unicode, and was read as " + w.Column + "; --charset names another"
	case "rows_in_quotes":
		return fmt.Sprintf("a quoted value in row %d holds what look like whole rows; if the file does not quote its values, use --enclosure=none", w.FirstRow)
	case "ignored_sheet":
		return fmt.Sprintf("the sheet %q was not loaded", w.Column)
	case "row_security":
		return "row_security: row-level security applies to " + stripControls(w.Column) + ", so its policies may have hidden rows"
	case "already_imported":
		return fmt.Sprintf("already_imported: %s to %q", stripControls(w.Hint), w.Column)
	case "unused_mapping":
		return fmt.Sprintf("unused_mapping: the file has no header %q", w.Column)
	case "sequence_behind":
		return fmt.Sprintf("sequence_behind: the sequence of %q has yet to give out %s of the file's values, so later inserts will collide; see advance_sequence",
			w.Column, humanize.Comma(w.Count))
	case "sequence_advanced":
		return fmt.Sprintf("sequence_advanced: applying the file moves the sequence of %q past its values", w.Column)
	case "not_returned":
		return "rows of the export that did not come back: " + humanize.Comma(w.Count)
	}
	return fmt.Sprintf("%s in column %q: %s, first in row %d", w.Code, w.Column, humanize.Comma(w.Count), w.FirstRow)
}

// exportSummary describes a finished export file.
type exportSummary struct {
	Rows     int64              `json:"rows"`
	Bytes    int64              `json:"bytes"`
	Warnings []exporter.Warning `json:"warnings"`
	duration time.Duration
}

func summaryOf(export *tasks.PendingExport) exportSummary {
	return exportSummary{Rows: export.Rows, Bytes: export.Bytes, Warnings: export.Warnings, duration: export.FinishedAt.Sub(*export.StartedAt)}
}

func printSummary(w io.Writer, o exportSummary, savedAs string) {
	for _, warning := range o.Warnings {
		fmt.Fprintln(w, "warning:", describeWarning(warning))
	}
	unit, where := "rows", ""
	if o.Rows == 1 {
		unit = "row"
	}
	if savedAs != "" && savedAs != "-" {
		where = ", saved as " + savedAs
	}
	fmt.Fprintf(w, "completed: %s %s, %s, in %s%s\n",
		humanize.Comma(o.Rows), unit, humanize.Bytes(uint64(o.Bytes)), o.duration.Round(time.Millisecond), where)
}

// describeCounts lists an import's row counts, leaving out those that are 0.
func describeCounts(job *tasks.PendingExport) string {
	text := "1 row"
	if job.Rows != 1 {
		text = humanize.Comma(job.Rows) + " rows"
	}
	for name, rows := range job.Outcomes() {
		if rows > 0 {
			text += ", " + humanize.Comma(rows) + " " + name
		}
	}
	if job.Marked > 0 {
		text += ", " + humanize.Comma(job.Marked) + " of the unmatched marked in the table"
	}
	return text
}

func printImportSummary(w io.Writer, job *tasks.PendingExport) {
	for _, warning := range job.Warnings {
		fmt.Fprintln(w, "warning:", describeWarning(warning))
	}
	switch {
	case job.DryRun && job.Loads != nil && job.StoppedEarly:
		fmt.Fprintln(w, "dry run: stopped before every row was checked, so there are no counts; nothing was changed")
	case job.DryRun && job.Loads != nil:
		fmt.Fprintf(w, "dry run: %s; nothing was changed\n", describeCounts(job))
	case job.Err() == nil:
		fmt.Fprintf(w, "completed: %s, in %s\n", describeCounts(job), job.FinishedAt.Sub(*job.StartedAt).Round(time.Millisecond))
	}
}
