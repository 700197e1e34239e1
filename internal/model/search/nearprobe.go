package search

import (
	"cmp"
	"math"
	"slices"
	"sync"

	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/base/prefetch"
	"github.com/ramusdb/ramus/internal/base/vector"
	"github.com/ramusdb/ramus/internal/model/index"
	"github.com/ramusdb/ramus/internal/model/index/ivf"
	"github.com/ramusdb/ramus/internal/model/schema"
	"github.com/ramusdb/ramus/internal/model/value"
	"github.com/ramusdb/ramus/storage"
)

// How many lists a search reads depends on what it finds. It watches a few more
// of the best entries than it was asked for, and stops once it has read patience
// times as many entries as it had when one of those last changed. Where data has
// clusters, that is soon. Where it has no structure, good entries keep turning
// up, and the search reads every list.
const (
	patience     = 3
	extraWatched = 10
)

// These are about the nanoseconds that it takes to test one entity against a
// filter, and to score one from its row.
const admitCost, scoreCost = 700, 300

// prober searches one index. It reuses its memory from search to search.
type prober struct {
	*nearSearch
	on *schema.Index
	// wantsAll is set if the search is of every type in the index.
	wantsAll bool
	query    ivf.Query
	// watched has the entries with the least upper bounds on their cost, as negative scores.
	watched Top
	// candidates has the entries that may belong in the result.
	candidates []candidate
	// read counts entries, and fruitful is what it was after the last list that changed watched.
	read, fruitful int
	// tested and passed count the filter's answers, and rows those of the sources.
	tested, passed, rows float64

	runs  []run
	sums  []int32
	found []candidate
}

// candidate is an entity with bounds on its cost.
type candidate struct {
	ref         value.Ref
	least, most float64
}

// run is some consecutive entries, and the first part of their data, end to end.
type run struct {
	storage.Span
	data string
}

var probers = sync.Pool{New: func() any { return new(prober) }}

func (s *nearSearch) probe(on *schema.Index, best *Top) error {
	p := probers.Get().(*prober)
	defer p.release()
	p.nearSearch, p.on, p.watched.size = s, on, s.Top+extraWatched
	for _, source := range s.Sources {
		rows, err := s.graph.Len(s.ctx, source.Def)
		if err != nil {
			return err
		}
		p.rows += float64(rows)
	}
	p.wantsAll = !slices.ContainsFunc(on.Types, func(d *schema.Def) bool { return !d.Abstract && !p.wantsType(d.ID) })
	centroids, err := index.OpenCentroids(s.ctx, s.graph, on)
	if err != nil {
		return err
	}
	p.query.Start(centroids, s.Vector)
	// Any vector that is written could have been among the nearest.
	entries := s.graph.Reading(on.Tree, index.AllLists)
	for list, ok := p.query.Next(); ok && !p.satisfied(list); list, ok = p.query.Next() {
		if err := p.readList(entries, &list); err != nil {
			return err
		}
	}
	return p.rescore(best)
}

// release lets go of the pages that the search has read.
func (p *prober) release() {
	clear(p.watched.hits)
	clear(p.candidates)
	clear(p.runs[:cap(p.runs)])
	clear(p.found[:cap(p.found)])
	*p = prober{query: p.query, watched: Top{hits: p.watched.hits[:0]}, candidates: p.candidates[:0], runs: p.runs, sums: p.sums, found: p.found}
	probers.Put(p)
}

// satisfied reports whether the search can stop before a list.
func (p *prober) satisfied(next ivf.List) bool {
	worst := -p.watched.Threshold()
	return !math.IsInf(worst, 1) && (p.read >= patience*p.fruitful || p.query.OutOfReach(next, worst))
}

func (p *prober) readList(entries *storage.Map, list *ivf.List) error {
	p.runs, p.found = p.runs[:0], p.found[:0]
	err := entries.ScanColumns(p.ctx, storage.Prefix(index.ListKey(list.Number)), []uint32{index.FirstCodeColumn}, func(span storage.Span) error {
		p.runs = append(p.runs, run{span, dataOf(span, index.FirstCodeColumn)})
		return nil
	})
	for i := 0; err == nil && i < len(p.runs); i++ {
		if i+1 < len(p.runs) {
			const start = 1024
			prefetch.Text(p.runs[i+1].data[:min(start, len(p.runs[i+1].data))])
		}
		err = p.readRun(p.runs[i], list)
	}
	if err != nil {
		return err
	}
	return p.admitFound()
}

// dataOf returns one column of some entries, end to end.
func dataOf(span storage.Span, column uint32) string {
	if c, _ := span.Column(column); c != nil && c.Offsets != nil {
		return c.Data[c.Offsets[span.Lo]:c.Offsets[span.Hi]]
	}
	return span.Row(span.Lo).Cell(column).Data
}

