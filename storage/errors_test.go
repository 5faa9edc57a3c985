package storage

import (
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// writeRefused returns the error of a write to a bucket that gives one answer to everything.
func writeRefused(t *testing.T, r testDisk, status int, body string) error {
	t.Helper()
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, request *http.Request) {
		_, _ = io.Copy(io.Discard, request.Body)
		w.WriteHeader(status)
		_, _ = io.WriteString(w, body)
	}))
	defer server.Close()
	r.Disk = mustOpen(t, strings.Replace(r.fake.URL, r.fake.Endpoint, server.URL, 1))
	err := r.write(t.Context(), own, []byte("x"))
	require.Error(t, err)
	return err
}

func TestS3RefusalsArePermanentUnlessARetryCanSucceed(t *testing.T) {
	onDisks(t, func(t *testing.T, r testDisk) {
		for _, c := range []struct {
			status    int
			code      string
			permanent bool
		}{
			{400, "InvalidArgument", true},
			{400, "InvalidRequest", true},
			{400, "InvalidToken", true},
			{400, "EntityTooLarge", true},
			{400, "KMS.NotFoundException", true},
			{400, "KMS.DisabledException", true},
			{405, "MethodNotAllowed", true},
			{501, "NotImplemented", true},
			{400, "ExpiredToken", false},
			{400, "IncompleteBody", false},
			{400, "BadDigest", false},
			{400, "KMS.ThrottlingException", false},
			{409, "OperationAborted", false},
		} {
			err := writeRefused(t, r, c.status, "<Error><Code>"+c.code+"</Code><Message>No.</Message></Error>")
			require.ErrorContains(t, err, c.code)
			assert.Equal(t, c.permanent, IsPermanent(err), c.code)
		}
		assert.False(t, IsPermanent(writeRefused(t, r, 400, "")), "an answer that names no cause")
	}, "s3")
}

func TestGCSRefusalsArePermanentUnlessARetryCanSucceed(t *testing.T) {
	onDisks(t, func(t *testing.T, r testDisk) {
		for _, c := range []struct {
			status          int
			reason, message string
			permanent       bool
		}{
			{400, "invalid", "Invalid argument.", true},
			{400, "required", "The bucket needs a user project.", true},
			{412, "conditionNotMet", "The request violates a constraint.", true},
			{400, "invalid", "Provided CRC32C doesn't match calculated CRC32C.", false},
			{403, "rateLimitExceeded", "Too fast.", false},
		} {
			body := fmt.Sprintf(`{"error": {"code": %d, "message": %q, "errors": [{"reason": %q}]}}`, c.status, c.message, c.reason)
			err := writeRefused(t, r, c.status, body)
			require.ErrorContains(t, err, c.message)
			assert.Equal(t, c.permanent, IsPermanent(err), c.message)
		}
	}, "gcs")
}
