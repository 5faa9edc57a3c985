package spec

import (
	"errors"
	"fmt"

	"github.com/outflow/outflow/internal/codec/strict"
)

// Code says what kind of fault an Error is. Programs may rely on the codes,
// and should expect new ones.
type Code string

// Faults of a request.
const (
	CodeUnreadable     Code = "unreadable"
	CodeInvalidSpec    Code = "invalid_spec"
	CodeUnknownDataset Code = "unknown_dataset"
	CodeUnknownField   Code = "unknown_field"
	CodeInvalidValue   Code = "invalid_value"
	CodeLimitExceeded  Code = "limit_exceeded"
	CodeTooLarge       Code = "too_large"
	CodeUnauthorized   Code = "unauthorized"
	CodeForbidden      Code = "forbidden"
	CodeNotFound       Code = "not_found"
	CodeConflict       Code = "conflict"
	CodeExpired        Code = "expired"
	CodeTooMany        Code = "too_many"
)

// Faults met while an export runs.
const (
	CodeValueRejected Code = "value_rejected"
	CodeSchemaChanged Code = "schema_changed"
	CodeQueryFailed   Code = "query_failed"
	CodeStorageFailed Code = "storage_failed"
	CodeTimeout       Code = "timeout"
	CodeWorkerLost    Code = "worker_lost"
	CodeInternal      Code = "internal"
	// CodeUnavailable is the one code whose fault may pass by itself.
	CodeUnavailable Code = "unavailable"
)

// CodeInDoubt is the fault of an import whose database could not be asked whether it
// committed. Any other failed import has changed nothing.
const CodeInDoubt Code = "in_doubt"

// CodeDeliveryRefused is the fault of a notification that its receiver will not take.
const CodeDeliveryRefused Code = "delivery_refused"

// Error is a fault with a cause and a next step, both safe to show to whoever
// asked for the export.
type Error struct {
	Code Code `json:"code"`
	// Message starts with the place in the spec, if the fault has one.
	Message string `json:"message"`
	Hint    string `json:"hint"`

	cause error
}

// Errorf returns an Error with a formatted message.
func Errorf(code Code, format string, args ...any) *Error {
	return &Error{Code: code, Message: fmt.Sprintf(format, args...)}
}

// Unknown returns the Error for a name that is not among the valid ones, with
// the nearest of them as its hint.
func Unknown(code Code, what, name string, valid []string) *Error {
	return Errorf(code, "unknown %s %q", what, strict.Truncate(name)).WithHint(strict.Suggest(name, valid))
}

// WithHint sets the next step and returns e.
func (e *Error) WithHint(hint string) *Error {
	e.Hint = hint
	return e
}

// WithCause attaches an error that is for logs and errors.Is, not for users.
func (e *Error) WithCause(cause error) *Error {
	e.cause = cause
	return e
}

// At puts a place in the spec, such as "columns[2]", before the message.
func (e *Error) At(place string) *Error {
	if place != "" {
		e.Message = place + ": " + e.Message
	}
	return e
}

func (e *Error) Error() string {
	if e.Hint == "" {
		return e.Message
	}
	return e.Message + "; " + e.Hint
}

// Unwrap returns the cause, or nil.
func (e *Error) Unwrap() error { return e.cause }

// CodeOf returns the code of the first *Error in err's chain, or "" if it has none.
func CodeOf(err error) Code {
	if coded, ok := errors.AsType[*Error](err); ok {
		return coded.Code
	}
	return ""
}

// Permanent reports whether trying again cannot help. An error with no code is
// taken to be passing.
func Permanent(err error) bool {
	code := CodeOf(err)
	return code != "" && code != CodeUnavailable
}

func fromStrict(err *strict.Error, place string) error {
	if err == nil {
		return nil
	}
	return Errorf(CodeInvalidSpec, "%s", err.Message).At(strict.JoinPath(place, err.Path)).WithHint(err.Hint)
}
