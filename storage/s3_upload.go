package storage

import (
	"bytes"
	"context"
	"fmt"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/aws/aws-sdk-go-v2/service/s3/types"
)

const (
	maxParts = 10_000
	// quickAssemblyBytes is the size up to which a server joins parts within stallTimeout.
	quickAssemblyBytes = 256 << 20
)

// s3Upload fills one part while the one before it is sent. A file that fits in
// one part goes in a single request.
type s3Upload struct {
	ctx    context.Context
	cancel context.CancelFunc
	disk   *s3Disk
	key    string
	meta   metadata

	filling, spare []byte
	size           int64
	multipart      *multipart // nil until a part overflows
	sending        chan error // the outcome of the part in flight; nil if there is none
}

func (d *s3Disk) begin(ctx context.Context, key string, meta metadata) (upload, error) {
	ctx, cancel := context.WithCancel(ctx)
	return &s3Upload{ctx: ctx, cancel: cancel, disk: d, key: key, meta: meta}, nil
}

func (u *s3Upload) Write(p []byte) (int, error) {
	partSize := u.disk.partSize
	written := 0
	if len(u.sending) > 0 {
		if err := u.awaitPart(); err != nil {
			return 0, err
		}
	}
	for written < len(p) {
		if len(u.filling) == partSize {
			if err := u.sendPart(); err != nil {
				return written, err
			}
		}
		n := min(len(p)-written, partSize-len(u.filling))
		// A whole part's buffer is allocated unless the file arrives in a single write.
		if u.size > 0 && cap(u.filling) < partSize {
			u.filling = append(make([]byte, 0, partSize), u.filling...)
		}
		u.filling = append(u.filling, p[written:written+n]...)
		written += n
		u.size += int64(n)
	}
	return written, nil
}

func (u *s3Upload) sendPart() (err error) {
	if err := u.awaitPart(); err != nil {
		return err
	}
	if u.multipart == nil {
		if u.multipart, err = u.disk.startMultipart(u.ctx, u.key, u.meta, u.disk.checksum); err != nil {
			return err
		}
	}
	if len(u.multipart.parts) == maxParts {
		return permanentErrorf("the file is larger than %d parts of %d MiB; raise part_size_mib in the disk's URL", maxParts, u.disk.partSize>>20)
	}
	part := u.filling
	done := make(chan error, 1)
	u.filling = u.spare[:0]
	u.spare = part
	u.sending = done
	go func() { done <- u.multipart.putPart(u.ctx, part) }()
	return nil
}

func (u *s3Upload) awaitPart() error {
	if u.sending == nil {
		return nil
	}
	err := <-u.sending
	u.sending = nil
	return err
}

func (u *s3Upload) commit() error {
	defer u.cancel()
	if u.multipart == nil {
		d := u.disk
		_, err := d.client.PutObject(u.ctx, &s3.PutObjectInput{
			Bucket: d.bucketName, Key: d.fullKey(u.key), Body: bytes.NewReader(u.filling),
			ContentType: nilIfEmpty(u.meta.contentType), ContentDisposition: nilIfEmpty(u.meta.disposition),
			ServerSideEncryption: d.encryption, SSEKMSKeyId: d.kmsKey,
		})
		return err
	}
	if err := u.sendPart(); err != nil {
		return err
	}
	if err := u.awaitPart(); err != nil {
		return err
	}
	return u.multipart.complete(u.ctx, u.size)
}

func (u *s3Upload) abort() {
	defer u.cancel()
	// S3 may keep a part that arrives after the abort, so wait for the part in flight.
	defer time.AfterFunc(gracePeriod, u.cancel).Stop()
	_ = u.awaitPart()
	if u.multipart != nil {
		u.multipart.abort(u.ctx)
	}
}

// multipart is an open S3 multipart upload. It takes one part at a time.
type multipart struct {
	disk    *s3Disk
	key, id *string
	parts   []types.CompletedPart
}

func (d *s3Disk) startMultipart(ctx context.Context, key string, meta metadata, checksum types.ChecksumAlgorithm) (*multipart, error) {
	out, err := d.client.CreateMultipartUpload(ctx, &s3.CreateMultipartUploadInput{
		Bucket: d.bucketName, Key: d.fullKey(key), ChecksumAlgorithm: checksum,
		ContentType: nilIfEmpty(meta.contentType), ContentDisposition: nilIfEmpty(meta.disposition),
		ServerSideEncryption: d.encryption, SSEKMSKeyId: d.kmsKey,
	})
	if err != nil {
		return nil, err
	}
	return &multipart{disk: d, key: d.fullKey(key), id: out.UploadId}, nil
}

func (m *multipart) nextNumber() *int32 {
	return aws.Int32(int32(len(m.parts) + 1)) //nolint:gosec // There are at most maxParts.
}

func (m *multipart) putPart(ctx context.Context, data []byte) error {
	out, err := m.disk.client.UploadPart(ctx, &s3.UploadPartInput{
		Bucket: m.disk.bucketName, Key: m.key, UploadId: m.id, PartNumber: m.nextNumber(),
		Body: bytes.NewReader(data), ChecksumAlgorithm: m.disk.checksum,
	})
	if err != nil {
		return err
	}
	m.parts = append(m.parts, types.CompletedPart{PartNumber: m.nextNumber(), ETag: out.ETag, ChecksumCRC32: out.ChecksumCRC32})
	return nil
}

// copyPart adds the bytes of source from start up to end, if it still has etag.
func (m *multipart) copyPart(ctx context.Context, source string, etag *string, start, end int64) error {
	out, err := m.disk.client.UploadPartCopy(withStallTimeout(ctx, assemblyTimeout), &s3.UploadPartCopyInput{
		Bucket: m.disk.bucketName, Key: m.key, UploadId: m.id, PartNumber: m.nextNumber(),
		CopySource: &source, CopySourceIfMatch: etag, CopySourceRange: aws.String(fmt.Sprintf("bytes=%d-%d", start, end-1)),
	})
	if err != nil {
		return err
	}
	if out.CopyPartResult == nil {
		return permanentErrorf("the server cannot copy an object in parts")
	}
	m.parts = append(m.parts, types.CompletedPart{PartNumber: m.nextNumber(), ETag: out.CopyPartResult.ETag})
	return nil
}

func (m *multipart) complete(ctx context.Context, size int64) error {
	if size > quickAssemblyBytes {
		ctx = withStallTimeout(ctx, assemblyTimeout)
	}
	_, err := m.disk.client.CompleteMultipartUpload(ctx, &s3.CompleteMultipartUploadInput{
		Bucket: m.disk.bucketName, Key: m.key, UploadId: m.id, MultipartUpload: &types.CompletedMultipartUpload{Parts: m.parts},
	})
	return err
}

// abort works after ctx has ended. If the bucket is down, the upload is left for Remove.
func (m *multipart) abort(ctx context.Context) {
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), gracePeriod)
	defer cancel()
	_, _ = m.disk.client.AbortMultipartUpload(ctx, &s3.AbortMultipartUploadInput{Bucket: m.disk.bucketName, Key: m.key, UploadId: m.id})
}
