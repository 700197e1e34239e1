package s3

import (
	"math/rand/v2"
	"slices"

	"github.com/ramusdb/ramus/storage/internal/backend"
	"github.com/ramusdb/ramus/storage/internal/s3/bucket"
)

// head is the object behind one ref. Once shared, it never changes.
type head struct {
	store string
	ref   backend.Ref
	// life is random, and new each time the object wakes. It is zero for an
	// object that is absent or dormant.
	life uint64
	// serial counts the writes in this life, and forgot is the last that dropped the log.
	serial, forgot uint64
	// epoch tells the next writer which sweep it must know of.
	epoch epoch
	// tokens identify the latest writes, oldest first.
	tokens []uint64
	// segments and then log hold the ref's log, oldest first.
	segments []segment
	log      []backend.LogEntry
	loose    []loosePage
	// stage, if not nil, indexes the loose pages that are staged.
	stage *stage

	etag   string
	byHash map[backend.Hash]int
}

// loosePage is a page that the root's index may not have yet.
type loosePage struct {
	entry
	// epoch makes the page void once a later sweep has finished, because that
	// sweep has indexed it if it is live.
	epoch epoch
	state pageState
	// stored is set for an inline page, and the place for any other.
	stored []byte
}

// pageState is how far a loose page is on its way to the index.
type pageState uint8

const (
	inline pageState = iota
	packed
	compacted
	staged
)

// stage is a run that is written but not in the root, and those that it contains.
type stage struct {
	run      run
	replaces []objectID
}

const keptTokens = 32

// dormantSize is the size of a head that holds nothing, and is less than any
// other's. Heads are never deleted, because services do not all apply a
// condition to a DELETE atomically.
const dormantSize = len(objectID{})

// vacant reports whether the ref does not exist, even as a deleted one.
func (h *head) vacant() bool { return h.ref == backend.Ref{Name: h.ref.Name} }

func (h *head) find(page backend.Hash, r *root) (loosePage, bool) {
	if i, ok := h.byHash[page]; ok && h.loose[i].epoch >= r.Swept {
		return h.loose[i], true
	}
	return loosePage{}, false
}

// add reports whether the page is new to h.
func (h *head) add(p loosePage) bool {
	if _, ok := h.byHash[p.hash]; ok {
		return false
	}
	h.byHash[p.hash] = len(h.loose)
	h.loose = append(h.loose, p)
	return true
}

func (h *head) reindex() {
	h.byHash = make(map[backend.Hash]int, len(h.loose))
	for i := range h.loose {
		h.byHash[h.loose[i].hash] = i
	}
}

// successor returns a copy of h to write in its place, in r's epoch.
func (h *head) successor(r *root) *head {
	next := *h
	if next.life == 0 {
		next.life = rand.Uint64() | 1
	}
	next.store, next.epoch, next.serial = r.Store, r.Epoch, h.serial+1
	next.tokens = append(slices.Clone(h.tokens[max(0, len(h.tokens)+1-keptTokens):]), rand.Uint64())
	next.segments, next.log = slices.Clone(h.segments), slices.Clone(h.log)
	if h.stage != nil && h.stage.run.ID.epoch() != r.Epoch {
		next.stage = nil
	}
	next.loose = make([]loosePage, 0, len(h.loose)+16)
	for _, p := range h.loose {
		if p.epoch < r.Swept {
			continue
		}
		if !r.sweeping() {
			// The sweeps since the page's epoch were abandoned.
			p.epoch = max(p.epoch, r.Epoch)
		}
		if p.state == staged && next.stage == nil {
			p.state = compacted
		}
		next.loose = append(next.loose, p)
	}
	next.reindex()
	return &next
}

func (h *head) encode() []byte {
	size := 1 << 10
	for i := range h.loose {
		size += entrySize + len(h.loose[i].stored)
	}
	w := make(writer, 0, size+64*len(h.log))
	w.number(backend.FormatVersion)
	w.text(h.store)
	w.ref(h.ref)
	w.number(h.life)
	w.number(h.serial)
	w.number(h.forgot)
	w.number(uint64(h.epoch))
	writeList(&w, h.tokens, w.number)
	writeList(&w, h.segments, w.segment)
	writeList(&w, h.log, w.logEntry)
	writeList(&w, h.loose, w.loosePage)
	var stages []stage
	if h.stage != nil {
		stages = append(stages, *h.stage)
	}
	writeList(&w, stages, func(s stage) {
		w.run(s.run)
		writeList(&w, s.replaces, w.id)
	})
	return appendFrame(nil, w)
}

// decodeHead leaves the name of a dormant head empty.
func (b *Backend) decodeHead(key string, o bucket.Object) (*head, error) {
	if len(o.Data) == dormantSize {
		return &head{etag: o.ETag}, nil
	}
	r := openFrame(o.Data)
	if err := b.checkFormat(r.number()); err != nil {
		return nil, err
	}
	h := &head{
		store: r.text(), ref: r.ref(), life: r.number(), serial: r.number(), forgot: r.number(), epoch: epoch(r.number()),
		tokens: readList(r, r.number), segments: readList(r, r.segment), log: readList(r, r.logEntry),
		loose: readList(r, r.loosePage), etag: o.ETag,
	}
	for _, s := range readList(r, func() stage { return stage{r.run(), readList(r, r.id)} }) {
		h.stage = &s
	}
	if r.bad || headKey(h.ref.Name) != key {
		return nil, b.damaged(key)
	}
	h.reindex()
	return h, nil
}

func (w *writer) loosePage(p loosePage) {
	w.hash(p.hash)
	w.number(uint64(p.epoch))
	w.number(uint64(p.state))
	if p.state == inline {
		w.bytes(p.stored)
		return
	}
	w.id(p.pack)
	w.number(uint64(p.offset))
	w.number(uint64(p.length))
}

func (r *reader) loosePage() loosePage {
	p := loosePage{entry: entry{hash: r.hash()}, epoch: epoch(r.number()), state: pageState(r.number())}
	if p.state == inline {
		p.stored = r.bytes()
	} else {
		p.place = place{r.id(), uint32(r.number()), uint32(r.number())}
	}
	r.bad = r.bad || p.state > staged
	return p
}
