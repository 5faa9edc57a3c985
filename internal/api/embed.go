package api

import (
	"crypto/sha256"
	_ "embed" // The bundle is committed, so that building a worker needs only Go.
	"fmt"
	"net/http"
	"strings"
	"time"

	"github.com/outflow/outflow/internal/auth"
)

// embedScript is the JavaScript client with its custom elements. `make generate-js` writes it from clients/js.
//
//go:embed embed.js
var embedScript string

// embedRoute serves the script to pages on any origin, since it holds no data. Only the origins in
// http.origins can then call the API.
func embedRoute() route {
	etag := fmt.Sprintf(`"%x"`, sha256.Sum256([]byte(embedScript)))
	serve := func(c *call) error {
		header := c.w.Header()
		header.Set("Content-Type", "text/javascript; charset=utf-8")
		header.Set("Access-Control-Allow-Origin", "*")
		header.Set("Cross-Origin-Resource-Policy", "cross-origin")
		// A browser revalidates its copy each time, so that an upgrade shows at once.
		header.Set("Cache-Control", "no-cache")
		header.Set("ETag", etag)
		http.ServeContent(c.w, c.Request.Request, "", time.Time{}, strings.NewReader(embedScript))
		return nil
	}
	return route{pattern: "GET /embed.js", summary: "Load the custom elements and the JavaScript client", access: auth.Public, handle: serve}
}
