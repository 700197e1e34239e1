package query

import (
	"errors"
	"slices"
	"strings"

	"github.com/ramusdb/ramus/internal/ast"
	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/model/graph"
	"github.com/ramusdb/ramus/internal/model/schema"
	"github.com/ramusdb/ramus/internal/model/search"
	"github.com/ramusdb/ramus/internal/model/value"
	"github.com/ramusdb/ramus/lang"
	"github.com/ramusdb/ramus/storage"
)

const (
	defaultTop = 10
	maxTop     = 1_000_000
	// fusionDepth is the least that is taken from each ranking before they are fused.
	fusionDepth = 100
	// largeScan is the number of rows from which a search with no index warns.
	largeScan = 10_000
)

// ranker is the TEXT or the NEAR of a search.
type ranker struct {
	// detail says, for EXPLAIN, what is read.
	detail string
	// rank returns the best top entities that pass filter, best first. It records what it reads.
	rank func(f *Frame, top int, filter search.Filter) ([]search.Hit, error)
}

// searched is what a SEARCH looks in.
type searched struct {
	*ast.Search
	// defs holds the types that can have rows.
	defs []*schema.Def
	// indexes and attrs hold what USING names. A ranker takes those of its own
	// kind, and if there are none chooses for itself.
	indexes []*schema.Index
	attrs   []string
	// label, if not nil, is what a node of one of defs must also pass. The filter includes it.
	label *labelTest
}

func (c *Compiler) search(p *Plan, n *ast.Search) {
	c.patterns++
	t, label := c.searchedType(n)
	s := c.searched(n, t)
	s.label = label
	var rankers []ranker
	if n.Text != nil {
		rankers = append(rankers, c.textRanker(s))
	}
	if n.Near != nil {
		rankers = append(rankers, c.nearRanker(s))
	}
	top := c.top(n.Top)
	before, after := splitAtScore(n.Where)
	filter := c.searchFilter(s, t, before)
	found, score := c.Declare(n.Var.Text, t), c.Declare("score", schema.Of(value.Float))
	details := []string{n.Var.Text + ": " + lang.Print(n.Type)}
	for _, r := range rankers {
		details = append(details, r.detail)
	}
	p.cost += p.rows * 1000 * seekCost
	p.rows *= defaultTop
	c.add(p, &operator{name: "Search", detail: strings.Join(details, ", "), link: func(next Step) Step {
		return func(f *Frame) error {
			size, err := top.Eval(f)
			if err != nil || size.Int() == 0 {
				return err
			}
			hits, err := rankAll(f, rankers, int(size.Int()), filter.on(f))
			for i := 0; err == nil && i < len(hits); i++ {
				f.Set(found, value.NewEntity(hits[i].Ref))
				f.Set(score, value.NewFloat(hits[i].Score))
				err = f.pass(next)
			}
			return err
		}
	}})
	if after != nil {
		c.Where(p, after)
	}
}

func rankAll(f *Frame, rankers []ranker, top int, filter search.Filter) ([]search.Hit, error) {
	if len(rankers) == 1 {
		return rankers[0].rank(f, top, filter)
	}
	rankings := make([][]search.Hit, len(rankers))
	for i, r := range rankers {
		hits, err := r.rank(f, max(top, fusionDepth), filter)
		if err != nil {
			return nil, err
		}
		rankings[i] = hits
	}
	return search.Fuse(top, rankings...), nil
}

func (c *Compiler) searchedType(n *ast.Search) (schema.Type, *labelTest) {
	if c.Lookup(n.Var.Text) != nil || n.Var.Text == "score" {
		c.Fail(n.Var.Pos, fault.AlreadyExists, "SEARCH binds a new variable, and the name %s is taken", n.Var.Text)
	}
	t, label, err := c.labelType(n.Type)
	if err == nil && !t.Is(value.Entity) {
		err = fault.New(fault.TypeMismatch, "SEARCH finds nodes and edges, not %s", t)
	}
	if err != nil {
		c.Report(n.Type.Pos, err)
		return schema.Dynamic, nil
	}
	t.Kinds &^= nullKind
	return t, label
}

// searched resolves the types and the USING of a search.
func (c *Compiler) searched(n *ast.Search, t schema.Type) *searched {
	s := &searched{Search: n, defs: slices.DeleteFunc(slices.Clone(t.Defs), func(d *schema.Def) bool { return d.Abstract || d.IsAbsent })}
	for i, name := range n.Using {
		var names []string
		for _, d := range s.defs {
			names = append(names, search.TextAttrs(d, nil)...)
		}
		known := len(s.indexes)
		for _, index := range c.Schema.SearchIndexes {
			if !slices.ContainsFunc(t.Defs, func(d *schema.Def) bool { return slices.Contains(index.Types, d) }) {
				continue
			}
			names = append(names, index.Name)
			if index.Name == name.Text {
				s.indexes = append(s.indexes, index)
			}
		}
		switch {
		case len(s.indexes) > known, c.Failed():
		case attributeType(t.Defs, name.Text).Kinds != 0:
			s.attrs = append(s.attrs, name.Text)
			if c.Observe.Attr != nil {
				c.Observe.Attr(&n.Using[i].Text, t.Defs, nil)
			}
		default:
			c.Fail(name.Pos, fault.UnknownName, "%s has no search index or attribute %q%s", lang.Print(n.Type), name.Text, fault.Suggest(name.Text, names))
		}
	}
	return s
}

