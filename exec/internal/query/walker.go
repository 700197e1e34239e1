package query

import (
	"container/heap"
	"errors"

	"github.com/ramusdb/ramus/exec/internal/fn"
	"github.com/ramusdb/ramus/internal/ast"
	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/model/index"
	"github.com/ramusdb/ramus/internal/model/schema"
	"github.com/ramusdb/ramus/internal/model/value"
	"github.com/ramusdb/ramus/storage"
)

// stop is a node, and the way by which a walk came to it.
type stop struct {
	node, cost value.Value
	hops       int64
	before     *stop
	// key is the key of the edge from before, in the ordering of position.
	key      string
	position int
	// order breaks ties, first come first.
	order int
}

func (s *stop) edge() value.Value {
	if s.before == nil {
		return value.Value{}
	}
	return value.NewEntity(index.EdgeOfKey(s.key, s.position))
}

// route returns the stops from the start to s.
func (s *stop) route() []*stop {
	stops := make([]*stop, s.hops+1)
	for ; s != nil; s = s.before {
		stops[s.hops] = s
	}
	return stops
}

type stopQueue []*stop

func (q stopQueue) Len() int      { return len(q) }
func (q stopQueue) Swap(i, j int) { q[i], q[j] = q[j], q[i] }
func (q *stopQueue) Push(s any)   { *q = append(*q, s.(*stop)) }

func (q stopQueue) Less(i, j int) bool {
	if order := value.Compare(q[i].cost, q[j].cost); order != 0 {
		return order < 0
	}
	return q[i].order < q[j].order
}

func (q *stopQueue) Pop() any {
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
	queue       stopQueue
	nodes       tupleSet
	// marks is parallel to nodes.
	marks  []mark
	buffer []byte
	stops  int
}

// mark is what a walk knows of a node.
type mark struct {
	// best is the cheapest stop queued, and left the last one that was taken.
	best, left *stop
	halted     bool
}

const stopBytes = 192

var errWalked = errors.New("the walk has reached its goal")

func (w *walk) run(f *Frame) error {
	k := &walker{walk: w, f: f}
	defer func() { f.release(k.stops * stopBytes) }()
	start, err := w.from.Eval(f)
	if err == nil && w.to != nil {
		k.goal, err = w.to.Eval(f)
	}
	if err == nil {
		k.least, k.most, err = w.depth.limits(f, int64(one(w.to == nil)))
	}
	if err != nil || start.IsNull() || w.to != nil && k.goal.IsNull() {
		return err
	}
	for err = k.enqueue(stop{node: start, cost: value.NewInt(0)}); err == nil && len(k.queue) > 0; {
		err = k.take(heap.Pop(&k.queue).(*stop))
	}
	if errors.Is(err, errWalked) {
		return nil
	}
	return err
}

// worthTaking reports whether s adds to what another stop at its node offers.
// Under a limit on depth, a dearer way may go further if it has fewer hops.
func (k *walker) worthTaking(s, other *stop) bool {
	return other == nil || value.Compare(s.cost, other.cost) < 0 || k.Depth != nil && s.hops < other.hops
}

func (k *walker) enqueue(s stop) error {
	i, added := k.nodes.addOne(s.node)
	if added {
		k.marks = append(k.marks, mark{})
	}
	m := &k.marks[i]
	if !k.worthTaking(&s, m.best) {
		return nil
	}
	k.stops++
	queued := new(s)
	if queued.order = k.stops; m.best == nil || value.Compare(s.cost, m.best.cost) < 0 {
		m.best = queued
	}
	heap.Push(&k.queue, queued)
	return k.f.Charge(stopBytes)
}

// take visits the cheapest stop that is left, and queues its neighbours.
func (k *walker) take(s *stop) error {
	i := k.nodes.findOne(s.node)
	first := k.marks[i].left == nil
	if k.marks[i].halted || !k.worthTaking(s, k.marks[i].left) {
		return nil
	}
	k.marks[i].left = s
	report := first && s.hops >= k.least
	if k.to != nil && same(s.node, k.goal) {
		return k.arrive(s, report)
	}
	if report && k.until != nil && (k.to == nil || s.hops > 0) {
		k.bind(s)
		halt, err := k.until.Eval(k.f)
		if err != nil {
			return err
		}
		k.marks[i].halted = halt.True()
	}
	terminal := k.marks[i].halted
	if wantsDeadEnds := k.Yield == ast.YieldTerminal && k.until == nil; !terminal && (s.hops < k.most || wantsDeadEnds) {
		onward, err := k.leave(s)
		if err != nil {
			return err
		}
		terminal = wantsDeadEnds && !onward
	}
	if !report || k.to != nil || k.Yield == ast.YieldTerminal && !terminal {
		return nil
	}
	return k.yield(s)
}

// arrive gives the rows of a shortest path.
func (k *walker) arrive(s *stop, report bool) error {
	stops := []*stop{s}
	if k.Yield == ast.YieldNodes || k.Yield == ast.YieldEdges {
		stops = s.route()
	}
	for i := 0; report && i < len(stops); i++ {
		if err := k.yield(stops[i]); err != nil {
			return err
		}
	}
	return errWalked
}

// leave queues the neighbours of s, and reports whether there is any edge to
// take but the one that led to s.
func (k *walker) leave(s *stop) (onward bool, err error) {
	for _, p := range k.positions {
		err := k.f.neighbours(&k.buffer, p, s.node, func(other value.Value, span storage.Span, i int) (err error) {
			next := stop{node: other, cost: value.NewInt(s.hops + 1), hops: s.hops + 1, before: s, key: span.Key(i), position: p.Index}
			onward = onward || s.before == nil || !same(other, s.before.node) || !same(next.edge(), s.edge())
			if s.hops >= k.most {
				return nil
			}
			if k.Weight.Text != "" {
				if next.cost, err = k.costOf(&next, p, span.Row(i)); err != nil {
					return fault.Place(err, k.Weight.Pos)
				}
			}
			return k.enqueue(next)
		})
		if err != nil {
			return false, err
		}
	}
	return onward, nil
}

func (k *walker) costOf(s *stop, p *schema.Position, row storage.Row) (_ value.Value, err error) {
	f, edge := k.f, s.edge().Ref()
	if p.Index > 0 {
		if row, err = f.Row(edge); err != nil {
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

func (k *walker) yield(s *stop) error {
	if k.Yield == ast.YieldEdges && s.before == nil {
		return nil
	}
	k.bind(s)
	return k.next(k.f)
}

func (k *walker) bind(s *stop) {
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
		if nodes = append(nodes, s.node); s.before != nil {
			edges = append(edges, s.edge())
		}
	}
	f.ticks += len(nodes)
	f.Set(k.path, value.WithFields(value.Path, []value.Field{{Name: "nodes", Value: value.NewList(nodes)}, {Name: "edges", Value: value.NewList(edges)}}))
}
