package tabular

import (
	"errors"

	"github.com/outflow/outflow/exporter/spec"
)

func unreadable(format string, args ...any) *spec.Error {
	return spec.Errorf(spec.CodeUnreadable, format, args...)
}

func tooLarge(limit, format string, args ...any) *spec.Error {
	return spec.Errorf(spec.CodeTooLarge, format, args...).WithHint("the limit is limits." + limit)
}

func (o Options) rowTooLong(row int64) *spec.Error {
	return tooLarge("row_bytes", "row %d is longer than %d bytes", row, o.MaxRowBytes)
}

func (o Options) rowTooWide(row int64) *spec.Error {
	return tooLarge("columns", "row %d has more than %d columns", row, o.MaxColumns)
}

// outsideError is no fault of the file. The type lets it through a zip reader, whose
// other errors all are.
type outsideError struct{ error }

func (e outsideError) Unwrap() error { return e.error }

// isFault reports whether the file is to blame for err.
func isFault(err error) bool {
	_, outside := errors.AsType[outsideError](err)
	return spec.CodeOf(err) != "" && !outside
}
