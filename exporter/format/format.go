// Package format implements the built-in file formats. To add one, write a file with a function
// that returns its [exporter.Format], and list that function in [Builtin].
//
// Encoders append to one reused buffer, and do not allocate per row. They switch on the kind of
// each value and not of its column, because a column may be Mixed.
package format

import (
	"io"

	"github.com/outflow/outflow/exporter"
	"github.com/outflow/outflow/exporter/spec"
)

// Builtin returns every format of this package. Append to it to add your own.
func Builtin() exporter.Formats {
	return exporter.Formats{CSV(), TSV(), JSON(), JSONL(), XML(), XLSX(), Parquet(), HTML(), PDF()}
}

// warnInvalidCharacter counts values in which U+FFFD or "?" replaced a character that the file
// cannot hold.
const warnInvalidCharacter = "invalid_character"

// define sets a format's New function. New decodes the table's options on top of the format's
// Defaults and passes them to newEncoder, so the listed defaults are the ones that apply.
func define[O any](f exporter.Format, newEncoder func(io.Writer, exporter.Table, O) (exporter.Encoder, error)) exporter.Format {
	f.New = func(w io.Writer, table exporter.Table) (exporter.Encoder, error) {
		var options O
		for _, layer := range []spec.Options{f.Defaults, table.Options} {
			if err := spec.DecodeOptions(layer, &options); err != nil {
				return nil, err
			}
		}
		return newEncoder(w, table, options)
	}
	return f
}

func badOption(name, format string, args ...any) *spec.Error {
	return spec.Errorf(spec.CodeInvalidSpec, format, args...).At("options." + name)
}
