package importer

import (
	"context"
	"slices"

	"github.com/outflow/outflow/exporter"
	"github.com/outflow/outflow/internal/db/postgres"
	"github.com/outflow/outflow/internal/db/query"
)

// finish looks at what the applied rows mean beyond their tables: for sequences, and under
// row-level security.
func (r *Run) finish(ctx context.Context) error {
	for _, l := range r.loads {
		if err := l.warnAboutPolicies(ctx); err != nil {
			return err
		}
		if r.Failure() != nil && !r.job.DryRun {
			continue
		}
		if err := l.checkSequences(ctx); err != nil {
			return err
		}
	}
	return nil
}

// warnAboutPolicies raises one warning for each table whose row-level security applied to
// the import. A row that a policy hides counts as unmatched or as new.
func (l *load) warnAboutPolicies(ctx context.Context) error {
	statement := query.Statement{SQL: "SELECT FROM " + l.from() + " WHERE " + l.reachable(), Args: l.args}
	tables, err := l.run.SecuredTables(ctx, statement)
	for _, table := range postgres.NamesWherePoliciesApply(tables) {
		warning := exporter.Warning{Code: postgres.WarnRowSecurity, Column: table, Count: 1}
		if !slices.Contains(l.run.warnings, warning) {
			// It comes first, and is not subject to the limit on warnings about columns.
			l.run.warnings = slices.Insert(l.run.warnings, 0, warning)
		}
	}
	return err
}
