// Package bucket owns the requests to an S3 service: finding it, retrying,
// explaining its refusals, and testing its conditional writes. It knows nothing
// of what the objects hold.
package bucket

import (
	"cmp"
	"context"
	"net"
	"net/http"
	"net/url"
	"strings"
	"sync/atomic"
	"time"
	"unicode"
	"unicode/utf8"

	"github.com/aws/aws-sdk-go-v2/aws"
	awshttp "github.com/aws/aws-sdk-go-v2/aws/transport/http"
	"github.com/aws/aws-sdk-go-v2/config"
	"github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/aws/smithy-go/logging"
	"github.com/aws/smithy-go/middleware"
	smithyhttp "github.com/aws/smithy-go/transport/http"

	"github.com/ramusdb/ramus/internal/base/fault"
)

// Scheme starts the location of a store on S3.
const Scheme = "s3://"

// Bucket is the objects under one prefix of a bucket. Keys are relative to it.
type Bucket struct {
	client       *s3.Client
	transport    *http.Transport
	name, prefix string
	// service names the endpoint in messages.
	service string
	// retryTimeout is how long a request is retried for.
	retryTimeout time.Duration
	// BareETags leaves the quotes out of If-Match, as Ceph needs. Only Probe may
	// decide that, because another service could ignore such a header.
	BareETags atomic.Bool
	// google is set once a reply has shown that the service is Google Cloud Storage.
	google atomic.Bool
	// foldersOnly is set once the service has refused to list a prefix that is not a folder.
	foldersOnly atomic.Bool
}

// Open reads the AWS settings. It makes no request.
func Open(ctx context.Context, location string, retryTimeout time.Duration) (*Bucket, error) {
	name, prefix, err := parse(location)
	if err != nil {
		return nil, err
	}
	b := &Bucket{name: name, prefix: prefix, retryTimeout: retryTimeout}
	builder := awshttp.NewBuildableClient().
		WithDialerOptions(func(d *net.Dialer) { d.Timeout = dialTimeout }).
		WithTransportOptions(func(t *http.Transport) { t.MaxIdleConnsPerHost = 64 })
	settings, err := config.LoadDefaultConfig(ctx, config.WithHTTPClient(builder), config.WithLogger(logging.Nop{}))
	if err != nil {
		return nil, fault.New(fault.InvalidInput, "cannot read the AWS settings: %v", err)
	}
	if configured, ok := settings.HTTPClient.(*awshttp.BuildableClient); ok {
		builder = configured
	}
	b.transport = builder.GetTransport()
	b.client = s3.NewFromConfig(settings, func(o *s3.Options) {
		o.Region = cmp.Or(o.Region, "us-east-1")
		o.UsePathStyle = o.BaseEndpoint != nil
		o.Credentials = markedCredentials{o.Credentials}
		o.HTTPClient = smithyhttp.ClientDoFunc(b.send)
		o.APIOptions = append(o.APIOptions, func(stack *middleware.Stack) error {
			// Google changes Accept-Encoding on the way, so send adds it after signing.
			_, _ = stack.Finalize.Remove("DisableAcceptEncodingGzip")
			return nil
		})
		// The SDK's retries would hide that an earlier attempt may have succeeded.
		o.Retryer = aws.NopRetryer{}
		// Every service checks Content-MD5, and many reject the newer checksums.
		o.RequestChecksumCalculation = aws.RequestChecksumCalculationWhenRequired
		o.ResponseChecksumValidation = aws.ResponseChecksumValidationWhenRequired
		o.ContinueHeaderThresholdBytes = -1
	})
	options := b.client.Options()
	b.service = "Amazon S3 in " + options.Region
	if options.BaseEndpoint != nil {
		u, err := url.Parse(*options.BaseEndpoint)
		if err != nil || u.Host == "" || u.Scheme != "http" && u.Scheme != "https" || u.User != nil || u.RawQuery != "" {
			return nil, fault.New(fault.InvalidInput,
				"the S3 endpoint must look like https://host:port, with no credentials in it; check AWS_ENDPOINT_URL")
		}
		b.service = u.String()
	}
	return b, nil
}

// send makes one HTTP request, and follows no redirect.
func (b *Bucket) send(r *http.Request) (*http.Response, error) {
	r.Header.Set("Accept-Encoding", "identity")
	client := http.Client{Transport: b.transport, CheckRedirect: func(*http.Request, []*http.Request) error {
		return http.ErrUseLastResponse
	}}
	reply, err := client.Do(r)
	if err == nil && reply.Header.Get(generationHeader) != "" {
		b.google.Store(true)
	}
	return reply, err
}

// parse splits a location. An error quotes it only once it is known to hold no credentials.
func parse(location string) (name, prefix string, err error) {
	rest := strings.TrimPrefix(location, Scheme)
	name, prefix, _ = strings.Cut(rest, "/")
	if strings.ContainsAny(name, ":@") || strings.Contains(rest, "?") {
		return "", "", fault.New(fault.InvalidInput, "write an S3 store as s3://bucket/prefix; "+
			"give the endpoint in AWS_ENDPOINT_URL, and credentials in the usual AWS settings")
	}
	if name == "" || strings.HasPrefix(name, ".") || strings.ContainsFunc(name, func(r rune) bool {
		return r > unicode.MaxASCII || !unicode.IsLetter(r) && !unicode.IsDigit(r) && !strings.ContainsRune("-._", r)
	}) {
		return "", "", fault.New(fault.InvalidInput, "%q does not name a bucket; write s3://bucket/prefix", location)
	}
	prefix = strings.TrimRight(prefix, "/")
	if prefix == "" {
		return name, "", nil
	}
	const longest = 800
	if len(prefix) > longest {
		return "", "", fault.New(fault.InvalidInput, "an S3 prefix may have %d bytes, and this has %d", longest, len(prefix))
	}
	for part := range strings.SplitSeq(prefix, "/") {
		if part == "" || part == "." || part == ".." || !utf8.ValidString(part) || strings.ContainsFunc(part, unicode.IsControl) {
			return "", "", fault.New(fault.InvalidInput, "%q is not a valid S3 location: its prefix has the part %q", location, part)
		}
	}
	return name, prefix + "/", nil
}

// String returns the location.
func (b *Bucket) String() string { return strings.TrimSuffix(Scheme+b.name+"/"+b.prefix, "/") }

// Identity tells this location from one of the same name on another service.
func (b *Bucket) Identity() string { return b.service + " " + b.String() }

// Close drops the idle connections.
func (b *Bucket) Close() { b.transport.CloseIdleConnections() }

// markedCredentials lets a failure to get credentials be told from one of a request.
type markedCredentials struct{ provider aws.CredentialsProvider }

type credentialsError struct{ error }

func (c markedCredentials) Retrieve(ctx context.Context) (aws.Credentials, error) {
	if c.provider == nil {
		return aws.Credentials{}, credentialsError{fault.Forbidden}
	}
	credentials, err := c.provider.Retrieve(ctx)
	if err != nil {
		return credentials, credentialsError{err}
	}
	return credentials, nil
}
