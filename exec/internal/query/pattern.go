package query

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/ramusdb/ramus/exec/internal/fn"
	"github.com/ramusdb/ramus/internal/ast"
	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/model/schema"
	"github.com/ramusdb/ramus/internal/model/value"
	"github.com/ramusdb/ramus/lang"
)

// maxPattern is the most variables, and the most edges, in one pattern.
const maxPattern = 64

// pattern is a pattern with its names resolved, ready to be planned.
type pattern struct {
	c *Compiler
	// variables lists those that the pattern has to find. Sets of them are
	// masks, with a bit for each.
	variables  []*Variable
	edges      []*edge
	conditions []*condition
	// givenTargets holds the hidden variables of the targets that are given as values.
	// Their entities need no check for existence, since matching the edge implies it.
	givenTargets map[*Variable]*Expr
	// values compiles the targets that are values, once all variables are declared.
	values []func()
}

type edge struct {
	def     *schema.Def
	closure ast.Closure
	// targets has nil for each wildcard.
	targets  []*Variable
	variable *Variable
	depth    *depth
	test     *hopTest
	text     string

	// The rest is for a step of a Cypher path, which has no def of its own.
	stepped bool
	// ways has an edge for each type and direction that one hop can take. A step of any length has a trail instead.
	ways  []*edge
	trail *trail
	// reversed is set on the second way of one type, which leaves out loops so that they match once.
	reversed bool
	// clause, unless it is 0, is shared by the steps that cannot match the same edge. Once
	// a step has been followed, held has what it matched, if anything needs that.
	clause   int
	followed bool
	held     *Variable
}

// condition is one of the terms that AND joins in a WHERE.
type condition struct {
	*Expr
	needs uint64
	text  string
	// plans holds those inside the condition, for EXPLAIN.
	plans []*Plan
	// choices is set for an OR, and notNull for a test that an attribute has a value.
	choices []choice
	notNull *Expr
	// label is set if the condition only tests the labels of the variable labelled.
	label    *labelTest
	labelled *Variable
}

// Match adds to p the operators that find a pattern, and declares its variables.
func (c *Compiler) Match(p *Plan, node *ast.Pattern) {
	if c.Cypher {
		c.matchPaths(p, node)
		return
	}
	c.patterns++
	var observed func(variables, outside []*Variable, plain []ast.Expr)
	reads, slots := len(c.reads), c.program.slots
	if c.Observe.Pattern != nil {
		observed = c.Observe.Pattern(node)
	}
	pat, outer := &pattern{c: c, givenTargets: map[*Variable]*Expr{}}, len(c.scope)
	// Declarations come first, so that the order of the elements cannot matter.
	for _, element := range node.Elements {
		if n, ok := element.(*ast.NodePattern); ok {
			pat.node(n.Var, n.Type)
		}
	}
	var deferred []func()
	for _, element := range node.Elements {
		if e, ok := element.(*ast.EdgePattern); ok {
			deferred = append(deferred, pat.addEdge(e))
		}
	}
	for _, addTargets := range deferred {
		addTargets()
	}
	slices.SortStableFunc(c.scope[outer:], func(a, b *Variable) int { return comparePlaces(a.named, b.named) })
	for _, addValues := range pat.values {
		addValues()
	}
	var plain []ast.Expr
	for _, term := range conjuncts(nil, node.Where) {
		if cond := pat.requireTerm(term); !cond.costly {
			plain = append(plain, term)
		}
	}
	if observed != nil {
		outside := slices.DeleteFunc(slices.Clone(c.reads[reads:]), func(v *Variable) bool { return v.slot >= slots })
		observed(pat.variables, outside, plain)
	}
	if len(pat.variables) > maxPattern || len(pat.edges) > maxPattern {
		c.Fail(node.Elements[0].Place(), fault.LimitExceeded, "a pattern may have %d variables and as many edges; split it into several MATCH clauses", maxPattern)
	}
	if !c.Failed() {
		pat.addTo(p)
	}
}