// readRun adds to found the entries that may be better than those that are watched.
func (p *prober) readRun(r run, list *ivf.List) error {
	rows, levels := r.Hi-r.Lo, p.query.Levels()
	p.sums = slices.Grow(p.sums[:0], rows)[:rows]
	clear(p.sums)
	data, header := r.data, ivf.HeaderSize
	for column := uint32(index.FirstCodeColumn); len(levels) > 0; column++ {
		width := min(len(levels), index.CodePart)
		if column > index.FirstCodeColumn {
			data, header = dataOf(r.Span, column), 0
		}
		if len(data) != rows*(header+width) {
			return fault.New(fault.Corrupt, "index %s has an entry of the wrong size; `ramus check` lists the damage", p.on.Name)
		}
		vector.AddCodeProducts(p.sums, levels[:width], data[header:], header+width)
		levels = levels[width:]
	}
	p.read += rows
	worst, stride := -p.watched.Threshold(), len(r.data)/rows
	for i, product := range p.sums {
		least, most := list.Bounds(r.data[i*stride:], product)
		if least > worst {
			continue
		}
		c := candidate{index.EntityInList(r.Key(r.Lo + i)), least, most}
		switch {
		case !p.wantsAll && !p.wantsType(c.ref.Type()):
		case p.Filter != nil:
			p.found = append(p.found, c)
		default:
			p.watch(c)
			worst = -p.watched.Threshold()
		}
	}
	return nil
}

// wantsType reports whether this index is being searched for a type.
func (p *prober) wantsType(id value.TypeID) bool {
	source := p.sourceOf(id)
	return source != nil && source.Index != nil && source.Index.Tree == p.on.Tree
}

func (p *prober) watch(c candidate) {
	p.candidates = append(p.candidates, c)
	if -c.most > p.watched.Threshold() {
		p.watched.Add(Hit{c.ref, -c.most})
		p.fruitful = -1
	}
}

// admitFound ends a list. It tests what was found against the filter, best
// first, so that the worst are never tested.
func (p *prober) admitFound() error {
	slices.SortFunc(p.found, func(a, b candidate) int { return cmp.Compare(a.least, b.least) })
	for _, c := range p.found {
		if c.least > -p.watched.Threshold() {
			break
		}
		if p.filterIsSelective() {
			return errStartFromFilter
		}
		passes, err := p.Filter.Admits(c.ref)
		if err != nil {
			return err
		}
		p.tested++
		if passes {
			p.passed++
			p.watch(c)
		}
	}
	if p.fruitful < 0 {
		p.fruitful = p.read
	}
	return p.ctx.Err()
}

// filterIsSelective reports whether so few entities have passed that it would be
// quicker to find all that do, and score them.
func (p *prober) filterIsSelective() bool {
	share := (p.passed + 1) / (p.tested + 1)
	tests := max(p.tested, patience*float64(p.watched.size)/share)
	return tests*admitCost > p.Filter.Cost()+share*p.rows*scoreCost
}

// rescore scores the candidates from their rows, best first, until no other can be among the best.
func (p *prober) rescore(best *Top) error {
	worst := -p.watched.Threshold()
	p.candidates = slices.DeleteFunc(p.candidates, func(c candidate) bool { return c.least > worst })
	slices.SortFunc(p.candidates, func(a, b candidate) int { return cmp.Compare(a.least, b.least) })
	b := scorer{nearSearch: p.nearSearch, best: best}
	var keys [storage.MaxSeek]string
	var rows [storage.MaxSeek]storage.Row
	for rest := p.candidates; len(rest) > 0; {
		// A batch is of one type, and at first no larger than the result.
		limit, size, source := math.Inf(1), 0, p.sourceOf(rest[0].ref.Type())
		most := min(len(rest), len(keys), p.Top)
		if len(best.hits) == best.size {
			limit, most = p.Cost(best.Threshold()), min(len(rest), len(keys))
			// The scores are rounded too, and a tie goes by ref.
			limit += 1e-5*math.Abs(limit) + 1e-6
		}
		for ; size < most && rest[size].least <= limit && rest[size].ref.Type() == source.Def.ID; size++ {
			keys[size] = string(rest[size].ref)
		}
		if size == 0 {
			break
		}
		if err := b.addAll(source, keys[:size], rows[:size]); err != nil {
			return err
		}
		rest = rest[size:]
	}
	return nil
}

// addAll scores the entities with some keys. It uses rows as room.
func (b *scorer) addAll(source *VectorSource, keys []string, rows []storage.Row) (err error) {
	tree := b.graph.Tree(source.Def.Trees[0])
	tree.SeekRows(keys, []uint32{source.Attr.ID}, rows)
	if slices.ContainsFunc(rows, func(row storage.Row) bool { return !row.Exists() }) {
		tree.Fetch(b.ctx, keys)
	}
	for i, row := range rows {
		if !row.Exists() {
			row, err = tree.Get(b.ctx, keys[i])
		}
		if err == nil {
			err = b.add(source, value.Ref(keys[i]), row)
		}
		if err != nil {
			return err
		}
	}
	return b.flush()
}
