package history

import (
	"cmp"
	"context"
	"errors"
	"slices"

	"github.com/ramusdb/ramus/branch"
	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/engine/changes"
	"github.com/ramusdb/ramus/internal/engine/repo"
	"github.com/ramusdb/ramus/internal/model/graph"
	"github.com/ramusdb/ramus/internal/model/value"
	"github.com/ramusdb/ramus/manifest"
	"github.com/ramusdb/ramus/merge"
	"github.com/ramusdb/ramus/storage"
)

// Revision is a version, and what it did to one entity. For a move such as a
// reset, it is the version that the branch went to, with the time of the move
// and a message that names it.
type Revision struct {
	*manifest.Manifest
	// Op is a merge.Op, or "pruned" if gc has removed the version before.
	Op string
	// From and To hold the Change's rows.
	From, To *graph.Graph
	Change   graph.Change
	// Attributes names those that the version itself changed, in a modified row.
	Attributes []string

	// carried is set on a merge or a move, where it only brought what other versions did.
	carried bool
}

const opPruned = "pruned"

// Revisions visits the versions that changed an entity, newest first. If head is
// the head of the branch with a name, they include every state that it has shown.
func Revisions(ctx context.Context, r *repo.Repo, head *repo.Snapshot, name, id string, visit func(Revision) error) error {
	pins := r.Pins()
	defer pins.Release()
	ref, err := r.Store.Ref(ctx, branch.RefName(name))
	if err != nil {
		return err
	}
	var found []Revision
	err = r.WithChanges(ctx, func(index *changes.Index) error {
		s := &search{tracer: newTracer(ctx, &pins, index, id), starts: []*manifest.Manifest{head.Manifest}, seen: map[storage.Hash]bool{}}
		if ref.Hash == head.ID {
			if err := s.addJumps(ref); err != nil {
				return err
			}
		}
		err := s.run()
		found = s.found
		return err
	})
	if err == nil {
		found, err = inOrder(ctx, found)
	}
	for i := len(found) - 1; err == nil && i >= 0; i-- {
		err = visit(found[i])
	}
	if err != nil || len(found) > 0 {
		return err
	}
	if _, err := head.Graph.Schema.ParseID(id); err != nil {
		return err
	}
	return fault.New(fault.NotFound, "there has been no entity with the id %s, as far back as gc has left data", value.NewString(id))
}

// search goes down lines of first parents: the head's, those that the branch has
// jumped from, and that of the source of each merge that changed the entity.
type search struct {
	*tracer
	starts []*manifest.Manifest
	// seen holds the versions that changed the entity. A line that meets one has joined another.
	seen  map[storage.Hash]bool
	found []Revision
}

func (s *search) addJumps(ref storage.Ref) error {
	jumps, err := s.index.Jumps(s.ctx, ref, s.id)
	if err != nil {
		return err
	}
	for _, jump := range jumps {
		if err := s.addJump(jump); err != nil && !errors.Is(err, fault.NotFound) {
			return err
		}
	}
	return nil
}

// addJump fails with NotFound if gc has taken either end.
func (s *search) addJump(jump changes.Jump) error {
	before, err := s.rowAtID(jump.From)
	if err != nil {
		return err
	}
	s.starts = append(s.starts, before.Manifest)
	after, err := s.rowAtID(jump.To)
	if err != nil {
		return err
	}
	if same, err := s.same(before, after); same || err != nil {
		return err
	}
	move := *after.Manifest
	move.Meta = manifest.Meta{Time: jump.Time, Message: jump.Reason + " to this version"}
	r := revisionBetween(before, after)
	r.Manifest, r.carried = &move, true
	s.found = append(s.found, r)
	return nil
}

func (s *search) run() error {
	for ; len(s.starts) > 0; s.starts = s.starts[1:] {
		if err := s.eachTurn(s.starts[0], s.examine); err != nil {
			return err
		}
	}
	return nil
}

// examine records what one version did, and reports whether its line goes on.
func (s *search) examine(st turn) (bool, error) {
	if s.seen[st.now.ID] {
		return false, nil
	}
	s.seen[st.now.ID] = true
	carried := false
	if st.source != nil {
		s.starts = append(s.starts, st.source.Manifest)
		same, err := s.same(*st.source, st.now)
		if err != nil {
			return false, err
		}
		carried = same
	}
	if st.first == nil || st.pruned() {
		if st.now.row.Exists() && !carried {
			r := revisionBetween(versionRow{Snapshot: st.now.Snapshot}, st.now)
			r.Op = opPruned
			s.found = append(s.found, r)
		}
		if st.first == nil || st.now.row.Exists() {
			return true, nil
		}
	}
	r := revisionBetween(*st.first, st.now)
	r.carried = carried
	if st.source != nil && !carried && r.Op == string(merge.Modified) {
		own := ownAttributes(r, st.source.row)
		r.carried = len(own) == 0
		if !r.carried {
			r.Attributes = own
		}
	}
	s.found = append(s.found, r)
	return true, nil
}

func revisionBetween(before, now versionRow) Revision {
	change := graph.Change{Ref: now.entity, Before: before.row, After: now.row}
	if !now.row.Exists() {
		change.Ref = before.entity
	}
	op := merge.OpOf(before.row.Exists(), now.row.Exists())
	r := Revision{Manifest: now.Manifest, Op: string(op), From: before.Graph, To: now.Graph, Change: change}
	if op == merge.Modified {
		r.Attributes = merge.Changed(before.Graph.Schema.ByID(before.entity.Type()), now.Graph.Schema.ByID(now.entity.Type()), change)
	}
	return r
}

// ownAttributes returns those that a merge changed to something other than its source had.
func ownAttributes(r Revision, source storage.Row) []string {
	d := r.To.Schema.ByID(r.Change.Ref.Type())
	return slices.DeleteFunc(slices.Clone(r.Attributes), func(name string) bool {
		a := d.Attr(name)
		return source.Exists() && (a == nil || source.Cell(a.ID) == r.Change.After.Cell(a.ID))
	})
}

// inOrder sorts revisions, oldest first. It leaves out a merge or a move that only
// carried a change, if the revisions before it already lead to the state that it left.
func inOrder(ctx context.Context, all []Revision) (kept []Revision, err error) {
	slices.SortFunc(all, func(a, b Revision) int {
		return cmp.Or(a.Time.Compare(b.Time), cmp.Compare(a.Version, b.Version), slices.Compare(a.ID[:], b.ID[:]))
	})
	removed := false
	for _, r := range all {
		exists := r.Change.After.Exists()
		if r.carried && len(kept) > 0 && removed != exists {
			same, err := r.To.Unchanged(ctx, graph.Change{Before: kept[len(kept)-1].Change.After, After: r.Change.After})
			if err != nil {
				return nil, err
			} else if same {
				continue
			}
		}
		if r.Op != string(merge.Modified) {
			removed = !exists
		}
		kept = append(kept, r)
	}
	return kept, nil
}
