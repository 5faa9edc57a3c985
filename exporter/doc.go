// Package exporter moves rows from a Source to a Format. It knows nothing of
// queues, HTTP or SQL.
//
// Rows travel in reused batches of typed cells. Reading, encoding and writing
// overlap, with buffers between them that are bounded in bytes, so memory stays
// flat however many and however wide the rows are.
package exporter
