package storage

import (
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/outflow/outflow/internal/test/testenv/buckets"
)

const benchPieces, benchPiece = 800, 512 << 10

func writePieces(w io.Writer, piece []byte, after func(i int)) error {
	for i := range benchPieces {
		if _, err := w.Write(piece); err != nil {
			return err
		}
		after(i)
	}
	return nil
}

// BenchmarkLocalWrite compares a 400 MiB Write with plain writes and one fsync,
// from a writer that never pauses and from one that, like an export, has other work.
func BenchmarkLocalWrite(b *testing.B) {
	b.Run("flat-out", func(b *testing.B) { benchLocalWrite(b, 0) })
	b.Run("paced", func(b *testing.B) { benchLocalWrite(b, 2*time.Millisecond) })
}

func benchLocalWrite(b *testing.B, pause time.Duration) {
	dir, piece := b.TempDir(), randomBytes(benchPiece)
	disk := mustOpen(b, dir)
	var plain, plainTail, ours, ourTail time.Duration
	var lastPiece time.Time
	mark := func(int) {
		time.Sleep(pause)
		lastPiece = time.Now()
	}
	for b.Loop() {
		start := time.Now()
		file, err := os.Create(filepath.Join(dir, "plain"))
		require.NoError(b, err)
		require.NoError(b, writePieces(file, piece, mark))
		require.NoError(b, file.Sync())
		require.NoError(b, file.Close())
		plain, plainTail = plain+time.Since(start), plainTail+time.Since(lastPiece)
		require.NoError(b, os.Remove(file.Name()))

		start = time.Now()
		require.NoError(b, disk.Write(b.Context(), own, WriteOptions{}, func(w io.Writer) error { return writePieces(w, piece, mark) }))
		ours, ourTail = ours+time.Since(start), ourTail+time.Since(lastPiece)
		require.NoError(b, disk.Remove(b.Context(), own))
	}
	b.ReportMetric(ours.Seconds()/plain.Seconds(), "time/plain")
	b.ReportMetric(ourTail.Seconds()/plainTail.Seconds(), "final-sync/plain")
}

// BenchmarkUploadMemory reports the live heap that a 400 MiB upload adds.
func BenchmarkUploadMemory(b *testing.B) {
	server := httptest.NewServer(http.HandlerFunc(discardUpload))
	defer server.Close()
	liveHeap := func() float64 {
		var stats runtime.MemStats
		runtime.GC()
		runtime.ReadMemStats(&stats)
		return float64(stats.HeapAlloc) / (1 << 20)
	}
	for scheme, extra := range map[string]string{"s3": "&region=us-east-1", "gs": ""} {
		b.Run(scheme, func(b *testing.B) {
			disk, piece := mustOpen(b, scheme+"://bucket?anonymous=true&endpoint="+server.URL+extra), randomBytes(benchPiece)
			before, peak := liveHeap(), 0.0
			b.ReportAllocs()
			for b.Loop() {
				require.NoError(b, disk.Write(b.Context(), own, WriteOptions{}, func(w io.Writer) error {
					return writePieces(w, piece, func(i int) {
						if i%25 == 0 {
							peak = max(peak, liveHeap())
						}
					})
				}))
			}
			b.ReportMetric(peak-before, "live-MiB")
		})
	}
}

// discardUpload answers the upload requests of both clouds, and keeps nothing.
func discardUpload(w http.ResponseWriter, r *http.Request) {
	_, _ = io.Copy(io.Discard, r.Body)
	switch {
	case strings.HasPrefix(r.URL.Path, "/bucket/"):
		w.Header().Set("ETag", `"part"`)
		_, _ = fmt.Fprint(w, "<Result><UploadId>1</UploadId></Result>")
	case strings.HasPrefix(r.URL.Path, "/upload/"):
		w.Header().Set("Location", "http://"+r.Host+"/session")
	case strings.HasSuffix(r.Header.Get("Content-Range"), "/*"):
		w.Header().Set("X-Http-Status-Code-Override", "308")
	default:
		_, _ = fmt.Fprintf(w, `{"crc32c": %q}`, strings.TrimPrefix(r.Header.Get("X-Goog-Hash"), "crc32c="))
	}
}

// BenchmarkOutage reports how long an upload goes on once its bucket is down.
func BenchmarkOutage(b *testing.B) {
	data := randomBytes(multiPart)
	for cloud, start := range map[string]func(testing.TB) *buckets.Fake{"s3": buckets.S3, "gcs": buckets.GCS} {
		for fault, breakDown := range map[string]func(*buckets.Fake){"503": (*buckets.Fake).Fail, "silent": (*buckets.Fake).Hang} {
			b.Run(cloud+"/"+fault, func(b *testing.B) {
				fake := start(b)
				disk := mustOpen(b, fake.URL)
				var worst time.Duration
				for b.Loop() {
					var down time.Time
					fake.Recover()
					require.Error(b, disk.Write(b.Context(), own, WriteOptions{}, func(w io.Writer) error {
						require.NoError(b, writeInChunks(w, data))
						down = time.Now()
						breakDown(fake)
						return writeInChunks(w, data)
					}))
					worst = max(worst, time.Since(down))
				}
				b.ReportMetric(worst.Seconds(), "s-to-error")
			})
		}
	}
}
