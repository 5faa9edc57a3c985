package format

import (
	"github.com/outflow/outflow/exporter"
	"github.com/outflow/outflow/internal/codec/xlsx"
)

// XLSX is an Excel workbook with typed cells, written as a stream. Its option
// template names a workbook of a worker's config, so this value refuses any.
func XLSX() exporter.Format { return xlsx.Format(nil) }