// addTo plans the pattern, and records it as p's opening if it comes first.
func (pat *pattern) addTo(p *Plan) {
	opens := len(p.operators) == 0
	pat.plan(p)
	if opens {
		p.opening = &opening{pat, len(p.operators)}
	}
}

// requireTerm compiles a term of a WHERE, and adds it to the conditions.
func (pat *pattern) requireTerm(term ast.Expr) *condition {
	c := pat.c
	cond := pat.require(c.Condition(term), lang.Print(term))
	cond.choices, cond.notNull = c.choicesOf(term, cond.Expr), c.notNullOf(term, cond.Expr)
	return cond
}

func comparePlaces(a, b fault.Pos) int { return cmp.Or(a.Line-b.Line, a.Column-b.Column) }

func conjuncts(terms []ast.Expr, e ast.Expr) []ast.Expr {
	if b, ok := e.(*ast.Binary); ok && b.Op == ast.OpAnd {
		return conjuncts(conjuncts(terms, b.X), b.Y)
	}
	if e == nil {
		return terms
	}
	return append(terms, e)
}

func (pat *pattern) bit(v *Variable) uint64 {
	if i := slices.Index(pat.variables, v); i >= 0 && v != nil {
		return 1 << i
	}
	return 0
}

func (pat *pattern) mask(variables []*Variable) (set uint64) {
	for _, v := range variables {
		set |= pat.bit(v)
	}
	return set
}

func (pat *pattern) require(e *Expr, text string) *condition {
	c := pat.c
	pat.conditions = append(pat.conditions, &condition{Expr: e, text: text, plans: c.subplans})
	c.subplans = nil
	return pat.conditions[len(pat.conditions)-1]
}

// declare makes name a variable of the pattern, or narrows its type. It returns
// the variable, which may be from outside the pattern.
func (pat *pattern) declare(name ast.Name, t schema.Type) *Variable {
	c := pat.c
	v := c.Lookup(name.Text)
	if v == nil || name.Text == "_" && !c.Cypher {
		v = c.Temporary(t)
		if name.Text != "_" {
			v.Name, v.named, c.scope = name.Text, name.Pos, append(c.scope, v)
		}
		pat.variables = append(pat.variables, v)
		return v
	}
	both := v.Type.Intersect(t)
	if c.Schema.Open && both.Kinds&^nullKind == 0 && v.Type.Has(value.Entity) && t.Has(value.Entity) {
		// In an open store, labels that no node has together just match nothing.
		both = schema.EntityOf(nil)
	}
	switch {
	case both.Kinds&^nullKind == 0:
		c.Fail(name.Pos, fault.TypeMismatch, "%s is %s, and %s is needed here", name.Text, v.Type, t)
	case pat.bit(v) != 0:
		v.Type = both
		if comparePlaces(name.Pos, v.named) < 0 {
			v.named = name.Pos
		}
	case !t.Covers(v.Type):
		pat.require(isOfType(c.Read(v), t), name.Text+": "+t.String())
	default:
		c.Read(v)
	}
	return v
}

// addEdge declares an edge's own variable, and returns the function that
// resolves its targets.
func (pat *pattern) addEdge(n *ast.EdgePattern) func() {
	c := pat.c
	d := c.EdgeDef(&n.Edge, len(n.Targets))
	e := &edge{def: d, closure: n.Closure, targets: make([]*Variable, len(n.Targets)), depth: c.depth(n.Depth)}
	switch {
	case d == nil:
	case n.Closure != ast.OneHop && !d.Binary():
		c.Fail(n.Edge.Pos, fault.TypeMismatch, "%s%s needs an edge between two nodes or edges", d.Name, n.Closure)
	case n.Where != nil:
		pat.values = append(pat.values, func() { e.test = pat.hopTest(n, d) })
	case n.Closure != ast.OneHop && n.Var.Text != "":
		c.Fail(n.Var.Pos, fault.InvalidInput, "%s%s stands for many edges, so AS only names each for a condition, as in AS hop [WHERE …]; use WALK to get a path", d.Name, n.Closure)
	case n.Closure == ast.OneHop && n.Depth != nil:
		c.Fail(n.Edge.Pos, fault.InvalidInput, "a depth needs %s+ or %[1]s*", d.Name)
	}
	if n.Var.Text != "" && n.Where == nil {
		t := schema.Dynamic
		if d != nil {
			t = schema.EntityOf(d.Family)
		}
		e.variable = pat.declare(n.Var, t)
	}
	e.text, pat.edges = describeEdge(n), append(pat.edges, e)
	return func() {
		for i, target := range n.Targets {
			t := schema.Dynamic
			if d != nil {
				t = d.Positions[i].Type
			}
			// With no hop at all, each end is the other.
			if d != nil && n.Closure == ast.ZeroOrMore && d.Binary() {
				t = t.Union(d.Positions[1-i].Type)
			}
			e.targets[i] = pat.target(e, target, t)
		}
	}
}

