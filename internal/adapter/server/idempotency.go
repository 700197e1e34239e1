package server

import (
	"crypto/sha256"
	"fmt"
	"net/http"
	"sync"

	"github.com/ramusdb/ramus/internal/adapter/ops"
	"github.com/ramusdb/ramus/internal/base/fault"
)

const (
	// replyCacheBytes bounds the replies kept, each with replyOverhead added.
	replyCacheBytes = 64 << 20
	replyOverhead   = 512
)

// replyCache keeps the replies to recent writes that had an Idempotency-Key, so
// that a retry gets the very reply that it lost. What makes a query commit once
// across a restart is not this but [ramus.IdempotencyKey].
type replyCache struct {
	mu      sync.Mutex
	entries map[replyKey]*keptReply
	// order has the keys of finished entries, oldest first.
	order []replyKey
	bytes int
}

type replyKey struct {
	caller callerID
	key    string
}

type keptReply struct {
	request [sha256.Size]byte
	// done is closed once reply is set, or the entry has been dropped.
	done  chan struct{}
	reply reply
}

// once runs a write, unless a request with the same key has succeeded or is
// about to. A failure is not kept, so its key can be used again.
func (c *replyCache) once(write *call, request any, run func() reply) reply {
	r, key := write.r, write.key
	if key == "" {
		return run()
	}
	id := replyKey{write.id, key}
	mine := &keptReply{
		request: sha256.Sum256(append(fmt.Appendln(nil, r.Method, r.URL.Path, write.frames != nil), ops.Marshal(request)...)),
		done:    make(chan struct{}),
	}
	for first := c.claim(id, mine); first != mine; first = c.claim(id, mine) {
		select {
		case <-first.done:
		case <-r.Context().Done():
			return replyTo(nil, r.Context().Err())
		}
		if !first.reply.repeatable() {
			continue
		}
		if first.request != mine.request {
			return replyTo(nil, withStatus(http.StatusUnprocessableEntity,
				fault.New(fault.InvalidInput, "the Idempotency-Key %q was used for a different request", key)))
		}
		write.w.Header().Set("Idempotent-Replayed", "true")
		return first.reply
	}
	defer c.finish(id, mine)
	mine.reply = run()
	return mine.reply
}

// claim returns the entry for a key, which is mine if there was none.
func (c *replyCache) claim(id replyKey, mine *keptReply) *keptReply {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.entries == nil {
		c.entries = map[replyKey]*keptReply{}
	}
	if c.entries[id] == nil {
		c.entries[id] = mine
	}
	return c.entries[id]
}

// finish keeps an entry's reply or drops the entry, and wakes those who wait for it.
func (c *replyCache) finish(id replyKey, entry *keptReply) {
	c.mu.Lock()
	defer c.mu.Unlock()
	defer close(entry.done)
	// One huge reply must not push out everyone else's.
	if !entry.reply.repeatable() || len(entry.reply.body) > replyCacheBytes/16 {
		delete(c.entries, id)
		return
	}
	c.order, c.bytes = append(c.order, id), c.bytes+len(entry.reply.body)+replyOverhead
	for c.bytes > replyCacheBytes {
		c.bytes -= len(c.entries[c.order[0]].reply.body) + replyOverhead
		delete(c.entries, c.order[0])
		c.order = c.order[1:]
	}
}
