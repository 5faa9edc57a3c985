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

// followName gives a spec the format and the compression that the name of its output
// calls for, unless it has its own, and warns of a name that would mislead.
func followName(s *spec.Spec, output string, warnings io.Writer) {
	output = strings.ToLower(output)
	inParts := s.Shards > 1 || s.MaxRowsPerFile > 0
	if extension := filepath.Ext(output); inParts && extension != "" && extension != ".zip" {
		fmt.Fprintf(warnings, "warning: an export in parts is a zip, though its name ends in %s\n", extension)
	}
	if compression := map[string]string{".gz": "gzip", ".zst": "zstd"}[filepath.Ext(output)]; compression != "" {
		s.Compression, output = cmp.Or(s.Compression, compression), strings.TrimSuffix(output, filepath.Ext(output))
	}
	extension := filepath.Ext(output)
	s.Format = cmp.Or(s.Format, formatOf(extension))
	if s.Format == "" && s.Layout == "" && s.Sheets == nil && !inParts && extension != "" {
		fmt.Fprintf(warnings, "warning: no format ends in %s, so the file is CSV; choose one with --format\n", extension)
	}
}

// formatOf returns the built-in format whose files have an extension, or "".
func formatOf(extension string) string {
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
