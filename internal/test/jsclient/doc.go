// Package jsclient tests the JavaScript client in clients/js, its custom elements and the application in
// examples/portal. The checks themselves are in clients/js/test. This package gives them real workers,
// and keeps the files that are generated from the API current.
package jsclient
