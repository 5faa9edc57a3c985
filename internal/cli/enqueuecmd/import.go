package enqueuecmd

import (
	"cmp"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/outflow/outflow/internal/cli"
	"github.com/outflow/outflow/internal/importer"
	"github.com/outflow/outflow/tasks"
)

// importFlags are the flags of `enqueue import`. Most become query parameters of POST /v1/imports.
type importFlags struct {
	workerFlags
	wait bool
	// These name the files to save once the import has ended.
	report, rejected, changes string
	query                     url.Values
}

func (g *globalFlags) importCommand() *cobra.Command {
	f := importFlags{query: url.Values{}}
	command := &cobra.Command{
		Use:   "import [TARGET] FILE",
		Short: "Load a CSV, spreadsheet or JSON file into a table, through a worker's HTTP address",
		Long: "Load a CSV, TSV, XLSX, XLS, ODS, JSON or JSONL file into a table, through a worker's HTTP address.\n\n" +
			"FILE may be - for standard input. TARGET may be left out if --sheet gives each sheet its own.",
		Example: "  enqueue import people people.xlsx --wait\n  enqueue import people people.csv --dry-run --report problems.csv\n" +
			"  enqueue import shop.xlsx --sheet Customers=customers --sheet Orders=orders --wait",
		Args: cobra.RangeArgs(1, 2),
		RunE: func(cmd *cobra.Command, args []string) error {
			return f.run(invocation{Command: cmd, json: g.json}, args)
		},
	}
	flags := command.Flags()
	f.addTo(command)
	flags.BoolVarP(&f.wait, "wait", "w", false, "wait until the import ends")
	flags.StringVar(&f.report, "report", "", "wait, then save the rejected, unmatched and missing rows as `FILE`")
	flags.StringVar(&f.rejected, "rejected", "", "wait, then save any rejected rows as `FILE`, to correct and import")
	flags.StringVar(&f.changes, "changes", "", "wait, then save the old and new values as the CSV `FILE`")
	flags.Func("map", "read a header as a column, as `HEADER=COLUMN`, or ignore it, as HEADER=; may be repeated", func(pair string) error {
		at := strings.LastIndexByte(pair, '=')
		if at < 0 {
			return fmt.Errorf("%q is not HEADER=COLUMN", pair)
		}
		f.query.Add("map["+pair[:at]+"]", pair[at+1:])
		return nil
	})
	flags.Bool("dry-run", false, "wait, and give the counts, but change nothing")
	flags.Bool("escape-formulas", true, "undo the guard that an export puts before a formula; with =false the apostrophe stays")
	parameter := func(name, usage string) {
		flags.Func(name, usage, func(value string) error { f.query.Add(strings.ReplaceAll(name, "-", "_"), value); return nil })
	}
	parameter("on-error", "with `skip`, load the rows that are not rejected; by default one fails the import")
	parameter("export", "write back only to the rows that the tracked export with this `ID` held")
	parameter("on-conflict", "with `reject`, do not overwrite a row that has changed since that export")
	parameter("charset", "the text's `CHARSET`, such as windows-1250")
	parameter("delimiter", "the `SIGN` between fields, or comma, semicolon, tab or pipe")
	parameter("enclosure", "with `none`, a quote in a text file is part of its value")
	parameter("decimal-separator", "the `SIGN` that settles numbers such as 1,234")
	parameter("date-order", "the `ORDER` that settles dates such as 03/04/2024: dmy, mdy or ymd")
	parameter("date-epoch", "the `YEAR` that a spreadsheet's day numbers in a text file count from: 1900 or 1904")
	parameter("timezone", "the `ZONE` of times that name none, whatever zone an exported workbook records")
	parameter("default-timezone", "the `ZONE` to use if neither the file nor the target names one (default UTC)")
	parameter("null-text", "`TEXT` that stands for NULL")
	parameter("notify", "tell these `CHANNELS` when it ends, with commas")
	parameter("priority", "the `PRIORITY`: high, normal or low")
	parameter("timeout", "fail it this `DURATION` after its first start")
	parameter("disk", "keep the file and the report on the disk with this `NAME`")
	parameter("idempotency-key", "answer a repeat of this `KEY` with the first import")
	flags.Func("sheet", "load the sheet `NAME`, or with NAME=TARGET into another target; may be repeated", func(value string) error {
		if at := strings.LastIndexByte(value, '='); at >= 0 {
			f.query.Add("sheets["+value[:at]+"]", value[at+1:])
		} else {
			f.query.Add("sheet", value)
		}
		return nil
	})
	for name, usage := range map[string]string{"context": "a value for the target's scope", "metadata": "a note for the record"} {
		flags.Func(name, usage+", as `NAME=VALUE`; may be repeated", func(pair string) error {
			member, value, ok := strings.Cut(pair, "=")
			if !ok {
				return fmt.Errorf("%q is not NAME=VALUE", pair)
			}
			f.query.Set(name+"["+member+"]", value)
			return nil
		})
	}
	return command
}

