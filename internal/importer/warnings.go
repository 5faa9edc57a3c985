package importer

import (
	"context"
	"slices"

	"github.com/outflow/outflow/exporter"
	"github.com/outflow/outflow/internal/codec/strict"
	"github.com/outflow/outflow/internal/db/postgres"
	"github.com/outflow/outflow/internal/importer/tabular"
)

// warningList collects the warnings of an import.
type warningList []exporter.Warning

// add appends a warning, unless its count is 0 or the list is full.
func (w *warningList) add(code, column string, count, firstRow int64) {
	const maxWarnings = 100
	if count > 0 && len(*w) < maxWarnings {
		*w = append(*w, exporter.Warning{Code: code, Column: column, Count: count, FirstRow: firstRow})
	}
}

// addStrayQuotes warns of the quoted values of a sheet that may have swallowed rows.
func (w *warningList) addStrayQuotes(s *sheet, found tabular.RowTally) {
	if found.Count == 0 || found.Column >= len(s.header) {
		return
	}
	*w = append(*w, exporter.Warning{
		Code: "rows_in_quotes", Column: strict.Truncate(s.header[found.Column]), Count: found.Count, FirstRow: found.FirstRow,
		Hint: "if the file does not quote its values, set enclosure=none",
	})
}

// warnAboutPolicies raises one warning for each table whose row-level security applied to
// the import. A row that a policy hides counts as unmatched or as new.
func (r appliedRows) warnAboutPolicies(ctx context.Context) error {
	tables, err := r.tx.SecuredTables(ctx, r.sql.withArgs("SELECT FROM "+r.sql.fromTarget+" WHERE "+r.sql.mayChange()))
	for _, table := range postgres.NamesWherePoliciesApply(tables) {
		warning := exporter.Warning{Code: postgres.WarnRowSecurity, Column: table, Count: 1}
		if !slices.Contains(*r.warnings, warning) {
			// This warning comes first, even when the list is full.
			*r.warnings = slices.Insert(*r.warnings, 0, warning)
		}
	}
	return err
}
