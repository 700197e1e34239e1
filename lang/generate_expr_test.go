package lang_test

import (
	"math"
	"strings"

	"pgregory.net/rapid"

	"github.com/ramusdb/ramus/internal/ast"
	"github.com/ramusdb/ramus/lang"
)

// generator draws trees that some text parses to.
type generator struct {
	t *rapid.T
	// names is a small pool, so that one keyword turns up in many places.
	names []string
	depth int
}

var awkwardNames = append(strings.Fields(strings.ToLower(strings.Join(lang.Keywords(), " "))+" "+
	strings.Join(lang.Keywords(), " ")), "x", "_", "a b", "1st", "a`b", "größe", "h", "any", "--")

func newGenerator(t *rapid.T) *generator {
	g := &generator{t: t}
	// rapid favours small numbers, which the multiplier spreads over the list.
	for range 3 {
		g.names = append(g.names, awkwardNames[g.spread(len(awkwardNames))])
	}
	return g
}

func (g *generator) spread(n int) int {
	return int((rapid.Uint64().Draw(g.t, "choice") * 0x9E3779B97F4A7C15 >> 32) % uint64(n))
}

func (g *generator) flip() bool { return g.spread(2) == 1 }

func pick[T any](g *generator, choices ...T) T { return choices[g.spread(len(choices))] }

func maybe[T any](g *generator, draw func() T) T {
	var absent T
	if g.flip() {
		return draw()
	}
	return absent
}

func several[T any](g *generator, least int, draw func() T) []T {
	items := make([]T, least+g.spread(3))
	for i := range items {
		items[i] = draw()
	}
	return items
}

// deeper reports whether there is room for another level. If so, the caller
// calls the function that it returns when the level ends.
func (g *generator) deeper() (func(), bool) {
	if g.spread(4) < g.depth {
		return nil, false
	}
	g.depth++
	return func() { g.depth-- }, true
}

func (g *generator) word() string   { return pick(g, g.names...) }
func (g *generator) name() ast.Name { return ast.Name{Text: g.word()} }

func (g *generator) param() *ast.Param { return &ast.Param{Name: g.word(), Optional: g.flip()} }

func (g *generator) timestamp() *ast.Timestamp {
	const first, last = -62167219200e6, 253402300800e6 - 1
	return &ast.Timestamp{Micros: rapid.Int64Range(first, last).Draw(g.t, "micros")}
}

func (g *generator) leaf() ast.Expr {
	switch g.spread(20) {
	case 0:
		return &ast.Null{}
	case 1:
		return &ast.Bool{Value: g.flip()}
	case 2:
		return &ast.Int{Value: rapid.Int64().Draw(g.t, "int")}
	case 3:
		return &ast.Float{Value: rapid.Float64Range(-math.MaxFloat64, math.MaxFloat64).Draw(g.t, "float")}
	case 4:
		return &ast.String{Value: rapid.StringN(0, 4, -1).Draw(g.t, "string")}
	case 5:
		return g.timestamp()
	case 6:
		return &ast.Duration{Micros: rapid.Int64().Draw(g.t, "micros") * pick[int64](g, 1, 1e6, 36e8)}
	case 7:
		return g.param()
	case 8:
		return pick(g, &ast.ID{Name: g.word(), Quoted: g.flip()}, &ast.ID{Param: g.param()})
	}
	return &ast.Var{Name: g.word()}
}

var binaryOps = []ast.Op{
	ast.OpCoalesce, ast.OpOr, ast.OpAnd, ast.OpEq, ast.OpNe, ast.OpLt, ast.OpLe, ast.OpGt, ast.OpGe, ast.OpIn, ast.OpNotIn,
	ast.OpStartsWith, ast.OpEndsWith, ast.OpContains, ast.OpAdd, ast.OpSub, ast.OpConcat, ast.OpMul, ast.OpDiv, ast.OpMod,
}

func (g *generator) expr() ast.Expr {
	done, ok := g.deeper()
	if !ok {
		return g.leaf()
	}
	defer done()
	switch g.spread(20) {
	case 0:
		return &ast.List{Items: several(g, 0, g.expr)}
	case 1:
		return &ast.Map{Fields: g.fields()}
	case 2:
		return &ast.Attr{X: g.expr(), Name: g.name()}
	case 3:
		return &ast.Index{X: g.expr(), Index: g.expr()}
	case 4:
		return &ast.Unary{Op: pick(g, ast.OpNot, ast.OpSub), X: g.expr()}
	case 5:
		return &ast.IsNull{X: g.expr(), Not: g.flip()}
	case 6:
		return &ast.TypeTest{X: g.expr(), Type: g.name()}
	case 7:
		arms := several(g, 1, func() ast.Arm { return ast.Arm{When: g.expr(), Then: g.expr()} })
		return &ast.Case{Subject: maybe(g, g.expr), Arms: arms, Else: maybe(g, g.expr)}
	case 8, 9:
		return g.call()
	case 10:
		return &ast.Exists{Pattern: g.pattern()}
	case 11:
		return &ast.Count{Pattern: g.pattern()}
	case 12:
		return &ast.Subquery{Query: g.read()}
	case 13, 14, 15, 16:
		return &ast.Binary{Op: pick(g, binaryOps...), X: g.expr(), Y: g.expr()}
	}
	return g.leaf()
}

func (g *generator) call() ast.Expr {
	c := &ast.Call{Name: pick(g, g.word(), "COUNT", "collect"), Args: several(g, 0, g.expr)}
	if len(c.Args) > 0 {
		c.Distinct = g.flip()
	} else {
		c.Star = g.flip()
	}
	if c.Star || len(c.Args) > 0 {
		c.Where = maybe(g, g.expr)
	}
	if c.Name == "collect" {
		c.Limit = maybe(g, g.expr)
	}
	return c
}

func (g *generator) fields() []ast.Field {
	var fields []ast.Field
	seen := map[ast.Name]bool{}
	for _, name := range several(g, 0, g.name) {
		if !seen[name] {
			fields = append(fields, ast.Field{Name: name, Value: g.expr()})
		}
		seen[name] = true
	}
	return fields
}

func (g *generator) typ() *ast.Type {
	t := &ast.Type{Optional: g.flip()}
	if done, ok := g.deeper(); ok {
		defer done()
		switch g.spread(4) {
		case 0:
			t.Elem = g.typ()
			return t
		case 1:
			t.Union = several(g, 2, g.typ)
			return t
		}
	}
	t.Name, t.Edge = g.word(), g.spread(4) == 0
	return t
}

func (g *generator) hops() *ast.Depth {
	bound := func() ast.Expr { return pick[ast.Expr](g, &ast.Int{Value: 2}, g.param()) }
	return pick(g, &ast.Depth{Min: bound()}, &ast.Depth{Min: maybe(g, bound), Max: bound()})
}

func (g *generator) edgePattern() *ast.EdgePattern {
	return &ast.EdgePattern{Edge: g.name(), Targets: several(g, 1, g.expr), Var: maybe(g, g.name)}
}

func (g *generator) pattern() ast.Pattern {
	return ast.Pattern{Where: maybe(g, g.expr), Elements: several(g, 1, func() ast.Element {
		if g.flip() {
			return &ast.NodePattern{Var: g.name(), Type: g.typ()}
		}
		e := g.edgePattern()
		if g.flip() {
			e.Closure, e.Depth = pick(g, ast.OneOrMore, ast.ZeroOrMore), maybe(g, g.hops)
		}
		return e
	})}
}
