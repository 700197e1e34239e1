package query

import (
	"slices"

	"github.com/ramusdb/ramus/internal/ast"
	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/model/schema"
	"github.com/ramusdb/ramus/internal/model/value"
	"github.com/ramusdb/ramus/storage"
)

// access is a way to find a variable without following an edge.
type access struct {
	variable *Variable
	// given is set if the variable equals a value, or is in a list.
	given *test
	// sources lists the trees to read otherwise.
	sources []source
	// choices has instead an access for each choice of an OR, which is then the only condition in uses.
	choices []*access
	// join, for a full scan, is an equality with earlier variables that a hash
	// table can answer when the scan is repeated.
	join *test
	// joins lists all such equalities on attributes that are stored. Batches hash them together.
	joins []test
	// uses lists the conditions whose effect is in the move's estimate.
	uses []*condition
}

// source is a tree, and the part of it to read.
type source struct {
	tree int
	// def is the type in the tree, or nil if it is index's.
	def   *schema.Def
	index *schema.Index
	keys  keyRanges
	// label is set, with neither of those, if the tree is that label's index.
	label *schema.Attr
}

// usableTest is a test that can be evaluated before its variable is known.
type usableTest struct {
	test
	from *condition
}

func (pat *pattern) testsOf(v *Variable, bound uint64) (tests []usableTest) {
	for _, cond := range pat.conditions {
		for _, t := range cond.tests {
			if t.variable == v && pat.mask(t.with.reads)&^bound == 0 && !cond.volatile {
				tests = append(tests, usableTest{t, cond})
			}
		}
	}
	return tests
}

// isUnique reports whether no two entities of one of v's types share an attribute's value.
func isUnique(v *Variable, attr string) bool {
	return !slices.ContainsFunc(v.Type.Defs, func(d *schema.Def) bool {
		isKey := len(d.Key) == 1 && d.Key[0].Name == attr
		return !isKey && !slices.ContainsFunc(d.Indexes, func(use schema.IndexUse) bool {
			return use.Unique && len(use.Attrs) == 1 && use.Attrs[0].Name == attr
		})
	})
}

// byTests returns the best single way to find v that some tests allow. Its access is nil if there is none.
func (pat *pattern) byTests(v *Variable, tests []usableTest) move {
	bit := pat.bit(v)
	for _, op := range []ast.Op{ast.OpEq, ast.OpIn} {
		for _, t := range tests {
			if t.attr == "" && t.op == op {
				m := move{access: &access{variable: v, given: &t.test, uses: []*condition{t.from}}, binds: bit, fetched: bit}
				m.fanOut = pat.c.listLength(t.test)
				if pat.givenTargets[v] == nil {
					m.cost = m.fanOut * seekCost
				}
				return m
			}
		}
	}
	if !v.Type.Is(value.Entity) {
		return move{}
	}
	best := pat.byKey(v, tests)
	for _, index := range pat.c.Schema.Indexes {
		if !pat.serves(index, v) {
			continue
		}
		if m, ok := pat.byIndex(v, index, tests); ok && m.cheaperThan(best) {
			best = m
		}
	}
	return best
}

func (m move) cheaperThan(other move) bool {
	return m.cost+m.fanOut*rowCost < other.cost+other.fanOut*rowCost
}

// find returns the best way to find v, given a partial plan.
func (pat *pattern) find(v *Variable, from *partial, repeated bool) (move, bool) {
	tests := pat.testsOf(v, from.bound)
	best := pat.byTests(v, tests)
	if best.access == nil || best.access.given != nil {
		return best, best.access != nil
	}
	for _, cond := range pat.conditions {
		if m, ok := pat.byChoices(v, cond, from.bound, tests); ok && m.cheaperThan(best) {
			best = m
		}
	}
	best.binds = pat.bit(v)
	if best.access.isExact() || from.rows <= 1 && !repeated {
		return best, true
	}
	total := func(m move) float64 { return m.setUp + from.rows*(m.cost+m.fanOut*rowCost) }
	if join, ok := pat.byJoin(v, tests); ok && (len(best.access.uses) == 0 || total(join) < total(best)) {
		return join, true
	}
	return best, true
}

// isExact reports whether an access looks values up, and does not just read a range.
func (a *access) isExact() bool {
	return a.choices != nil || slices.ContainsFunc(a.sources, func(s source) bool { return len(s.keys.equal) > 0 })
}

