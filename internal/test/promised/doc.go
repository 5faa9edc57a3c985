// Package promised holds only a test, that every name in names.txt still exists: the Go
// API, flags, config keys, spec keys, functions, formats' options and routes.
package promised
