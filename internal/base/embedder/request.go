package embedder

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/base/vector"
)

// requestError is the failure of one request.
type requestError struct {
	error
	// ofInput is set if some text may be to blame, and passing if a retry may succeed.
	ofInput, passing bool
	// wait is how long the endpoint asked to be left alone.
	wait time.Duration
}

func (c *Client) failure(format string, args ...any) *requestError {
	text := fmt.Sprintf(format, args...)
	if c.key != "" {
		text = strings.ReplaceAll(text, c.key, "…")
	}
	return &requestError{error: fault.New(fault.Unavailable, "the embedding endpoint at %s %.300s", c.host, text)}
}

// requestWithRetries waits as Retry-After says, or else for a random time that doubles.
func (c *Client) requestWithRetries(ctx context.Context, texts []string) ([][]float64, error) {
	for attempt := 1; ; attempt++ {
		vectors, err := c.request(ctx, texts)
		failure, _ := errors.AsType[*requestError](err)
		if failure == nil || !failure.passing || failure.wait > longestWait || attempt == attempts {
			return vectors, err
		}
		backoff := firstWait << (attempt - 1)
		select {
		case <-time.After(max(failure.wait, backoff/2+rand.N(backoff/2))):
		case <-ctx.Done():
			return nil, err
		}
	}
}

// httpClient follows no redirect, which would send the texts to a place that the settings do not name.
var httpClient = &http.Client{CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }}

func (c *Client) request(ctx context.Context, texts []string) ([][]float64, error) {
	ctx, cancel := context.WithTimeout(ctx, 20*time.Second+time.Duration(len(texts))*2*time.Second)
	defer cancel()
	body, err := json.Marshal(struct {
		Model string   `json:"model"`
		Input []string `json:"input"`
	}{c.Model, texts})
	if err != nil {
		return nil, err
	}
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, c.url, bytes.NewReader(body))
	if err != nil {
		return nil, c.failure("has a malformed URL")
	}
	request.Header.Set("Content-Type", "application/json")
	if c.key != "" {
		request.Header.Set("Authorization", "Bearer "+c.key)
	}
	response, err := httpClient.Do(request)
	if err != nil {
		return nil, c.unreachable(ctx, err)
	}
	defer response.Body.Close()
	const bytesPerFloat = 48
	reply, err := io.ReadAll(io.LimitReader(response.Body, int64(1<<20+len(texts)*vector.MaxDims*bytesPerFloat)))
	switch {
	case err != nil:
		return nil, c.unreachable(ctx, err)
	case response.StatusCode != http.StatusOK:
		return nil, c.refusal(response, reply)
	}
	return c.readVectors(reply, len(texts))
}

func (c *Client) unreachable(ctx context.Context, err error) error {
	if ctx.Err() != nil {
		return c.failure("did not answer in time")
	}
	if withURL, ok := errors.AsType[*url.Error](err); ok {
		err = withURL.Err
	}
	failure := c.failure("cannot be reached: %v", err)
	failure.passing = true
	return failure
}

func (c *Client) refusal(response *http.Response, reply []byte) error {
	// OpenAI and llama.cpp send an object with a message. Others send a string, or no JSON.
	var parsed struct {
		Error struct{ Message, Type string }
	}
	message := string(reply)
	if json.Unmarshal(reply, &parsed) == nil && parsed.Error.Message != "" {
		message = parsed.Error.Message
	}
	status := response.StatusCode
	failure := c.failure("answered %d: %q", status, strings.TrimSpace(message))
	// llama.cpp answers 500 to a text that is longer than its batch.
	failure.ofInput = slices.Contains([]int{400, 413, 422}, status) || status == 500 && strings.Contains(message, "too large")
	failure.passing = !failure.ofInput && (status == 408 || status == 409 || status == 429 && parsed.Error.Type != "insufficient_quota" || status >= 500)
	after := response.Header.Get("Retry-After")
	if seconds, err := strconv.ParseFloat(after, 64); err == nil {
		failure.wait = time.Duration(min(seconds, 1e6) * float64(time.Second))
	} else if at, err := http.ParseTime(after); err == nil {
		failure.wait = time.Until(at)
	}
	return failure
}

// readVectors returns the vectors in the order of their texts, which need not be that of the reply.
func (c *Client) readVectors(reply []byte, texts int) ([][]float64, error) {
	var parsed struct {
		Data []struct {
			Index     *int
			Embedding []float64
		}
	}
	if err := json.Unmarshal(reply, &parsed); err != nil {
		return nil, c.failure("did not answer with embeddings: %v", err)
	}
	if len(parsed.Data) != texts {
		return nil, c.failure("gave %s for %s", fault.Count(len(parsed.Data), "vector"), fault.Count(texts, "text"))
	}
	vectors := make([][]float64, texts)
	for i, item := range parsed.Data {
		if item.Index != nil {
			i = *item.Index
		}
		if i < 0 || i >= texts || vectors[i] != nil || item.Embedding == nil {
			return nil, c.failure("did not give one vector for each text")
		}
		vectors[i] = item.Embedding
	}
	return vectors, nil
}
