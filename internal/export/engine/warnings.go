package engine

import (
	"context"
	"slices"

	"github.com/outflow/outflow/exporter"
	"github.com/outflow/outflow/internal/db/postgres"
)

// warnAboutInput counts a value that lost something on its way out of the database, for
// each column that is made from it.
func (sh *sheet) warnAboutInput(code string, index int, row int64) {
	isInput := func(in *input) bool { return in != nil && in.index == index }
	for _, c := range sh.columns {
		uses := isInput(c.input) || slices.ContainsFunc(c.template, func(p templatePart) bool { return isInput(p.input) })
		if uses && !c.Style.LinksPrevious {
			sh.warn(code, c.Name, row)
		}
	}
}

// warnAboutPolicies raises one warning for each table whose row-level security applied to
// what the export has read in a transaction.
func (x *Export) warnAboutPolicies(ctx context.Context, snapshot *postgres.Snapshot) error {
	for rows := range x.queries() {
		tables, err := snapshot.SecuredTables(ctx, rows.reader.Plan.SelectAll())
		if err != nil || tables == nil {
			return err
		}
		for _, table := range postgres.NamesWherePoliciesApply(tables) {
			warning := exporter.Warning{Code: postgres.WarnRowSecurity, Column: table, Count: 1}
			if !slices.Contains(x.Progress.Warnings(), warning) {
				x.Progress.Warn(warning.Code, warning.Column, 0)
			}
		}
	}
	return nil
}

// restoreWarnings counts again what earlier attempts found in the rows of their checkpoint.
func (x *Export) restoreWarnings(warnings []exporter.Warning) {
	for _, w := range warnings {
		for range w.Count {
			x.Progress.Warn(w.Code, w.Column, w.FirstRow)
		}
	}
}
