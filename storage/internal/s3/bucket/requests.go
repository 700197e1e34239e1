package bucket

import (
	"bytes"
	"context"
	"crypto/md5"
	"encoding/base64"
	"errors"
	"fmt"
	"io"
	"strings"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	awsmiddleware "github.com/aws/aws-sdk-go-v2/aws/middleware"
	"github.com/aws/aws-sdk-go-v2/service/s3"

	"github.com/ramusdb/ramus/internal/base/fault"
)

// Answers that callers tell apart.
var (
	ErrMissing = errors.New("no such object")
	// ErrSame means that the object still has the ETag that the caller knows.
	ErrSame = errors.New("the object has not changed")
	// ErrChanged means that a Swap found the object other than it expected.
	ErrChanged = errors.New("the object has changed")
)

// Object is some or all of an object's bytes.
type Object struct {
	Data []byte
	ETag string
}

// Get reads an object, unless its ETag is known, which may be empty.
func (b *Bucket) Get(ctx context.Context, key, known string) (Object, error) {
	in := s3.GetObjectInput{}
	if known != "" {
		in.IfNoneMatch = &known
	}
	return b.get(ctx, key, in, 0, 0)
}

// Range reads length bytes from an offset, or fewer if the object ends first.
func (b *Bucket) Range(ctx context.Context, key string, offset, length int64) (Object, error) {
	in := s3.GetObjectInput{Range: aws.String(fmt.Sprintf("bytes=%d-%d", offset, offset+length-1))}
	return b.get(ctx, key, in, offset, length)
}

func (b *Bucket) get(ctx context.Context, key string, in s3.GetObjectInput, offset, length int64) (o Object, err error) {
	in.Bucket, in.Key = &b.name, aws.String(b.prefix+key)
	_, err = b.retry(ctx, request{verb: "read", key: key, size: length}, func(ctx context.Context) error {
		out, err := b.client.GetObject(ctx, &in)
		if err != nil {
			return err
		}
		defer out.Body.Close()
		const mostReserved = 128 << 20
		body := bytes.NewBuffer(make([]byte, 0, max(0, min(aws.ToInt64(out.ContentLength), mostReserved))+bytes.MinRead))
		if _, err := body.ReadFrom(out.Body); err != nil {
			return err
		}
		o = Object{body.Bytes(), aws.ToString(out.ETag)}
		if size := int64(len(o.Data)); length > 0 && out.ContentRange == nil {
			// HTTP lets a server ignore a range.
			o.Data = o.Data[min(offset, size):min(offset+length, size)]
		}
		if o.ETag == "" {
			return b.noETag()
		}
		return nil
	})
	return o, err
}

func (b *Bucket) noETag() error {
	return fault.New(fault.InvalidInput, "%s answers without an ETag, so it cannot hold a store", b.service)
}

// Put writes an object whose key is never used for other content.
func (b *Bucket) Put(ctx context.Context, key string, data []byte) error {
	_, err := b.retry(ctx, request{verb: "write", key: key, size: int64(len(data))}, func(ctx context.Context) error {
		_, err := b.client.PutObject(ctx, b.putInput(key, data))
		return err
	})
	return err
}

func (b *Bucket) putInput(key string, data []byte) *s3.PutObjectInput {
	sum := md5.Sum(data)
	return &s3.PutObjectInput{
		Bucket: &b.name, Key: aws.String(b.prefix + key), Body: bytes.NewReader(data),
		ContentMD5: aws.String(base64.StdEncoding.EncodeToString(sum[:])),
	}
}

// Swapped is the outcome of a Swap.
type Swapped struct {
	ETag string
	// Unsure is set, beside an error, if an attempt may have been applied. With
	// ErrChanged, none can be applied later, so reading the object settles it.
	Unsure bool
}

// Swap replaces an object that has the ETag old or, if old is empty, creates
// one. data must differ from all that the object has held before. Swap outlasts
// ctx for as long as it is unsure, so ctx's error means that nothing was written.
func (b *Bucket) Swap(ctx context.Context, key, old string, data []byte) (s Swapped, err error) {
	r := request{verb: "write", key: key, size: int64(len(data)), conditional: true}
	s.Unsure, err = b.retry(ctx, r, func(ctx context.Context) error {
		in := b.putInput(key, data)
		if old == "" {
			in.IfNoneMatch = aws.String("*")
		} else {
			in.IfMatch = &old
		}
		out, err := b.client.PutObject(ctx, in)
		if err != nil {
			return err
		}
		if s.ETag = aws.ToString(out.ETag); s.ETag == "" {
			return b.noETag()
		}
		return nil
	})
	if errors.Is(err, ErrMissing) {
		err = ErrChanged
	}
	return s, err
}

// Delete removes an object, if it exists.
func (b *Bucket) Delete(ctx context.Context, key string) error {
	_, err := b.retry(ctx, request{verb: "delete", key: key}, func(ctx context.Context) error {
		_, err := b.client.DeleteObject(ctx, &s3.DeleteObjectInput{Bucket: &b.name, Key: aws.String(b.prefix + key)})
		return err
	})
	if errors.Is(err, ErrMissing) {
		return nil
	}
	return err
}

// Listed describes an object.
type Listed struct {
	Key, ETag string
	Size      int64
	// Age is the time since it was written, by the service's own clock.
	Age time.Duration
}

// List returns the objects whose keys start with prefix.
func (b *Bucket) List(ctx context.Context, prefix string) ([]Listed, error) {
	var all []Listed
	for token := ""; ; {
		some, next, err := b.listPage(ctx, prefix, token)
		if err != nil {
			return nil, err
		}
		if all, token = append(all, some...), next; token == "" {
			return all, nil
		}
	}
}

// Sample returns the first objects, as many as one request lists.
func (b *Bucket) Sample(ctx context.Context) ([]Listed, error) {
	some, _, err := b.listPage(ctx, "", "")
	return some, err
}

func (b *Bucket) listPage(ctx context.Context, prefix, token string) (some []Listed, next string, err error) {
	in := s3.ListObjectsV2Input{Bucket: &b.name, Prefix: aws.String(b.prefix + prefix)}
	if token != "" {
		in.ContinuationToken = &token
	}
	var out *s3.ListObjectsV2Output
	_, err = b.retry(ctx, request{verb: "list", key: prefix}, func(ctx context.Context) (err error) {
		if out, err = b.client.ListObjectsV2(ctx, &in); err != nil {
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
