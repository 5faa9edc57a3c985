package importer

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/dustin/go-humanize"

	"github.com/outflow/outflow/exporter/spec"
)

// problem is one reason why a staged row is rejected. It may be about no one column.
type problem struct {
	n                    int64
	column, value, cause string
}

var errTooManyRejected = errors.New("too many rows are rejected")

// clip returns as much of a value as a report shows.
func clip(text []byte) string {
	const most = 256
	if len(text) <= most {
		return strings.ToValidUTF8(string(text), "\ufffd")
	}
	return strings.ToValidUTF8(string(text[:most]), "") + "…"
}

// reject notes a problem. They are held in memory, so the rows are bounded, and once there
// are as many problems as may be rows, a row's further ones are dropped.
func (l *load) reject(p problem) error {
	r := l.run
	first := !l.rejected[p.n]
	if first && r.rejected == r.limits.RejectedRows {
		return errTooManyRejected
	}
	if first {
		l.rejected[p.n] = true
		r.rejected++
	}
	if first || r.problems < r.limits.RejectedRows {
		l.problems = append(l.problems, p)
		r.problems++
	}
	return nil
}

// sortedProblems returns the load's problems in the order of their rows.
func (l *load) sortedProblems() []problem {
	slices.SortStableFunc(l.problems, func(a, b problem) int { return cmp.Compare(a.n, b.n) })
	return l.problems
}

// Failure returns why the run must not be committed, or nil.
func (r *Run) Failure() error {
	if r.stopped == nil && (r.rejected == 0 || r.options.skip) {
		return nil
	}
	code := spec.CodeValueRejected
	count := humanize.Comma(int64(r.rejected)) + " rows are"
	hint := "the report lists them; mend them, or load the rest with on_error=skip"
	switch {
	case errors.Is(r.stopped, errTooManyRejected):
		code, count = spec.CodeLimitExceeded, fmt.Sprintf("more rows than the limit of %d (limits.rejected_rows) are", r.limits.RejectedRows)
		hint = "the report lists the first; see whether the file and its options are the right ones"
	case r.stopped != nil:
		count = "at least " + count
	case r.rejected == 1:
		count = "1 row is"
		hint = "mend it, or load the rest with on_error=skip"
	}
	return spec.Errorf(code, "%s%s rejected, so nothing was changed", r.firstProblem(), count).WithHint(hint)
}

func (r *Run) firstProblem() string {
	for _, l := range r.loads {
		if l.problems != nil {
			return l.lineOf(l.sortedProblems()[0]).String() + "; "
		}
	}
	return ""
}
