package bucket

import (
	"context"
	"errors"
	"io"
	"slices"
	"strings"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	awsmiddleware "github.com/aws/aws-sdk-go-v2/aws/middleware"
	"github.com/aws/aws-sdk-go-v2/service/s3"
)

// errBadListing marks a listing that the service refused as an invalid request.
var errBadListing = errors.New("cannot list")

// Listed describes an object.
type Listed struct {
	Key, ETag string
	Size      int64
	// Age is the time since it was written, by the service's own clock.
	Age time.Duration
}

// List returns, in any order, the objects whose keys start with prefix. It may
// leave out those that have a slash after a prefix that does not end in one.
func (b *Bucket) List(ctx context.Context, prefix string) ([]Listed, error) {
	return b.list(ctx, prefix, nil)
}

// ListTwice is List for a caller that must not overlook an object. A service that
// reads a folder of a file system can miss a file that is replaced meanwhile.
func (b *Bucket) ListTwice(ctx context.Context, prefix string) ([]Listed, error) {
	first, err := b.List(ctx, prefix)
	if err != nil {
		return nil, err
	}
	all, err := b.List(ctx, prefix)
	all = append(all, first...)
	slices.SortStableFunc(all, func(a, b Listed) int { return strings.Compare(a.Key, b.Key) })
	return slices.CompactFunc(all, func(a, b Listed) bool { return a.Key == b.Key }), err
}

func (b *Bucket) list(ctx context.Context, prefix string, pageSize *int32) (all []Listed, err error) {
	in, asked := s3.ListObjectsV2Input{MaxKeys: pageSize}, prefix
	folder := prefix[:strings.LastIndex(prefix, "/")+1]
	if folder != prefix && b.foldersOnly.Load() {
		in.Delimiter, asked = aws.String("/"), folder
	}
	for {
		some, next, err := b.listPage(ctx, asked, in)
		if errors.Is(err, errBadListing) && asked != folder {
			// S3 Express lists only prefixes that end in a slash.
			b.foldersOnly.Store(true)
			return b.list(ctx, prefix, pageSize)
		} else if err != nil {
			return nil, err
		}
		all = append(all, slices.DeleteFunc(some, func(o Listed) bool { return !strings.HasPrefix(o.Key, prefix) })...)
		if next == "" {
			return all, nil
		}
		in.ContinuationToken = &next
	}
}

// FirstPage returns the first objects, as many as one request lists.
func (b *Bucket) FirstPage(ctx context.Context) ([]Listed, error) {
	some, _, err := b.listPage(ctx, "", s3.ListObjectsV2Input{})
	return some, err
}

func (b *Bucket) listPage(ctx context.Context, prefix string, in s3.ListObjectsV2Input) (some []Listed, next string, err error) {
	in.Bucket, in.Prefix = &b.name, aws.String(b.prefix+prefix)
	var out *s3.ListObjectsV2Output
	_, err = b.retry(ctx, request{verb: "list", key: prefix}, func(ctx context.Context) (err error) {
		out, err = b.client.ListObjectsV2(ctx, &in)
		if err != nil {
			return err
		}
		// The SDK can take a reply that was cut short for a shorter list.
		if out.IsTruncated == nil || *out.IsTruncated && aws.ToString(out.NextContinuationToken) == "" {
			return io.ErrUnexpectedEOF
		}
		return nil
	})
	if err != nil {
		return nil, "", err
	}
	now, ok := awsmiddleware.GetServerTime(out.ResultMetadata)
	if !ok {
		now = time.Now()
	}
	for _, o := range out.Contents {
		some = append(some, Listed{
			Key: strings.TrimPrefix(aws.ToString(o.Key), b.prefix), ETag: aws.ToString(o.ETag),
			Size: aws.ToInt64(o.Size), Age: now.Sub(aws.ToTime(o.LastModified)),
		})
	}
	if *out.IsTruncated {
		next = *out.NextContinuationToken
	}
	return some, next, nil
}
