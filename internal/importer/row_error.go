package importer

import (
	"context"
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
	syntaxError         = "42601"
	rowOutOfScope       = "23O00"
	rowSkipped          = "23O01"
)

const causeNotNull = "is required by the table"

// rowError is the server's error for staged row n.
type rowError struct {
	n int64
	*pgconn.PgError
}

// newRowError keeps only the fields that a report needs. The others can quote whole rows,
// which would take much memory.
func newRowError(n int64, err *pgconn.PgError) rowError {
	return rowError{n, &pgconn.PgError{
		Code: err.Code, Message: clipForReport([]byte(err.Message)),
		SchemaName: err.SchemaName, TableName: err.TableName, ColumnName: err.ColumnName, ConstraintName: err.ConstraintName,
	}}
}

// failedRows returns the condition that a staged row is one of these.
func failedRows(failures []rowError) string {
	numbers := make([]int64, len(failures))
	for i, f := range failures {
		numbers[i] = f.n
	}
	return rowNumberIn(numbers)
}

// isCausedByRow reports whether a row's values caused an error, and not the statement itself.
// Those errors are bad data, a violated constraint, a view's check option, a value too large
// for an index, a trigger's own error, and a policy.
func isCausedByRow(err *pgconn.PgError) bool {
	if err.Code == syntaxError {
		// The input functions of some types call a bad value a syntax error, which then has no position.
		return err.Position == 0 && err.InternalPosition == 0
	}
	inClass := func(prefix string) bool { return strings.HasPrefix(err.Code, prefix) }
	return slices.ContainsFunc([]string{"22", "23", "44", "54000", "P0"}, inClass) || err.Routine == "ExecWithCheckOptions"
}

// asInvalidValue takes the error of a statement that only casts values. If the server refused
// a value with a code that isCausedByRow does not know, it returns the error with a usual code.
func asInvalidValue(err error) error {
	if pgErr, ok := postgres.InputError(err); ok && !isCausedByRow(pgErr) {
		return &pgconn.PgError{Code: invalidText, Message: pgErr.Message}
	}
	return err
}

// cause describes the error for the report. The server's detail is left out, since it can
// quote a row of another tenant.
func (e rowError) cause() string {
	constraint := " (" + e.ConstraintName + ")"
	switch {
	case e.Code == rowOutOfScope:
		return "the row would be outside the scope of this import"
	case e.Code == rowSkipped:
		return "a policy or a trigger of the table kept the row from being written"
	case e.Code == notNullViolation && e.ColumnName != "":
		return causeNotNull
	case e.ConstraintName == "":
		return e.Message
	case e.Code == uniqueViolation:
		return "is taken by another row" + constraint
	case e.Code == foreignKeyViolation && strings.HasPrefix(e.Message, "update or delete"):
		return "cannot change, because other rows refer to it" + constraint
	case e.Code == foreignKeyViolation:
		return "refers to a row that does not exist" + constraint
	case e.Code == checkViolation:
		return "fails a check of the table" + constraint
	case e.Code == exclusionViolation:
		return "conflicts with another row" + constraint
	}
	return e.Message
}

// A unique index need not be a constraint, and has the columns of its expressions as dependencies.
const constraintColumnsSQL = `
SELECT a.attname FROM pg_attribute a JOIN pg_class c ON c.oid = a.attrelid JOIN pg_namespace n ON n.oid = c.relnamespace
WHERE n.nspname = $1 AND c.relname = $2 AND (
  EXISTS (SELECT FROM pg_constraint WHERE conrelid = c.oid AND conname = $3 AND a.attnum = ANY (conkey)) OR
  EXISTS (SELECT FROM pg_depend d JOIN pg_class i ON d.classid = 'pg_class'::regclass AND i.oid = d.objid
          WHERE i.relname = $3 AND d.refobjid = c.oid AND d.refobjsubid = a.attnum))
ORDER BY a.attnum`

// involvedColumns returns the column that the error names, or those of its constraint, or nil.
func (e rowError) involvedColumns(ctx context.Context, tx *postgres.Tx) (names []string, err error) {
	switch {
	case e.ColumnName != "":
		return []string{e.ColumnName}, nil
	case e.ConstraintName == "":
		return nil, nil
	}
	args := []query.Arg{{Value: []byte(e.SchemaName)}, {Value: []byte(e.TableName)}, {Value: []byte(e.ConstraintName)}}
	err = tx.Query(ctx, query.Statement{SQL: constraintColumnsSQL, Args: args}, func(row [][]byte) error {
		names = append(names, string(row[0]))
		return nil
	})
	return names, err
}
