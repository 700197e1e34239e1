package s3

import (
	"context"
	"errors"
	"maps"
	"slices"
	"sync"

	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/storage/internal/backend"
	"github.com/ramusdb/ramus/storage/internal/s3/bucket"
)

// headTable is what a session remembers of heads. Any of it may be out of date.
type headTable struct {
	mu     sync.RWMutex
	byName map[string]*head
	// sightings says, by the start of a page's address, which head had it loose.
	sightings map[uint64]*sighting
}

type sighting struct{ key, etag string }

const (
	mostHeads     = 128
	mostSightings = 1 << 20
)

func (t *headTable) get(name string) *head {
	t.mu.RLock()
	defer t.mu.RUnlock()
	return t.byName[name]
}

func (t *headTable) all() []*head {
	t.mu.RLock()
	defer t.mu.RUnlock()
	return slices.Collect(maps.Values(t.byName))
}

// remember keeps a head that is, or once was, in the bucket.
func (t *headTable) remember(h *head) {
	t.sight(h)
	t.mu.Lock()
	defer t.mu.Unlock()
	old := t.byName[h.ref.Name]
	if old != nil && old.life == h.life && old.serial > h.serial {
		return
	}
	if t.byName == nil {
		t.byName = map[string]*head{}
	}
	if old == nil && len(t.byName) >= mostHeads {
		for name := range t.byName {
			delete(t.byName, name)
			break
		}
	}
	t.byName[h.ref.Name] = h
}

func (t *headTable) sight(h *head) {
	s := &sighting{headKey(h.ref.Name), h.etag}
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.sightings == nil || len(t.sightings) > mostSightings {
		t.sightings = map[uint64]*sighting{}
	}
	for i := range h.loose {
		t.sightings[lead(h.loose[i].hash[:])] = s
	}
}

func (t *headTable) sighted(page backend.Hash) *sighting {
	t.mu.RLock()
	defer t.mu.RUnlock()
	return t.sightings[lead(page[:])]
}

func (t *headTable) find(page backend.Hash, r *root) (loosePage, bool) {
	t.mu.RLock()
	defer t.mu.RUnlock()
	for _, h := range t.byName {
		if p, ok := h.find(page, r); ok {
			return p, true
		}
	}
	return loosePage{}, false
}

// loadHead reads a ref's head as it is now.
func (b *Backend) loadHead(ctx context.Context, name string) (*head, error) {
	key, known, etag := headKey(name), b.heads.get(name), ""
	if known != nil {
		etag = known.etag
	}
	o, err := b.bucket.Get(ctx, key, etag)
	if errors.Is(err, bucket.ErrSame) && known != nil {
		return known, nil
	}
	h, err := b.receiveHead(ctx, key, o, err)
	if err != nil {
		return nil, err
	}
	h.ref.Name = name
	b.heads.remember(h)
	return h, nil
}

// receiveHead decodes the answer to a GET, and sees that the session's root is
// not from an earlier epoch than the head.
func (b *Backend) receiveHead(ctx context.Context, key string, o bucket.Object, err error) (*head, error) {
	h := &head{}
	if err == nil {
		h, err = b.decodeHead(key, o)
	}
	if err != nil && !errors.Is(err, bucket.ErrMissing) {
		return nil, err
	}
	fits := func(r *root) bool { return h.life == 0 || h.store == r.Store && h.epoch <= r.Epoch }
	r, recalled := b.roots.get()
	if fits(r) && (!recalled || h.life != 0 && h.epoch == r.Epoch) {
		return h, nil
	}
	if r, err = b.refreshRoot(ctx); err != nil {
		return nil, err
	}
	if !fits(r) {
		return nil, fault.New(fault.Corrupt, "%s/%s does not belong with %s: they are from different stores or times", b.bucket, key, rootKey)
	}
	return h, nil
}

// loadSighted returns a head as it was when it was sighted, or later.
func (b *Backend) loadSighted(ctx context.Context, s sighting) (*head, error) {
	if data := b.disk.Get(s.key + s.etag); data != nil {
		return b.receiveHead(ctx, s.key, bucket.Object{Data: data, ETag: s.etag}, nil)
	}
	o, err := b.bucket.Get(ctx, s.key, "")
	h, err := b.receiveHead(ctx, s.key, o, err)
	if err == nil && h.life != 0 {
		b.disk.Put(s.key+o.ETag, o.Data)
	}
	return h, err
}

// survey visits, one at a time, the heads of the refs that start with prefix,
// and perhaps some others. Pages move only from heads to the index, so a survey
// and then a fresh root show every page.
func (b *Backend) survey(ctx context.Context, prefix string, visit func(*head)) error {
	listed, err := b.list(ctx, headPrefix(prefix))
	if err != nil {
		return err
	}
	known := map[string]*head{}
	for _, h := range b.heads.all() {
		known[headKey(h.ref.Name)+h.etag] = h
	}
	var mu sync.Mutex
	return inParallel(ctx, awake(listed), func(ctx context.Context, o bucket.Listed) (err error) {
		h := known[o.Key+o.ETag]
		if h == nil {
			h, err = b.loadSighted(ctx, sighting{o.Key, o.ETag})
		}
		if err == nil && h.life != 0 {
			b.heads.sight(h)
			mu.Lock()
			defer mu.Unlock()
			visit(h)
		}
		return err
	})
}

func awake(heads []bucket.Listed) []bucket.Listed {
	return slices.DeleteFunc(heads, func(o bucket.Listed) bool { return o.Size == int64(dormantSize) })
}

// swapHead writes a successor in place of the head that it was made from.
func (b *Backend) swapHead(ctx context.Context, next *head) (unsure bool, err error) {
	swapped, err := b.bucket.Swap(ctx, headKey(next.ref.Name), next.etag, next.encode())
	if err == nil {
		next.etag = swapped.ETag
		b.heads.remember(next)
	}
	return swapped.Unsure, err
}
