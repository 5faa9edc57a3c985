package problem

import (
	"errors"

	"github.com/outflow/outflow/exporter/spec"
)

// From returns err in a form that is safe to show to a caller. An error without a code
// could reveal anything, so its text is replaced by a pointer to the log.
func From(err error) *spec.Error {
	if coded, ok := errors.AsType[*spec.Error](err); ok && coded != nil {
		return coded
	}
	return spec.Errorf(spec.CodeInternal, "an unexpected error occurred").WithHint("the worker's log has the details").WithCause(err)
}

// ForLog describes an error for the operator, including the cause that callers do not see.
func ForLog(err error) string {
	if coded, ok := errors.AsType[*spec.Error](err); ok && coded.Unwrap() != nil {
		return coded.Message + ": " + coded.Unwrap().Error()
	}
	return err.Error()
}
