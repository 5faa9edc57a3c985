// Package exporter moves rows from a Source to a Format. It knows nothing of
// queues, HTTP or SQL.
//
// Rows travel in reused batches of typed cells. Reading, encoding and writing run concurrently.
// The buffers between them are bounded in bytes, so memory use does not grow with the number or
// the width of the rows.
package exporter
