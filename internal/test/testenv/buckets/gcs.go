package buckets

import (
	"net/http"
	"strings"
	"testing"

	"github.com/fsouza/fake-gcs-server/fakestorage"
	"github.com/stretchr/testify/require"
)

// GCS starts fake-gcs-server. Its URL names the server and asks for no
// credentials, so it needs nothing from this process's environment.
func GCS(t testing.TB) *Fake {
	t.Helper()
	f := serve(t, func(host string) http.Handler {
		server, err := fakestorage.NewServerWithOptions(fakestorage.Options{
			NoListener: true, Scheme: "http", PublicHost: host, ExternalURL: "http://" + host,
		})
		require.NoError(t, err)
		server.CreateBucketWithOpts(fakestorage.CreateBucketOpts{Name: Name})
		return server.HTTPHandler()
	})
	f.URL = "gs://" + Name + "?anonymous=true&endpoint=" + f.Endpoint
	f.Env = []string{"STORAGE_EMULATOR_HOST=" + strings.TrimPrefix(f.Endpoint, "http://")}
	return f
}
