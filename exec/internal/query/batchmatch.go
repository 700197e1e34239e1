package query

import (
	"slices"

	"github.com/ramusdb/ramus/exec/internal/batch"
	"github.com/ramusdb/ramus/exec/internal/dense"
	"github.com/ramusdb/ramus/internal/ast"
	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/model/schema"
	"github.com/ramusdb/ramus/internal/model/value"
)

// expansion is an edge of a pattern that batches can follow: one hop between two nodes.
type expansion struct {
	matchers []*matcher
	// rivals hold edges that it may not take, and own, unless it is nil, gets the one that it does.
	rivals     []*Variable
	own        *Variable
	conditions []*condition
	options    *scanOptions
}

// fitsBatches reports whether batches can follow the edge.
func (x *expansion) fitsBatches() bool {
	for _, m := range x.matchers {
		if len(m.targets) != 2 || m.targets[0] != nil && m.targets[0] == m.targets[1] || m.def.IsAbsent || m.def.Abstract {
			return false
		}
		for _, p := range m.def.Positions {
			if nodeTypes(p.Type) == nil {
				return false
			}
			if v := m.targets[p.Index]; v != nil && !slices.Contains(m.prefix, v) && nodeTypes(v.Type) == nil {
				return false
			}
		}
	}
	return len(x.matchers) > 0 && !slices.ContainsFunc(x.rivals, func(v *Variable) bool { return !v.numbered })
}

// serve lets op run as x in batches, if it can.
func (x *expansion) serve(c *Compiler, op *operator) {
	if !x.fitsBatches() {
		return
	}
	op.expansion, op.linkBatches, c.gainsByBatches = x, x.link, true
	if x.own == nil && x.rivals != nil && len(x.matchers[0].prefix) == 0 {
		x.own = c.Temporary(AnyEntity)
	}
	if x.own != nil {
		x.own.numbered = true
	}
}

// setOf returns the set of nodes in which a target is numbered. A wildcard's is that of its position.
func (l *linker) setOf(x *expansion, v *Variable, p *schema.Position) int {
	if v == nil {
		return l.needs.Set(p.Type.Defs, true)
	}
	if set, ok := l.sets[l.resolve(v.slot)]; ok && nodeTypes(v.Type) != nil {
		return set
	}
	defs := nodeTypes(v.Type)
	for i := 0; nodeTypes(v.Type) == nil && i < len(x.matchers); i++ {
		m := x.matchers[i]
		defs = append(defs, m.def.Positions[slices.Index(m.targets, v)].Type.Defs...)
	}
	return l.needs.Set(defs, true)
}

// ways links the lists that x is read from: those at from, or at the first position if that is nil.
// The ways that it returns are filled in before each run, and number their edges as a set of edges does.
func (l *linker) ways(x *expansion, from *Variable) (ways []batch.Way, edges int) {
	var defs []*schema.Def
	var lists []int
	for _, m := range x.matchers {
		way := dense.Way{Def: m.def, NoLoops: m.reversed}
		for i, p := range m.def.Positions {
			way.Ends[i] = l.setOf(x, m.targets[i], p)
		}
		if from != nil {
			way.Position = slices.Index(m.targets, from)
		}
		defs, lists = append(defs, m.def), append(lists, l.needs.Way(way))
	}
	return l.waysOf(defs, lists)
}

func (l *linker) waysOf(defs []*schema.Def, lists []int) (ways []batch.Way, edges int) {
	w := l.worker
	ways, edges, l.gains = make([]batch.Way, len(lists)), l.needs.Set(defs, false), true
	l.onReset(func() {
		for i := range ways {
			ways[i].Lists = w.tables.Lists[lists[i]]
			ways[i].First, _ = w.entities(edges).Of(defs[i])
		}
	})
	return ways, edges
}

// nodes returns a variable's values as numbers in a set, with null for anything that is not in it.
func (l *linker) nodes(v *Variable, set int) vectorExpr {
	var out batch.Buffer
	w, values := l.worker, l.column(v.slot)
	return func(b *batch.Batch) (*batch.Vector, error) {
		nodes, err := values(b)
		if err == nil {
			nodes, _, err = w.entities(set).Codes(nodes, &out)
		}
		return nodes, err
	}
}

// knownNodes is nodes for one of x's targets.
func (l *linker) knownNodes(x *expansion, v *Variable) vectorExpr {
	return l.nodes(v, l.setOf(x, v, nil))
}

// bindOutput makes out bind a variable to the entities of a set, unless the variable is nil.
func (l *linker) bindOutput(out *batch.Output, v *Variable, set int) {
	if w := l.worker; v != nil {
		l.bindNumbers(v.slot, set)
		l.onReset(func() { *out = batch.Output{Slot: v.slot, Entities: w.entities(set)} })
	}
}

func (x *expansion) link(l *linker) {
	if first := x.matchers[0]; len(first.prefix) == 0 {
		l.scanEdges(x)
	} else {
		l.expand(x)
	}
	l.sieve()
	l.filter(x.conditions...)
}

// scanEdges links an edge with neither end known.
func (l *linker) scanEdges(x *expansion) {
	ways, edges := l.ways(x, nil)
	outputs := make([][3]batch.Output, len(ways))
	first := len(l.bound)
	l.enumerate(rowSource{
		parts: len(ways),
		size:  func(part int) int { return len(ways[part].Targets) },
		bind: func(b *batch.Batch, part, lo, hi int) {
			ways[part].Bind(b, lo, hi, outputs[part][0], outputs[part][1], outputs[part][2])
		},
	})
	for part, m := range x.matchers {
		// Each way binds the same variables.
		l.bound = l.bound[:first]
		for i, p := range m.def.Positions {
			l.bindOutput(&outputs[part][i], m.targets[i], l.setOf(x, m.targets[i], p))
		}
		l.bindOutput(&outputs[part][2], x.own, edges)
	}
	for _, rival := range x.rivals {
		l.filter(&condition{Expr: differ(x.own, rival)})
	}
}

