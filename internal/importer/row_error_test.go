package importer

import (
	"testing"

	"github.com/jackc/pgx/v5/pgconn"
	"github.com/stretchr/testify/assert"
)

func TestOnlyErrorsAboutValuesAreCausedByARow(t *testing.T) {
	t.Parallel()
	for _, test := range []struct {
		name string
		err  pgconn.PgError
		want bool
	}{
		{"bad data", pgconn.PgError{Code: "22003"}, true},
		{"a constraint", pgconn.PgError{Code: uniqueViolation}, true},
		{"a view's check option", pgconn.PgError{Code: "44000"}, true},
		{"too large for an index", pgconn.PgError{Code: "54000"}, true},
		{"a trigger", pgconn.PgError{Code: "P0001"}, true},
		{"a policy", pgconn.PgError{Code: "42501", Routine: "ExecWithCheckOptions"}, true},
		{"a value's syntax", pgconn.PgError{Code: syntaxError}, true},
		{"outside the scope", pgconn.PgError{Code: rowOutOfScope}, true},
		{"skipped by a trigger", pgconn.PgError{Code: rowSkipped}, true},
		{"the statement's syntax", pgconn.PgError{Code: syntaxError, Position: 8}, false},
		{"a function's syntax", pgconn.PgError{Code: syntaxError, InternalPosition: 8}, false},
		{"a missing grant", pgconn.PgError{Code: "42501"}, false},
		{"a deadlock", pgconn.PgError{Code: "40P01"}, false},
		{"too complex a statement", pgconn.PgError{Code: "54001"}, false},
	} {
		assert.Equal(t, test.want, isCausedByRow(&test.err), test.name)
	}
}

func TestAServersErrorBecomesARowsCause(t *testing.T) {
	t.Parallel()
	for want, err := range map[string]pgconn.PgError{
		"is required by the table":                          {Code: notNullViolation, ColumnName: "name"},
		"domain code does not allow null values":            {Code: notNullViolation, Message: "domain code does not allow null values"},
		"is taken by another row (c)":                       {Code: uniqueViolation, ConstraintName: "c"},
		"refers to a row that does not exist (c)":           {Code: foreignKeyViolation, ConstraintName: "c", Message: "insert or update on table"},
		"cannot change, because other rows refer to it (c)": {Code: foreignKeyViolation, ConstraintName: "c", Message: "update or delete on table"},
		"fails a check of the table (c)":                    {Code: checkViolation, ConstraintName: "c"},
		"conflicts with another row (c)":                    {Code: exclusionViolation, ConstraintName: "c"},
		"that name is reserved":                             {Code: "P0001", Message: "that name is reserved"},
		"the row would be outside the scope of this import": {Code: rowOutOfScope},

		"a policy or a trigger of the table kept the row from being written": {Code: rowSkipped},
	} {
		err.Detail = "Failing row contains (another tenant's secret)."
		rowErr := newRowError(1, &err)
		assert.Equal(t, want, rowErr.cause())
		assert.Empty(t, rowErr.Detail)
	}
}

func TestAnyPermanentErrorOfACastIsAboutTheValue(t *testing.T) {
	t.Parallel()
	for code, want := range map[string]string{
		"42704":        invalidText,
		checkViolation: checkViolation,
		"40P01":        "40P01",
	} {
		assert.Equal(t, &pgconn.PgError{Code: want, Message: "bad"}, asInvalidValue(&pgconn.PgError{Code: code, Message: "bad"}))
	}
}
