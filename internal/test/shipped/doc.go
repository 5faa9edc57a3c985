// Package shipped holds only tests, of the files that users copy: docker-compose.yml,
// deploy/ and examples/.
//
// No container engine, cluster or systemd takes part. A test reads from those files what
// the supervisor would run, moves its addresses to loopback and its paths to a temporary
// folder, and runs the real worker that way.
package shipped
