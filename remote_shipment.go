package ramus

import (
	"context"
	"errors"

	"github.com/ramusdb/ramus/branch"
	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/manifest"
	"github.com/ramusdb/ramus/storage"
)

// shipment is one branch on its way between two stores. Until it is closed,
// neither store's gc takes what it needs.
type shipment struct {
	historyCopier
	from, to *DB
	name     string
	head     *manifest.Manifest
	// reads is the branch's record of reads, if it tracks them.
	reads storage.Hash
	sent  bool
}

func newShipment(ctx context.Context, from, to *DB, name string) (*shipment, error) {
	ref, err := from.names.PinHead(ctx, name)
	if err != nil {
		return nil, err
	}
	s := &shipment{historyCopier: newHistoryCopier(from.store, to.store), from: from, to: to, name: name}
	if s.head, err = manifest.Follow(ctx, from.store, ref.Hash); err == nil {
		s.reads, err = from.pinReads(ctx, name)
	}
	if err != nil {
		from.store.Unpin(ref.Hash)
		return nil, err
	}
	return s, nil
}

// pinReads is called once the head is pinned, so the record has all that was read to make that.
func (e *engine) pinReads(ctx context.Context, name string) (storage.Hash, error) {
	if name == Main {
		return storage.Hash{}, nil
	}
	ref, err := e.store.PinRef(ctx, readsPrefix+name)
	return ref.Hash, err
}

func (s *shipment) close() {
	s.Close()
	s.from.store.Unpin(s.head.ID)
	s.from.store.Unpin(s.reads)
}

// send copies the pages, and moves no ref.
func (s *shipment) send(ctx context.Context) error {
	if s.sent {
		return nil
	}
	err := s.versions(ctx, s.head.ID)
	if err == nil {
		err = s.record(ctx, s.reads)
	}
	if err == nil {
		err = s.heads(ctx, s.head)
	}
	if err == nil {
		err = s.sendBases(ctx)
	}
	s.sent = err == nil
	return err
}

// sendBases brings back the data that merging the branch would need, where the
// target has pruned it and the source has not.
func (s *shipment) sendBases(ctx context.Context) error {
	p := s.to.pins()
	defer p.release()
	heads := []*manifest.Manifest{s.head}
	for name := range map[string]bool{Main: true, s.name: true} {
		ref, err := s.to.store.PinRef(ctx, branch.RefName(name))
		if err != nil {
			return err
		}
		if !ref.Hash.IsZero() {
			head, err := p.keep(ctx, ref.Hash)
			if err != nil {
				return err
			}
			heads = append(heads, head.Manifest)
		}
	}
	bases, err := manifest.Forks(ctx, s.to.store, heads)
	if err != nil {
		return err
	}
	if err := s.Trees(ctx, rootsOf(bases)); err != nil {
		return err
	}
	return s.Flush(ctx)
}

// create makes the branch in the target, unless that has one of its name.
func (s *shipment) create(ctx context.Context, dryRun bool) (created bool, err error) {
	ref, err := s.to.store.Ref(ctx, branch.RefName(s.name))
	if absent := err == nil && ref.Hash.IsZero(); !absent || dryRun {
		return absent, err
	}
	if err = s.send(ctx); err == nil && !s.to.isBranch(ctx, s.name) {
		err = s.to.changeReads(ctx, s.name, func(*storage.Batch, storage.Hash) (storage.Hash, error) { return s.reads, nil })
	}
	if err == nil {
		err = s.to.names.Create(ctx, s.name, s.head)
	}
	if errors.Is(err, fault.AlreadyExists) && s.to.isBranch(ctx, s.name) {
		return false, nil
	}
	return err == nil, err
}

// forward proposes the shipment's head for a branch in the target whose own head is an ancestor of it.
func (s *shipment) forward(ctx context.Context, m *move) error {
	known, err := s.from.store.Pin(ctx, m.head.ID)
	if known {
		defer s.from.store.Unpin(m.head.ID)
		var d manifest.Divergence
		d, err = s.from.compare(ctx, s.head, m.head.Manifest)
		known = d.Theirs == 0
	}
	if err != nil {
		return err
	}
	if !known {
		return fault.New(fault.InvalidInput, "the branch there is at version %d (%.7s), which would be dropped; pull first", m.head.Version, m.head.id)
	}
	if m.head.ID == s.head.ID && s.reads.IsZero() {
		return nil
	}
	if err := s.send(ctx); err != nil {
		return err
	}
	if m.head.ID != s.head.ID {
		m.next, m.reason = s.head, "push"
	}
	return s.joinReads(ctx)
}

// joinReads adds what the branch has read in the source to its record in the
// target, if it tracks its reads in both.
func (s *shipment) joinReads(ctx context.Context) error {
	if s.reads.IsZero() {
		return nil
	}
	sent, err := s.to.readsTree(ctx, s.reads)
	if err != nil {
		return err
	}
	return s.to.changeReads(ctx, s.name, func(b *storage.Batch, old storage.Hash) (storage.Hash, error) {
		if old.IsZero() || old == s.reads {
			return old, nil
		}
		tree, err := s.to.readsTree(ctx, old)
		if err != nil {
			return old, err
		}
		rows := storage.NewMap(tree)
		err = storage.Diff(ctx, tree, sent, func(_, row storage.Row) (err error) {
			if row.Exists() {
				_, err = rows.Put(ctx, row.Key(), row.AppendCells(nil))
			}
			return err
		})
		if err == nil {
			tree, err = rows.Flush(ctx, b)
		}
		return readsRecord(b, tree.Root()), err
	})
}
