package main

import (
	"cmp"
	"context"
	"fmt"
	"os"
	"os/exec"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"time"

	"golang.org/x/text/language"
	"golang.org/x/text/message"
)

// emptyCell fills a cell that has no figure.
const emptyCell = "–"

// progress goes to standard error, so that standard output is all Markdown.
func progress(format string, args ...any) {
	fmt.Fprintf(os.Stderr, "==> %s\n", fmt.Sprintf(format, args...))
}

// printTable aligns all columns but the first to the right.
func printTable(title string, header []string, rows [][]string, note string) {
	fmt.Printf("### %s\n\n| %s |\n|---|%s\n", title, strings.Join(header, " | "), strings.Repeat("--:|", len(header)-1))
	for _, row := range rows {
		fmt.Printf("| %s |\n", strings.Join(row, " | "))
	}
	fmt.Printf("\n%s\n\n", note)
}

func (e *benchEnv) printMachine(ctx context.Context) error {
	postgres, err := e.runSQL(ctx, e.serverURL,
		"SELECT split_part(current_setting('server_version'), ' ', 1) || ' with ' || current_setting('shared_buffers')")
	if err != nil {
		return err
	}
	info, err := e.redis.Info(ctx, "server").Result()
	if err != nil {
		return err
	}
	fmt.Printf("Measured on %s, %d cores, %s/%s.\nPostgres %s of `shared_buffers`, Redis %s, Go %s.\n\n",
		cpuModel(ctx), runtime.NumCPU(), runtime.GOOS, runtime.GOARCH,
		postgres, field(info, "redis_version"), strings.TrimPrefix(runtime.Version(), "go"))
	return nil
}

func cpuModel(ctx context.Context) string {
	template := fileField("/proc/cpuinfo", "model name")
	if runtime.GOOS == "darwin" {
		out, _ := exec.CommandContext(ctx, "sysctl", "-n", "machdep.cpu.brand_string").Output()
		template = strings.TrimSpace(string(out))
	}
	return cmp.Or(template, "an unnamed CPU")
}

func median[T float64 | time.Duration](values []T) T {
	sorted := slices.Sorted(slices.Values(values))
	return (sorted[(len(sorted)-1)/2] + sorted[len(sorted)/2]) / 2
}

func withCommas(n int64) string { return message.NewPrinter(language.English).Sprint(n) }

func seconds(d time.Duration) string { return strconv.FormatFloat(d.Seconds(), 'f', 2, 64) }

func milliseconds(d time.Duration) string { return strconv.FormatFloat(d.Seconds()*1000, 'f', 1, 64) }

func mebibytes(bytes int64) string {
	if bytes == 0 {
		return emptyCell
	}
	return message.NewPrinter(language.English).Sprintf("%.1f", float64(bytes)/(1<<20))
}
