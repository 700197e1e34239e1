// Package embedder owns the client of an OpenAI-compatible embeddings endpoint:
// its settings, its batches and its retries. It knows nothing of graphs.
package embedder

import (
	"cmp"
	"context"
	"errors"
	"net/url"
	"os"
	"strings"
	"time"

	"github.com/ramusdb/ramus/internal/base/fault"
)

// Client calls one model. It is safe for concurrent use.
type Client struct {
	// Model is "" if none is set.
	Model    string
	url, key string
	// host names the endpoint in errors, which must not show a password or a key in its URL.
	host string
	// unusable says what is wrong with the settings, if anything is.
	unusable error
}

// FromEnvironment returns the client that the process's settings describe. They
// are the only source of an endpoint, so that no query or store can send text elsewhere.
func FromEnvironment() *Client {
	c := &Client{Model: os.Getenv("RAMUS_EMBED_MODEL"), key: strings.TrimSpace(os.Getenv("RAMUS_EMBED_KEY"))}
	given := strings.TrimSpace(os.Getenv("RAMUS_EMBED_URL"))
	u, err := url.Parse(given)
	switch {
	case given == "" || c.Model == "":
		c.unusable = errNotSet
	case err != nil || u.Host == "" || u.Scheme != "http" && u.Scheme != "https":
		c.unusable = fault.New(fault.InvalidInput, "RAMUS_EMBED_URL must be an http or https URL, such as http://localhost:11434/v1")
	default:
		path := cmp.Or(strings.TrimRight(u.Path, "/"), "/v1")
		u.Path, u.RawPath = strings.TrimSuffix(path, "/embeddings")+"/embeddings", ""
		c.url, c.host = u.String(), u.Host
	}
	return c
}

var errNotSet = fault.New(fault.InvalidInput, "no embedding model is set; set RAMUS_EMBED_URL and RAMUS_EMBED_MODEL")

// Usable returns what is wrong with the settings, or nil.
func (c *Client) Usable() error { return c.unusable }

// The API allows 2,048 texts and 300,000 tokens in one request. These limits are
// well within that, and keep a request short on a model that runs on a laptop.
const (
	batchTexts = 64
	batchBytes = 200 << 10
	// MaxText is the most bytes in one text, which is more than any model reads.
	MaxText = 1 << 20
	// mostRefusals is how many texts in a row the endpoint may refuse, before
	// the fault is taken to be its own and not theirs.
	mostRefusals = 8
)

// Result is the vector for one text, or why it has none.
type Result struct {
	Floats []float64
	Err    error
}

// Embed calls visit with the result for each text, in order. No text may be empty.
// One that the endpoint refuses does not affect the others. After any other
// failure, Embed gives up and returns it.
func (c *Client) Embed(ctx context.Context, texts []string, visit func(i int, r Result)) error {
	if c.unusable != nil {
		return c.unusable
	}
	j := job{Client: c, ctx: ctx, texts: texts, visit: visit}
	for lo := 0; lo < len(texts); {
		hi, size := lo+1, len(texts[lo])
		for ; hi < len(texts) && hi-lo < batchTexts && size+len(texts[hi]) <= batchBytes; hi++ {
			size += len(texts[hi])
		}
		if size > MaxText {
			visit(lo, Result{Err: fault.New(fault.LimitExceeded, "the text has %d bytes, which is over the limit of %d for embedding", size, MaxText)})
		} else if err := j.embed(lo, hi); err != nil {
			return err
		}
		lo = hi
	}
	return nil
}

// job is one call of Embed.
type job struct {
	*Client
	ctx   context.Context
	texts []string
	visit func(int, Result)
	// refusals counts those since the start. It stops counting once any text is accepted.
	refusals int
	accepted bool
}

// embed embeds texts[lo:hi]. If they are refused, it halves them to find which are to blame.
func (j *job) embed(lo, hi int) error {
	vectors, err := j.requestWithRetries(j.ctx, j.texts[lo:hi])
	failure, _ := errors.AsType[*requestError](err)
	switch {
	case err == nil:
		j.accepted = true
		for i, floats := range vectors {
			j.visit(lo+i, Result{Floats: floats})
		}
		return nil
	case failure == nil:
		return err
	case !failure.ofInput || !j.accepted && j.refusals == mostRefusals && !j.works():
		return failure.error
	case hi-lo == 1:
		j.refusals++
		j.visit(lo, Result{Err: failure.error})
		return nil
	}
	if err := j.embed(lo, (lo+hi)/2); err != nil {
		return err
	}
	return j.embed((lo+hi)/2, hi)
}

// works reports whether the endpoint accepts a text that nothing can be wrong with.
func (j *job) works() bool {
	_, err := j.request(j.ctx, []string{"test"})
	j.accepted = err == nil
	return j.accepted
}

const (
	attempts = 4
	// firstWait doubles with each retry. longestWait is the most that an endpoint may ask for.
	firstWait   = 100 * time.Millisecond
	longestWait = 20 * time.Second
)
