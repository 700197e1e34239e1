package s3test

import (
	"crypto/hmac"
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"net/http"
	"net/http/httptest"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	v4 "github.com/aws/aws-sdk-go-v2/aws/signer/v4"
)

// Imitation makes a Server behave as another service is reported to. It answers
// a request itself, or changes it and passes it on to the server.
type Imitation func(r *http.Request, server http.RoundTripper) (*http.Response, error)

// OldMinIO imitates MinIO of January 2025, where a PUT with If-Match creates a missing key.
func OldMinIO(r *http.Request, server http.RoundTripper) (*http.Response, error) {
	if r.Method == http.MethodPut && r.Header.Get("If-Match") != "" {
		head := &http.Request{Method: http.MethodHead, URL: r.URL, Host: r.Host, Header: http.Header{}}
		reply, err := server.RoundTrip(sign(head))
		if err != nil {
			return nil, err
		}
		_ = reply.Body.Close()
		if reply.StatusCode == http.StatusNotFound {
			r.Header.Del("If-Match")
			sign(r)
		}
	}
	return server.RoundTrip(r)
}

// Ceph imitates Ceph and DigitalOcean Spaces, where a quoted ETag never matches in a PUT.
func Ceph(r *http.Request, server http.RoundTripper) (*http.Response, error) {
	if r.Method == http.MethodPut && strings.HasPrefix(r.Header.Get("If-Match"), `"`) {
		return refusal(http.StatusPreconditionFailed, "PreconditionFailed"), nil
	}
	return server.RoundTrip(r)
}

// Express imitates S3 Express One Zone, which lists only prefixes that end in a slash.
func Express(r *http.Request, server http.RoundTripper) (*http.Response, error) {
	if prefix := r.URL.Query().Get("prefix"); prefix != "" && !strings.HasSuffix(prefix, "/") {
		return refusal(http.StatusBadRequest, "InvalidRequest"), nil
	}
	return server.RoundTrip(r)
}

// Google returns an imitation of Google Cloud Storage. It changes Accept-Encoding
// before the signature is checked, and ignores If-Match and If-None-Match in a PUT.
// It accepts a condition on the object's generation, but not beside x-amz headers.
func Google() Imitation {
	var mu sync.Mutex
	etags := []string{""} // The index is the generation.
	return func(r *http.Request, server http.RoundTripper) (*http.Response, error) {
		r.Header.Set("Accept-Encoding", r.Header.Get("Accept-Encoding")+",gzip(gfe)")
		if r.Method == http.MethodPut && r.Header.Get("If-Match")+r.Header.Get("If-None-Match") != "" {
			r.Header.Del("If-Match")
			r.Header.Del("If-None-Match")
			sign(r)
		}
		if generation, err := strconv.Atoi(r.Header.Get("X-Goog-If-Generation-Match")); err == nil {
			for name := range r.Header {
				if strings.HasPrefix(name, "X-Amz-") {
					return refusal(http.StatusBadRequest, "ExcessHeaderValues"), nil
				}
			}
			if !signedForGoogle(r) {
				return refusal(http.StatusForbidden, "SignatureDoesNotMatch"), nil
			}
			mu.Lock()
			if generation == 0 {
				r.Header.Set("If-None-Match", "*")
			} else {
				r.Header.Set("If-Match", etags[generation])
			}
			mu.Unlock()
			sign(r)
		}
		reply, err := server.RoundTrip(r)
		if err == nil && reply.Header.Get("ETag") != "" {
			mu.Lock()
			defer mu.Unlock()
			etag := reply.Header.Get("ETag")
			if !slices.Contains(etags, etag) {
				etags = append(etags, etag)
			}
			reply.Header.Set("X-Goog-Generation", strconv.Itoa(slices.Index(etags, etag)))
		}
		return reply, err
	}
}

// signedForGoogle checks a GOOG4-HMAC-SHA256 signature.
func signedForGoogle(r *http.Request) bool {
	var scope, signed, signature string
	header := strings.ReplaceAll(r.Header.Get("Authorization"), ",", "")
	_, err := fmt.Sscanf(header, "GOOG4-HMAC-SHA256 Credential="+AccessKey+"/%s SignedHeaders=%s Signature=%s", &scope, &signed, &signature)
	canonical := []string{r.Method, r.URL.EscapedPath(), r.URL.RawQuery}
	for name := range strings.SplitSeq(signed, ";") {
		value := r.Header.Get(name)
		if name == "host" {
			value = r.Host
		}
		canonical = append(canonical, name+":"+value)
	}
	canonical = append(canonical, "", signed, r.Header.Get("X-Goog-Content-Sha256"))
	text := fmt.Sprintf("GOOG4-HMAC-SHA256\n%s\n%s\n%x", r.Header.Get("X-Goog-Date"), scope, sha256.Sum256([]byte(strings.Join(canonical, "\n"))))
	key := []byte("GOOG4" + SecretKey)
	for _, part := range append(strings.Split(scope, "/"), text) {
		mac := hmac.New(sha256.New, key)
		mac.Write([]byte(part))
		key = mac.Sum(nil)
	}
	return err == nil && strings.Contains(signed, "x-goog-if-generation-match") && signature == hex.EncodeToString(key)
}

func refusal(status int, code string) *http.Response {
	w := httptest.NewRecorder()
	Refuse(w, status, code)
	return w.Result()
}

// sign gives a request a signature that every Server accepts.
func sign(r *http.Request) *http.Request {
	const payload = "UNSIGNED-PAYLOAD"
	r.Header.Set("X-Amz-Content-Sha256", payload)
	credentials := aws.Credentials{AccessKeyID: AccessKey, SecretAccessKey: SecretKey}
	// Signing with fixed credentials cannot fail.
	_ = v4.NewSigner().SignHTTP(r.Context(), credentials, r, payload, "s3", region, time.Now(),
		func(o *v4.SignerOptions) { o.DisableURIPathEscaping = true })
	return r
}
