package storage

import (
	"context"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/outflow/outflow/internal/test/testenv/buckets"
)

// everyOperation returns the errors of all operations on r, run side by side.
func everyOperation(ctx context.Context, r testDisk) []error {
	operations := []func() error{
		func() error { return r.write(ctx, own, []byte("x")) },
		func() error { return r.write(ctx, own, randomBytes(multiPart)) },
		func() error { _, err := r.Read(ctx, own); return err },
		func() error { _, err := r.Folders(ctx, time.Now()); return err },
		func() error { return r.Copy(ctx, "to.csv", own) },
		func() error { return r.Remove(ctx, own) },
		func() error { return r.Check(ctx) },
		func() error { return r.Ping(ctx) },
	}
	results := make(chan error)
	for _, operation := range operations {
		go func() { results <- operation() }()
	}
	errs := make([]error, len(operations))
	for i := range errs {
		errs[i] = <-results
	}
	return errs
}

func requireTransient(t *testing.T, errs ...error) {
	t.Helper()
	for _, err := range errs {
		require.Error(t, err)
		require.False(t, IsPermanent(err) || IsNotFound(err), "%v", err)
		require.NotErrorIs(t, err, context.Canceled)
		require.NotContains(t, err.Error(), "upload_id")
	}
}

func TestAnOutageIsATransientErrorAfterFewAttempts(t *testing.T) {
	onBuckets(t, func(t *testing.T, r testDisk) {
		r.fake.Fail()
		errs := everyOperation(t.Context(), r)
		requireTransient(t, errs...)
		assert.LessOrEqual(t, r.fake.Refused(), int64(len(errs)*maxAttempts))
		r.fake.Recover()
		require.NoError(t, r.Check(t.Context()))
	})
}

func TestASilentBucketIsATransientErrorAndIsNotAskedAgain(t *testing.T) {
	onBuckets(t, func(t *testing.T, r testDisk) {
		r.fake.Hang()
		errs := everyOperation(withStallTimeout(t.Context(), 200*time.Millisecond), r)
		requireTransient(t, errs...)
		for _, err := range errs {
			assert.ErrorContains(t, err, "silent")
		}
		assert.LessOrEqual(t, r.fake.Refused(), int64(len(errs)))
	})
}

func TestDroppedConnectionsAreATransientError(t *testing.T) {
	onBuckets(t, func(t *testing.T, r testDisk) {
		dropping := httptest.NewServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) { panic(http.ErrAbortHandler) }))
		defer dropping.Close()
		r.Disk = mustOpen(t, strings.Replace(r.fake.URL, r.fake.Endpoint, dropping.URL, 1))
		requireTransient(t, everyOperation(t.Context(), r)...)
	})
}

func TestABucketThatFailsMidwayPublishesNothing(t *testing.T) {
	onBuckets(t, func(t *testing.T, r testDisk) {
		data := randomBytes(multiPart)
		requireTransient(t, r.Write(t.Context(), own, WriteOptions{}, func(w io.Writer) error {
			require.NoError(t, writeInChunks(w, data))
			r.fake.Fail()
			assert.Error(t, writeInChunks(w, data))
			r.fake.Recover()
			return nil
		}))
		assert.Empty(t, r.contents())
	})
}

func TestBriefErrorsDoNotCostAnUpload(t *testing.T) {
	onBuckets(t, func(t *testing.T, r testDisk) {
		data := randomBytes(5 * defaultPartSize)
		require.NoError(t, r.Write(t.Context(), own, WriteOptions{}, func(w io.Writer) error {
			for location := 0; location < len(data); location += defaultPartSize {
				r.fake.FailNext(1)
				require.NoError(t, writeInChunks(w, data[location:location+defaultPartSize]))
			}
			return nil
		}))
		assert.Positive(t, r.fake.Refused())
		r.requireContent(own, data)
	})
}

func TestNoPermissionAndNoBucketArePermanent(t *testing.T) {
	onBuckets(t, func(t *testing.T, r testDisk) {
		missing := r
		missing.Disk = mustOpen(t, strings.Replace(r.fake.URL, buckets.Name, "missing", 1))
		_, readErr := missing.Read(t.Context(), own)
		errs := []error{readErr, missing.Ping(t.Context()), missing.Check(t.Context())}
		r.fake.Deny()
		for _, err := range append(errs, everyOperation(t.Context(), r)...) {
			assert.True(t, IsPermanent(err), "%v", err)
			assert.False(t, IsNotFound(err))
		}
	})
}

