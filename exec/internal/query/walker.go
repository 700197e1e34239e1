package query

import (
	"container/heap"
	"errors"

	"github.com/ramusdb/ramus/exec/internal/fn"
	"github.com/ramusdb/ramus/internal/ast"
	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/model/index"
	"github.com/ramusdb/ramus/internal/model/procedure"
	"github.com/ramusdb/ramus/internal/model/schema"
	"github.com/ramusdb/ramus/internal/model/value"
	"github.com/ramusdb/ramus/storage"
)

// pathStep is a node that a walk has reached, linked to the steps that led there.
type pathStep struct {
	node, cost value.Value
	hops       int64
	before     *pathStep
	// key is the key of the edge from before, in the ordering of position.
	key      string
	position int
	// order breaks ties, first come first.
	order int
}

func (s *pathStep) edge() value.Value {
	if s.before == nil {
		return value.Value{}
	}
	return value.NewEntity(index.EdgeOfKey(s.key, s.position))
}

// route returns the steps from the start to s.
func (s *pathStep) route() []*pathStep {
	steps := make([]*pathStep, s.hops+1)
	for ; s != nil; s = s.before {
		steps[s.hops] = s
	}
	return steps
}

type stepQueue []*pathStep

func (q stepQueue) Len() int      { return len(q) }
func (q stepQueue) Swap(i, j int) { q[i], q[j] = q[j], q[i] }
func (q *stepQueue) Push(s any)   { *q = append(*q, s.(*pathStep)) }

func (q stepQueue) Less(i, j int) bool {
	if order := value.Compare(q[i].cost, q[j].cost); order != 0 {
		return order < 0
	}
	return q[i].order < q[j].order
}

func (q *stepQueue) Pop() any {
	last := (*q)[len(*q)-1]
	*q = (*q)[:len(*q)-1]
	return last
}

// walker is the state of one walk.
type walker struct {
	*walk
	f           *Frame
	goal        value.Value
	least, most int64
	queue       stepQueue
	nodes       tupleSet
	// states is parallel to nodes.
	states []nodeState
	buffer []byte
	steps  int
}

// nodeState is what a walk knows of a node.
type nodeState struct {
	// best is the cheapest step queued, and visited the last one taken from the queue.
	best, visited *pathStep
	halted        bool
}

const stepBytes = 192

var errGoalReached = errors.New("the walk has reached its goal")

func (w *walk) run(f *Frame) error {
	k := &walker{walk: w, f: f}
	defer func() { f.release(k.steps * stepBytes) }()
	start, err := w.from.Eval(f)
	if err == nil && w.to != nil {
		k.goal, err = w.to.Eval(f)
	}
	if err == nil {
		k.least, k.most, err = w.depth.limits(f, int64(boolToInt(w.to == nil)))
	}
	if err != nil || start.IsNull() || w.to != nil && k.goal.IsNull() {
		return err
	}
	for err = k.enqueue(pathStep{node: start, cost: value.NewInt(0)}); err == nil && len(k.queue) > 0; {
		err = k.visit(heap.Pop(&k.queue).(*pathStep))
	}
	if errors.Is(err, errGoalReached) {
		return nil
	}
	return err
}

// improvesOn reports whether s is better in some way than another step to its node.
// Under a limit on depth, a costlier path can go further if it has fewer hops.
func (k *walker) improvesOn(s, other *pathStep) bool {
	return other == nil || value.Compare(s.cost, other.cost) < 0 || k.Depth != nil && s.hops < other.hops
}

func (k *walker) enqueue(s pathStep) error {
	i, added := k.nodes.addOne(s.node)
	if added {
		k.states = append(k.states, nodeState{})
	}
	m := &k.states[i]
	if !k.improvesOn(&s, m.best) {
		return nil
	}
	k.steps++
	queued := new(s)
	queued.order = k.steps
	if m.best == nil || value.Compare(s.cost, m.best.cost) < 0 {
		m.best = queued
	}
	heap.Push(&k.queue, queued)
	return k.f.Charge(stepBytes)
}

