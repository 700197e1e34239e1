package graph

import (
	"context"
	"encoding/binary"
	"math/rand/v2"
	"slices"

	"github.com/ramusdb/ramus/internal/ast"
	"github.com/ramusdb/ramus/internal/base/extsort"
	"github.com/ramusdb/ramus/internal/base/vector"
	"github.com/ramusdb/ramus/internal/model/index"
	"github.com/ramusdb/ramus/internal/model/index/ivf"
	"github.com/ramusdb/ramus/internal/model/schema"
	"github.com/ramusdb/ramus/internal/model/value"
	"github.com/ramusdb/ramus/storage"
)

// A vector index's centroids are part of a version, and are not derived from its
// rows: they were trained on the rows of some earlier one. They change only here,
// together with all the index's entries. A search is right with any centroids,
// and quick with good ones.

// trainedKey is the row of a tree of centroids that has the fit that they began with.
const (
	trainedKey                  = "trained"
	vectorsColumn, misfitColumn = 1, 2
)

// fit says how many vectors an index has, and the sum of their misfit.
type fit struct{ vectors, misfit int64 }

func (g *Graph) fitOf(ctx context.Context, tree int) (fit, error) {
	total, err := g.trees[tree].Get(ctx, index.MisfitKey)
	if err != nil || !total.Exists() {
		return fit{}, err
	}
	entries, err := g.trees[tree].Len(ctx)
	return fit{entries - 1, total.Cell(index.TotalColumn).Num}, err
}

func (g *Graph) trainedFit(ctx context.Context, on *schema.Index) (fit, error) {
	row, err := g.trees[on.Centroids].Get(ctx, trainedKey)
	return fit{row.Cell(vectorsColumn).Num, row.Cell(misfitColumn).Num}, err
}

// sizeWear is 1 once an index has doubled since it was trained, or shrunk to a quarter.
func sizeWear(trained, now int64) float64 {
	if trained == 0 {
		return 2 * float64(now/ivf.MinTrained)
	}
	return max(float64(now-trained)/float64(trained), float64(trained-now)/float64(3*max(now, 1)))
}

// wear is also 1 once the square distances to the centroids have grown by about a quarter.
func wear(trained, now fit) float64 {
	worn := sizeWear(trained.vectors, now.vectors)
	if trained.vectors == 0 || now.vectors == 0 {
		return worn
	}
	drift := float64(now.misfit)/float64(now.vectors) - float64(trained.misfit)/float64(trained.vectors)
	return max(worn, drift/(ivf.MisfitPerDoubling/3))
}

// mostWear is the wear at which centroids are always trained again.
const mostWear = 2

func isVectorIndex(t *schema.Tree) bool { return t.Index != nil && t.Index.Kind == ast.VectorIndex }