// warnOfScan warns that a search will read every row of some types, if they have many.
func (c *Compiler) warnOfScan(defs []*schema.Def, kind ast.IndexKind, attrs func(*schema.Def) []string) {
	for _, d := range defs {
		if c.size(d.Trees[0]) < largeScan {
			continue
		}
		decl := &ast.IndexDecl{Kind: kind, Type: ast.Name{Text: d.Name}}
		for _, name := range attrs(d) {
			decl.Columns = append(decl.Columns, ast.IndexColumn{Attr: ast.Name{Text: name}})
		}
		c.program.Warnings = append(c.program.Warnings, "the search reads every "+d.Name+"; to make it quick, run "+lang.Print(decl))
	}
}

func (c *Compiler) top(node ast.Expr) *Expr {
	if node == nil {
		return constant(value.NewInt(defaultTop))
	}
	return c.Typed(node, intType, "TOP").then(intType, node.Place(), func(_ *Frame, v value.Value) (value.Value, error) {
		switch {
		case v.IsNull():
			return value.NewInt(defaultTop), nil
		case v.Int() < 0 || v.Int() > maxTop:
			return v, fault.New(fault.InvalidInput, "TOP is from 0 to %d, got %s", maxTop, v)
		}
		return v, nil
	})
}

// splitAtScore parts a search's WHERE into the conditions that apply before the
// ranking, and those that read its score and so can only apply after.
func splitAtScore(where ast.Expr) (before, after ast.Expr) {
	for _, term := range conjuncts(nil, where) {
		readsScore := false
		ast.Visit(term, func(n ast.Node) bool {
			if v, ok := n.(*ast.Var); ok && v.Name == "score" {
				readsScore = true
			}
			_, hasOwnScore := n.(*ast.Subquery)
			return !hasOwnScore
		})
		if readsScore {
			after = And(after, term)
		} else {
			before = And(before, term)
		}
	}
	return before, after
}

// searchFilter is a search's WHERE, compiled both as a test and as a pattern.
type searchFilter struct {
	tested, matched *Variable
	tests           []*Expr
	matches         Rows
	cost            float64
}

func (c *Compiler) searchFilter(n *searched, t schema.Type, where ast.Expr) *searchFilter {
	if where == nil && n.label == nil {
		return nil
	}
	// The conditions are compiled twice, so searches within them multiply.
	copies := c.copies
	defer func() { c.copies = copies }()
	c.copies = 2 * max(1, copies)
	if c.copies > maxCopies {
		c.Fail(n.Pos, fault.LimitExceeded, "too many searches are within each other's WHERE")
		return nil
	}
	s, scope := &searchFilter{}, c.Scope()
	s.tested = c.Declare(n.Var.Text, t)
	if n.label != nil {
		s.tests = append(s.tests, c.hasLabel(c.Read(s.tested), n.label))
	}
	if where != nil {
		s.tests = append(s.tests, c.Condition(where))
	}
	c.SetScope(scope)
	if c.Failed() {
		return nil
	}
	plan := c.nested("Where", func(p *Plan) {
		p.repeated = false
		c.Match(p, &ast.Pattern{Elements: []ast.Element{&ast.NodePattern{At: n.At, Var: n.Var, Type: n.Type}}, Where: where})
		s.matched = c.Read(c.Lookup(n.Var.Text)).variable
	})
	s.matches, s.cost = c.Finish(plan), plan.cost
	return s
}

// on returns the filter as it applies to a frame's current row.
func (s *searchFilter) on(f *Frame) search.Filter {
	if s == nil {
		return nil
	}
	return boundFilter{s, f}
}

type boundFilter struct {
	*searchFilter
	frame *Frame
}

func (b boundFilter) Admits(ref value.Ref) (bool, error) {
	b.frame.Set(b.tested, value.NewEntity(ref))
	for _, test := range b.tests {
		if v, err := test.Eval(b.frame); err != nil || !v.True() {
			return false, err
		}
	}
	return true, nil
}

func (b boundFilter) Each(visit func(value.Ref, storage.Row) error) error {
	err := b.matches.Each(b.frame, func(f *Frame) error { return visit(f.Get(b.matched).Ref(), f.rows[b.matched.slot]) })
	if errors.Is(err, graph.ErrStop) {
		return nil
	}
	return err
}

func (b boundFilter) Cost() float64 { return b.cost }
