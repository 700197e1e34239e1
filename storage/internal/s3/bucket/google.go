package bucket

import (
	"context"
	"crypto/hmac"
	"crypto/sha256"
	"errors"
	"fmt"
	"maps"
	"net/http"
	"strings"
	"time"

	awsmiddleware "github.com/aws/aws-sdk-go-v2/aws/middleware"
	"github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/aws/smithy-go/middleware"
	smithyhttp "github.com/aws/smithy-go/transport/http"
)

// Google Cloud Storage ignores If-Match and If-None-Match in a PUT. It takes a
// condition on the object's generation instead, which this header of a reply gives.
// Every process reads an object before it replaces one, so it learns of that in time.
const generationHeader = "X-Goog-Generation"

func generationOf(result middleware.Metadata) string {
	if reply, ok := awsmiddleware.GetRawResponse(result).(*smithyhttp.Response); ok {
		return reply.Header.Get(generationHeader)
	}
	return ""
}

// generationCondition is condition for Google. It reads the object to learn which
// generation has the ETag old. Generation 0 stands for an object that does not exist.
func (b *Bucket) generationCondition(ctx context.Context, key, old string) (func(*s3.Options), error) {
	generation := "0"
	if old != "" {
		o, err := b.Get(ctx, key, "")
		switch {
		case errors.Is(err, ErrMissing), err == nil && o.ETag != old:
			return nil, ErrChanged
		case err != nil:
			return nil, err
		case o.generation == "":
			return nil, b.unsafe("it gives a generation for some objects and not for others")
		}
		generation = o.generation
	}
	return func(o *s3.Options) {
		o.HTTPClient = smithyhttp.ClientDoFunc(func(r *http.Request) (*http.Response, error) {
			credentials, err := o.Credentials.Retrieve(r.Context())
			if err != nil {
				return nil, err
			}
			signForGoogle(r, generation, credentials.AccessKeyID, credentials.SecretAccessKey)
			return b.send(r)
		})
	}, nil
}

// signForGoogle adds the condition to a PUT, and signs it with GOOG4-HMAC-SHA256.
// The SDK's signature needs x-amz headers, which Google refuses beside x-goog ones.
func signForGoogle(r *http.Request, generation, accessKey, secretKey string) {
	const algorithm, payload = "GOOG4-HMAC-SHA256", "UNSIGNED-PAYLOAD"
	maps.DeleteFunc(r.Header, func(name string, _ []string) bool { return strings.HasPrefix(name, "X-Amz-") })
	now := time.Now().UTC().Format("20060102T150405Z")
	r.URL.RawQuery, r.Host = "", r.URL.Host
	r.Header.Set("X-Goog-Content-Sha256", payload)
	r.Header.Set("X-Goog-Date", now)
	r.Header.Set("X-Goog-If-Generation-Match", generation)

	const signed = "content-md5;host;x-goog-content-sha256;x-goog-date;x-goog-if-generation-match"
	canonical := fmt.Appendf(nil,
		"PUT\n%s\n\ncontent-md5:%s\nhost:%s\nx-goog-content-sha256:%s\nx-goog-date:%s\nx-goog-if-generation-match:%s\n\n%s\n%s",
		r.URL.EscapedPath(), r.Header.Get("Content-Md5"), r.Host, payload, now, generation, signed, payload)
	scope := now[:8] + "/auto/storage/goog4_request"
	text := fmt.Sprintf("%s\n%s\n%s\n%x", algorithm, now, scope, sha256.Sum256(canonical))
	// Each part of the scope derives the next key, and the last key signs the text.
	sum := []byte("GOOG4" + secretKey)
	for _, part := range append(strings.Split(scope, "/"), text) {
		mac := hmac.New(sha256.New, sum)
		mac.Write([]byte(part))
		sum = mac.Sum(nil)
	}
	r.Header.Set("Authorization", fmt.Sprintf("%s Credential=%s/%s, SignedHeaders=%s, Signature=%x", algorithm, accessKey, scope, signed, sum))
}
