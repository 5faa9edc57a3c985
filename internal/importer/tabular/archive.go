package tabular

import (
	"archive/zip"
	"bufio"
	"context"
	"errors"
	"io"
	"net/url"
	"path"
	"strings"

	"github.com/klauspost/compress/flate"

	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/codec/charset"
	"github.com/outflow/outflow/internal/codec/strict"
)

const (
	// maxIndexBytes limits each list that is held in memory: the zip's directory, the sheets and the
	// relationships. The limit leaves room for tens of thousands of entries.
	maxIndexBytes = 4 << 20
	// tagBytes is room for the markup and escapes in a token, beside its text.
	tagBytes = 1 << 20
)

func damaged(format string, args ...any) *spec.Error {
	return unreadable("the workbook is damaged: "+format, args...).WithHint("open it in a spreadsheet and save it again, or send it again if it was cut off")
}

// wrapZipError reports an error of the zip reader as damage to the file, unless it is an ioError or
// already has a code.
func wrapZipError(what string, err error) error {
	if _, outside := errors.AsType[ioError](err); outside || isContentError(err) {
		return err
	}
	return damaged("%s cannot be unpacked", what).WithCause(err)
}

// archive is the zip of a workbook.
type archive struct {
	// parts holds the files in the zip, by their partKey.
	parts    map[string]*zip.File
	maxToken int
}

// partKey normalizes the name of a part, since writers differ in escaping, slashes and case.
func partKey(name string) string {
	if plain, err := url.PathUnescape(name); err == nil {
		name = plain
	}
	return strings.ToLower(path.Clean("/" + strings.ReplaceAll(name, `\`, "/")))[1:]
}

// directoryReader limits how much the zip reader reads while it lists the parts.
type directoryReader struct {
	upload
	listed    bool
	bytesRead int
}

func (d *directoryReader) ReadAt(p []byte, offset int64) (int, error) {
	if !d.listed {
		d.bytesRead += len(p)
		if d.bytesRead > maxIndexBytes {
			return 0, spec.Errorf(spec.CodeTooLarge, "the zip holds far more files than a workbook does").WithHint(hintSaveAs)
		}
	}
	return d.upload.ReadAt(p, offset)
}

// openArchive trusts the sizes in the directory, since the zip reader fails at the first
// byte past them.
func openArchive(u upload, o Options) (archive, error) {
	a := archive{parts: map[string]*zip.File{}, maxToken: o.MaxRowBytes + tagBytes}
	directory := &directoryReader{upload: u}
	z, err := zip.NewReader(directory, u.size)
	if err != nil && !errors.Is(err, zip.ErrInsecurePath) {
		return a, wrapZipError("its zip", err)
	}
	directory.listed = true
	z.RegisterDecompressor(zip.Deflate, func(r io.Reader) io.ReadCloser { return flate.NewReader(bufio.NewReaderSize(r, 32<<10)) })
	remaining := uint64(o.MaxUnpackedBytes)
	for _, f := range z.File {
		if f.UncompressedSize64 > remaining {
			return a, tooLarge("unpacked_bytes", "the file unpacks to more than %d bytes", o.MaxUnpackedBytes)
		}
		remaining -= f.UncompressedSize64
		key := partKey(f.Name)
		if a.parts[key] != nil && !f.FileInfo().IsDir() {
			return a, damaged("it has two parts named %s", strict.Truncate(f.Name))
		}
		a.parts[key] = f
	}
	return a, nil
}

// open returns a reader that is positioned at the part's root element.
func (a archive) open(ctx context.Context, name string) (*xmlReader, error) {
	f := a.parts[name]
	name = strict.Truncate(name)
	if f == nil {
		return nil, damaged("%s is missing", name)
	}
	if f.Flags&1 != 0 {
		return nil, encryptedWorkbook()
	}
	r, err := f.Open()
	if err != nil {
		return nil, wrapZipError(name, err)
	}
	x := &xmlReader{part: name, raw: &countingReader{ctx: ctx, r: r}, closer: r, maxToken: a.maxToken}
	text := bufio.NewReaderSize(x.raw, 16)
	head, err := text.Peek(16)
	if err != nil && !errors.Is(err, io.EOF) {
		x.close()
		return nil, wrapZipError(name, err)
	}
	x.r = text
	if c, _, ok := charset.Sniff(head); ok {
		x.r = c.Decode(text)
	}
	if ok, err := x.nextChild(0); !ok {
		x.close()
		if err == nil {
			err = x.malformed()
		}
		return nil, err
	}
	return x, nil
}

// visitPart visits the children of a part's root element.
func (a archive) visitPart(ctx context.Context, name string, visit func(*xmlReader) error) error {
	x, err := a.open(ctx, name)
	if err != nil {
		return err
	}
	defer x.close()
	if err := x.eachChild(func() error { return visit(x) }); err != nil {
		return err
	}
	return x.drain()
}

// visitSmallPart is visitPart with a size limit, for a part that is kept whole in memory.
func (a archive) visitSmallPart(ctx context.Context, name string, visit func(*xmlReader) error) error {
	if f := a.parts[name]; f != nil && f.UncompressedSize64 > 4*maxIndexBytes {
		return spec.Errorf(spec.CodeTooLarge, "%s of the workbook is larger than %d bytes", strict.Truncate(name), 4*maxIndexBytes).
			WithHint("copy the sheet to a new workbook")
	}
	return a.visitPart(ctx, name, visit)
}

// relation leads from one part to another.
type relation struct {
	id string
	// kind is the last segment of the type's URI, on which strict and transitional OOXML agree.
	kind   string
	target string
}

// relations returns the relations of a part, or of the whole package if from is "".
func (a archive) relations(ctx context.Context, from string) (found []relation, err error) {
	folder, file := path.Split(from)
	name := folder + "_rels/" + file + ".rels"
	if a.parts[name] == nil {
		return nil, nil
	}
	err = a.visitSmallPart(ctx, name, func(x *xmlReader) error {
		target := strings.ReplaceAll(x.attr("Target"), `\`, "/")
		if target == "" || x.attr("TargetMode") == "External" {
			return nil
		}
		if target[0] != '/' {
			target = folder + target
		}
		found = append(found, relation{x.attr("Id"), path.Base(x.attr("Type")), partKey(target)})
		return nil
	})
	return found, err
}

func relationTarget(relations []relation, kind string) string {
	for _, r := range relations {
		if r.kind == kind {
			return r.target
		}
	}
	return ""
}
