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

// ioError is a failed read or an ended context, which is not the file's fault. The type tells it from a
// zip reader's own errors, which all mean that the file is damaged.
type ioError struct{ error }

func (e ioError) Unwrap() error { return e.error }

// isContentError reports whether the file's content caused err.
func isContentError(err error) bool {
	_, outside := errors.AsType[ioError](err)
	return spec.CodeOf(err) != "" && !outside
}
