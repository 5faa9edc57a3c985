// Package format holds the built-in kinds of file, one encoder each.
//
// Encoders append to one reused buffer and allocate nothing for a row. They go
// by the kind of each value, not of its column, which may be mixed.
package format

import (
	"io"

	"github.com/outflow/outflow/exporter"
	"github.com/outflow/outflow/exporter/spec"
)

// Builtin returns every format of this package. Append to it to add your own.
func Builtin() exporter.Formats {
	return exporter.Formats{CSV(), TSV(), JSON(), JSONL(), XML(), XLSX(), Parquet(), HTML()}
}

// warnInvalidCharacter counts values in which U+FFFD or "?" took the place of
// something that the file cannot hold.
const warnInvalidCharacter = "invalid_character"

// define completes a format with a New that hands build the table's options
// laid over the format's defaults, so what is listed is what applies.
func define[O any](f exporter.Format, build func(io.Writer, exporter.Table, O) (exporter.Encoder, error)) exporter.Format {
	f.New = func(w io.Writer, table exporter.Table) (exporter.Encoder, error) {
		var options O
		for _, layer := range []spec.Options{f.Defaults, table.Options} {
			if err := spec.DecodeOptions(layer, &options); err != nil {
				return nil, err
			}
		}
		return build(w, table, options)
	}
	return f
}

func badOption(name, format string, args ...any) *spec.Error {
	return spec.Errorf(spec.CodeInvalidSpec, format, args...).At("options." + name)
}