// differ returns the condition that two variables hold different entities.
func differ(a, b *Variable) *Expr {
	e := both(boolType, fault.Pos{}, reading(a), reading(b), func(_ *Frame, x, y value.Value) (value.Value, error) {
		return value.NewBool(x.Str() != y.Str()), nil
	})
	e.reads = []*Variable{a, b}
	return e.withKernel(batch.Comparison(ast.OpNe, false))
}

// boundAt returns a variable's place in the order in which variables have been bound.
func (l *linker) boundAt(v *Variable) int { return slices.Index(l.bound, l.resolve(v.slot)) }

// older returns the two ends of an edge that are both known, with the one that was bound earlier first. That one changes less often.
func (l *linker) older(x *expansion) (first, second *Variable) {
	ends := x.matchers[0].prefix
	if l.boundAt(ends[1]) < l.boundAt(ends[0]) {
		return ends[1], ends[0]
	}
	return ends[0], ends[1]
}

// closing returns a later edge between target and a variable that is known already, if only filters come before it.
func (l *linker) closing(target *Variable) (*expansion, *Variable) {
	for _, op := range l.later {
		if op.expansion == nil && op.single {
			continue
		}
		if op.expansion == nil || len(op.expansion.matchers[0].prefix) < 2 {
			break
		}
		ends := op.expansion.matchers[0].prefix
		if i := slices.Index(ends, target); i >= 0 && l.knows(ends[1-i]) {
			return op.expansion, ends[1-i]
		}
	}
	return nil, nil
}

func (l *linker) neighbourhood(ways []batch.Way, targets int) *batch.Neighbourhood {
	w, around := l.worker, &batch.Neighbourhood{Ways: ways}
	l.onReset(func() {
		around.Reset()
		around.Targets = w.entities(targets).Len()
	})
	return around
}

// expand links an edge with one end known, or both.
func (l *linker) expand(x *expansion) {
	first, e := x.matchers[0], new(batch.Expander)
	from, to := first.prefix[0], first.targets[1-first.position]
	if len(first.prefix) == 2 {
		from, to = l.older(x)
	}
	ways, edges := l.ways(x, from)
	e.Ways, e.Counts = ways, len(x.conditions) == 0 && (x.options.countOnly || l.nest.onlyCounts(l))
	follow := func(b *batch.Batch, nodes *batch.Vector) error { return e.From(b, nodes) }
	if len(first.prefix) == 2 {
		targets, around := l.knownNodes(x, to), l.neighbourhood(ways, l.setOf(x, to, nil))
		follow = func(b *batch.Batch, nodes *batch.Vector) error {
			to, err := targets(b)
			if err != nil {
				return err
			}
			return e.Between(b, nodes.Codes, to.Codes, around)
		}
	} else if to != nil && !e.Counts {
		closing, anchor := l.closing(to)
		set := l.setOf(x, to, nil)
		l.bindOutput(&e.Target, to, set)
		if closing != nil {
			closingWays, _ := l.ways(closing, anchor)
			// The neighbours are marked of whichever of the two changes less often.
			back := l.boundAt(from) < l.boundAt(anchor)
			anchors, around := l.knownNodes(closing, anchor), l.neighbourhood(closingWays, set)
			if back {
				around.Ways = ways
			}
			follow = func(b *batch.Batch, nodes *batch.Vector) error {
				to, err := anchors(b)
				if err != nil {
					return err
				}
				if back {
					return e.IntersectBack(b, nodes.Codes, to, closingWays, around)
				}
				return e.Intersect(b, nodes, to.Codes, around)
			}
		}
	}
	if !e.Counts {
		l.bindOutput(&e.Edge, x.own, edges)
	}
	l.pipeline.fansOut = true
	w, nodes, prepare, settle := l.worker, l.knownNodes(x, from), l.avoidRivals(x, e), l.nest.settler(e)
	l.add(func(next batch.Stage) batch.Stage {
		e.Next = w.ticking(next)
		return func(b *batch.Batch) error {
			known, err := nodes(b)
			if err != nil {
				return err
			}
			prepare(b)
			settle(b)
			return follow(b, known)
		}
	})
}

// ticking returns a stage that counts a batch's rows as work, and passes it on.
func (w *worker) ticking(next batch.Stage) batch.Stage {
	return func(b *batch.Batch) error { return w.pass(b, next) }
}

func (w *worker) pass(b *batch.Batch, next batch.Stage) error {
	if err := w.f.Tick(b.Len); err != nil {
		return err
	}
	return next(b)
}

// avoidRivals returns the function that tells e which edges the rows of a batch hold already.
func (l *linker) avoidRivals(x *expansion, e *batch.Expander) func(*batch.Batch) {
	w := l.worker
	e.Rivals = make([]batch.Rival, len(x.rivals))
	for i, v := range x.rivals {
		set, firsts := l.sets[v.slot], make([]int32, len(x.matchers))
		e.Rivals[i].Firsts = firsts
		l.onReset(func() {
			for way, m := range x.matchers {
				firsts[way], _ = w.entities(set).Of(m.def)
			}
		})
	}
	return func(b *batch.Batch) {
		for i, v := range x.rivals {
			e.Rivals[i].Codes = b.Column(v.slot).Codes
		}
	}
}
