// Package e2e holds the tests that drive a whole worker from outside, over real
// Postgres and Redis servers: through HTTP, the Go client and the commands.
package e2e
