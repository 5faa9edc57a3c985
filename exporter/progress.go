package exporter

import (
	"cmp"
	"slices"
	"sync"
	"sync/atomic"
)

// Warning counts the values of one column that were changed in one way.
type Warning struct {
	Code   string `json:"code"`
	Column string `json:"column"`
	Count  int64  `json:"count"`
	// FirstRow counts from 1, and is 0 for the column's label.
	FirstRow int64 `json:"first_row"`
	// Hint tells the user what to do about the warning. Most warnings have none.
	Hint string `json:"hint,omitempty"`
}

// Progress tracks an export's row count and warnings. The zero value is ready to use, and any
// goroutine may read it while the export runs.
type Progress struct {
	rows atomic.Int64

	mu       sync.Mutex
	warnings map[warningKey]Warning
}

type warningKey struct{ code, column string }

// Rows returns how many rows have been encoded.
func (p *Progress) Rows() int64 { return p.rows.Load() }

// Warn counts one changed value.
func (p *Progress) Warn(code, column string, row int64) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.warnings == nil {
		p.warnings = map[warningKey]Warning{}
	}
	key := warningKey{code, column}
	w, seen := p.warnings[key]
	if !seen {
		w = Warning{Code: code, Column: column, FirstRow: row}
	}
	w.Count++
	p.warnings[key] = w
}

// Warnings returns the warnings so far, sorted by their first row. The result is never nil.
func (p *Progress) Warnings() []Warning {
	p.mu.Lock()
	defer p.mu.Unlock()
	list := make([]Warning, 0, len(p.warnings))
	for _, w := range p.warnings {
		list = append(list, w)
	}
	slices.SortFunc(list, func(a, b Warning) int {
		return cmp.Or(cmp.Compare(a.FirstRow, b.FirstRow), cmp.Compare(a.Column, b.Column), cmp.Compare(a.Code, b.Code))
	})
	return list
}
