package bucket

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"net/http"
	"net/url"
	"time"

	"github.com/aws/aws-sdk-go-v2/credentials/processcreds"
	"github.com/aws/smithy-go"
	smithyhttp "github.com/aws/smithy-go/transport/http"

	"github.com/ramusdb/ramus/internal/base/fault"
)

const (
	dialTimeout = 3 * time.Second
	// dialAttempts is low, so that a wrong endpoint is reported promptly.
	dialAttempts = 3
	// slowest is the rate, in bytes a second, below which a transfer has stalled.
	slowest = 64 << 10
)

type request struct {
	verb, key   string
	size        int64
	conditional bool
}

// outcome is what one failed attempt means.
type outcome struct {
	err error
	// retryable is set if another attempt may succeed.
	retryable bool
	// ambiguous is set if the service may have applied the request.
	ambiguous bool
	// unreached is set if no connection was made.
	unreached bool
}

// retry makes attempts, with backoff, until one succeeds or fails permanently. It
// reports whether one that failed may have been applied.
func (b *Bucket) retry(ctx context.Context, r request, attempt func(context.Context) error) (ambiguous bool, err error) {
	limit := b.retryTimeout/2 + time.Duration(r.size/slowest)*time.Second
	deadline := time.Now().Add(b.retryTimeout/2 + limit)
	unreached := 0
	for ceiling := 20 * time.Millisecond; ; ceiling = min(2*ceiling, 2*time.Second) {
		if err := ctx.Err(); err != nil {
			return false, err
		}
		parent := ctx
		if r.conditional {
			parent = context.WithoutCancel(ctx)
		}
		limited, cancel := context.WithTimeout(parent, limit)
		err := attempt(limited)
		cancel()
		if err == nil {
			return ambiguous, nil
		}
		if err := parent.Err(); err != nil {
			return false, err
		}
		v := b.classify(r, err)
		if v.ambiguous && r.conditional {
			ambiguous, ctx = true, parent
		}
		if v.unreached && !ambiguous {
			unreached++
		}
		if !v.retryable || unreached == dialAttempts || time.Now().After(deadline) {
			return ambiguous, v.err
		}
		select {
		case <-time.After(rand.N(ceiling)):
		case <-ctx.Done():
		}
	}
}

// classify explains a failed attempt. It never wraps the SDK's error: an attempt's timeout
// could be mistaken for the caller's, and a service's message can quote the credentials.
func (b *Bucket) classify(r request, err error) outcome {
	var (
		own         *fault.Error
		credentials credentialsError
		response    *smithyhttp.ResponseError
		certificate *tls.CertificateVerificationError
		network     *net.OpError
		transport   *url.Error
	)
	switch {
	case errors.As(err, &credentials):
		return outcome{err: credentials.explain()}
	case errors.As(err, &own):
		return outcome{err: own, ambiguous: true}
	case errors.As(err, &response) && response.HTTPStatusCode() >= http.StatusMultipleChoices:
		code := http.StatusText(response.HTTPStatusCode())
		if api := smithy.APIError(nil); errors.As(err, &api) {
			code = api.ErrorCode()
		}
		v := b.classifyReply(r, response.Response.Response, code)
		// Only its body tells a missing object from a missing bucket.
		if cut := errors.Is(err, io.ErrUnexpectedEOF) || errors.Is(err, context.DeadlineExceeded) || errors.As(err, &network); cut {
			v.retryable = v.retryable || errors.As(v.err, &own)
		}
		return v
	}
	if errors.As(err, &transport) {
		err = transport.Err
	}
	unreachable := fault.New(fault.Unavailable, "cannot reach %s for %s: %v", b.service, b, err)
	switch {
	case errors.As(err, &certificate), errors.Is(err, http.ErrSchemeMismatch), errors.As(err, &tls.RecordHeaderError{}):
		return outcome{err: unreachable}
	case errors.As(err, &network) && (network.Op == "dial" || network.Op == "proxyconnect"):
		return outcome{err: unreachable, retryable: true, unreached: true}
	case errors.Is(err, context.DeadlineExceeded):
		err = errors.New("it took too long")
	}
	return outcome{retryable: true, ambiguous: true,
		err: fault.New(fault.Unavailable, "cannot %s %s/%s: no full answer from %s: %v", r.verb, b, r.key, b.service, err)}
}

