package enqueuecmd

import (
	"cmp"
	"fmt"
	"io"
	"path/filepath"
	"strings"

	"github.com/outflow/outflow/exporter/format"
	"github.com/outflow/outflow/exporter/spec"
)

// inferFormatFromName sets a spec's format and compression from the output file's name,
// unless the spec sets them. It warns when the name would not match the content.
func inferFormatFromName(s *spec.Spec, output string, warnings io.Writer) {
	output = strings.ToLower(output)
	inParts := s.Shards > 1 || s.MaxRowsPerFile > 0
	if extension := filepath.Ext(output); inParts && extension != "" && extension != ".zip" {
		fmt.Fprintf(warnings, "warning: an export in parts is a zip, though its name ends in %s\n", extension)
	}
	if compression := map[string]string{".gz": "gzip", ".zst": "zstd"}[filepath.Ext(output)]; compression != "" {
		s.Compression = cmp.Or(s.Compression, compression)
		output = strings.TrimSuffix(output, filepath.Ext(output))
	}
	extension := filepath.Ext(output)
	s.Format = cmp.Or(s.Format, formatForExtension(extension))
	if s.Format == "" && s.Layout == "" && s.Sheets == nil && !inParts && extension != "" {
		fmt.Fprintf(warnings, "warning: no format ends in %s, so the file is CSV; choose one with --format\n", extension)
	}
}

// formatForExtension returns the built-in format that uses this file extension, or "".
func formatForExtension(extension string) string {
	if extension == ".ndjson" {
		return "jsonl"
	}
	for _, f := range format.Builtin() {
		if "."+f.Extension == extension {
			return f.Name
		}
	}
	return ""
}
