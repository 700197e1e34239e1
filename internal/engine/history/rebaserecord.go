package history

import (
	"cmp"
	"fmt"
	"maps"
	"slices"

	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/engine/repo"
	"github.com/ramusdb/ramus/internal/model/graph"
	"github.com/ramusdb/ramus/manifest"
	"github.com/ramusdb/ramus/storage"
)

// A rebase keeps a branch's record right for both its old head and its new one, since
// the move may fail or be undone. Writes are found by their versions, so it records them
// again for the new ones. A read is noted with a head, and is judged by what that head
// and the branch both have of the target.

// recordState is what a rebase knows of a branch's record of reads and writes.
type recordState struct {
	// record is zero if the branch tracks nothing.
	record storage.Hash
	// carried holds the writes of the new versions. unused holds those that neither they nor the old ones have.
	carried, unused []repo.RecordedWrite
	// reads has what the replay read, and replayed the labels of its statements.
	reads    graph.Reads
	replayed map[string]bool
}

// step is a version to repeat, a recorded write, or both. A write that changed nothing has no version.
type step struct {
	version *manifest.Manifest
	write   *repo.RecordedWrite
}

// stepsOf puts the branch's versions and its recorded writes in the order in which they happened.
func (b *rebase) stepsOf(root *manifest.Manifest, versions []*manifest.Manifest) (steps []step, err error) {
	b.record, err = b.attempt.Reads(b.ctx, b.name)
	if err == nil && b.record.IsZero() && b.Replay {
		err = fault.New(fault.InvalidInput, "%s has no recorded queries to replay; only a branch made with --track-reads records them", b.name)
	}
	var writes []repo.RecordedWrite
	if err == nil && !b.record.IsZero() {
		writes, err = b.repo.RecordedWrites(b.ctx, b.record)
	}
	if err != nil {
		return nil, err
	}
	// after has the steps that follow the root, and then those that start with each version.
	after, places := make([][]step, len(versions)+1), map[storage.Hash]int{root.ID: 0}
	for i, m := range versions {
		after[i+1], places[m.ID] = []step{{version: m}}, i+1
	}
	for len(writes) > 0 {
		n := 1
		for n < len(writes) && writes[n].ID == writes[0].ID {
			n++
		}
		w, place, err := b.current(writes[:n], root, places)
		switch {
		case err != nil:
			return nil, err
		case w != nil && w.Made.IsZero():
			after[place] = append(after[place], step{write: w})
		case w != nil && place > 0:
			after[place][0].write = w
		}
		for i := range n {
			if &writes[i] != w {
				b.unused = append(b.unused, writes[i])
			}
		}
		writes = writes[n:]
	}
	return slices.Concat(after...), nil
}

// current returns the one of a write's records that holds for the branch as it
// is, if any does, and its place. Each earlier rebase may have left another.
func (b *rebase) current(records []repo.RecordedWrite, root *manifest.Manifest, places map[storage.Hash]int) (found *repo.RecordedWrite, place int, err error) {
	for i := range records {
		w := &records[i]
		at, err := b.placeOf(cmp.Or(w.Made, w.At), root, places)
		switch {
		case err != nil:
			return nil, 0, err
		case at >= 0 && !w.Made.IsZero():
			return w, at, nil
		case at >= place:
			found, place = w, at
		}
	}
	return found, place, nil
}

// placeOf returns a version's place among the branch's own, 0 for the root and its ancestors, and otherwise -1.
func (b *rebase) placeOf(id storage.Hash, root *manifest.Manifest, places map[storage.Hash]int) (int, error) {
	if place, known := places[id]; known {
		return place, nil
	}
	places[id] = -1
	found, err := b.repo.Surviving(b.ctx, id)
	if err != nil || len(found) == 0 {
		return -1, err
	}
	shared, err := isAncestor(b.ctx, b.repo, found[0], root)
	if shared {
		places[id] = 0
	}
	return places[id], err
}

// carry notes where a write, which may be nil, stands among the new versions.
func (b *rebase) carry(w *repo.RecordedWrite, at, made storage.Hash) {
	if w != nil {
		moved := *w
		moved.At, moved.Made = at, made
		b.carried = append(b.carried, moved)
	}
}

// prepareRecord makes the changes that must come before the branch moves. The old
// versions will be left for gc, so each read is noted with what its head had of the new base.
func (b *rebase) prepareRecord() error {
	if b.record.IsZero() {
		return nil
	}
	byHead, err := b.repo.ReadsByHead(b.ctx, b.record)
	if err != nil {
		return err
	}
	bases, err := basesOfReads(b.ctx, b.repo, byHead, b.onto.Manifest)
	if err != nil {
		return err
	}
	return b.repo.EditRecord(b.ctx, b.name, repo.RecordEdit{Add: b.carried, Restamp: func(_ string, head storage.Hash) storage.Hash {
		if base := bases[head]; base != nil {
			return base.ID
		}
		return head
	}})
}

// finishRecord makes the changes that must wait until the branch has moved: the
// reads of the queries that ran again are now those of the new base.
func (b *rebase) finishRecord() error {
	if len(b.unused)+len(b.replayed) == 0 {
		return nil
	}
	type place struct {
		id       string
		at, made storage.Hash
	}
	inUse := map[place]bool{}
	for _, w := range b.carried {
		inUse[place{w.ID, w.At, w.Made}] = true
	}
	err := b.repo.EditRecord(b.ctx, b.name, repo.RecordEdit{
		Remove: slices.DeleteFunc(b.unused, func(w repo.RecordedWrite) bool { return inUse[place{w.ID, w.At, w.Made}] }),
		Reads:  &b.reads, Head: b.onto.ID,
		Restamp: func(query string, head storage.Hash) storage.Hash {
			if b.replayed[query] {
				return b.onto.ID
			}
			return head
		},
	})
	if err != nil || !b.Replay {
		return err
	}
	return b.warnOfStaleReads()
}

// warnOfStaleReads names the queries that only read, and whose answers the new base has changed.
// What their caller decided from them is in no query, so a replay cannot decide it again.
func (b *rebase) warnOfStaleReads() error {
	pins := b.repo.Pins()
	defer pins.Release()
	record, err := pins.Reads(b.ctx, b.name)
	if err != nil || record.IsZero() {
		return err
	}
	stale, err := staleReads(b.ctx, b.repo, &pins, record, b.onto, b.onto)
	queries := map[string]bool{}
	for _, s := range stale {
		queries[s.Query] = true
	}
	for _, query := range slices.Sorted(maps.Keys(queries)) {
		b.warn(fmt.Sprintf("%q only read, so it was not replayed, and what it read has changed; run it again on %s and check what was decided from it", query, b.name))
	}
	return err
}
