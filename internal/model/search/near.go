package search

import (
	"context"
	"errors"
	"math"
	"slices"

	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/base/prefetch"
	"github.com/ramusdb/ramus/internal/base/vector"
	"github.com/ramusdb/ramus/internal/model/graph"
	"github.com/ramusdb/ramus/internal/model/index"
	"github.com/ramusdb/ramus/internal/model/index/ivf"
	"github.com/ramusdb/ramus/internal/model/schema"
	"github.com/ramusdb/ramus/internal/model/value"
	"github.com/ramusdb/ramus/storage"
)

// Near is a search for the vectors that are nearest to one. A score is the
// cosine, the dot product, or the Euclidean distance with its sign changed. An index
// only picks candidates: every score comes from the stored vector.
type Near struct {
	Vector vector.Packed
	// Metric is one of schema.Metrics, and that of every source's index.
	Metric  string
	Sources []VectorSource
	// Top must be at least one.
	Top    int
	Filter Filter
	// Exact leaves the indexes unused.
	Exact bool
}

// VectorSource says where the rows of exactly one type have their vectors. A
// value that is no vector or list of numbers of the right length is passed over.
type VectorSource struct {
	Def  *schema.Def
	Attr *schema.Attr
	// Index is nil if there is none.
	Index *schema.Index
	// Label, if not nil, leaves out the nodes that do not have its label, as Index does.
	Label *schema.Attr
}

// nearSearch is one run of a Near.
type nearSearch struct {
	Near
	ivf.Space
	ctx          context.Context
	graph        *graph.Graph
	squareLength float64
}

// Run returns the best hits, best first, and records what it reads.
func (n Near) Run(ctx context.Context, g *graph.Graph) ([]Hit, error) {
	s := &nearSearch{Near: n, Space: ivf.Space{Dims: n.Vector.Len(), Metric: n.Metric}, ctx: ctx, graph: g}
	_, s.squareLength = vector.Products(n.Vector, n.Vector)
	if n.Metric == "cosine" && s.squareLength == 0 {
		return nil, fault.New(fault.InvalidInput, "a zero vector has no direction, so nothing is near it under the cosine metric")
	}
	best := NewTop(n.Top)
	err := s.searchSources(best)
	if errors.Is(err, errStartFromFilter) {
		best = NewTop(n.Top)
		err = s.scanFiltered(best)
	}
	return best.Hits(), err
}

// errStartFromFilter ends a search that would be quicker if it scored all that its filter passes.
var errStartFromFilter = errors.New("start from the filter")

func (s *nearSearch) searchSources(best *Top) error {
	if s.Filter != nil && (s.Exact || slices.ContainsFunc(s.Sources, func(source VectorSource) bool { return source.Index == nil })) {
		return errStartFromFilter
	}
	for i, source := range s.Sources {
		var err error
		switch {
		case s.Exact || source.Index == nil:
			err = s.scan(source, best)
		case !slices.ContainsFunc(s.Sources[:i], func(earlier VectorSource) bool {
			return earlier.Index != nil && earlier.Index.Tree == source.Index.Tree
		}):
			err = s.probe(source.Index, best)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (s *nearSearch) sourceOf(id value.TypeID) *VectorSource {
	for i := range s.Sources {
		if s.Sources[i].Def.ID == id {
			return &s.Sources[i]
		}
	}
	return nil
}

func (s *nearSearch) score(v vector.Packed) float64 {
	if s.Near.Metric == "l2" {
		return 0 - math.Sqrt(vector.SquaredDistance(s.Vector, v))
	}
	product, squareLength := vector.Products(s.Vector, v)
	if s.Near.Metric == "dot" {
		return product
	}
	return vector.Cosine(product, s.squareLength, squareLength)
}

// scorer scores rows a batch at a time, so that their waits for memory overlap.
// It is for one goroutine.
type scorer struct {
	*nearSearch
	best  *Top
	size  int
	refs  [storage.MaxSeek]value.Ref
	cells [storage.MaxSeek]storage.Cell
}

func (b *scorer) add(source *VectorSource, ref value.Ref, row storage.Row) error {
	cell := row.Cell(source.Attr.ID)
	if cell.Kind == storage.Null || source.Label != nil && !index.HasLabel(source.Label, row.Cell(source.Label.ID)) {
		return nil
	}
	b.refs[b.size], b.cells[b.size] = ref, cell
	b.size++
	if b.size < len(b.cells) {
		return nil
	}
	return b.flush()
}

func (b *scorer) flush() error {
	cells := b.cells[:b.size]
	b.size = 0
	if err := b.graph.LoadAll(b.ctx, cells); err != nil {
		return err
	}
	const ahead = 2
	for _, cell := range cells[:min(ahead, len(cells))] {
		prefetch.Text(cell.Data)
	}
	for i, cell := range cells {
		if i+ahead < len(cells) {
			prefetch.Text(cells[i+ahead].Data)
		}
		v, err := b.graph.Value(b.ctx, cell)
		if err != nil {
			return err
		}
		if packed, ok := index.VectorIn(b.Space, v); ok {
			b.best.Add(Hit{b.refs[i], b.score(packed)})
		}
	}
	return b.ctx.Err()
}