// EdgeDef is Def for an edge type that is given some targets. It also returns nil
// if their number is wrong.
func (c *Compiler) EdgeDef(name *ast.Name, targets int) *schema.Def {
	d := c.Def(name, ast.KindEdge)
	if d != nil && targets != len(d.Positions) {
		c.Fail(name.Pos, fault.TypeMismatch, "%s has %s, got %d", Signature(d), fault.Count(len(d.Positions), "position"), targets)
		return nil
	}
	return d
}

// Signature returns an edge type as it is declared, without its modifiers.
func Signature(d *schema.Def) string {
	text := d.Name + "("
	for i, p := range d.Decl().(*ast.EdgeDecl).Positions {
		if i > 0 {
			text += ", "
		}
		text += p.Name.Text + ": " + lang.Print(p.Type)
	}
	return text + ")"
}

func describeEdge(n *ast.EdgePattern) string {
	return lang.QuoteName(n.Edge.Text) + string(n.Closure) + lang.Print(&ast.Call{Name: "f", Args: n.Targets})[1:]
}

// target returns the variable for a target of type t, or nil for a wildcard.
func (pat *pattern) target(e *edge, node ast.Expr, t schema.Type) *Variable {
	c := pat.c
	if name, ok := node.(*ast.Var); ok {
		v := c.Lookup(name.Name)
		switch {
		case name.Name == "_" && e.closure == ast.OneHop:
			return nil
		case v == nil && c.binding(name.Name) == nil, pat.bit(v) != 0, v != nil && v.Type.Is(value.Entity):
			return pat.declare(ast.Name{At: name.At, Text: name.Name}, t)
		case v == nil && !c.BindingsMeant:
			c.program.Warnings = append(c.program.Warnings, fmt.Sprintf(
				"%s in %s is the entity that was bound earlier, not a new variable; write #%[1]s to say so, or use another name", name.Name, e.text))
		}
	}
	// Any other target is a value, which a hidden variable must equal.
	hidden := c.Temporary(t)
	pat.variables = append(pat.variables, hidden)
	pat.values = append(pat.values, func() {
		var given *Expr
		if t.Has(value.Entity) {
			given = c.Entity(node)
		} else {
			given = adapted(c.Expr(node, comparableWith(t)), t)
		}
		if !related(t, given.Type) || !c.Schema.Open && t.Is(value.Entity) && given.Type.Is(value.Entity) && !t.Intersect(given.Type).Has(value.Entity) {
			c.Fail(node.Place(), fault.TypeMismatch, "%s is %s, and %s is needed here", lang.Print(node), given.Type, t)
		}
		subject := c.Read(hidden)
		equal := both(boolType, node.Place(), subject, given, func(_ *Frame, a, b value.Value) (value.Value, error) {
			holds, err := fn.Compare(ast.OpEq, a, b)
			return value.NewBool(holds), err
		})
		equal.reads = append(slices.Clone(given.reads), hidden)
		equal.addTest(subject, ast.OpEq, given)
		pat.require(equal, lang.Print(node))
		if e.closure != ast.ZeroOrMore {
			pat.givenTargets[hidden] = given
		}
	})
	return hidden
}
