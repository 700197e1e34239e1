package s3

import (
	"bytes"
	"context"
	"slices"

	"github.com/ramusdb/ramus/storage/internal/backend"
)

// compactHead moves pages or log entries out of a head that is about to be written. It makes one
// PUT at most, unless the head is far behind, and the head records how far it
// got. So compaction needs no daemon, and goes on when each commit is a process.
func (b *Backend) compactHead(ctx context.Context, r *root, h *head) error {
	var inState [staged + 1][]*loosePage
	inlineBytes, current := 0, 0
	for i := range h.loose {
		// Pages from earlier epochs are left to the running sweep.
		if p := &h.loose[i]; p.epoch == r.Epoch {
			inState[p.state] = append(inState[p.state], p)
			inlineBytes, current = inlineBytes+len(p.stored), current+1
		}
	}
	logBehind := len(h.log) >= 2*b.logEntries
	if inlineBytes > b.inlineBytes || len(inState[inline]) >= b.loosePages {
		var pages []backend.Page
		for _, p := range inState[inline] {
			pages = append(pages, backend.Page{Hash: p.hash, Stored: p.stored})
		}
		if err := b.repackLoose(ctx, h, pages, packed); err != nil || current < 3*b.loosePages && !logBehind {
			return err
		}
	}
	switch {
	case logBehind:
		return b.flushLog(ctx, h)
	case h.stage != nil:
		if err := b.publish(ctx, *h.stage); err != nil {
			return err
		}
		h.stage, h.loose = nil, slices.DeleteFunc(h.loose, func(p loosePage) bool { return p.state == staged })
		h.reindex()
	case len(inState[compacted]) > 0:
		return b.stageLoose(ctx, r, h, inState[compacted])
	case len(inState[packed]) >= b.loosePages:
		return b.joinPacks(ctx, r, h, inState[packed])
	case len(h.log) >= b.logEntries:
		return b.flushLog(ctx, h)
	}
	return nil
}

// repackLoose gives some of h's pages a new pack.
func (b *Backend) repackLoose(ctx context.Context, h *head, pages []backend.Page, state pageState) error {
	entries, err := b.writePacks(ctx, h.epoch, pages)
	if err != nil {
		return err
	}
	for _, e := range entries {
		h.loose[h.byHash[e.hash]] = loosePage{entry: e, epoch: h.epoch, state: state}
	}
	return nil
}

func entriesOf(loose []*loosePage) []entry {
	entries := make([]entry, len(loose))
	for i, p := range loose {
		entries[i] = p.entry
	}
	return entries
}

// joinPacks copies packed pages into one pack. If they are already large, it stages them as they are.
func (b *Backend) joinPacks(ctx context.Context, r *root, h *head, loose []*loosePage) error {
	const mostBytes = 4 << 20
	entries, size := entriesOf(loose), 0
	slices.SortStableFunc(entries, byBlock)
	for i, e := range entries {
		if i == 0 || e.blockRef != entries[i-1].blockRef {
			size += int(e.length)
		}
	}
	if size > mostBytes {
		return b.stageLoose(ctx, r, h, loose)
	}
	pages := make([]backend.Page, 0, len(entries))
	err := b.eachBlock(ctx, entries, func(_ blockRef, wanted []backend.Page, _ int) error {
		for _, p := range wanted {
			pages = append(pages, backend.Page{Hash: p.Hash, Stored: bytes.Clone(p.Stored)})
		}
		return nil
	})
	if err != nil {
		return err
	}
	// Pages written together are read together, and versions of one page compress together.
	slices.SortFunc(pages, func(a, b backend.Page) int { return h.byHash[a.Hash] - h.byHash[b.Hash] })
	return b.repackLoose(ctx, h, pages, compacted)
}

func (b *Backend) stageLoose(ctx context.Context, r *root, h *head, loose []*loosePage) error {
	s, err := b.stageRun(ctx, r, entriesOf(loose))
	if err != nil {
		return err
	}
	h.stage = &s
	for _, p := range loose {
		p.state = staged
	}
	return nil
}