func (b *Bucket) classifyReply(r request, answer *http.Response, code string) outcome {
	status := answer.StatusCode
	refusal := func(kind fault.Code, format string, args ...any) outcome {
		return outcome{err: fault.New(kind, "%s (%d %.60q)", fmt.Sprintf(format, args...), status, code)}
	}
	failure := refusal(fault.Unavailable, "cannot %s %s/%s at %s", r.verb, b, r.key, b.service)
	region := answer.Header.Get("X-Amz-Bucket-Region")
	switch {
	case status == http.StatusNotModified:
		return outcome{err: ErrSame}
	case status == http.StatusPreconditionFailed:
		return outcome{err: ErrChanged}
	case code == "NoSuchBucket":
		return refusal(fault.NotFound, "there is no bucket %q at %s; Ramus does not create buckets", b.name, b.service)
	case code == "InvalidBucketName":
		return refusal(fault.InvalidInput, "%s does not allow a bucket named %q", b.service, b.name)
	case status == http.StatusNotFound && code == "NoSuchKey":
		return outcome{err: ErrMissing}
	case status == http.StatusRequestedRangeNotSatisfiable:
		return refusal(fault.Corrupt, "%s/%s has been cut short", b, r.key)
	case region != "" && region != b.client.Options().Region:
		return refusal(fault.InvalidInput, "bucket %q is in region %.40q; set AWS_REGION to that", b.name, region)
	case code == "AuthorizationHeaderMalformed", status == http.StatusMovedPermanently:
		return refusal(fault.InvalidInput, "%s does not serve bucket %q in region %s; check AWS_REGION", b.service, b.name, b.client.Options().Region)
	case code == "InvalidAccessKeyId", code == "XAdminUserNotFound": // The second is versitygw's.
		return refusal(fault.Forbidden, "%s refuses the credentials: it does not know the access key", b.service)
	case code == "SignatureDoesNotMatch":
		return refusal(fault.Forbidden, "%s refuses the credentials: the secret key is wrong, or a proxy changes the requests", b.service)
	case code == "ExpiredToken", code == "InvalidToken":
		return refusal(fault.Forbidden, "%s refuses the credentials: the session token is wrong or has expired", b.service)
	case code == "RequestTimeTooSkewed":
		return refusal(fault.Unavailable, "this machine's clock is too far from that of %s", b.service)
	case status == http.StatusForbidden, status == http.StatusUnauthorized:
		return refusal(fault.Forbidden, "%s does not let these credentials %s %s/%s", b.service, r.verb, b, r.key)
	case status == http.StatusNotImplemented && r.conditional:
		return refusal(fault.InvalidInput, "%s cannot hold a store: it does not implement conditional writes", b.service)
	case code == "InvalidRequest" && r.verb == "list":
		failure.err = fault.New(fault.Unavailable, "%w %s/%s at %s (%d %q)", errBadListing, b, r.key, b.service, status, code)
	case status == http.StatusTooManyRequests, code == "SlowDown":
		failure = refusal(fault.Unavailable, "cannot %s %s/%s: %s keeps throttling requests", r.verb, b, r.key, b.service)
		failure.retryable = true
	case status == http.StatusConflict, status == http.StatusRequestTimeout, code == "RequestTimeout", code == "BadDigest", code == "IncompleteBody":
		failure.retryable = true
	case status >= http.StatusInternalServerError && status != http.StatusNotImplemented:
		failure.retryable, failure.ambiguous = true, true
	}
	return failure
}

func (e credentialsError) explain() error {
	// This provider's error quotes what the program printed.
	if process := (*processcreds.ProviderError)(nil); errors.As(e.error, &process) {
		return fault.New(fault.Forbidden, "the credential_process in the AWS settings gave no usable credentials")
	}
	return fault.New(fault.Forbidden,
		"found no AWS credentials; set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or AWS_PROFILE (%v)", e.error)
}
