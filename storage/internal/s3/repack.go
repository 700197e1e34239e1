package s3

import (
	"bytes"
	"context"
	"slices"

	"github.com/ramusdb/ramus/internal/base/extsort"
	"github.com/ramusdb/ramus/storage/internal/backend"
)

const (
	// A pack is small if it takes less than smallPack, and is less than a quarter full.
	smallPack = 1 << 20
	// A pack is worth rewriting once one part in wasteShare of it is dead.
	wasteShare = 5
)

// repacker copies the pages that stay out of the packs that go, and lists where each page then is.
type repacker struct {
	*sweep
	dead deadTest
	// replaced holds the pages that get new bytes.
	replaced hashSet
	// kept takes the entries of the new index.
	kept *extsort.Writer
	// pending holds the pages that wait for a new pack.
	pending      []backend.Page
	pendingBytes int
}

// repack gives kept an entry for each page that stays.
func (s *sweep) repack(ctx context.Context, dead deadTest, rewritten []backend.Page, kept *extsort.Writer) error {
	rewritten, err := s.b.expandDeltas(ctx, rewritten)
	if err != nil {
		return err
	}
	r := &repacker{sweep: s, dead: dead, replaced: setOf(addresses(rewritten)), kept: kept, pending: rewritten}
	doomed, err := r.choosePacks(ctx)
	if err != nil {
		return err
	}
	err = s.eachInline(func(p backend.Page) error {
		if goes, err := r.goes(p.Hash); goes || err != nil {
			return err
		}
		return r.move(ctx, p)
	})
	if err == nil {
		err = s.eachPacks(func(entries []entry) error { return r.sortOut(ctx, entries, doomed) })
	}
	if err == nil {
		err = r.flush(ctx)
	}
	if err != nil {
		return err
	}
	return kept.Flush()
}

// goes reports whether the covered copy of a page is no longer needed.
func (r *repacker) goes(h backend.Hash) (bool, error) {
	dead, err := r.dead(h)
	return dead || r.replaced[h], err
}

// choosePacks returns the packs to rewrite: those with much that is dead, or in an erasure
// with anything, and small ones that there is something to join with. The dead pages
// of the others only leave the index.
func (r *repacker) choosePacks(ctx context.Context) (map[objectID]bool, error) {
	lost, err := r.lostShares()
	if err != nil {
		return nil, err
	}
	listed, err := r.b.bucket.List(ctx, packFolder)
	if err != nil {
		return nil, err
	}
	doomed := map[objectID]bool{}
	for id := range lost {
		doomed[id] = true
	}
	var small []objectID
	for _, o := range listed {
		id, ok := idOf(o.Key, packFolder)
		if !ok || !doomed[id] {
			continue
		}
		contents := r.contents[id]
		if waste := o.Size - contents.share + lost[id]; waste == 0 || !r.erasing && waste < o.Size/wasteShare {
			delete(doomed, id)
			if o.Size < smallPack && contents.stored < packBytes/4 {
				small = append(small, id)
			}
		}
	}
	if len(small)+len(doomed)+len(r.pending)+int(r.inline.Len()) > 1 {
		for _, id := range small {
			doomed[id] = true
		}
	}
	return doomed, nil
}

// lostShares estimates, for each covered pack, the bytes of the pages that go. It is 0 only if none does.
func (r *repacker) lostShares() (map[objectID]int64, error) {
	lost := map[objectID]int64{}
	return lost, r.eachPacks(func(entries []entry) error {
		for len(entries) > 0 {
			var all, going int64
			at := entries[0].blockRef
			for ; len(entries) > 0 && entries[0].blockRef == at; entries, all = entries[1:], all+1 {
				goes, err := r.goes(entries[0].hash)
				if err != nil {
					return err
				} else if goes {
					going++
				}
			}
			lost[at.pack] += (int64(at.length)*going + all - 1) / all
		}
		return nil
	})
}

// sortOut keeps or moves each page of some packs that stays.
func (r *repacker) sortOut(ctx context.Context, entries []entry, doomed map[objectID]bool) error {
	moving := entries[:0]
	for _, e := range entries {
		goes, err := r.goes(e.hash)
		switch {
		case err != nil || goes:
		case doomed[e.pack]:
			moving = append(moving, e)
		default:
			err = r.keep(e)
		}
		if err != nil {
			return err
		}
	}
	return r.b.eachBlock(ctx, moving, func(_ blockRef, wanted []backend.Page, _ int) (err error) {
		for i := 0; err == nil && i < len(wanted); i++ {
			err = r.move(ctx, backend.Page{Hash: wanted[i].Hash, Stored: bytes.Clone(wanted[i].Stored)})
		}
		return err
	})
}

func (r *repacker) keep(e entry) error { return r.kept.Add(e.hash[:], e.appendTo(nil)) }

func (r *repacker) move(ctx context.Context, p backend.Page) error {
	r.pending, r.pendingBytes = append(r.pending, p), r.pendingBytes+len(p.Stored)
	if r.pendingBytes < 4*packBytes {
		return nil
	}
	return r.flush(ctx)
}

func (r *repacker) flush(ctx context.Context) error {
	entries, err := r.b.writePacks(ctx, r.epoch, r.pending)
	r.pending, r.pendingBytes = nil, 0
	for i := 0; err == nil && i < len(entries); i++ {
		err = r.keep(entries[i])
	}
	return err
}

// reindex writes the kept entries as runs that do not overlap, so that a lookup reads one of them.
// It also returns the packs that they are in.
func (s *sweep) reindex(ctx context.Context, kept *extsort.Sorter) (runs []run, packs map[objectID]bool, err error) {
	count := int(kept.Len())
	parts := max(0, count-1)/s.b.longestRun + 1
	part := slices.Grow([]entry(nil), (count+parts-1)/parts)
	packs = map[objectID]bool{}
	records := kept.Iterate()
	for left := count - 1; records.Next(); left-- {
		e := entryOf(records.Key, records.Payload)
		part, packs[e.pack] = append(part, e), true
		if len(part)*parts < count && left > 0 {
			continue
		}
		r, err := s.b.writeRun(ctx, s.epoch, part)
		if err != nil {
			return nil, nil, err
		}
		r.Part = parts > 1
		runs, part = append(runs, r), part[:0]
	}
	return runs, packs, records.Err()
}
