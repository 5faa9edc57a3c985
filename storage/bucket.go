package storage

import (
	"context"
	"io"

	"gocloud.dev/blob"
)

// defaultPartSize is the piece in which a file goes to a bucket.
const defaultPartSize = 8 << 20

// objects is the part of a backend that S3 and GCS share.
type objects struct{ bucket *blob.Bucket }

func newObjects(bucket *blob.Bucket, prefix string) objects {
	if prefix != "" {
		bucket = blob.PrefixedBucket(bucket, prefix)
	}
	return objects{bucket}
}

func (o objects) each(ctx context.Context, prefix string, do func(*blob.ListObject) error) error {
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

func (o objects) removeObjects(ctx context.Context, prefix string) error {
	return o.each(ctx, prefix, func(object *blob.ListObject) error {
		if err := o.bucket.Delete(ctx, object.Key); err != nil && kindOf(err) != notFound {
			return err
		}
		return nil
	})
}

func (o objects) ping(ctx context.Context) error {
	_, _, err := o.bucket.ListPage(ctx, blob.FirstPageToken, 1, &blob.ListOptions{Prefix: OwnPrefix})
	return err
}
