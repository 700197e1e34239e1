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
	// holders maps the prefix of a page's address to a head in which the page was seen loose.
	holders map[uint64]*headVersion
}

type headVersion struct{ key, etag string }

const (
	mostHeads   = 128
	mostHolders = 1 << 20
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
	t.indexPages(h)
	t.mu.Lock()
	defer t.mu.Unlock()
	old := t.byName[h.ref.Name]
	if old != nil && old.generation == h.generation && old.serial > h.serial {
		return
	}
	if old == nil && len(t.byName) >= mostHeads {
		for name := range t.byName {
			delete(t.byName, name)
			break
		}
	}
	t.byName[h.ref.Name] = h
}

func (t *headTable) indexPages(h *head) {
	s := &headVersion{headKey(h.ref.Name), h.etag}
	t.mu.Lock()
	defer t.mu.Unlock()
	if len(t.holders) > mostHolders {
		clear(t.holders)
	}
	for i := range h.loose {
		t.holders[addressPrefix(h.loose[i].hash[:])] = s
	}
}

func (t *headTable) holderOf(page backend.Hash) *headVersion {
	t.mu.RLock()
	defer t.mu.RUnlock()
	return t.holders[addressPrefix(page[:])]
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
	h, err := b.checkHead(ctx, key, o, err)
	if err != nil {
		return nil, err
	}
	h.ref.Name = name
	b.heads.remember(h)
	return h, nil
}

// checkHead decodes the answer to a GET, and refreshes the session's root if
// the head is from a later epoch or another store.
func (b *Backend) checkHead(ctx context.Context, key string, o bucket.Object, err error) (*head, error) {
	h := &head{}
	if err == nil {
		h, err = b.decodeHead(key, o)
	}
	if err != nil && !errors.Is(err, bucket.ErrMissing) {
		return nil, err
	}
	fits := func(r *root) bool { return h.generation == 0 || h.store == r.Store && h.epoch <= r.Epoch }
	r, fromDisk := b.roots.get()
	if fits(r) && h.format <= r.format && (!fromDisk || h.generation != 0 && h.epoch == r.Epoch) {
		return h, nil
	}
	r, err = b.refreshRoot(ctx)
	if err != nil {
		return nil, err
	}
	if !fits(r) {
		return nil, fault.New(fault.Corrupt, "%s/%s does not belong with %s: they are from different stores or times", b.bucket, key, rootKey)
	}
	return h, nil
}

// loadVersion returns a head in the given version if that is cached, and otherwise as it is now.
func (b *Backend) loadVersion(ctx context.Context, s headVersion) (*head, error) {
	if data := b.disk.Get(s.key + s.etag); data != nil {
		return b.checkHead(ctx, s.key, bucket.Object{Data: data, ETag: s.etag}, nil)
	}
	o, err := b.bucket.Get(ctx, s.key, "")
	h, err := b.checkHead(ctx, s.key, o, err)
	if err == nil && h.generation != 0 {
		b.disk.Put(s.key+o.ETag, o.Data)
	}
	return h, err
}

// scanHeads visits, one at a time, the heads of the refs that start with prefix,
// and perhaps some others. Pages move only from heads to the index, so a scan
// followed by a fresh root shows every page.
func (b *Backend) scanHeads(ctx context.Context, prefix string, visit func(*head)) error {
	listed, err := withoutTemporary(b.bucket.List(ctx, headPrefix(prefix)))
	if err != nil {
		return err
	}
	known := map[string]*head{}
	for _, h := range b.heads.all() {
		known[headKey(h.ref.Name)+h.etag] = h
	}
	var mu sync.Mutex
	return inParallel(ctx, withoutTombstones(listed), func(ctx context.Context, o bucket.Listed) (err error) {
		h := known[o.Key+o.ETag]
		if h == nil {
			h, err = b.loadVersion(ctx, headVersion{o.Key, o.ETag})
		}
		if err == nil && h.generation != 0 {
			b.heads.indexPages(h)
			mu.Lock()
			defer mu.Unlock()
			visit(h)
		}
		return err
	})
}

func withoutTombstones(heads []bucket.Listed) []bucket.Listed {
	return slices.DeleteFunc(heads, func(o bucket.Listed) bool { return o.Size == int64(tombstoneSize) })
}

// swapHead writes a successor in place of the head that it was made from.
func (b *Backend) swapHead(ctx context.Context, next *head) (ambiguous bool, err error) {
	swapped, err := b.bucket.Swap(ctx, headKey(next.ref.Name), next.etag, next.encode())
	if err == nil {
		next.etag = swapped.ETag
		b.heads.remember(next)
	}
	return swapped.Ambiguous, err
}
