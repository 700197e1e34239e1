package graph

import (
	"context"
	"slices"

	"github.com/ramusdb/ramus/internal/model/schema"
	"github.com/ramusdb/ramus/internal/model/value"
	"github.com/ramusdb/ramus/storage"
)

// Write puts or deletes the row of one entity, whose present row is Before.
type Write struct {
	storage.Edit
	Before storage.Row
}

// Bulk builds the trees of a type from sorted writes, bottom-up and past the
// draft's journal. Its trees can be built concurrently, and the draft changes
// only at Install.
type Bulk struct {
	draft *Draft
	def   *schema.Def
	// built is parallel to the draft's trees.
	built []*storage.Tree
}

// Bulk starts to write a type in bulk. Until Install, the draft must not be
// written otherwise.
func (d *Draft) Bulk(ctx context.Context, def *schema.Def) (*Bulk, error) {
	return &Bulk{draft: d, def: def, built: make([]*storage.Tree, len(d.trees))}, d.flushTrees(ctx)
}

// Build applies edits to one of the type's trees: Trees[0] for its rows, or one
// that Follow names.
func (b *Bulk) Build(ctx context.Context, tree int, edits storage.Edits) error {
	built, err := b.draft.trees[tree].Tree().Apply(ctx, b.draft.batch, edits)
	b.built[tree] = &built
	return err
}

// Install gives the draft the trees that were built, and marks the type for Recheck.
func (b *Bulk) Install() {
	for i, built := range b.built {
		if built != nil && built.Root() != b.draft.trees[i].Tree().Root() {
			b.draft.trees[i] = storage.NewMap(*built)
			b.draft.recheck(Recheck{Type: b.def.ID, Known: ValidRows | NodeTargets})
		}
	}
}

// Follower finds what the other trees of a type need, for writes to its rows.
type Follower struct {
	bulk *Bulk
	set  func(tree int, key []byte, present bool) error
	key  []byte
}

// Follower returns one that passes each key to be added or removed to set,
// which must not keep it.
func (b *Bulk) Follower(set func(tree int, key []byte, present bool) error) *Follower {
	return &Follower{bulk: b, set: set}
}

// Follow is for bulk writes what a draft does by itself for single ones.
func (f *Follower) Follow(ctx context.Context, w *Write) error {
	def, key := f.bulk.def, w.Key
	if len(def.Trees) > 1 && w.Before.Exists() == w.Delete {
		lo := start + value.Size(key[start:])
		for _, tree := range def.Trees[1:] {
			hi := lo + value.Size(key[lo:])
			f.key = append(append(append(append(f.key[:0], key[:start]...), key[lo:hi]...), key[start:lo]...), key[hi:]...)
			if err := f.set(tree, f.key, !w.Delete); err != nil {
				return err
			}
			lo = hi
		}
	}
	for _, use := range def.Indexes {
		old, _, err := f.bulk.draft.IndexKey(ctx, use, value.Ref(key), w.Before)
		if err == nil {
			err = f.indexKey(ctx, use, w)
		}
		if err != nil {
			return err
		}
		if old == string(f.key) {
			continue
		}
		if len(f.key) > 0 {
			f.key = append(f.key, key...)
			err = f.set(use.Tree, f.key, true)
		}
		if err == nil && old != "" {
			err = f.set(use.Tree, []byte(old+key), false)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// indexKey sets f.key to what IndexKey will give for the row that w leaves.
func (f *Follower) indexKey(ctx context.Context, use schema.IndexUse, w *Write) (err error) {
	f.key = f.key[:0]
	for i := 0; !w.Delete && i < len(use.Attrs); i++ {
		var v value.Value
		if a := use.Attrs[i]; a.KeyPart >= 0 {
			v = value.Ref(w.Key).Part(a.KeyPart)
		} else if at := slices.IndexFunc(w.Cells, func(c storage.Cell) bool { return c.Column == a.ID }); at >= 0 {
			v, err = f.bulk.draft.Value(ctx, w.Cells[at])
		}
		if err != nil || v.IsNull() && i == 0 {
			return err
		}
		f.key = AppendIndexed(f.key, use.Index.Attrs[i], v)
	}
	return nil
}

// Differs reports whether a write would change its row.
func (g *Graph) Differs(ctx context.Context, w *Write) (bool, error) {
	if w.Delete || !w.Before.Exists() {
		return w.Delete == w.Before.Exists(), nil
	}
	same, err := g.sameRow(ctx, w.Before, w.Cells)
	return !same, err
}
