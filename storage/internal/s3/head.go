package s3

import (
	"math/rand/v2"
	"slices"

	"github.com/ramusdb/ramus/storage/internal/backend"
	"github.com/ramusdb/ramus/storage/internal/s3/bucket"
)

// head is the object behind one ref. A value is not modified once other goroutines can see it.
type head struct {
	// format is that of the latest root that a writer knew of. It keeps out a
	// process of an older build, which may go on for long with the root that it has.
	format int
	store  string
	ref    backend.Ref
	// generation is chosen at random when the head is created. It is zero for a missing object or a tombstone.
	generation uint64
	// serial counts the writes in this generation, and logReset is the last one that dropped the log.
	serial, logReset uint64
	// epoch is the latest sweep that the last writer knew of. The next writer must know of it too.
	epoch epoch
	// tokens are random, one for each recent write, oldest first. A writer whose reply was lost looks for its own.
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
	// epoch is when the page was written. Once a later sweep has finished, this
	// record is ignored, because that sweep has either indexed or deleted the page.
	epoch epoch
	state pageState
	// stored is set for an inline page, and blockRef for any other.
	stored []byte
}

// pageState is how far a loose page is on its way to the index.
type pageState uint8

const (
	inline    pageState = iota // Its bytes are in the head.
	packed                     // It is in a small pack.
	compacted                  // It is in its final pack.
	staged                     // It is in the head's staged run.
)

// stage is a run that is written but not yet in the root, and the runs that were merged into it.
type stage struct {
	run      run
	replaces []objectID
}

const keptTokens = 32

// tombstoneSize is the size of the object that replaces a head that is no longer needed.
// Any real head is larger. Deleting it would need a conditional DELETE, which not all services have.
const tombstoneSize = len(objectID{})

// absent reports whether the ref does not exist, even as a deleted one.
func (h *head) absent() bool { return h.ref == backend.Ref{Name: h.ref.Name} }

func (h *head) find(page backend.Hash, r *root) (loosePage, bool) {
	if i, ok := h.byHash[page]; ok && h.loose[i].epoch >= r.Swept {
		return h.loose[i], true
	}
	return loosePage{}, false
}

// add gives h a loose page, and reports whether it was new.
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
	if next.generation == 0 {
		next.generation = rand.Uint64() | 1
	}
	next.format, next.store, next.epoch, next.serial = max(h.format, r.format), r.Store, r.Epoch, h.serial+1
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
			// Any sweep since the page's epoch was abandoned, so the page joins the current one.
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
	w.count(h.format)
	w.text(h.store)
	w.ref(h.ref)
	w.number(h.generation)
	w.number(h.serial)
	w.number(h.logReset)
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

// decodeHead leaves the name empty if the object is a tombstone.
func (b *Backend) decodeHead(key string, o bucket.Object) (*head, error) {
	if len(o.Data) == tombstoneSize {
		return &head{etag: o.ETag}, nil
	}
	r := openFrame(o.Data)
	format := r.number()
	if err := b.checkFormat(format); err != nil {
		return nil, err
	}
	h := &head{
		store: r.text(), ref: r.ref(), generation: r.number(), serial: r.number(), logReset: r.number(), epoch: epoch(r.number()),
		tokens: readList(r, r.number), segments: readList(r, r.segment), log: readList(r, r.logEntry),
		loose: readList(r, r.loosePage), etag: o.ETag, format: int(format),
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
		p.blockRef = blockRef{r.id(), uint32(r.number()), uint32(r.number())}
	}
	r.bad = r.bad || p.state > staged
	return p
}