func (f *importFlags) run(s invocation, args []string) error {
	if len(args) == 2 {
		f.query.Set("target", args[0])
	}
	for _, name := range []string{"dry-run", "escape-formulas"} {
		if flag := s.Flags().Lookup(name); flag.Changed {
			f.query.Set(strings.ReplaceAll(name, "-", "_"), flag.Value.String())
		}
	}
	worker, err := f.client()
	if err := cmp.Or(err, checkOutput(f.report), checkOutput(f.rejected), checkOutput(f.changes)); err != nil {
		return err
	}
	job, err := f.submit(s, worker, args[len(args)-1])
	if err != nil {
		return err
	}
	// The id is printed first, so that the user has it even if the wait is interrupted.
	outputs := []string{f.report, f.rejected, f.changes}
	writesToStdout := slices.Contains(outputs, "-")
	if !s.json && !writesToStdout {
		fmt.Fprintln(s.OutOrStdout(), job.ID)
	}
	if !f.wait && cmp.Or(outputs...) == "" && !job.DryRun {
		return s.printJSON(job)
	}
	bar := newProgressBar(s.ErrOrStderr())
	ended, err := worker.watchImport(s.Context(), job, bar.update)
	bar.clear()
	if err != nil && s.Context().Err() != nil {
		return fmt.Errorf("stopped waiting; import %s goes on", job.ID)
	}
	if err != nil {
		return err
	}
	if err := f.showReport(s, worker, ended); err != nil {
		return err
	}
	if err := f.saveFiles(s, worker, ended); err != nil {
		return err
	}
	printSuggestions(s.ErrOrStderr(), ended)
	printImportSummary(s.ErrOrStderr(), ended)
	if writesToStdout {
		return importError(ended)
	}
	return cmp.Or(s.printJSON(ended), importError(ended))
}

func (f *importFlags) submit(s invocation, worker apiClient, path string) (*tasks.PendingExport, error) {
	body := s.InOrStdin()
	size := int64(0)
	if path != "-" {
		file, err := os.Open(path)
		if err != nil {
			return nil, cli.UsageError("%v", err)
		}
		defer func() { _ = file.Close() }()
		if info, err := file.Stat(); err == nil && info.IsDir() {
			return nil, cli.UsageError("%s is a folder", path)
		} else if err == nil && info.Mode().IsRegular() {
			size = info.Size()
		}
		body = file
		f.query.Set("filename", filepath.Base(path))
	}
	return fetchJSON[tasks.PendingExport](s.Context(), worker, apiRequest{method: http.MethodPost, path: "/v1/imports?" + f.query.Encode(), body: body, size: size})
}

// showReport saves the report if --report is set, and otherwise prints its first lines.
func (f *importFlags) showReport(s invocation, worker apiClient, job *tasks.PendingExport) error {
	const shown = 10
	path := "/v1/imports/" + job.ID
	switch {
	case job.ReportURL == "":
		return nil
	case f.report != "":
		return worker.download(s.Command, path+"/report", f.report)
	case job.Rejected+job.Unmatched+job.Missing == 0:
		return nil
	}
	start, err := fetchJSON[importer.ReportStart](s.Context(), worker, apiRequest{path: path + "/problems"})
	if err != nil {
		return err
	}
	for _, line := range start.Data[:min(len(start.Data), shown)] {
		fmt.Fprintln(s.ErrOrStderr(), stripControls(line.Outcome+": "+line.String()))
	}
	if start.Total > shown {
		fmt.Fprintf(s.ErrOrStderr(), "and %d more, in %s\n", start.Total-shown, job.ReportURL)
	}
	return nil
}

// saveFiles saves the rejected rows and the changes, if they were asked for and the import has them.
func (f *importFlags) saveFiles(s invocation, worker apiClient, job *tasks.PendingExport) error {
	path := "/v1/imports/" + job.ID
	if f.rejected != "" && job.RejectedURL != "" {
		if err := worker.download(s.Command, path+"/rejected", f.rejected); err != nil {
			return err
		}
	}
	if f.changes != "" && job.ChangesURL != "" {
		return worker.download(s.Command, path+"/changes", f.changes)
	}
	return nil
}

// printSuggestions prints the flag that would apply each suggested column.
func printSuggestions(w io.Writer, job *tasks.PendingExport) {
	for _, h := range job.Headers {
		if h.Suggestion != "" {
			fmt.Fprintf(w, "the header %q may be the column %q; if so, add --map %q\n", h.Header, h.Suggestion, h.Header+"="+h.Suggestion)
		}
	}
}

// importError returns why an import did not complete. The error carries no code, so that
// a failed import never exits as a usage error.
func importError(job *tasks.PendingExport) error {
	if job.Error != nil && job.Error.Hint != "" {
		return fmt.Errorf("%s\n  hint: %s", stripControls(job.Error.Message), stripControls(job.Error.Hint))
	}
	if err := job.Err(); err != nil {
		return fmt.Errorf("%s", stripControls(err.Error()))
	}
	return nil
}
