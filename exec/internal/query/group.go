package query

import (
	"slices"
	"strings"

	"github.com/ramusdb/ramus/internal/ast"
	"github.com/ramusdb/ramus/internal/model/schema"
	"github.com/ramusdb/ramus/internal/model/value"
	"github.com/ramusdb/ramus/lang"
)

// grouping is a projection's keys and aggregates. While it is the compiler's,
// expressions see only those, and not the variables that they came from.
type grouping struct {
	before     []*Variable
	keys       []assignment
	texts      []string
	aggregates []*aggregate
	// locals names the variables of the comprehensions around the present expression.
	// They hide the variables that the keys were computed from.
	locals []string
}

// startGrouping makes a key of each item with no aggregate in it.
func (c *Compiler) startGrouping(items []ast.Item) *grouping {
	g := &grouping{before: c.Scope()}
	after := c.Outer
	for _, item := range items {
		text := lang.Print(item.Value)
		if c.hasAggregate(item.Value) || slices.Contains(g.texts, text) {
			continue
		}
		e := c.Expr(item.Value, schema.Dynamic)
		key := c.Temporary(e.Type)
		if name, ok := item.Value.(*ast.Var); ok {
			key.Name, after = name.Name, append(after, key)
		}
		g.keys, g.texts = append(g.keys, assignment{key, e}), append(g.texts, text)
	}
	c.scope, c.grouping = after, g
	return g
}

// substitute returns the key that an expression is written the same as, or nil.
func (g *grouping) substitute(c *Compiler, node ast.Expr) *Expr {
	if _, named := node.(*ast.Var); g == nil || named || len(g.keys) == 0 {
		return nil
	}
	if i := slices.Index(g.texts, lang.Print(node)); i >= 0 && !mentions(node, g.locals) {
		if c.Observe.Attr != nil {
			// An observer has to hear of the names in each copy.
			g.outside(c, func() { c.Expr(node, schema.Dynamic) })
		}
		return c.Read(g.keys[i].to)
	}
	return nil
}

// outside runs compile with the variables from before the grouping in scope.
func (g *grouping) outside(c *Compiler, compile func()) {
	scope := c.scope
	c.scope, c.grouping = g.before, nil
	compile()
	c.scope, c.grouping = scope, g
}

// groups is the state of an aggregation.
type groups struct {
	spiller
	keys tupleSet
	// present is the key of the present row.
	present []value.Value
	// totals holds a run of accumulators for each group.
	totals []accumulator
	bytes  int
}

// find returns the accumulators of a key's group.
func (s *groups) find(f *Frame, g *grouping, key []value.Value) ([]accumulator, error) {
	n := len(g.aggregates)
	if len(key) == 0 {
		if s.totals == nil {
			s.totals = make([]accumulator, n)
		}
		return s.totals, nil
	}
	i, added := s.keys.add(key)
	if added {
		size := tupleBytes(key...) + n*accumulatorBytes
		s.totals, s.bytes = append(s.totals, make([]accumulator, n)...), s.bytes+size
		if err := f.Charge(size); err != nil {
			return nil, err
		}
	}
	return s.totals[i*n : (i+1)*n], nil
}

// release gives back the memory and the temporary file of the groups.
func (s *groups) release(f *Frame) {
	s.forget(f)
	s.closeArea()
}

// forget empties the table.
func (s *groups) forget(f *Frame) {
	f.release(s.bytes)
	s.keys, s.totals, s.bytes = tupleSet{}, nil, 0
}

func (s *groups) len(g *grouping) int {
	if len(g.keys) == 0 {
		return 1
	}
	return s.keys.count
}

func (g *grouping) add(f *Frame, s *groups) (err error) {
	if s.present == nil {
		s.present = make([]value.Value, len(g.keys))
	}
	// A subquery in a key counts its own rows.
	weight := f.weight
	f.weight = 1
	for i := range g.keys {
		s.present[i], err = g.keys[i].from.Eval(f)
		if err != nil {
			return err
		}
	}
	f.weight = weight
	totals, err := s.find(f, g, s.present)
	for i := 0; err == nil && i < len(totals); i++ {
		err = g.aggregates[i].take(f, &totals[i], &s.bytes)
	}
	if err != nil {
		return err
	}
	return g.makeRoom(f, s)
}

func (g *grouping) merge(f *Frame, into, from *groups) error {
	if into.spilled() {
		return g.spill(f, from)
	}
	defer from.forget(f)
	n := len(g.aggregates)
	for i := 0; i < from.len(g) && (from.totals != nil || n == 0); i++ {
		totals, err := into.find(f, g, from.keys.at(i, len(g.keys)))
		for j := 0; err == nil && j < n; j++ {
			err = g.aggregates[j].merge(f, &totals[j], &from.totals[i*n+j], &into.bytes)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// emit sets the variables for group i.
func (g *grouping) emit(f *Frame, s *groups, i int) error {
	key := s.keys.at(i, len(g.keys))
	for j, v := range key {
		f.Set(g.keys[j].to, v)
	}
	if len(key) == 0 && s.totals == nil {
		s.totals = make([]accumulator, len(g.aggregates))
	}
	for j, a := range g.aggregates {
		v, err := a.result(&s.totals[i*len(g.aggregates)+j])
		if err != nil {
			return err
		}
		f.Set(a.variable, v)
	}
	return f.Tick(1)
}

func (c *Compiler) addGroup(p *Plan, g *grouping) {
	op, state := &operator{name: "Aggregate"}, c.newState()
	var reads []*Variable
	var texts []string
	onlyCounts := true
	for _, key := range g.keys {
		reads, onlyCounts = append(reads, key.from.reads...), onlyCounts && !key.from.volatile
	}
	for _, a := range g.aggregates {
		texts, onlyCounts = append(texts, a.text), onlyCounts && a.argument == nil && a.where == nil
	}
	op.detail = strings.Join(texts, ", ")
	if len(texts) == 0 {
		op.name, op.detail = "Distinct", strings.Join(g.texts, ", ")
	} else if len(g.keys) > 0 {
		op.detail += " by " + strings.Join(g.texts, ", ")
	}
	shortcuts := c.extremes(p, g)
	if onlyCounts {
		p.markCountOnly(reads)
	}
	if len(g.keys) > 0 || !onlyCounts {
		p.cost += p.rows * hashCost
	}
	p.rows = max(1, p.rows/10)
	if len(g.keys) == 0 {
		p.rows = 1
	}
	input, shares := c.gather(p, op), manyShares
	if len(g.keys) > 0 || slices.ContainsFunc(g.aggregates, func(a *aggregate) bool { return a.distinct }) {
		shares = fewShares
	}
	for i, s := range shortcuts {
		if i == 0 {
			s.explainIn(op)
		} else {
			op.inner = append(op.inner, s.Plan)
		}
	}
	op.linkBatches, op.totals = func(l *linker) { g.link(l, input) }, len(g.keys) == 0 && len(shortcuts) == 0
	add := func(f *Frame) error { return g.add(f, f.state[state].(*groups)) }
	op.link = func(next Step) Step {
		run := tryShortcuts(c, shortcuts, state, add, (*groups).release, gatherer(c, input, shares, state, add, g.merge))
		return func(f *Frame) error {
			s, err := run(f)
			if err != nil {
				return err
			}
			defer s.release(f)
			if s.spilled() {
				if err := g.spill(f, s); err != nil {
					return err
				}
				return g.emitSpilled(f, s.area, next)
			}
			for i := 0; err == nil && i < s.len(g); i++ {
				err = g.emit(f, s, i)
				if err == nil {
					err = next(f)
				}
			}
			return err
		}
	}
}
