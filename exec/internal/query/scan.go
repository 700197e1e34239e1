package query

import (
	"errors"
	"slices"
	"strings"

	"github.com/ramusdb/ramus/exec/internal/fn"
	"github.com/ramusdb/ramus/internal/ast"
	"github.com/ramusdb/ramus/internal/model/graph"
	"github.com/ramusdb/ramus/internal/model/index"
	"github.com/ramusdb/ramus/internal/model/schema"
	"github.com/ramusdb/ramus/internal/model/value"
	"github.com/ramusdb/ramus/storage"
)

// scanState is the working memory of an operator that reads ranges.
type scanState struct {
	key        []byte
	selected   []uint16
	prefetched *prefetched
	// prefetchedSpan is the rows of the next range, if the previous scan has prefetched them.
	prefetchedSpan storage.Span
}

// reader reads ranges of one tree, and passes on the rows that its kernels accept.
type reader struct {
	tree    int
	options *scanOptions
	kernels []kernel
	// bind sets the variables from a row, and reports whether the row matches.
	bind func(f *Frame, s storage.Span, i int) (bool, error)
	// bindsAll is set if bind accepts every row.
	bindsAll   bool
	next       Step
	prefetcher *prefetcher
	// columns has the attributes that kernels test and, for a lookup by key, all that are read.
	columns []uint32
}

func (r *reader) read(f *Frame, state *scanState, keys storage.Range) error {
	m, prefetchedSpan := f.Graph.Reading(r.tree, keys), state.prefetchedSpan
	state.prefetchedSpan = storage.Span{}
	counts := r.options.countOnly && r.bindsAll && len(r.kernels) == 0
	if shared := r.options.split && f.parts > 0; shared && counts && (f.part > 0 || f.scanned.measuring) {
		// The tree has the count ready, so the first share takes it all.
		return nil
	} else if shared && !counts {
		var err error
		keys, err = f.share(m.Tree(), keys)
		if errors.Is(err, errNoShare) {
			return nil
		} else if err != nil {
			return err
		}
	} else if prefetchedSpan.Found() {
		return r.span(f, state, prefetchedSpan)
	}
	if counts {
		n, err := m.Count(f.Ctx, keys)
		if err != nil {
			return err
		}
		return weighted(f, n, r.next)
	}
	if err := f.Tick(seekTicks); err != nil {
		return err
	}
	return m.ScanColumns(f.Ctx, keys, r.columns, func(s storage.Span) error { return r.span(f, state, s) })
}

func newReader(tree int, options *scanOptions, kernels []kernel, bindsAll bool, next Step) *reader {
	r := &reader{tree: tree, options: options, kernels: kernels, bindsAll: bindsAll, next: next}
	for _, k := range kernels {
		if k.attribute != nil {
			r.columns = append(r.columns, k.attribute.ID)
		}
	}
	return r
}

// columnsPerTick is how many rows a kernel tests in the time that one row is passed on.
const columnsPerTick = 16