// visit takes the cheapest step in the queue, and queues its neighbours.
func (k *walker) visit(s *pathStep) error {
	i := k.nodes.findOne(s.node)
	first := k.states[i].visited == nil
	if k.states[i].halted || !k.improvesOn(s, k.states[i].visited) {
		return nil
	}
	k.states[i].visited = s
	report := first && s.hops >= k.least
	if k.to != nil && same(s.node, k.goal) {
		return k.yieldShortestPath(s, report)
	}
	if report && k.until != nil && (k.to == nil || s.hops > 0) {
		k.bind(s)
		halt, err := k.until.Eval(k.f)
		if err != nil {
			return err
		}
		k.states[i].halted = halt.True()
	}
	terminal := k.states[i].halted
	if wantsDeadEnds := k.Yield == ast.YieldTerminal && k.until == nil; !terminal && (s.hops < k.most || wantsDeadEnds) {
		hasOtherEdge, err := k.expand(s)
		if err != nil {
			return err
		}
		terminal = wantsDeadEnds && !hasOtherEdge
	}
	if !report || k.to != nil || k.Yield == ast.YieldTerminal && !terminal {
		return nil
	}
	return k.yield(s)
}

// yieldShortestPath gives the rows of a shortest path.
func (k *walker) yieldShortestPath(s *pathStep, report bool) error {
	steps := []*pathStep{s}
	if k.Yield == ast.YieldNodes || k.Yield == ast.YieldEdges {
		steps = s.route()
	}
	for i := 0; report && i < len(steps); i++ {
		if err := k.yield(steps[i]); err != nil {
			return err
		}
	}
	return errGoalReached
}

// expand queues the neighbours of s, and reports whether there is any edge to
// take but the one that led to s.
func (k *walker) expand(s *pathStep) (hasOtherEdge bool, err error) {
	for _, p := range k.positions {
		err := k.f.neighbours(&k.buffer, p, s.node, func(other value.Value, span storage.Span, i int) (err error) {
			if passes, err := k.test.passes(k.f, p, other, span, i); !passes {
				return err
			}
			next := pathStep{node: other, cost: value.NewInt(s.hops + 1), hops: s.hops + 1, before: s, key: span.Key(i), position: p.Index}
			hasOtherEdge = hasOtherEdge || s.before == nil || !same(other, s.before.node) || !same(next.edge(), s.edge())
			if s.hops >= k.most {
				return nil
			}
			if k.Weight.Text != "" {
				next.cost, err = k.costOf(&next, p, span.Row(i))
				if err != nil {
					return fault.Place(err, k.Weight.Pos)
				}
			}
			return k.enqueue(next)
		})
		if err != nil {
			return false, err
		}
	}
	return hasOtherEdge, nil
}

func (k *walker) costOf(s *pathStep, p *schema.Position, row storage.Row) (_ value.Value, err error) {
	f, edge := k.f, s.edge().Ref()
	if p.Index > 0 {
		row, err = f.Row(edge)
		if err != nil {
			return value.Value{}, err
		}
	}
	weight, err := f.Graph.Attr(f.Ctx, edge, row, p.Edge.Attr(k.Weight.Text))
	if err != nil {
		return weight, err
	}
	if !signedType.Has(weight.Kind()) || weight.IsNaN() || weight.Float() < 0 {
		return weight, fault.New(fault.InvalidInput, "a weight cannot be negative or missing, and the %s of %s is %s", k.Weight.Text, f.Graph.Schema.ID(edge), weight)
	}
	return fn.Arithmetic(ast.OpAdd, s.before.cost, weight)
}

func (k *walker) yield(s *pathStep) error {
	if k.Yield == ast.YieldEdges && s.before == nil {
		return nil
	}
	k.bind(s)
	return k.next(k.f)
}

func (k *walker) bind(s *pathStep) {
	f := k.f
	f.Set(k.node, s.node)
	f.Set(k.hops, value.NewInt(s.hops))
	f.Set(k.cost, s.cost)
	if k.edge.read {
		f.Set(k.edge, s.edge())
	}
	if !k.path.read {
		return
	}
	var nodes, edges []value.Value
	for _, s := range s.route() {
		nodes = append(nodes, s.node)
		if s.before != nil {
			edges = append(edges, s.edge())
		}
	}
	f.ticks += len(nodes)
	f.Set(k.path, procedure.NewPath(nodes, edges))
}
