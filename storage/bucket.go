package storage

import (
	"context"
	"io"

	"gocloud.dev/blob"
)

// defaultPartSize is the size of the parts in which a file is uploaded to a bucket.
const defaultPartSize = 8 << 20

// bucketObjects is the part of a backend that S3 and GCS share.
type bucketObjects struct{ bucket *blob.Bucket }

func newBucketObjects(bucket *blob.Bucket, prefix string) bucketObjects {
	if prefix != "" {
		bucket = blob.PrefixedBucket(bucket, prefix)
	}
	return bucketObjects{bucket}
}

func (o bucketObjects) forEachObject(ctx context.Context, prefix string, do func(*blob.ListObject) error) error {
	list := o.bucket.List(&blob.ListOptions{Prefix: prefix})
	for {
		object, err := list.Next(ctx)
		if err == io.EOF { //nolint:errorlint // A wrapped EOF is a dropped connection, not the end of the list.
			return nil
		}
		if err == nil {
			err = do(object)
		}
		if err != nil {
			return err
		}
	}
}

func (o bucketObjects) removeObjects(ctx context.Context, prefix string) error {
	return o.forEachObject(ctx, prefix, func(object *blob.ListObject) error {
		if err := o.bucket.Delete(ctx, object.Key); err != nil && kindOf(err) != notFound {
			return err
		}
		return nil
	})
}

func (o bucketObjects) ping(ctx context.Context) error {
	_, _, err := o.bucket.ListPage(ctx, blob.FirstPageToken, 1, &blob.ListOptions{Prefix: OwnPrefix})
	return err
}