// span passes on the rows of s that match.
func (r *reader) span(f *Frame, state *scanState, s storage.Span) error {
	if err := f.Tick(1 + (s.Hi-s.Lo)/columnsPerTick); err != nil || s.Lo == s.Hi {
		return err
	}
	selected := everyRow[s.Lo:s.Hi]
	// Kernels that cannot work on this span's columns are tested row by row.
	var room [4]*kernel
	rowByRow := room[:0]
	for i := range r.kernels {
		if cap(state.selected) < len(selected) {
			state.selected = make([]uint16, max(64, 2*len(selected)))
		}
		if passed, ok := r.kernels[i].apply(f, s, selected, state.selected[:len(selected)]); ok {
			selected = passed
		} else {
			rowByRow = append(rowByRow, &r.kernels[i])
		}
	}
	if r.options.countOnly && r.bindsAll && len(rowByRow) == 0 {
		return weighted(f, int64(len(selected)), r.next)
	}
	if err := f.Tick(len(selected)); err != nil {
		return err
	}
	prefetching := r.prefetcher != nil && len(selected) > 1 && !f.batched
	for n, i := range selected {
		if prefetching && n%storage.MaxSeek == 0 {
			r.prefetcher.fetch(f, state, s, selected[n:])
		}
		ok, err := r.bind(f, s, int(i))
		for k := 0; ok && k < len(rowByRow); k++ {
			var v value.Value
			v, err = rowByRow[k].condition.Eval(f)
			ok = err == nil && v.True()
		}
		if ok && prefetching {
			r.prefetcher.deliver(f, state.prefetched, n%storage.MaxSeek)
		}
		if ok {
			err = r.next(f)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// emit adds the operator that finds the variable. It returns the conditions
// that are left for later operators.
func (a *access) emit(pat *pattern, p *Plan, conditions []*condition) []*condition {
	c, v := pat.c, a.variable
	if a.given != nil {
		c.add(p, a.givenOperator(pat.givenTargets[v] != nil))
		return slices.DeleteFunc(conditions, func(cond *condition) bool { return cond == a.uses[0] })
	}
	if a.choices != nil {
		c.add(p, a.choicesOperator(c))
		return conditions
	}
	if c.Schema.Open && !v.labelled && v.Type.Covers(c.Schema.AnyNode()) {
		c.readsLabels(graph.EveryNode)
	}
	op := &operator{name: "Scan", detail: v.Name + ": " + v.Type.String(), scan: &scanOptions{binds: []*Variable{v}}}
	var kernels []kernel
	switch {
	case a.join != nil:
		op.name, op.scan = "HashJoin", nil
	case len(a.sources) > 0 && a.sources[0].index != nil:
		op.name, op.detail = "IndexScan", op.detail+" by "+a.sources[0].index.Name
	default:
		if len(a.sources) == 1 {
			// The parts of a key that are given are matched exactly.
			exact := a.uses[:len(a.sources[0].keys.equal)]
			conditions = slices.DeleteFunc(conditions, func(cond *condition) bool { return slices.Contains(exact, cond) })
		}
		kernels, conditions = takeKernels(v, conditions)
		if slices.ContainsFunc(a.sources, func(s source) bool { return s.label != nil }) {
			op.name = "LabelScan"
		}
		if len(a.uses) > 0 {
			op.name = "KeyScan"
		}
		if len(a.sources) == 1 && a.sources[0].isPoint() {
			op.name, op.single = "KeyLookup", true
		}
	}
	var tested []*condition
	for _, k := range kernels {
		tested = append(tested, k.condition)
	}
	op.detail += describe(slices.Concat(a.uses, tested))
	if a.join == nil && a.fitsBatches() {
		op.linkBatches, c.gainsByBatches = func(l *linker) { a.linkScan(l, tested) }, true
	} else if len(a.joins) > 0 && a.fitsBatches() {
		op.linkBatches, c.gainsByBatches = func(l *linker) { a.linkJoin(l, a.joins) }, true
	}
	state, joinState := c.newState(), c.newState()
	op.link = func(next Step) Step {
		if a.join != nil {
			return a.hashJoin(state, joinState, next)
		}
		return a.scan(state, op.scan, kernels, next)
	}
	c.add(p, op)
	return conditions
}

func (s *source) isPoint() bool {
	return len(s.keys.attrs) > 0 && len(s.keys.equal) == len(s.keys.attrs) &&
		!slices.ContainsFunc(s.keys.equal, func(t test) bool { return t.op == ast.OpIn })
}

func describe(conditions []*condition) string {
	var texts []string
	for _, cond := range conditions {
		if !slices.Contains(texts, cond.text) {
			texts = append(texts, cond.text)
		}
	}
	if len(texts) == 0 {
		return ""
	}
	return " where " + strings.Join(texts, " AND ")
}

// wholeTypes returns a source for all of each concrete type that v can have.
func wholeTypes(v *Variable) (sources []source) {
	for _, d := range v.Type.Defs {
		if !d.Abstract {
			sources = append(sources, source{tree: d.Trees[0], def: d})
		}
	}
	return sources
}

// scan returns the step that reads the sources.
func (a *access) scan(state int, options *scanOptions, kernels []kernel, next Step) Step {
	v, slot := a.variable, a.variable.slot
	readers := make([]*reader, len(a.sources))
	var fullScan Step
	for i, s := range a.sources {
		readers[i] = newReader(s.tree, options, kernelsFor(s.def, kernels), s.def != nil, next)
		readers[i].bind = func(f *Frame, s storage.Span, i int) (bool, error) {
			f.set(slot, value.Of(value.Entity, s.Key(i)), s.Row(i))
			return true, nil
		}
		if s.index == nil && s.isPoint() {
			readers[i].columns = append(readers[i].columns, v.columns...)
		}
		if on := s.index; s.label != nil {
			readers[i].bind = bindLabelled(slot, s.label)
		} else if on == nil {
			readers[i].prefetcher = options.prefetcherFor(leafLayout{entity: v})
		} else {
			fullScan = (&access{variable: v, sources: wholeTypes(v)}).scan(state, options, nil, next)
			readers[i].bind = func(f *Frame, s storage.Span, i int) (bool, error) {
				ref := index.EntityAfterValues(on, s.Key(i))
				f.set(slot, value.NewEntity(ref), storage.Row{})
				return v.Type.Admits(ref.Type()), nil
			}
		}
	}
	return func(f *Frame) error {
		s := stateOf[scanState](f, state)
		for i := range readers {
			err := a.sources[i].keys.each(f, &s.key, func(r storage.Range) error { return readers[i].read(f, s, r) })
			if fullScan != nil && errors.Is(err, errNeedsNulls) {
				err = fullScan(f)
			}
			if err != nil {
				return err
			}
		}
		return nil
	}
}

// givenOperator binds the variable to a value, or to each of a list. With
// impliedByEdge it does not check that the entity exists, since a later edge will.
func (a *access) givenOperator(impliedByEdge bool) *operator {
	v, with, many := a.variable, a.given.with.Eval, a.given.op == ast.OpIn
	op := &operator{name: "Value", detail: a.uses[0].text, single: !many, inner: a.uses[0].plans}
	op.link = func(next Step) Step {
		bindOne := func(f *Frame, x value.Value) (err error) {
			var row storage.Row
			x, ok := exactlyOfType(x, v.Type)
			if ok && !impliedByEdge && x.Kind() == value.Entity {
				row, err = f.Graph.Row(f.Ctx, x.Ref())
				ok = row.Exists()
			}
			if !ok {
				return err
			}
			f.set(v.slot, x, row)
			return next(f)
		}
		return func(f *Frame) error {
			x, err := with(f)
			if err != nil {
				return err
			}
			if !many {
				return bindOne(f, x)
			}
			var seen tupleSet
			for i := 0; err == nil && i < len(x.Items()); i++ {
				if _, added := seen.addOne(x.Items()[i]); added {
					err = bindOne(f, x.Items()[i])
				}
			}
			return err
		}
	}
	return op
}

// exactlyOfType returns the value of a pattern variable's type that equals x, if there is one.
func exactlyOfType(x value.Value, t schema.Type) (value.Value, bool) {
	if x.Kind() == value.Entity {
		return x, t.Admits(x.Ref().Type())
	}
	kind, scalar := t.Scalar()
	x, ok := fn.Exactly(x, kind)
	return x, ok && scalar
}

// weighted passes on one row that stands for n.
func weighted(f *Frame, n int64, next Step) error {
	if n == 0 {
		return nil
	}
	f.weight = n
	err := next(f)
	f.weight = 1
	return err
}
