package importer

import (
	"context"
	"errors"
	"slices"
	"strings"

	"github.com/jackc/pgx/v5/pgconn"

	"github.com/outflow/outflow/internal/db/postgres"
	"github.com/outflow/outflow/internal/db/query"
)

// SQLSTATEs. The last two are our own, which the server does not use.
const (
	invalidText         = "22P02"
	notNullViolation    = "23502"
	foreignKeyViolation = "23503"
	uniqueViolation     = "23505"
	checkViolation      = "23514"
	exclusionViolation  = "23P01"
	outOfScope          = "23O00"
	passedOver          = "23O01"
)

// isAboutARow tells the errors that a row's values cause from those of the statement: bad
// data, broken constraints, a view's check, a value too large for an index, a trigger's
// own error, and a policy.
func isAboutARow(err *pgconn.PgError) bool {
	class := func(prefix string) bool { return strings.HasPrefix(err.Code, prefix) }
	if err.Code == "42601" {
		// The input functions of some types call a bad value a syntax error, which then has no position.
		return err.Position == 0 && err.InternalPosition == 0
	}
	return slices.ContainsFunc([]string{"22", "23", "44", "54000", "P0"}, class) || err.Routine == "ExecWithCheckOptions"
}

// asBadValue takes the error of a statement that only reads values as their type. If the
// server refused a value under a code that isAboutARow does not know, it gives that a usual one.
func asBadValue(err error) error {
	if refused, ok := postgres.InputError(err); ok && !isAboutARow(refused) {
		return &pgconn.PgError{Code: invalidText, Message: refused.Message}
	}
	return err
}

// cause words a refusal for the report. The server's detail is left out, since it can
// quote a row of another tenant.
func (r refusal) cause() string {
	name := " (" + r.ConstraintName + ")"
	switch {
	case r.Code == outOfScope:
		return "the row would be outside the scope of this import"
	case r.Code == passedOver:
		return "a policy or a trigger of the table kept the row from being written"
	case r.Code == notNullViolation && r.ColumnName != "":
		return "is required by the table"
	case r.ConstraintName == "":
		return r.Message
	case r.Code == uniqueViolation:
		return "is taken by another row" + name
	case r.Code == foreignKeyViolation && strings.HasPrefix(r.Message, "update or delete"):
		return "cannot change, because other rows refer to it" + name
	case r.Code == foreignKeyViolation:
		return "refers to a row that does not exist" + name
	case r.Code == checkViolation:
		return "fails a check of the table" + name
	case r.Code == exclusionViolation:
		return "conflicts with another row" + name
	}
	return r.Message
}

// A unique index need not be a constraint, and has the columns of its expressions as dependencies.
const constraintSQL = `
SELECT a.attname FROM pg_attribute a JOIN pg_class c ON c.oid = a.attrelid JOIN pg_namespace n ON n.oid = c.relnamespace
WHERE n.nspname = $1 AND c.relname = $2 AND (
  EXISTS (SELECT FROM pg_constraint WHERE conrelid = c.oid AND conname = $3 AND a.attnum = ANY (conkey)) OR
  EXISTS (SELECT FROM pg_depend d JOIN pg_class i ON d.classid = 'pg_class'::regclass AND i.oid = d.objid
          WHERE i.relname = $3 AND d.refobjid = c.oid AND d.refobjsubid = a.attnum))
ORDER BY a.attnum`

// blamed returns the names of the columns that a refusal is about, if it says.
func (l *load) blamed(ctx context.Context, r refusal) (names []string, err error) {
	switch {
	case r.ColumnName != "":
		return []string{r.ColumnName}, nil
	case r.ConstraintName == "":
		return nil, nil
	}
	args := []query.Arg{{Value: []byte(r.SchemaName)}, {Value: []byte(r.TableName)}, {Value: []byte(r.ConstraintName)}}
	err = l.run.Query(ctx, query.Statement{SQL: constraintSQL, Args: args}, func(row [][]byte) error {
		names = append(names, string(row[0]))
		return nil
	})
	return names, err
}

// rejectRefused rejects the rows that a search found, for these staged columns or else for
// those that each refusal names. It returns how the search ended, unless it fails itself.
func (l *load) rejectRefused(ctx context.Context, refusals []refusal, columns []int, ended error) error {
	if refusals == nil || ended != nil && !errors.Is(ended, errEnoughFound) && !errors.Is(ended, errTooManyRejected) {
		return ended
	}
	type fault struct{ table, constraint, column string }
	groups := map[fault][]refusal{}
	for _, r := range refusals {
		same := fault{r.TableName, r.ConstraintName, r.ColumnName}
		groups[same] = append(groups[same], r)
	}
	for _, group := range groups {
		in := columns
		causes := map[int64]string{}
		blamed, err := l.blamed(ctx, group[0])
		if err != nil {
			return err
		}
		if in == nil {
			in = l.among(blamed)
		}
		names, text := l.shown(in)
		if in == nil {
			names = strings.Join(blamed, ", ")
		}
		for _, r := range group {
			causes[r.n] = r.cause()
		}
		sql := "SELECT s.n, " + text + " FROM " + l.staged + " s WHERE " + numbered(group)
		if err := l.rejectFound(ctx, sql, names, func(row [][]byte) string { return causes[number(row[0])] }); err != nil {
			return err
		}
	}
	return ended
}
