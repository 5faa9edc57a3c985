package format

import (
	"github.com/outflow/outflow/exporter"
	"github.com/outflow/outflow/internal/codec/pdf"
)

// PDF returns the format for a printable document with one table, written as a stream. Added fonts and
// the limit on rows belong to a worker's config, so this standalone format has neither.
func PDF() exporter.Format { return pdf.Format(pdf.Settings{}) }
