package exporter

import (
	"bytes"
	"io"
	"maps"

	"github.com/klauspost/compress/gzip"
	"github.com/klauspost/compress/zstd"

	"github.com/outflow/outflow/exporter/spec"
)

// compressor is a compression method for a whole file. Its writers start no goroutines, so an
// abandoned one does not need to be closed.
type compressor struct {
	extension, contentType string
	open                   func(io.Writer) io.WriteCloser
}

// codecOption is the option that selects a Binary format's internal compression.
const codecOption = "compression"

// withCodec moves the job's Compression into its options, if the format compresses internally.
func (j Job) withCodec() (Job, error) {
	if _, hasOption := j.Format.Defaults[codecOption]; !hasOption || !j.Format.Binary || j.Compression != "gzip" && j.Compression != "zstd" {
		return j, nil
	}
	codec := spec.Text(j.Compression)
	if chosen, set := j.Options[codecOption]; set && !bytes.Equal(chosen, codec) {
		return j, spec.Errorf(spec.CodeInvalidSpec, "%s contradicts options.%s", j.Compression, codecOption).
			At("compression").WithHint("leave out one of the two")
	}
	options := spec.Options{codecOption: codec}
	maps.Copy(options, j.Options)
	j.Options = options
	j.Compression = ""
	return j, nil
}

// compressor returns the job's compression method, or nil for none. It uses fast levels, because
// saving a few more percent would take longer than the export itself.
func (j Job) compressor() (*compressor, error) {
	switch {
	case j.Compression == "":
		return nil, nil
	case j.Format.Binary:
		return nil, spec.Errorf(spec.CodeInvalidSpec, "a %s file is compressed already", j.Format.Name).
			At("compression").WithHint("leave it out; a format that has a choice takes it in its options")
	case j.Compression == "gzip":
		return &compressor{"gz", "application/gzip", func(w io.Writer) io.WriteCloser {
			writer, _ := gzip.NewWriterLevel(w, 4) // The level is valid.
			return writer
		}}, nil
	case j.Compression == "zstd":
		return &compressor{"zst", "application/zstd", func(w io.Writer) io.WriteCloser {
			// The options are valid. An empty file still needs a frame.
			writer, _ := zstd.NewWriter(w, zstd.WithEncoderLevel(zstd.SpeedFastest), zstd.WithEncoderConcurrency(1), zstd.WithZeroFrames(true))
			return writer
		}}, nil
	}
	return nil, spec.Unknown(spec.CodeInvalidSpec, "compression", j.Compression, []string{"gzip", "zstd"})
}