func TestBucketsKeepTheTypeAndFilename(t *testing.T) {
	onBuckets(t, func(t *testing.T, r testDisk) {
		opts := WriteOptions{ContentType: "text/csv; charset=utf-8", Filename: "Größe.csv"}
		for _, size := range []int{5, defaultPartSize + 1} {
			key := own + strings.Repeat("x", size%7)
			require.NoError(t, r.Write(t.Context(), key, opts, func(w io.Writer) error { return writeInChunks(w, randomBytes(size)) }))
			attrs, err := r.bucket.Attributes(t.Context(), key)
			require.NoError(t, err)
			assert.Equal(t, opts.ContentType, attrs.ContentType)
			assert.Equal(t, Disposition(opts.Filename), attrs.ContentDisposition)
		}
	})
}

func TestADiskStaysInItsFolderOfABucket(t *testing.T) {
	onBuckets(t, func(t *testing.T, whole testDisk) {
		whole.put(own, []byte("outside"))
		r := whole
		r.Disk = mustOpen(t, strings.Replace(r.fake.URL, "?", "/team?prefix=a/&", 1))
		r.put(own, []byte("inside"))
		r.simulateCrashedWrite(own + "2")
		require.NoError(t, r.Copy(t.Context(), "copy.csv", own))
		assert.Equal(t, []string{OwnPrefix + "job.1/"}, r.folders(-time.Hour))
		require.NoError(t, r.Remove(t.Context(), OwnPrefix+"job.1/"))
		assert.ElementsMatch(t, []string{own, "team/a/copy.csv"}, whole.contents())
		r.requireContent("copy.csv", []byte("inside"))
	})
}

func TestS3CopiesInPartsAboveItsLimit(t *testing.T) {
	onDisks(t, func(t *testing.T, r testDisk) {
		d := r.backend.(*s3Disk)
		d.copyLimit, d.copyPartSize = 1000, 700
		data := randomBytes(2500)
		r.put(own, data)
		require.NoError(t, r.Copy(t.Context(), "big.csv", own))
		r.requireContent("big.csv", data)
		assert.ElementsMatch(t, []string{own, "big.csv"}, r.contents())
	}, "s3")
}

func TestS3RefusesAFileOfTooManyParts(t *testing.T) {
	onDisks(t, func(t *testing.T, r testDisk) {
		err := r.Write(t.Context(), own, WriteOptions{}, func(w io.Writer) error {
			require.NoError(t, writeInChunks(w, randomBytes(defaultPartSize+1)))
			up := w.(*guardedWriter).upload.(*s3Upload)
			require.NoError(t, up.awaitPart())
			for len(up.multipart.parts) < maxParts {
				up.multipart.parts = append(up.multipart.parts, up.multipart.parts[0])
			}
			return nil
		})
		require.ErrorContains(t, err, "part_size_mib")
		assert.True(t, IsPermanent(err))
		assert.Empty(t, r.contents())
	}, "s3")
}

// Signing is done in this process: no request is sent.
func TestAmazonS3SignsUnlessAnonymous(t *testing.T) {
	onDisks(t, func(t *testing.T, _ testDisk) {
		url, ok := mustOpen(t, "s3://reports/team?region=eu-west-1").SignedURL(t.Context(), own, 30*24*time.Hour)
		require.True(t, ok)
		assert.Contains(t, url, "/team/"+own+"?")
		assert.Contains(t, url, "X-Amz-Expires=604800")
		assert.Contains(t, url, "X-Amz-Signature=")
		_, ok = mustOpen(t, "s3://reports?region=eu-west-1&anonymous=true").SignedURL(t.Context(), own, time.Hour)
		assert.False(t, ok)
	}, "s3")
}

func TestS3UploadsWithChecksumsAndAChosenPartSize(t *testing.T) {
	onDisks(t, func(t *testing.T, r testDisk) {
		r.Disk = mustOpen(t, r.fake.URL+"&request_checksum_calculation=when_supported&part_size_mib=5")
		require.NotEmpty(t, r.backend.(*s3Disk).checksum)
		data := randomBytes(6 << 20)
		r.put(own, data)
		r.requireContent(own, data)
	}, "s3")
}