// TuneVectorIndexes trains again the centroids that the draft's writes have worn
// out. That takes time in proportion to the index, and happens about once each
// time it doubles.
//
// If it happened at a fixed size, every fork of a branch that is near that size
// would pay for it. So from a wear of 1 each new vector has a small chance of
// causing it, and each branch pays in proportion to what it writes.
func (d *Draft) TuneVectorIndexes(ctx context.Context) error {
	for tree := range d.Schema.Trees {
		t := &d.Schema.Trees[tree]
		if !isVectorIndex(t) {
			continue
		}
		base := d.Base.Named(t.Name)
		if !d.trees[tree].Edited() && d.trees[tree].Tree().Root() == base.Root() {
			continue
		}
		due, err := d.trainingIsDue(ctx, t.Index, base)
		if err == nil && due {
			err = d.buildVectorIndex(ctx, tree)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (d *Draft) trainingIsDue(ctx context.Context, on *schema.Index, base storage.Tree) (bool, error) {
	now, err := d.fitOf(ctx, on.Tree)
	if err != nil {
		return false, err
	}
	trained, err := d.trainedFit(ctx, on)
	if worn := wear(trained, now); err != nil || worn < 1 || worn >= mostWear {
		return worn >= mostWear, err
	}
	before, err := base.Count(ctx, index.AllLists)
	written := max(now.vectors-before, before-now.vectors, 1)
	// The draw depends only on the data, so that the same writes give the same version.
	root := base.Root()
	draw := rand.New(rand.NewPCG(binary.BigEndian.Uint64(root[:]), uint64(now.misfit)))
	return draw.Int64N(1+now.vectors/8) < written, err
}

// buildVectorIndex trains centroids on the present rows, and builds the index with them.
func (d *Draft) buildVectorIndex(ctx context.Context, tree int) error {
	on := d.Schema.Trees[tree].Index
	stored, err := d.train(ctx, &d.Schema.Trees[tree])
	if err != nil {
		return err
	}
	d.trees[on.Centroids] = storage.NewMap(d.emptyTree())
	if stored == "" {
		return d.buildEntries(ctx, tree)
	}
	if err := d.putCentroids(ctx, on, index.CentroidsKey, storage.Cell{Column: index.CentroidsColumn, Kind: storage.Bytes, Data: stored}); err != nil {
		return err
	}
	if err := d.buildEntries(ctx, tree); err != nil {
		return err
	}
	now, err := d.fitOf(ctx, tree)
	if err != nil {
		return err
	}
	return d.putCentroids(ctx, on, trainedKey,
		storage.Cell{Column: vectorsColumn, Kind: storage.Int, Num: now.vectors}, storage.Cell{Column: misfitColumn, Kind: storage.Int, Num: now.misfit})
}

// putCentroids writes a row straight into pages, so that the tree's root tells one set of centroids from another.
func (d *Draft) putCentroids(ctx context.Context, on *schema.Index, key string, cells ...storage.Cell) error {
	m := d.writable(&d.trees[on.Centroids])
	if _, err := m.Put(ctx, key, cells); err != nil {
		return err
	}
	_, err := m.Flush(ctx, d.batch)
	return err
}

// eachVectorRow visits the rows that have a value for a vector index, without reading it.
func (g *Graph) eachVectorRow(ctx context.Context, t *schema.Tree, visit func(*schema.Attr, storage.Row) error) error {
	for _, def := range index.Types(t) {
		use := index.Use(t, def)
		a := use.Attrs[0]
		err := g.Each(ctx, def, func(_ value.Ref, row storage.Row) error {
			if row.Cell(a.ID).Kind == storage.Null || use.Label != nil && !index.HasLabel(use.Label, row.Cell(use.Label.ID)) {
				return nil
			}
			return visit(a, row)
		})
		if err != nil {
			return err
		}
	}
	return nil
}

// train returns centroids for an index's rows, or "" if it has too few.
func (g *Graph) train(ctx context.Context, t *schema.Tree) (string, error) {
	rows := 0
	err := g.eachVectorRow(ctx, t, func(*schema.Attr, storage.Row) error {
		rows++
		return nil
	})
	if err != nil || rows < ivf.MinTrained {
		return "", err
	}
	space := index.VectorSpace(t.Index)
	lists, wanted := space.Plan(rows)
	var sample []vector.Packed
	random := rand.New(rand.NewPCG(uint64(rows), 0))
	err = g.eachVectorRow(ctx, t, func(a *schema.Attr, row storage.Row) error {
		rows--
		if random.IntN(rows+1) >= wanted-len(sample) {
			return nil
		}
		v, err := g.Attr(ctx, value.Ref(row.Key()), row, a)
		if packed, ok := index.VectorIn(space, v); ok {
			sample = append(sample, packed)
		}
		return err
	})
	// Some of the values may have been no vectors.
	lists = min(lists, len(sample)/4)
	if err != nil || lists == 0 {
		return "", err
	}
	return ivf.Train(ctx, space, sample, lists)
}

// vectorTrees returns the trees of a type's vector indexes.
func (g *Graph) vectorTrees(def *schema.Def) (trees []int) {
	for _, use := range def.Indexes {
		if t := &g.Schema.Trees[use.Tree]; isVectorIndex(t) && t.Index == use.Index {
			trees = append(trees, use.Tree)
		}
	}
	return trees
}

// catchUpVectorIndex brings a vector index into line with a bulk write, before
// which the rows of def were those of earlier. An index that the write has
// outgrown is built afresh, so that no entry is made only to be replaced.
func (d *Draft) catchUpVectorIndex(ctx context.Context, tree int, def *schema.Def, earlier storage.Tree, pool *extsort.Pool) error {
	t := &d.Schema.Trees[tree]
	outgrown, err := d.outgrown(ctx, t)
	if err != nil {
		return err
	}
	if outgrown {
		return d.buildVectorIndex(ctx, tree)
	}
	sorter, use := index.NewSorter(pool), index.Use(t, def)
	defer sorter.Drop()
	var updater index.Updater
	err = storage.Diff(ctx, earlier, *d.trees[def.Trees[0]].Tree(), func(before, after storage.Row) error {
		updater.Start(d.Graph, value.Ref(keyOf(before, after)), index.Stored(before), index.Stored(after))
		return updater.UpdateUse(ctx, tree, index.Of(t), use, func(_ int, e *index.Edit) error { return sorter.Add(e) })
	})
	if err != nil {
		return err
	}
	edits, err := sorter.Edits(ctx, d.trees[tree])
	if err != nil {
		return err
	}
	built, err := d.trees[tree].Tree().Apply(ctx, d.batch, edits)
	d.trees[tree] = storage.NewMap(built)
	return err
}

// outgrown reports whether the number of rows with vectors calls for new centroids.
func (g *Graph) outgrown(ctx context.Context, t *schema.Tree) (bool, error) {
	trained, err := g.trainedFit(ctx, t.Index)
	if err != nil {
		return false, err
	}
	var rows int64
	err = g.eachVectorRow(ctx, t, func(*schema.Attr, storage.Row) error {
		rows++
		return nil
	})
	return sizeWear(trained.vectors, rows) >= 1, err
}

// movedByTraining reports whether a tree is a vector index in which an entity's
// entry differs between two snapshots though its vector does not.
func movedByTraining(ctx context.Context, from, to *Graph, tree string, ref value.Ref) (bool, error) {
	i := slices.IndexFunc(to.Schema.Trees, func(t schema.Tree) bool { return t.Name == tree })
	if i < 0 || !isVectorIndex(&to.Schema.Trees[i]) || to.Schema.ByID(ref.Type()) == nil {
		return false, nil
	}
	use := index.Use(&to.Schema.Trees[i], to.Schema.ByID(ref.Type()))
	before, err := from.Tracked(nil).Row(ctx, ref)
	if err != nil || use.Index == nil {
		return false, err
	}
	after, err := to.Tracked(nil).Row(ctx, ref)
	same := func(a *schema.Attr) bool { return a == nil || before.Cell(a.ID) == after.Cell(a.ID) }
	return same(use.Attrs[0]) && same(use.Label), err
}
