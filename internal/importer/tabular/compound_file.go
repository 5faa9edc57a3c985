package tabular

import (
	"context"
	"errors"
	"io"
	"strings"

	"github.com/richardlehane/mscfb"
)

// compoundFileMark starts an OLE compound file, which is the container of an .xls file, of other old
// Office documents and of an encrypted XLSX file.
const compoundFileMark = "\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1"

// compoundFile is a small file system, whose files are called streams. It is not safe for concurrent use.
type compoundFile struct {
	input *compoundInput
	// streams holds the streams at the top level, by their names in lower case.
	streams map[string]*mscfb.File
}

// compoundInput is what mscfb reads from. It limits how much is read for the directory, which mscfb keeps
// in memory, and it remembers a failed read, which mscfb turns into text.
type compoundInput struct {
	upload
	listed    bool
	bytesRead int64
	failure   error
}

func (in *compoundInput) ReadAt(p []byte, offset int64) (int, error) {
	if !in.listed {
		in.bytesRead += int64(len(p))
		// This is room for two thousand streams, and for an index that grows with the file.
		if in.bytesRead > 256<<10+in.size/8192 {
			return 0, errors.New("the directory is too long")
		}
	}
	n, err := in.upload.ReadAt(p, offset)
	if _, outside := errors.AsType[ioError](err); outside {
		in.failure = err
	}
	return n, err
}

// wrapError reports an error of mscfb as damage to the file, unless a failed read has caused it.
func (in *compoundInput) wrapError(what string, err error) error {
	if in.failure != nil {
		return in.failure
	}
	return wrapZipError(what, err)
}

func openCompoundFile(u upload) (*compoundFile, error) {
	c := &compoundFile{input: &compoundInput{upload: u}, streams: map[string]*mscfb.File{}}
	directory, err := mscfb.New(c.input)
	if err != nil {
		return nil, c.input.wrapError("its directory", err)
	}
	c.input.listed = true
	for _, f := range directory.File {
		if len(f.Path) == 0 {
			c.streams[strings.ToLower(f.Name)] = f
		}
	}
	return c, nil
}

// readStream passes a stream to write, piece by piece. Each stream can be read once.
func (c *compoundFile) readStream(ctx context.Context, stream *mscfb.File, write func([]byte) error) error {
	// Without this check, sectors that are linked in a circle would be read without end.
	if stream.Size > c.input.size {
		return damaged("it stops short")
	}
	r := &countingReader{ctx: ctx, r: stream}
	buffer := make([]byte, 32<<10)
	for r.bytesRead < stream.Size {
		piece := buffer[:min(int64(len(buffer)), stream.Size-r.bytesRead)]
		if _, err := io.ReadFull(r, piece); err != nil {
			return c.input.wrapError("its content", err)
		}
		if err := write(piece); err != nil {
			return err
		}
	}
	return nil
}
