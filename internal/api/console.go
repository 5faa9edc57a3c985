package api

import (
	"github.com/outflow/outflow/internal/api/console"
	"github.com/outflow/outflow/internal/auth"
)

// consoleRoutes returns the routes of the console's static files. The files hold no data, so they are public.
func consoleRoutes() (routes []route) {
	for _, file := range console.Files() {
		pattern := "GET " + file.Path
		if file.Path == "/" {
			pattern += "{$}"
		}
		routes = append(routes, route{pattern: pattern, access: auth.Public, handle: func(c *call) error {
			file.ServeHTTP(c.w, c.Request.Request)
			return nil
		}})
	}
	return routes
}
