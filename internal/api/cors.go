package api

import (
	"net/http"
	"slices"
)

// exposedHeaders are the response headers that a page on another origin may read.
const exposedHeaders = "Location, Retry-After, Content-Disposition, Content-Range, ETag, WWW-Authenticate"

// withCORS lets pages on the listed origins call the API with a bearer token. It never allows
// credentials, nor the header that must accompany the console's cookie.
func withCORS(origins []string, routes http.Handler) http.Handler {
	if len(origins) == 0 {
		return routes
	}
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		header := w.Header()
		header.Add("Vary", "Origin")
		origin := r.Header.Get("Origin")
		if !slices.Contains(origins, origin) {
			routes.ServeHTTP(w, r)
			return
		}
		header.Set("Access-Control-Allow-Origin", origin)
		if r.Method != http.MethodOptions || r.Header.Get("Access-Control-Request-Method") == "" {
			header.Set("Access-Control-Expose-Headers", exposedHeaders)
			routes.ServeHTTP(w, r)
			return
		}
		header.Set("Access-Control-Allow-Methods", "GET, POST, PUT, DELETE")
		header.Set("Access-Control-Allow-Headers", "Authorization, Content-Type, If-Match, If-None-Match, Range, Last-Event-ID, Traceparent, Tracestate")
		header.Set("Access-Control-Max-Age", "7200")
		w.WriteHeader(http.StatusNoContent)
	})
}
