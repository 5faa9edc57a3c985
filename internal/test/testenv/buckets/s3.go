package buckets

import (
	"fmt"
	"html"
	"net/http"
	"net/http/httptest"
	"os"
	"strconv"
	"strings"
	"testing"

	"github.com/johannesboyne/gofakes3"
	"github.com/johannesboyne/gofakes3/backend/s3mem"
	"github.com/stretchr/testify/require"
)

// S3 starts gofakes3, which checks neither signatures nor the minimum part size.
//
// It also puts Env into this process's environment, permanently. The values are the
// same for every fake, so parallel tests cannot disturb each other, and they keep
// the SDK away from the developer's account and from any metadata server.
func S3(t testing.TB) *Fake {
	t.Helper()
	backend := s3mem.New()
	require.NoError(t, backend.CreateBucket(Name))
	f := serve(t, func(string) http.Handler { return withPartCopy(gofakes3.New(backend).Server()) })
	f.URL = "s3://" + Name + "?region=us-east-1&endpoint=" + f.Endpoint
	f.Env = []string{
		"AWS_EC2_METADATA_DISABLED=true",
		"AWS_ACCESS_KEY_ID=test-key",
		"AWS_SECRET_ACCESS_KEY=test-secret",
		"AWS_SESSION_TOKEN=",
		"AWS_PROFILE=",
		"AWS_DEFAULT_PROFILE=",
		"AWS_CONFIG_FILE=" + os.DevNull,
		"AWS_SHARED_CREDENTIALS_FILE=" + os.DevNull,
	}
	for _, setting := range f.Env {
		name, value, _ := strings.Cut(setting, "=")
		require.NoError(t, os.Setenv(name, value)) //nolint:usetesting // t.Setenv forbids parallel tests.
	}
	return f
}

// withPartCopy adds UploadPartCopy, which gofakes3 lacks, as a ranged read and
// an ordinary part.
func withPartCopy(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		source := r.Header.Get("X-Amz-Copy-Source")
		if source == "" || !r.URL.Query().Has("uploadId") {
			next.ServeHTTP(w, r)
			return
		}
		get := httptest.NewRequestWithContext(r.Context(), http.MethodGet, "/"+source, nil)
		got := httptest.NewRecorder()
		get.Header.Set("Range", r.Header.Get("X-Amz-Copy-Source-Range"))
		next.ServeHTTP(got, get)
		if got.Code >= http.StatusMultipleChoices {
			refuse(w, got.Code, "InvalidRequest")
			return
		}
		put := httptest.NewRequestWithContext(r.Context(), http.MethodPut, r.URL.RequestURI(), got.Body)
		stored := httptest.NewRecorder()
		put.Header.Set("Content-Length", strconv.Itoa(got.Body.Len()))
		next.ServeHTTP(stored, put)
		if stored.Code != http.StatusOK {
			refuse(w, stored.Code, "InvalidRequest")
			return
		}
		_, _ = fmt.Fprintf(w, "<CopyPartResult><ETag>%s</ETag></CopyPartResult>", html.EscapeString(stored.Header().Get("ETag")))
	})
}