// byJoin finds v in a hash table, if some test makes an attribute of it equal to a value from earlier variables.
func (pat *pattern) byJoin(v *Variable, tests []usableTest) (move, bool) {
	m := pat.byKey(v, nil)
	a := m.access
	for _, t := range tests {
		if t.op != ast.OpEq || t.attr == "" || len(t.with.reads) == 0 {
			continue
		}
		_, scalar := attributeType(v.Type.Defs, t.attr).Scalar()
		if isStored(v.Type.Defs, t.attr) && (a.join == nil || scalar && !t.with.costly && a.joins != nil) {
			a.joins = append(a.joins, t.test)
		}
		if a.join == nil {
			a.join, a.uses = &t.test, []*condition{t.from}
			m.binds, m.setUp, m.fanOut, m.cost = pat.bit(v), m.fanOut*hashCost, m.fanOut*t.from.selectivity(pat), hashCost
		}
	}
	return m, a.join != nil
}

// listLength guesses how many values a test of equality or membership allows.
func (c *Compiler) listLength(t test) float64 {
	if t.op != ast.OpIn {
		return 1
	}
	if list, ok := c.Peek(t.with); ok {
		return float64(max(1, len(list.Items())))
	}
	return 10
}

// byKey reads each of v's types from its own tree, as narrowly as its key allows.
func (pat *pattern) byKey(v *Variable, tests []usableTest) move {
	m := move{access: &access{variable: v}, fetched: pat.bit(v)}
	for _, d := range v.Type.Defs {
		if d.Abstract {
			continue
		}
		s := source{tree: d.Trees[0], def: d}
		s.keys, m.access.uses = narrow(d.Key, tests, m.access.uses)
		s.keys.prefix = value.StartRef(nil, d.ID)
		probes, rows := pat.estimate(s, len(d.Key) > 0 && len(s.keys.equal) == len(d.Key))
		if byLabel, labelled, ok := pat.byLabel(v, d); ok && s.keys.whole() {
			s, probes, rows = byLabel, labelled, labelled
		}
		m.fanOut, m.cost = m.fanOut+rows, m.cost+probes*seekCost+rows*columnCost
		m.access.sources = append(m.access.sources, s)
	}
	return m
}

func (pat *pattern) byIndex(v *Variable, index *schema.Index, tests []usableTest) (move, bool) {
	s := source{tree: index.Tree, index: index}
	m := move{access: &access{variable: v}}
	s.keys, m.access.uses = narrow(index.Attrs, tests, nil)
	if len(m.access.uses) == 0 {
		return m, false
	}
	s.keys.indexed, m.fetched = true, pat.bit(v)
	probes, rows := pat.estimate(s, index.Unique && len(s.keys.equal) == len(index.Attrs))
	m.fanOut, m.cost, m.access.sources = rows, (probes+rows)*seekCost, []source{s}
	return m, true
}

// estimate returns the ranges and the rows that reading a source takes. Where
// the bounds are known already, the tree counts the rows exactly.
func (pat *pattern) estimate(s source, unique bool) (probes, rows float64) {
	c := pat.c
	probes = 1
	for _, t := range s.keys.equal {
		probes *= c.listLength(t)
	}
	if unique {
		return probes, probes
	}
	size := c.size(s.tree)
	if s.keys.whole() {
		return 1, size
	}
	if counted, ok := c.countRows(s); ok {
		return probes, max(counted, 1)
	}
	rows = size
	if len(s.keys.equal) > 0 {
		rows = min(size, probes*max(2, size/1000))
	}
	return probes, rows / float64(int(1)<<len(s.keys.bounds))
}

func (c *Compiler) countRows(s source) (rows float64, ok bool) {
	tests := slices.Concat(s.keys.equal, s.keys.bounds)
	if slices.ContainsFunc(tests, func(t test) bool { return len(t.with.reads) > 0 || t.with.costly || c.listLength(t) > 16 }) {
		return 0, false
	}
	f, ok := c.trialFrame()
	if !ok {
		return 0, false
	}
	var buffer []byte
	err := s.keys.each(f, &buffer, func(r storage.Range) error {
		n, err := c.graph().Tree(s.tree).Count(c.context(), r)
		c.Report(fault.Pos{}, err)
		rows += float64(n)
		return err
	})
	return rows, err == nil
}
