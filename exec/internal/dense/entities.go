// Package dense gives the entities of a version dense numbers, and lays out their
// attributes and edges in arrays by those numbers. The arrays are derived from trees, and
// are cached under the trees' addresses, so all branches and versions that share a tree
// share them. Each is built only once queries have done about as much work without it as
// building it takes.
package dense

import (
	"cmp"
	"context"
	"encoding/binary"
	"math"
	"slices"

	"github.com/ramusdb/ramus/exec/internal/batch"
	"github.com/ramusdb/ramus/internal/base/derived"
	"github.com/ramusdb/ramus/internal/model/graph"
	"github.com/ramusdb/ramus/internal/model/schema"
	"github.com/ramusdb/ramus/internal/model/value"
	"github.com/ramusdb/ramus/storage"
)

// Entities is all the nodes or edges of some types, as one run of a query sees them.
// An entity's number is its place among them in the order of their refs.
type Entities struct {
	ctx   context.Context
	graph *graph.Graph
	cache *derived.Cache
	defs  []*schema.Def
	// firsts has the number of each type's first entity, and then the number of all.
	firsts []int32
	// key names the trees.
	key []byte
	// numbering is nil unless the query follows edges from or to the entities.
	numbering *numbering

	// These spare most runs an allocation.
	firstsRoom [2]int32
	keyRoom    [32]byte
}

// open returns batch.ErrUnfit if some rows are not in pages yet, or there are too many to number.
func (e *Entities) open(ctx context.Context, g *graph.Graph, cache *derived.Cache, defs []*schema.Def) error {
	*e = Entities{ctx: ctx, graph: g, cache: cache, defs: defs}
	e.firsts, e.key = e.firstsRoom[:1], append(e.keyRoom[:0], 'N')
	total := int64(0)
	for _, d := range defs {
		rows := g.Tree(d.Trees[0])
		n, err := rows.Len(ctx)
		if err != nil {
			return err
		}
		total += n
		if rows.Edited() || total > math.MaxInt32/2 {
			return batch.ErrUnfit
		}
		root := rows.Tree().Root()
		e.firsts, e.key = append(e.firsts, int32(total)), append(binary.BigEndian.AppendUint32(e.key, uint32(d.ID)), root[:]...)
	}
	return nil
}

// family appends to b what names the entities' types in any version.
func (e *Entities) family(b []byte) []byte {
	b = binary.AppendUvarint(b, uint64(len(e.defs)))
	for _, d := range e.defs {
		b = binary.BigEndian.AppendUint32(b, uint32(d.ID))
	}
	return b
}

// Len returns the number of entities.
func (e *Entities) Len() int { return int(e.firsts[len(e.defs)]) }

// Defs returns the entities' types.
func (e *Entities) Defs() []*schema.Def { return e.defs }

// Of returns the numbers of the entities of one type, from lo up to hi. Both are batch.Null if it is not one of e's.
func (e *Entities) Of(d *schema.Def) (lo, hi int32) {
	i := slices.Index(e.defs, d)
	if i < 0 {
		return batch.Null, batch.Null
	}
	return e.firsts[i], e.firsts[i+1]
}

// Within is Of for the entities whose refs are in a range.
func (e *Entities) Within(d *schema.Def, r storage.Range) (lo, hi int32, err error) {
	lo, hi = e.Of(d)
	if lo == hi || r == (storage.Range{}) {
		return lo, hi, nil
	}
	rows := e.graph.Tree(d.Trees[0])
	onwards, onwardsErr := rows.Count(e.ctx, storage.Range{From: r.From})
	within, err := rows.Count(e.ctx, r)
	return hi - int32(onwards), hi - int32(onwards-within), cmp.Or(onwardsErr, err)
}

func (e *Entities) tree(i int) *storage.Map { return e.graph.Tree(e.defs[i].Trees[0]) }

// Cursor finds the rows of entities by their numbers. It is quickest when those ascend.
type Cursor struct {
	of *Entities
	// leaf has the entities from first on, whose type is of.defs[def].
	leaf  storage.Span
	first int32
	def   int
}

// Cursor returns a cursor that is on no leaf.
func (e *Entities) Cursor() Cursor { return Cursor{of: e} }

func (c *Cursor) holds(code int32) bool { return uint(code-c.first) < uint(c.leaf.Hi) }

func (c *Cursor) moveTo(code int32) error {
	e := c.of
	c.def = 0
	for e.firsts[c.def+1] <= code {
		c.def++
	}
	leaf, first, err := e.tree(c.def).Tree().LeafAt(e.ctx, int64(code-e.firsts[c.def]))
	c.leaf, c.first = leaf, e.firsts[c.def]+int32(first)
	return err
}

// Row returns the row of the entity with a number.
func (c *Cursor) Row(code int32) (storage.Row, error) {
	if !c.holds(code) {
		if err := c.moveTo(code); err != nil {
			return storage.Row{}, err
		}
	}
	return c.leaf.Row(int(code - c.first)), nil
}

// Values puts in out the entity that each code stands for.
func (e *Entities) Values(codes []int32, out []value.Value) error {
	cursor := e.Cursor()
	for i, code := range codes {
		switch {
		case code == batch.Null:
			out[i] = value.Value{}
		case e.numbering != nil:
			out[i] = value.Of(value.Entity, e.numbering.refs.At(code))
		default:
			row, err := cursor.Row(code)
			if err != nil {
				return err
			}
			out[i] = value.Of(value.Entity, row.Key())
		}
	}
	return nil
}

// Codes returns the values of v as numbers of e's nodes, with null for anything else, and
// reports whether nothing was lost by that. e must be one that the query needs numbered.
func (e *Entities) Codes(v *batch.Vector, out *batch.Buffer) (_ *batch.Vector, whole bool, err error) {
	if v.Entities == batch.Entities(e) {
		return v, true, nil
	}
	plain, err := out.Plain(v)
	if err != nil {
		return nil, false, err
	}
	values := *plain
	codes, whole := out.SetEntities(e, v.Len), true
	for i := range codes {
		x := values.At(i)
		codes[i] = batch.Null
		if x.Kind() == value.Entity {
			codes[i] = e.numbering.find(x.Str())
		}
		whole = whole && (codes[i] != batch.Null || x.IsNull())
	}
	return &out.Vector, whole, nil
}
