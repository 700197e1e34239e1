package channel

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"reflect"
	"strings"
	"time"

	"github.com/ramusdb/ramus"
	"github.com/ramusdb/ramus/internal/adapter/ops"
	"github.com/ramusdb/ramus/internal/adapter/wire"
	"github.com/ramusdb/ramus/internal/base/fault"
)

// heading is the first line of a call's payload. The rest is the operation's
// request. It has what HTTP would carry in a path, in headers and in a form.
type heading struct {
	Op string `json:"op"`
	// Target is the handle of a connection, or the name of a stored query.
	Target string   `json:"target"`
	Files  []string `json:"files"`
	Key    string   `json:"key"`
	// Timeout is in seconds. It and Window are unlimited if they are 0.
	Timeout float64 `json:"timeout"`
	// Window is how many frames may be sent before the client asks for more.
	Window int `json:"window"`
}

// call is one call in progress.
type call struct {
	heading
	channel *channel
	reply   wire.Reply
	// wanted ends when the client cancels the call. It has no deadline, since a
	// write that has committed must not time out while its rows wait for their reader.
	wanted context.Context
	cancel context.CancelFunc
	// more has an element for each frame that the client has asked for beyond the window.
	more chan struct{}
	sent int
	// state is set by a call on a connection.
	state *ops.ConnState
}

func newCall(c *channel, id uint32) *call {
	k := &call{channel: c, more: make(chan struct{}, maxWindow)}
	k.wanted, k.cancel = context.WithCancel(c.ctx)
	k.reply = wire.Reply{ID: id, Send: k.send}
	return k
}

func (k *call) allowMore() {
	select {
	case k.more <- struct{}{}:
	default:
	}
}

func (k *call) send(frame []byte) error {
	k.sent++
	if k.Window > 0 && k.sent > min(k.Window, maxWindow) {
		select {
		case <-k.more:
		case <-k.wanted.Done():
			return k.wanted.Err()
		}
	}
	return k.channel.write(frame)
}

// answer runs the call, and returns the last frame of its reply.
func (k *call) answer(payload []byte) (last []byte) {
	err := fault.Catch(func() error {
		response, err := k.run(payload)
		last = k.reply.End(response, k.state, err)
		return nil
	})
	if err != nil {
		return k.reply.End(nil, k.state, err)
	}
	return last
}

func (k *call) run(payload []byte) (any, error) {
	if payload == nil {
		return nil, fault.New(fault.LimitExceeded, "a call may have %d MiB; use load for more", maxCall>>20)
	}
	first, body, _ := bytes.Cut(payload, []byte{'\n'})
	if err := json.Unmarshal(first, &k.heading); err != nil {
		return nil, fault.New(fault.InvalidInput, "the call's heading is malformed: %w", err)
	}
	if k.Op == "open" {
		return nil, k.channel.open(body)
	}
	k.channel.mu.Lock()
	op, store := k.channel.operations[k.Op], k.channel.store
	k.channel.mu.Unlock()
	if op == nil {
		return nil, fault.New(fault.NotFound, "this build of Ramus has no operation %.60q; is it older than the client?", k.Op)
	} else if store == nil {
		return nil, fault.New(fault.InvalidInput, "no store is open")
	}
	request := reflect.New(op.Request).Interface()
	if err := cmp.Or(ops.Decode(body, request), wire.ReadTags(request)); err != nil {
		return nil, err
	}
	ops.CommitOf(request).IdempotencyKey = k.Key
	ctx := k.wanted
	if k.Timeout > 0 {
		const longest = 1e9 // More seconds than these would overflow a Duration.
		limited, cancel := context.WithTimeout(ctx, time.Duration(min(k.Timeout, longest)*float64(time.Second)))
		defer cancel()
		ctx = limited
	}
	return k.perform(ctx, store, op, request)
}

// perform runs an operation. Those named here need more than a request in and a response out.
func (k *call) perform(ctx context.Context, store ops.Store, op *ops.Operation, request any) (any, error) {
	switch op {
	case ops.Query.Operation:
		r := request.(*ops.QueryRequest)
		r.Stream, r.Sink = ops.StreamTo(&k.reply)
	case ops.Run.Operation:
		r := request.(*ops.RunRequest)
		r.Name = k.Target
		r.Stream, r.Sink = ops.StreamTo(&k.reply)
	case ops.Load.Operation:
		return k.load(ctx, store, *request.(*ops.LoadRequest))
	case ops.Watch.Operation:
		return nil, k.watch(ctx, store, *request.(*ops.WatchRequest))
	case ops.Me.Operation:
		return &ops.Identity{Admin: true}, nil
	case ops.Connect.Operation:
		return k.connect(ctx, store, *request.(*ops.ConnectRequest), "")
	case ops.Begin.Operation:
		r := request.(*ops.BeginRequest)
		return k.connect(ctx, store, r.ConnectRequest, r.Statement())
	case ops.QueryConnection.Operation, ops.QueryTransaction.Operation:
		return k.queryOnHandle(ctx, *request.(*ops.Script))
	case ops.CommitTransaction.Operation, ops.Rollback.Operation:
		return k.queryOnHandle(ctx, ops.Script{Query: strings.ToUpper(op.Name), Commit: *ops.CommitOf(request)})
	case ops.Disconnect.Operation:
		return nil, k.disconnect()
	}
	return store.Do(ctx, op, request)
}

func (k *call) load(ctx context.Context, store ops.Store, request ops.LoadRequest) (*ops.Loaded, error) {
	rejects := &ops.Rejects{Limit: maxCall, Why: "which is the most that a client takes"}
	request.Paths = k.Files
	if request.KeepRejects {
		request.Rejects = rejects
	}
	loaded, err := ops.Load.Call(ctx, store, request)
	if loaded != nil {
		loaded.Rejects = rejects.String()
	}
	return loaded, err
}

func (k *call) watch(ctx context.Context, store ops.Store, request ops.WatchRequest) error {
	for event, err := range store.Watch(ctx, request) {
		if err == nil {
			err = k.reply.Event(event)
		}
		if err != nil {
			return err
		}
	}
	return ctx.Err()
}

// openRequest is the request of a channel's first call. The rest of its fields are those of [ramus.Options].
type openRequest struct {
	Location    string `json:"location"`
	Create      bool   `json:"create"`
	Open        bool   `json:"open"`
	Author      string `json:"author"`
	CacheBytes  int64  `json:"cacheBytes"`
	MemoryLimit int64  `json:"memoryLimit"`
}

func (c *channel) open(body []byte) error {
	var r openRequest
	if err := ops.Decode(body, &r); err != nil {
		return err
	}
	db, err := ramus.Open(r.Location, ramus.Options{
		Create: r.Create || r.Location == ramus.Memory, Open: r.Open, Author: cmp.Or(r.Author, c.author),
		CacheBytes: r.CacheBytes, MemoryLimit: r.MemoryLimit,
	})
	if err != nil {
		return err
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.store != nil {
		return fault.Join(fault.New(fault.InvalidInput, "a store is open already"), db.Close())
	}
	c.store = ops.Local(db)
	return nil
}
