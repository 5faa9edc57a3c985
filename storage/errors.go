package storage

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"net/http"
	"regexp"
	"slices"
	"strings"
	"syscall"

	gcs "cloud.google.com/go/storage"
	"github.com/aws/aws-sdk-go-v2/aws/retry"
	"github.com/aws/smithy-go"
	smithyhttp "github.com/aws/smithy-go/transport/http"
	"google.golang.org/api/googleapi"
)

// IsPermanent reports whether err is a disk's failure that no retry can fix: no
// permission, no such bucket, a request that the bucket rejects as invalid, a read-only
// file system, or a path that cannot hold a file. A full disk, a network error and a
// server's error are transient.
func IsPermanent(err error) bool { return hasKind(err, permanent) }

// IsNotFound reports whether err says that a disk has no such object.
func IsNotFound(err error) bool { return hasKind(err, notFound) }

type errorKind int

const (
	transient errorKind = iota
	permanent
	notFound
)

// diskError marks a failure as the disk's own, so that a similar error from the
// source of the bytes is not mistaken for it.
type diskError struct {
	kind    errorKind
	message string
	cause   error
}

func (e *diskError) Error() string { return e.message }
func (e *diskError) Unwrap() error { return e.cause }

func hasKind(err error, kind errorKind) bool {
	e, ok := errors.AsType[*diskError](err)
	return ok && e.kind == kind
}

func permanentErrorf(format string, args ...any) error {
	return &diskError{kind: permanent, message: fmt.Sprintf(format, args...)}
}

// urlQuery finds the query of a quoted URL. The query of a GCS upload is a credential.
var urlQuery = regexp.MustCompile(`(https?://[^\s"?]*)\?[^\s"]*`)

func classify(op string, err error) error {
	return &diskError{kind: kindOf(err), message: op + ": " + urlQuery.ReplaceAllString(err.Error(), "$1"), cause: err}
}

// wrapError classifies a backend's error and names the operation. It returns nil for nil.
func wrapError(ctx context.Context, op string, err error) error {
	if err == nil {
		return nil
	}
	return withContext(ctx, classify(op, err))
}

// withContext makes err match the error of ctx, if that has ended.
func withContext(ctx context.Context, err error) error {
	if ended := ctx.Err(); ended != nil && !errors.Is(err, ended) {
		return fmt.Errorf("%w: %w", ended, err)
	}
	return err
}

// kindOf classifies an error. It does not use gcerrors, which mistakes GCS's "forbidden"
// and either cloud's missing bucket for a missing object.
func kindOf(err error) errorKind {
	if e, ok := errors.AsType[*diskError](err); ok {
		return e.kind
	}
	if isNoBucket(err) {
		return permanent
	}
	if isTransientResponse(err) {
		return transient
	}
	switch httpStatus(err) {
	case http.StatusMovedPermanently, http.StatusBadRequest, http.StatusUnauthorized, http.StatusForbidden,
		http.StatusMethodNotAllowed, http.StatusLengthRequired, http.StatusPreconditionFailed,
		http.StatusRequestEntityTooLarge, http.StatusNotImplemented:
		return permanent
	case http.StatusNotFound:
		return notFound
	}
	if errors.Is(err, fs.ErrNotExist) || errors.Is(err, gcs.ErrObjectNotExist) {
		return notFound
	}
	permanentErrnos := []syscall.Errno{
		syscall.EACCES, syscall.EPERM, syscall.EROFS, syscall.EEXIST, syscall.EISDIR,
		syscall.ENOTDIR, syscall.ENAMETOOLONG, syscall.ELOOP, syscall.EFBIG,
	}
	if errno, ok := errors.AsType[syscall.Errno](err); ok && slices.Contains(permanentErrnos, errno) {
		return permanent
	}
	return transient
}

// transientS3Codes come with a 4xx status, although a later attempt can succeed.
var transientS3Codes = []string{
	// The credentials or the clock are renewed.
	"ExpiredToken", "TokenRefreshRequired", "RequestTimeTooSkewed",
	// The request was cut short or damaged on its way.
	"RequestTimeout", "IncompleteBody", "ConnectionClosedByRequester", "BadDigest", "XAmzContentSHA256Mismatch",
	// The next attempt starts another upload.
	"NoSuchUpload", "InvalidPart",
	// KMS is unavailable.
	"KMS.KMSInternalException", "KMS.DependencyTimeoutException", "KMS.KeyUnavailableException",
	// The SDK makes up these codes for an answer that names no cause. An expired token
	// looks like that in the answer to HEAD, which has no body.
	"BadRequest", "UnknownError",
}

// isTransientResponse reports whether a bucket's answer is worth a retry whatever its status.
func isTransientResponse(err error) bool {
	if e, ok := errors.AsType[*googleapi.Error](err); ok {
		rateLimited := slices.ContainsFunc(e.Errors, func(item googleapi.ErrorItem) bool {
			return item.Reason == "rateLimitExceeded" || item.Reason == "userRateLimitExceeded"
		})
		// GCS has no reason of its own for an upload that was damaged on its way.
		return rateLimited || strings.Contains(e.Message, "doesn't match calculated")
	}
	code := s3Code(err)
	if code == "UnknownError" && httpStatus(err) != http.StatusBadRequest {
		return false
	}
	_, throttled := retry.DefaultThrottleErrorCodes[strings.TrimPrefix(code, "KMS.")]
	return throttled || slices.Contains(transientS3Codes, code)
}

func isNoBucket(err error) bool {
	return s3Code(err) == "NoSuchBucket" || errors.Is(err, gcs.ErrBucketNotExist)
}

func s3Code(err error) string {
	if e, ok := errors.AsType[smithy.APIError](err); ok {
		return e.ErrorCode()
	}
	return ""
}

// httpStatus returns the status with which a bucket answered, or 0. Failing to
// fetch credentials is not the bucket's answer.
func httpStatus(err error) int {
	if e, ok := errors.AsType[*googleapi.Error](err); ok {
		return e.Code
	}
	op, ok := errors.AsType[*smithy.OperationError](err)
	if !ok {
		return 0
	}
	if _, nested := errors.AsType[*smithy.OperationError](op.Err); nested {
		return 0
	}
	if e, ok := errors.AsType[*smithyhttp.ResponseError](err); ok && e.Response != nil && e.Response.Response != nil {
		return e.HTTPStatusCode()
	}
	return 0
}
