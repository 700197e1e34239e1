package client

import (
	"bufio"
	"bytes"
	"context"
	"iter"

	"github.com/ramusdb/ramus"
	"github.com/ramusdb/ramus/internal/adapter/ops"
)

func (c *client) Watch(ctx context.Context, w ops.WatchRequest) iter.Seq2[ramus.Event, error] {
	return func(yield func(ramus.Event, error) bool) {
		if err := c.watch(ctx, w, func(e ramus.Event) bool { return yield(e, nil) }); err != nil && ctx.Err() == nil {
			yield(ramus.Event{}, err)
		}
	}
}

func (c *client) watch(ctx context.Context, w ops.WatchRequest, visit func(ramus.Event) bool) error {
	r := newRequest(ops.Watch.Operation, &w)
	r.accept = "text/event-stream"
	reply, err := c.send(ctx, r)
	if err != nil {
		return err
	}
	defer reply.Body.Close()
	for lines := bufio.NewReader(reply.Body); ; {
		line, err := lines.ReadBytes('\n')
		if err != nil {
			return c.broken(ctx, r, err)
		}
		// The server writes an event's data on one line. A refusal is a bare envelope.
		data := bytes.TrimPrefix(line, []byte("data: "))
		if len(data) == 0 || data[0] != '{' {
			continue
		}
		if outcome, ok := readEnvelope(data); ok {
			return errorOf(outcome)
		}
		var event ramus.Event
		if decode(data, &event) != nil {
			return c.notRamus(reply)
		}
		if !visit(event) {
			return nil
		}
	}
}
