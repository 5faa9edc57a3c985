package api

import "github.com/outflow/outflow/internal/api/console"

// pageRoutes serve the console's files. They hold no data, so anyone may read them.
func pageRoutes() (routes []route) {
	for _, file := range console.Files() {
		pattern := "GET " + file.Path
		if file.Path == "/" {
			pattern += "{$}"
		}
		routes = append(routes, route{pattern: pattern, who: anyone, handle: func(c *call) error {
			file.ServeHTTP(c.w, c.Request)
			return nil
		}})
	}
	return routes
}
