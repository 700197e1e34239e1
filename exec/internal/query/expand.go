package query

import (
	"math"
	"slices"

	"github.com/ramusdb/ramus/internal/ast"
	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/model/graph"
	"github.com/ramusdb/ramus/internal/model/index"
	"github.com/ramusdb/ramus/internal/model/schema"
	"github.com/ramusdb/ramus/internal/model/value"
	"github.com/ramusdb/ramus/storage"
)

// known reports whether v has a value, given the pattern's variables in bound.
func (pat *pattern) known(v *Variable, bound uint64) bool { return v != nil && pat.bit(v)&^bound == 0 }

// degree guesses how many edges have target at a position.
func (pat *pattern) degree(p *schema.Position, target *Variable) float64 {
	c, tree := pat.c, p.Edge.Trees[p.Index]
	if given := pat.givenTargets[target]; given != nil {
		if v, ok := c.Peek(given); ok {
			n, err := c.graph().Tree(tree).Count(c.context(), graph.At(p, v))
			c.Report(fault.Pos{}, err)
			return max(float64(n), 1)
		}
	}
	// An edge type with few edges may still have them all on one target.
	size := c.size(tree)
	return min(max(size/c.population(p.Type), min(2, size)), float64(p.Max))
}

// follow returns the move along an edge, if it can be made yet.
func (pat *pattern) follow(e *edge, bound uint64) (move, bool) {
	if e.stepped {
		return pat.followStep(e, bound)
	}
	c, d := pat.c, e.def
	m := move{edge: e, binds: (pat.mask(e.targets) | pat.bit(e.variable)) &^ bound}
	first := pat.bestPosition(e.def, e.targets, bound)
	switch {
	case pat.known(e.variable, bound):
		m.fanOut, m.cost = 1, rowCost
		return m, true
	case first < 0 && e.closure != ast.OneHop:
		return m, false
	case first < 0:
		m.fanOut = c.size(d.Trees[0])
	default:
		m.fanOut = pat.degree(d.Positions[first], e.targets[first])
	}
	if d.Symmetric {
		m.fanOut *= 2
	}
	if e.closure != ast.OneHop {
		m.fanOut = min(math.Pow(max(m.fanOut, 2), e.depth.guess), c.population(d.Positions[1-first].Type))
		m.cost = m.fanOut * (seekCost + hashCost)
	} else {
		m.cost = seekCost + m.fanOut*columnCost
		if first <= 0 {
			m.fetched = pat.bit(e.variable)
		}
	}
	for i, v := range e.targets {
		switch {
		case i == first || v == nil:
		case pat.known(v, bound) || slices.Index(e.targets, v) < i:
			m.fanOut /= c.population(d.Positions[i].Type)
		case v.Type.Is(value.Entity):
			m.fanOut *= min(1, c.population(v.Type)/c.population(d.Positions[i].Type))
		}
	}
	if first >= 0 && len(e.targets) == 2 && pat.known(e.targets[1-first], bound) && e.closure == ast.OneHop {
		m.cost = seekCost
	}
	return m, true
}

// bestPosition returns the known target with the fewest edges, or -1.
func (pat *pattern) bestPosition(d *schema.Def, targets []*Variable, bound uint64) int {
	unknown := func(v *Variable) bool { return !pat.known(v, bound) }
	best, fewest := -1, math.Inf(1)
	for i, v := range targets {
		if unknown(v) {
			continue
		}
		if n := pat.degree(d.Positions[i], v); n < fewest {
			best, fewest = i, n
		}
	}
	return best
}

// matcher binds variables from the keys of one ordering of an edge type.
type matcher struct {
	def      *schema.Def
	position int
	targets  []*Variable
	// prefix has the known targets that the keys start with, and columns the rest.
	prefix  []*Variable
	columns []column
	// variable is the edge's own, if the matcher is to set it.
	variable *Variable
	// reversed is set for the second reading of a symmetric edge, which leaves
	// out loops so that they match once.
	reversed bool
}

// column is a target that is read from a key.
type column struct {
	*Variable
	// compare is set if the variable is known, and check if not every target is
	// of its type.
	compare, check bool
}

func (pat *pattern) matcher(e *edge, targets []*Variable, bound uint64) *matcher {
	m := &matcher{def: e.def, targets: targets, variable: e.variable, reversed: e.reversed}
	given := pat.known(e.variable, bound)
	if given {
		m.variable = nil
	} else if slices.ContainsFunc(targets, func(v *Variable) bool { return !pat.known(v, bound) }) {
		m.position = max(0, pat.bestPosition(e.def, targets, bound))
	}
	order := []int{m.position}
	for i := range targets {
		if i != m.position {
			order = append(order, i)
		}
	}
	for _, i := range order {
		v := targets[i]
		if pat.known(v, bound) && len(m.columns) == 0 && !given {
			m.prefix = append(m.prefix, v)
			continue
		}
		m.columns = append(m.columns, column{v, pat.known(v, bound), v != nil && !v.Type.Covers(e.def.Positions[i].Type)})
		bound |= pat.bit(v)
	}
	for len(m.columns) > 0 && m.columns[len(m.columns)-1].Variable == nil {
		m.columns = m.columns[:len(m.columns)-1]
	}
	return m
}

// matchers returns one for each type and direction in which an edge can match.
func (pat *pattern) matchers(e *edge, bound uint64) (matchers []*matcher) {
	if e.stepped {
		for _, way := range e.ways {
			matchers = append(matchers, pat.matcher(way, way.targets, bound))
		}
		return matchers
	}
	matchers = append(matchers, pat.matcher(e, e.targets, bound))
	if e.def.Symmetric {
		matchers = append(matchers, pat.matcher(e, []*Variable{e.targets[1], e.targets[0]}, bound))
		matchers[1].reversed = true
	}
	return matchers
}

