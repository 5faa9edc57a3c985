package spec

import (
	"errors"
	"fmt"

	"github.com/outflow/outflow/internal/codec/strict"
)

// Code classifies an Error. Programs may rely on the codes, and should expect new ones.
type Code string

// These codes report a problem with a request.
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

// These codes report a failure while a job runs.
const (
	CodeValueRejected Code = "value_rejected"
	CodeSchemaChanged Code = "schema_changed"
	CodeQueryFailed   Code = "query_failed"
	CodeStorageFailed Code = "storage_failed"
	CodeTimeout       Code = "timeout"
	CodeWorkerLost    Code = "worker_lost"
	CodeInternal      Code = "internal"
	// CodeUnavailable is the only code for a transient error, which a retry may fix.
	CodeUnavailable Code = "unavailable"
)

// CodeInDoubt means that it is unknown whether an import committed, because its database could
// not be asked. Any other failed import has changed nothing.
const CodeInDoubt Code = "in_doubt"

// CodeDeliveryRefused means that a notification's receiver rejected it.
const CodeDeliveryRefused Code = "delivery_refused"

// Error is an error with a code, a message and a hint about the next step. All three are safe to
// show to the user.
type Error struct {
	Code Code `json:"code"`
	// Message starts with the path in the spec, if the error concerns one.
	Message string `json:"message"`
	Hint    string `json:"hint"`

	path  string
	cause error
}

// Errorf returns an Error with a formatted message.
func Errorf(code Code, format string, args ...any) *Error {
	return &Error{Code: code, Message: fmt.Sprintf(format, args...)}
}

// Unknown returns the Error for a name that is not among the valid ones. Its hint suggests the
// closest valid name.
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

// At prefixes the message with a path in the spec, such as "columns[2]", and returns e.
func (e *Error) At(place string) *Error {
	if place != "" {
		e.Message = place + ": " + e.Message
		e.path = strict.JoinPath(place, e.path)
	}
	return e
}

// Path returns the place that [Error.At] set, such as "sheets[0].columns[2]", or "" if there
// is none. The path is not part of the error's JSON, so an error in a job's record has none.
func (e *Error) Path() string { return e.path }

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

// Permanent reports whether a retry cannot help. An error with no code counts as transient.
func Permanent(err error) bool {
	code := CodeOf(err)
	return code != "" && code != CodeUnavailable
}

func fromStrict(err *strict.Error, path string) error {
	if err == nil {
		return nil
	}
	return Errorf(CodeInvalidSpec, "%s", err.Message).At(strict.JoinPath(path, err.Path)).WithHint(err.Hint)
}
