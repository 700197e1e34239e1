package index

import (
	"bytes"
	"context"
	"slices"

	"github.com/ramusdb/ramus/internal/model/schema"
	"github.com/ramusdb/ramus/internal/model/value"
)

// Emit takes an edit to one of a schema's trees. The edit is valid only during the call.
type Emit func(tree int, e *Edit) error

// Updater finds the edits that derived trees need when a row changes. It is the
// only caller of [Index.Entries]. Once it has grown, it allocates nothing for a
// row. The zero Updater is ready to use, by one goroutine.
type Updater struct {
	// Skipped lists indexes that UpdateAll leaves alone, since the caller will build them.
	Skipped []int

	before, after Row
	old, now      Entries
}

// Start sets the change that the next calls are about.
func (u *Updater) Start(v Version, ref value.Ref, before, after State) {
	u.before.Version, u.before.Ref, u.before.State = v, ref, before
	u.after.Version, u.after.Ref, u.after.State = v, ref, after
}

// UpdateAll emits the edits to every tree that is derived from the type d.
func (u *Updater) UpdateAll(ctx context.Context, s *schema.Schema, d *schema.Def, emit Emit) error {
	for _, tree := range d.Trees[1:] {
		if err := u.Update(ctx, tree, Of(&s.Trees[tree]), nil, emit); err != nil {
			return err
		}
	}
	for _, use := range d.Indexes {
		// Indexes on the same attributes share a tree, which names the first of them.
		if t := &s.Trees[use.Tree]; t.Index == use.Index && !slices.Contains(u.Skipped, use.Tree) {
			if err := u.UpdateUse(ctx, use.Tree, Of(t), use, emit); err != nil {
				return err
			}
		}
	}
	return nil
}

// UpdateUse is Update for an index that may cover only the nodes with a label.
// To such an index, a node that lacks the label does not exist.
func (u *Updater) UpdateUse(ctx context.Context, tree int, x Index, use schema.IndexUse, emit Emit) error {
	a := use.Label
	if a == nil {
		return u.Update(ctx, tree, x, use.Attrs, emit)
	}
	before, after := u.before.exists, u.after.exists
	u.before.exists, u.after.exists = before && HasLabel(a, u.before.cell(a.ID)), after && HasLabel(a, u.after.cell(a.ID))
	err := u.Update(ctx, tree, x, use.Attrs, emit)
	u.before.exists, u.after.exists = before, after
	return err
}

// Update emits the edits to one tree, which holds the index x on attrs. An
// entry that stays as it was gets none.
func (u *Updater) Update(ctx context.Context, tree int, x Index, attrs []*schema.Attr, emit Emit) error {
	if u.unchanged(attrs) {
		return nil
	}
	u.before.Attrs, u.after.Attrs = attrs, attrs
	if err := u.old.collect(ctx, x, &u.before); err != nil {
		return err
	}
	if err := u.now.collect(ctx, x, &u.after); err != nil {
		return err
	}
	for old, now := u.old.list, u.now.list; len(old)+len(now) > 0; {
		var e *Edit
		switch {
		case len(old) == 0 || len(now) > 0 && bytes.Compare(now[0].Key, old[0].Key) < 0:
			e, now = &now[0], now[1:]
		case len(now) == 0 || !bytes.Equal(now[0].Key, old[0].Key):
			e, old = &old[0], old[1:]
			e.Delete, e.Amount = true, -e.Amount
		case now[0].Amount == old[0].Amount && slices.Equal(now[0].Cells, old[0].Cells):
			old, now = old[1:], now[1:]
			continue
		default:
			now[0].Amount -= old[0].Amount
			e, old, now = &now[0], old[1:], now[1:]
		}
		if err := emit(tree, e); err != nil {
			return err
		}
	}
	return nil
}

// unchanged reports whether the change is sure to leave alone all that an index reads.
func (u *Updater) unchanged(attrs []*schema.Attr) bool {
	return u.before.exists == u.after.exists &&
		!slices.ContainsFunc(attrs, func(a *schema.Attr) bool { return u.before.cell(a.ID) != u.after.cell(a.ID) })
}
