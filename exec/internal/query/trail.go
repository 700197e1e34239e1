package query

import (
	"math"
	"slices"

	"github.com/ramusdb/ramus/internal/ast"
	"github.com/ramusdb/ramus/internal/model/index"
	"github.com/ramusdb/ramus/internal/model/schema"
	"github.com/ramusdb/ramus/internal/model/value"
	"github.com/ramusdb/ramus/storage"
)

// trail is a step of variable length: a run of edges in which none repeats. Its
// edge's targets are its two ends in the order of the text, and its variable lists the edges.
type trail struct {
	ast.Hops
	defs      []*schema.Def
	direction ast.Direction
	shortest  ast.Shortest
	// searchesOn is set if conditions on the edges choose among all trails, and do not just filter the shortest.
	searchesOn bool
	// unrepeated is set if one row for each pair of ends is as good as one for each trail.
	unrepeated bool
	// edgeTests and nodeTests must hold at every hop.
	edgeTests, nodeTests []trailTest
}

// trailTest is a condition that must be want for the entity in variable.
type trailTest struct {
	variable *Variable
	*Expr
	want bool
}

// chooses reports whether a condition takes part in the choice of e's shortest paths.
func (pat *pattern) chooses(cond *condition, e *edge) bool {
	mentions := func(o *edge) bool {
		return o.trail != nil && o.trail.searchesOn && slices.Contains(cond.reads, o.variable)
	}
	return mentions(e) && !cond.volatile && !slices.ContainsFunc(pat.edges, func(o *edge) bool { return o != e && mentions(o) })
}

// followTrail is follow for a trail, which needs one of its ends and all that its tests read.
func (pat *pattern) followTrail(e *edge, bound uint64) (move, bool) {
	c, t := pat.c, e.trail
	var needs uint64
	for _, test := range slices.Concat(t.edgeTests, t.nodeTests) {
		needs |= pat.mask(test.reads)
	}
	for _, cond := range pat.conditions {
		if pat.chooses(cond, e) {
			needs |= cond.needs&^pat.bit(e.variable) | pat.mask(e.targets)
		}
	}
	if t.shortest != ast.EveryPath && t.Min > 1 {
		needs |= pat.mask(e.targets)
	}
	from := boolToInt(!pat.known(e.targets[0], bound))
	if needs&^bound != 0 || !pat.known(e.targets[from], bound) {
		return move{}, false
	}
	degree := 0.0
	for _, p := range t.positions(from) {
		degree += pat.degree(p, nil)
	}
	m := move{edge: e, binds: (pat.mask(e.targets) | pat.bit(e.variable)) &^ bound}
	ends := c.population(e.targets[1-from].Type)
	m.fanOut = math.Pow(max(degree, 2), min(float64(t.Max), 6))
	if t.shortest != ast.EveryPath || t.unrepeated {
		m.fanOut = min(m.fanOut, ends)
	}
	m.cost = m.fanOut * (seekCost + hashCost)
	if pat.known(e.targets[1-from], bound) {
		m.fanOut /= ends
		if t.shortest != ast.EveryPath || t.unrepeated {
			// Two searches that meet in the middle each see few of the nodes.
			m.cost = 2 * math.Sqrt(m.cost*(seekCost+hashCost))
		}
	}
	return m, true
}

// positions lists where to look for a node, to go away from one end of the trail.
func (t *trail) positions(end int) (all []*schema.Position) {
	direction := t.direction
	if end == 1 && direction != ast.Both {
		direction = ast.Backward - direction
	}
	for _, d := range t.defs {
		all = append(all, hops(d, direction)...)
	}
	return all
}

// trailSearch is a trail as the plan follows it, from the end that is known.
type trailSearch struct {
	*trail
	start, end *Variable
	endKnown   bool
	// backwards is set if start is the later end in the text.
	backwards bool
	// outward and inward are the positions that lead away from start, and away from end.
	outward, inward []*schema.Position
	// edges, if not nil, gets the list of edges.
	edges *Variable
	// rivals hold edges that the trail cannot use.
	rivals []*Variable
	// conditions must hold of a shortest path, or else a longer one is looked for.
	conditions []*condition
}

// emitTrail adds the operator for a trail, and returns the conditions that are left.
func (pat *pattern) emitTrail(p *Plan, e *edge, bound uint64, conditions []*condition) (rest []*condition) {
	t, from := e.trail, boolToInt(!pat.known(e.targets[0], bound))
	s := &trailSearch{
		trail: t, start: e.targets[from], end: e.targets[1-from], endKnown: pat.known(e.targets[1-from], bound), backwards: from == 1,
		outward: t.positions(from), inward: t.positions(1 - from),
	}
	s.rivals, s.edges = pat.rivalsOf(e)
	for _, cond := range conditions {
		if pat.chooses(cond, e) {
			s.conditions = append(s.conditions, cond)
		} else {
			rest = append(rest, cond)
		}
	}
	name, run := "Trails", s.everyTrail
	switch {
	case t.shortest != ast.EveryPath:
		name, run = "Shortest", s.nearestFirst
	case t.unrepeated && t.Min <= 1 && s.edges == nil && s.rivals == nil:
		name, run = "Reach", s.nearestFirst
	}
	op := &operator{name: name, detail: e.text + " from " + s.start.Name + describe(s.conditions), link: func(next Step) Step {
		return func(f *Frame) error {
			if possible, err := s.isPossible(f); !possible || err != nil {
				return err
			}
			return run(f, next)
		}
	}}
	if h := s.hops(name == "Reach"); h != nil && t.shortest == ast.EveryPath {
		h.serve(pat.c, op)
	}
	pat.c.add(p, op)
	return rest
}