func (m *matcher) matchesAll() bool {
	return !m.reversed && !slices.ContainsFunc(m.columns, func(c column) bool { return c.compare || c.check })
}

// bind matches a key, whose columns start at an offset.
func (m *matcher) bind(f *Frame, key string, at int) bool {
	if m.reversed {
		if ref := value.Ref(key); ref.Part(0).Str() == ref.Part(1).Str() {
			return false
		}
	}
	for i := range m.columns {
		c, size := &m.columns[i], value.Size(key[at:])
		part := key[at : at+size]
		at += size
		if c.Variable == nil {
			continue
		}
		target := value.Of(value.Entity, part)
		if !c.Type.Has(value.Entity) {
			target, _ = value.Decode(part)
		}
		switch {
		case c.compare && !same(target, f.Vals[c.slot]), c.check && target.Kind() == value.Entity && !c.Type.Admits(target.Ref().Type()):
			return false
		case !c.compare:
			f.set(c.slot, target, storage.Row{})
		}
	}
	return true
}

// emitEdge adds the operator that follows an edge, and returns the conditions
// that are left for later operators.
func (pat *pattern) emitEdge(p *Plan, e *edge, bound uint64, conditions []*condition) []*condition {
	c := pat.c
	if e.closure != ast.OneHop {
		c.add(p, pat.closureOperator(e, bound))
		return conditions
	}
	if e.trail != nil {
		return pat.emitTrail(p, e, bound, conditions)
	}
	rivals, own := pat.rivalsOf(e)
	matchers := pat.matchers(e, bound)
	if pat.known(e.variable, bound) {
		c.add(p, unpackOperator(e, matchers, rivals))
		return conditions
	}
	state := c.newState()
	op := &operator{name: "EdgeScan", detail: e.text, scan: &scanOptions{}}
	for _, m := range matchers {
		m.variable = own
	}
	if len(matchers) > 0 && len(matchers[0].prefix) > 0 {
		m := matchers[0]
		c.prefetchEdgesOf(p, m, state)
		op.name, op.detail = "Expand", op.detail+" from "+m.def.Positions[m.position].Name
	}
	x := &expansion{matchers: matchers, rivals: rivals, own: own, options: op.scan}
	if own == nil && rivals != nil {
		own = c.Temporary(AnyEntity)
	}
	for _, v := range append(slices.Clone(e.targets), e.variable) {
		if v != nil && !pat.known(v, bound) {
			op.scan.binds = append(op.scan.binds, v)
		}
	}
	var kernels []kernel
	if e.variable != nil && len(matchers) == 1 && matchers[0].position == 0 {
		kernels, conditions = takeKernels(e.variable, conditions, op.scan.binds...)
	}
	for _, k := range kernels {
		op.detail += describe([]*condition{k.condition})
		x.conditions = append(x.conditions, k.condition)
	}
	x.serve(c, op)
	op.link = func(next Step) Step {
		steps := make([]Step, len(matchers))
		for i, m := range matchers {
			steps[i] = m.expandAvoiding(rivals, own, state, op.scan, kernels, next)
		}
		if len(steps) == 1 {
			return steps[0]
		}
		return func(f *Frame) (err error) {
			for i := 0; err == nil && i < len(steps); i++ {
				err = steps[i](f)
			}
			return err
		}
	}
	c.add(p, op)
	return conditions
}

// expand returns the step that reads the edges at the known targets.
func (m *matcher) expand(state int, options *scanOptions, kernels []kernel, next Step) Step {
	r := newReader(m.def.Trees[m.position], options, kernelsFor(m.def, kernels), m.matchesAll(), next)
	var layout leafLayout
	if m.position == 0 {
		layout.entity = m.variable
	}
	layout.complete = m.def.Unique && len(m.prefix)+len(m.columns) == len(m.def.Positions)
	for _, c := range m.columns {
		layout.parts = append(layout.parts, c.Variable)
	}
	r.prefetcher = options.prefetcherFor(layout)
	r.bind = func(f *Frame, s storage.Span, i int) (bool, error) {
		key := s.Key(i)
		if !m.bind(f, key, len(f.state[state].(*scanState).key)) {
			return false, nil
		}
		if m.variable != nil && m.position == 0 {
			f.set(m.variable.slot, value.Of(value.Entity, key), s.Row(i))
		} else if m.variable != nil {
			f.set(m.variable.slot, value.NewEntity(index.EdgeOfKey(key, m.position)), storage.Row{})
		}
		return true, nil
	}
	return func(f *Frame) error {
		s := stateOf[scanState](f, state)
		if s.key == nil {
			s.key = make([]byte, 0, 64)
		}
		s.key = value.StartRef(s.key[:0], m.def.ID)
		for _, v := range m.prefix {
			s.key = value.AppendKey(s.key, f.Vals[v.slot])
		}
		return r.read(f, s, storage.Prefix(unsafeString(s.key)))
	}
}

// unpackOperator reads the targets of an edge that is already known.
func unpackOperator(e *edge, matchers []*matcher, rivals []*Variable) *operator {
	start := len(value.StartRef(nil, 0))
	return &operator{name: "Targets", detail: e.text + " of " + e.variable.Name, single: len(matchers) == 1, link: func(next Step) Step {
		return func(f *Frame) error {
			edge := f.Vals[e.variable.slot]
			if edge.Kind() != value.Entity || holdsEdge(f, rivals, edge) {
				return nil
			}
			for _, m := range matchers {
				if edge.Ref().Type() == m.def.ID && m.bind(f, edge.Str(), start) {
					if err := next(f); err != nil {
						return err
					}
				}
			}
			return nil
		}
	}}
}
