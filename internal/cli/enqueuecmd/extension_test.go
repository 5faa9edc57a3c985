package enqueuecmd

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/outflow/outflow/exporter/spec"
)

func TestTheOutputsNameChoosesTheFormatOrGetsAWarning(t *testing.T) {
	t.Parallel()
	for output, c := range map[string]struct {
		asked, want spec.Spec
		warning     string
	}{
		"-":           {},
		"a.NDJSON.gz": {want: spec.Spec{Format: "jsonl", Compression: "gzip"}},
		"a.txt":       {asked: spec.Spec{Format: "tsv"}, want: spec.Spec{Format: "tsv"}},
		"a.docx":      {warning: "warning: no format ends in .docx, so the file is CSV; choose one with --format\n"},
		"a.zip":       {asked: spec.Spec{Shards: 2}, want: spec.Spec{Shards: 2}},
		"a.xlsx": {
			asked: spec.Spec{Shards: 2}, want: spec.Spec{Shards: 2, Format: "xlsx"},
			warning: "warning: an export in parts is a zip, though its name ends in .xlsx\n",
		},
	} {
		var warnings strings.Builder
		inferFormatFromName(&c.asked, output, &warnings)
		assert.Equal(t, c.want, c.asked, output)
		assert.Equal(t, c.warning, warnings.String(), output)
	}
}
