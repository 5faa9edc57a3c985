package runner

import (
	"archive/zip"
	"context"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"hash/crc32"
	"io"
	"strings"
	"sync/atomic"
	"time"

	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/export/engine"
	"github.com/outflow/outflow/internal/job/files"
	"github.com/outflow/outflow/internal/job/store"
	"github.com/outflow/outflow/storage"
	"github.com/outflow/outflow/tasks/record"
)

// parts stores the parts of an export, or of one of its shards, in a folder.
type parts struct {
	files.Location
	export *engine.Export
	stored []store.Part
	bytes  atomic.Int64
}

type byteCounter struct{ total *atomic.Int64 }

func (c byteCounter) Write(p []byte) (int, error) {
	c.total.Add(int64(len(p)))
	return len(p), nil
}

// writer returns what stores each next part.
func (p *parts) writer(ctx context.Context) engine.PartWriter {
	return func(fill func(io.Writer) (int64, error)) error {
		before := p.bytes.Load()
		file := p.export.PartType
		if err := p.export.CheckSize(p.export.Progress.Rows(), before, len(p.stored)+1); err != nil {
			return err
		}
		name := partName(len(p.stored), file.Extension)
		sum := sha256.New()
		crc := crc32.NewIEEE()
		part := store.Part{Part: record.Part{Path: p.Prefix + name}}
		err := p.Write(ctx, name, storage.WriteOptions{ContentType: file.ContentType}, func(w io.Writer) (err error) {
			part.Rows, err = fill(io.MultiWriter(w, sum, crc, byteCounter{&p.bytes}))
			return err
		})
		part.Bytes, part.SHA256, part.CRC32 = p.bytes.Load()-before, hex.EncodeToString(sum.Sum(nil)), crc.Sum32()
		p.stored = append(p.stored, part)
		return err
	}
}

func partName(index int, extension string) string {
	return fmt.Sprintf("part-%05d.%s", index+1, extension)
}

// manifest lists the parts of an export, in the order of their rows.
type manifest struct {
	Dataset string        `json:"dataset"`
	Format  string        `json:"format"`
	Rows    int64         `json:"rows"`
	Bytes   int64         `json:"bytes"`
	Parts   []record.Part `json:"parts"`
}

const manifestName = "manifest.json"

// bundle names an export's parts, stores their manifest beside them, and returns what
// writes their zip. The manifest in the zip has no paths: it is the same each time.
func (a *attempt) bundle(ctx context.Context, out *output, root files.Location, stored []store.Part) (func(io.Writer) error, error) {
	onDisk := manifest{Dataset: a.claimed.Dataset, Format: a.claimed.Format}
	inZip := onDisk
	for i := range stored {
		part := &stored[i].Part
		part.Name = partName(i, out.export.PartType.Extension)
		onDisk.Rows += part.Rows
		onDisk.Bytes += part.Bytes
		onDisk.Parts = append(onDisk.Parts, *part)
		inZip.Parts = append(inZip.Parts, record.Part{Name: part.Name, Rows: part.Rows, Bytes: part.Bytes, SHA256: part.SHA256})
	}
	inZip.Rows = onDisk.Rows
	inZip.Bytes = onDisk.Bytes
	out.parts = onDisk.Parts
	if err := out.export.CheckSize(onDisk.Rows, onDisk.Bytes, len(stored)); err != nil {
		return nil, err
	}
	listing := func(m manifest) []byte {
		data, _ := json.MarshalIndent(m, "", "  ") // Strings and numbers always encode.
		return append(data, '\n')
	}
	err := root.Write(ctx, files.AttemptFolder(a.claimed, a.claimed.Claim)+manifestName, storage.WriteOptions{ContentType: "application/json"},
		func(w io.Writer) error { _, err := w.Write(listing(onDisk)); return err })

	return func(w io.Writer) error {
		archive := zip.NewWriter(w)
		text := string(listing(inZip))
		entry := store.Part{Part: record.Part{Name: manifestName, Bytes: int64(len(text))}, CRC32: crc32.ChecksumIEEE([]byte(text))}
		if err := addToZip(archive, entry, strings.NewReader(text), out.export.Due); err != nil {
			return err
		}
		for _, part := range stored {
			file, err := root.Get(ctx, part.Path)
			if err != nil {
				return lostPart(part).WithCause(err)
			}
			err = addToZip(archive, part, file, out.export.Due)
			_ = file.Close()
			if err != nil {
				return err
			}
		}
		return archive.Close()
	}, err
}

// addToZip stores a file as it is, and checks it on the way. Its size and checksum
// stand before it, as readers of a stream need.
func addToZip(archive *zip.Writer, part store.Part, content io.Reader, at time.Time) error {
	header := &zip.FileHeader{
		Name: part.Name, Method: zip.Store, CRC32: part.CRC32, CompressedSize64: uint64(part.Bytes), UncompressedSize64: uint64(part.Bytes),
	}
	header.ReaderVersion = 20
	if at.Year() >= 1980 && at.Year() < 2100 {
		header.SetModTime(at) //nolint:staticcheck // CreateRaw reads only the MS-DOS fields, which this sets.
	}
	header.SetMode(0o644)
	w, err := archive.CreateRaw(header)
	if err != nil {
		return err
	}
	crc := crc32.NewIEEE()
	size, err := io.CopyBuffer(io.MultiWriter(w, crc), content, make([]byte, min(part.Bytes+1, 256<<10)))
	if err == nil && (size != part.Bytes || crc.Sum32() != part.CRC32) {
		return lostPart(part)
	}
	return err
}

func lostPart(part store.Part) *spec.Error {
	return spec.Errorf(spec.CodeUnavailable, "%s cannot be read back as it was written", part.Name).
		WithHint("if workers run on several machines, they must share their local disks")
}
