package bucket

import (
	"bytes"
	"context"
	"crypto/md5"
	"encoding/base64"
	"errors"
	"fmt"
	"strings"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/s3"
	smithyhttp "github.com/aws/smithy-go/transport/http"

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
	// generation is Google's number for this version of the object.
	generation string
}

// Get reads an object. If its ETag equals known, which may be empty, it returns ErrSame.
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
		o = Object{body.Bytes(), aws.ToString(out.ETag), generationOf(out.ResultMetadata)}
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
	// Ambiguous is set if an attempt that got no answer may have been applied. With
	// ErrChanged, none can be applied later, so reading the object settles it.
	Ambiguous bool
}

// Swap replaces an object that has the ETag old or, if old is empty, creates
// one. data must differ from all that the object has held before. Once an attempt is
// ambiguous Swap ignores ctx, so ctx's error always means that nothing was written.
//
// If the object has been deleted, some services create it whatever old is. A
// caller must not take success to mean that the object existed.
func (b *Bucket) Swap(ctx context.Context, key, old string, data []byte) (s Swapped, err error) {
	condition, err := b.condition(ctx, key, old)
	if err != nil {
		return s, err
	}
	r := request{verb: "write", key: key, size: int64(len(data)), conditional: true}
	s.Ambiguous, err = b.retry(ctx, r, func(ctx context.Context) error {
		out, err := b.client.PutObject(ctx, b.putInput(key, data), condition)
		if err != nil {
			return err
		}
		s.ETag = aws.ToString(out.ETag)
		if s.ETag == "" {
			return b.noETag()
		}
		return nil
	})
	if errors.Is(err, ErrMissing) {
		err = ErrChanged
	}
	return s, err
}

// condition returns the option that makes a PUT depend on the ETag old, in the
// form that the service understands.
func (b *Bucket) condition(ctx context.Context, key, old string) (func(*s3.Options), error) {
	switch {
	case b.google.Load():
		return b.generationCondition(ctx, key, old)
	case old == "":
		return s3.WithAPIOptions(smithyhttp.SetHeaderValue("If-None-Match", "*")), nil
	case b.BareETags.Load():
		old = strings.Trim(old, `"`)
	}
	return s3.WithAPIOptions(smithyhttp.SetHeaderValue("If-Match", old)), nil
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