// isPossible tests the known ends, which no hop leads to, so that a search that cannot succeed does not try every trail.
func (s *trailSearch) isPossible(f *Frame) (bool, error) {
	ends := []*Variable{s.start, s.end}
	for _, v := range ends[:1+boolToInt(s.endKnown)] {
		if f.Get(v).Kind() != value.Entity {
			return false, nil
		}
		if passed, err := passes(f, s.nodeTests, f.Get(v)); !passed {
			return false, err
		}
	}
	return s.Min <= s.Max, nil
}

// crossing is an edge, and the node that it leads to.
type crossing struct{ edge, node value.Value }

// crossings appends the ways to leave a node that pass the trail's tests. Unless withEdges, it may leave the edges out.
func (s *trailSearch) crossings(f *Frame, out []crossing, buffer *[]byte, positions []*schema.Position, node value.Value, withEdges bool) ([]crossing, error) {
	withEdges = withEdges || s.edgeTests != nil || s.rivals != nil
	for i, p := range positions {
		// A loop is at both positions of its type, and is crossed once.
		again := i > 0 && positions[i-1].Edge == p.Edge
		err := f.neighbours(buffer, p, node, func(other value.Value, span storage.Span, row int) error {
			if again && other.Str() == node.Str() {
				return nil
			}
			next := crossing{node: other}
			if withEdges {
				next.edge = value.NewEntity(index.EdgeOfKey(span.Key(row), p.Index))
			}
			if withEdges && holdsEdge(f, s.rivals, next.edge) {
				return nil
			}
			passed, err := passes(f, s.edgeTests, next.edge)
			if passed {
				passed, err = passes(f, s.nodeTests, other)
			}
			if passed {
				out = append(out, next)
			}
			return err
		})
		if err != nil {
			return out, err
		}
	}
	return out, nil
}

func passes(f *Frame, tests []trailTest, entity value.Value) (bool, error) {
	for _, test := range tests {
		if v, err := test.evalFor(f, test.variable, entity); err != nil || v.IsNull() || v.True() != test.want {
			return false, err
		}
	}
	return true, nil
}

// arrive binds the end and the edges, and reports whether they match.
func (s *trailSearch) arrive(f *Frame, node value.Value, edges []value.Value) (bool, error) {
	switch {
	case s.endKnown && node.Str() != f.Get(s.end).Str(), !s.endKnown && !s.end.Type.Admits(node.Ref().Type()):
		return false, nil
	case !s.endKnown:
		f.Set(s.end, node)
	}
	if s.edges != nil {
		edges = slices.Clone(edges)
		if s.backwards {
			slices.Reverse(edges)
		}
		f.Set(s.edges, value.NewList(edges))
	}
	for _, cond := range s.conditions {
		if v, err := cond.Eval(f); err != nil || !v.True() {
			return false, err
		}
	}
	return true, f.Tick(1 + len(edges)/8)
}

func (s *trailSearch) everyTrail(f *Frame, next Step) error {
	return s.depthFirst(f, s.Min, s.Max, func(node value.Value, edges []value.Value) error {
		if matched, err := s.arrive(f, node, edges); !matched || err != nil {
			return err
		}
		return next(f)
	})
}

// depthFirst visits each trail from the start that has from least to most edges. It
// keeps its own stack, since a trail may be as long as the graph has edges.
func (s *trailSearch) depthFirst(f *Frame, least, most int64, visit func(node value.Value, edges []value.Value) error) (err error) {
	type choice struct {
		crossing
		depth int
	}
	const choiceBytes = 64
	var buffer []byte
	var ways []crossing
	var path edgePath
	stack, charged := []choice{{crossing: crossing{node: f.Get(s.start)}}}, 0
	defer func() { f.release(charged * choiceBytes) }()
	for err == nil && len(stack) > 0 {
		at := stack[len(stack)-1]
		stack = stack[:len(stack)-1]
		if at.depth > 0 {
			path.replaceFrom(at.depth-1, at.edge)
		}
		if int64(at.depth) >= least {
			err = visit(at.node, path.edges)
		}
		if err != nil || int64(at.depth) == most {
			continue
		}
		ways, err = s.crossings(f, ways[:0], &buffer, s.outward, at.node, true)
		for _, way := range slices.Backward(ways) {
			if !path.has(way.edge) {
				stack = append(stack, choice{way, at.depth + 1})
			}
		}
		if held := len(stack) + len(path.edges); err == nil && held > charged {
			err = f.Charge((held - charged) * choiceBytes)
			charged = held
		}
	}
	return err
}

// edgePath is a list of edges that can tell quickly whether it has one.
type edgePath struct {
	edges []value.Value
	// later holds the edges after the first shortPath.
	later map[string]bool
}

const shortPath = 16

// replaceFrom keeps the first n edges, and adds one.
func (p *edgePath) replaceFrom(n int, edge value.Value) {
	for i := max(n, shortPath); i < len(p.edges); i++ {
		delete(p.later, p.edges[i].Str())
	}
	p.edges = append(p.edges[:n], edge)
	if n >= shortPath {
		if p.later == nil {
			p.later = map[string]bool{}
		}
		p.later[edge.Str()] = true
	}
}

func (p *edgePath) has(edge value.Value) bool {
	return hasEdge(p.edges[:min(len(p.edges), shortPath)], edge) || p.later[edge.Str()]
}
