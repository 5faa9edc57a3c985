package format

import (
	"github.com/outflow/outflow/exporter"
	"github.com/outflow/outflow/internal/codec/xlsx"
)

// XLSX returns the format for an Excel workbook with typed cells, written as a stream. The
// "template" option names a workbook in a worker's config, so this standalone format rejects it.
func XLSX() exporter.Format { return xlsx.Format(nil) }
