package exec_test

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/ramusdb/ramus"
	"github.com/ramusdb/ramus/internal/model/govalue"
)

// The generator makes each piece of a query twice: as text, and as a function
// that evaluates it on the model in the most obvious way.
type generator struct {
	*model
	scope  []variable
	named  int
	params ramus.Params
	// stored is set for a declaration, which can have no parameters.
	stored bool
	// projecting is set once no later clause can narrow a variable's type.
	projecting bool
	// steps counts the evaluator's work, which it gives up at mostSteps.
	steps int
}

const mostSteps = 150_000

// variable is an entity of some kinds, or with none a number.
type variable struct {
	name  string
	kinds kinds
}

// row is a list of variables and their values, the latest first.
type row struct {
	name  string
	value any
	rest  *row
}

func (r *row) get(name string) (any, bool) {
	for ; r != nil; r = r.rest {
		if r.name == name {
			return r.value, true
		}
	}
	return nil, false
}

type expr struct {
	text string
	eval func(*row) any
}

func (v variable) read() expr {
	return expr{v.name, func(r *row) any { x, _ := r.get(v.name); return x }}
}

func (v variable) attr(name string) expr {
	return unary("%s."+name, v.read(), func(x any) any { return x.(*entity).attrs[name] })
}

// unary applies f to a value that is not null.
func unary(format string, x expr, f func(any) any) expr {
	return expr{fmt.Sprintf(format, x.text), func(r *row) any {
		if v := x.eval(r); v != nil {
			return f(v)
		}
		return nil
	}}
}

func binary(x expr, op string, y expr, f func(a, b any) any) expr {
	return expr{"(" + x.text + " " + op + " " + y.text + ")", func(r *row) any { return f(x.eval(r), y.eval(r)) }}
}

func not(x expr) expr {
	return expr{"(NOT " + x.text + ")", func(r *row) any { return x.eval(r) != true }}
}

func (g *generator) constant(v any) expr {
	text := string(govalue.AppendJSON(nil, v))
	if !g.stored && v != nil && g.oneIn(4) {
		name := fmt.Sprint("p", len(g.params))
		text, g.params[name] = "$"+name, v
	}
	return expr{text, func(*row) any { return v }}
}

// variable returns one in scope that can be of some kinds, or with none a number.
func (g *generator) variable(of kinds) (variable, bool) {
	fits := slices.DeleteFunc(slices.Clone(g.scope), func(v variable) bool { return v.kinds&of == 0 && v.kinds != of })
	if len(fits) == 0 {
		return variable{}, false
	}
	return fits[max(g.IntN(len(fits)), g.IntN(len(fits)))], true
}

func (g *generator) attr(names ...string) expr {
	v, ok := g.variable(^kinds(0))
	name := pick(g.Rand, names...)
	if name == "x" && (v.kinds&(kindA|kindC) == 0 || v.kinds&kindB != 0 && !g.projecting) {
		name = "i"
	}
	if !ok {
		return g.constant(g.value(names[0]))
	}
	return v.attr(name)
}

// asFloat is exact for the model's numbers.
func asFloat(v any) any {
	if n, ok := v.(int64); ok {
		return float64(n)
	}
	return v
}

// order compares two values of one type. Null is the greatest.
func order(a, b any) int {
	rank := map[any]int{nil: 2, true: 1}
	switch x := asFloat(a).(type) {
	case float64:
		if b != nil {
			return cmp.Compare(x, asFloat(b).(float64))
		}
	case string:
		if b != nil {
			return strings.Compare(x, b.(string))
		}
	}
	return rank[a] - rank[b]
}

func (g *generator) number(depth int) expr {
	switch choice := g.IntN(12); {
	case choice == 0:
		return g.constant(g.value(pick(g.Rand, "i", "f")))
	case choice < 3:
		if v, ok := g.variable(0); ok {
			return v.read()
		}
	case depth == 0:
	case choice == 3:
		sign := pick(g.Rand, 1.0, -1.0)
		return binary(g.number(depth-1), map[float64]string{1: "+", -1: "-"}[sign], g.number(depth-1), func(a, b any) any {
			if a == nil || b == nil {
				return nil
			}
			return asFloat(a).(float64) + sign*asFloat(b).(float64)
		})
	case choice == 4:
		return binary(g.number(depth-1), "??", g.number(depth-1), func(a, b any) any { return cmp.Or(a, b) })
	case choice == 5:
		return unary("length(%s)", g.attr("s"), func(x any) any { return int64(utf8.RuneCountInString(x.(string))) })
	case choice == 6:
		return g.nested("COUNT", depth-1, func(n int) any { return int64(n) })
	}
	return g.attr("i", "i", "f", "n", "g", "x")
}

// nested returns EXISTS or COUNT of a new pattern.
func (g *generator) nested(function string, depth int, result func(matches int) any) expr {
	scope, projecting := slices.Clone(g.scope), g.projecting
	g.projecting = false
	p := g.pattern(1+g.IntN(2), depth)
	g.scope, g.projecting = scope, projecting
	return expr{function + "(" + p.text + ")", func(r *row) any { return result(len(p.rows([]*row{r}))) }}
}

func (g *generator) compare(x, y expr) expr {
	op := pick(g.Rand, "=", "=", "=", "!=", "<", "<=", ">", ">=")
	if g.oneIn(4) {
		x, y = y, x
	}
	return binary(x, op, y, func(a, b any) any {
		o, present := order(a, b), a != nil && b != nil
		return map[string]bool{"=": o == 0, "!=": o != 0, "<": present && o < 0, "<=": present && o <= 0, ">": present && o > 0, ">=": present && o >= 0}[op]
	})
}

// sample returns a value that an attribute is likely to have.
func (g *generator) sample(attr string) any {
	if len(g.entities) == 0 || g.oneIn(8) {
		return g.value(map[string]string{"i": "f", "f": "i", "n": "f", "g": "f", "s": "s", "tag": "s", "u": "u"}[attr])
	}
	return pick(g.Rand, g.entities...).attrs[attr]
}

func (g *generator) condition(depth int) expr {
	name := pick(g.Rand, "i", "f", "s", "n", "g", "tag")
	switch choice := g.IntN(16); {
	case choice == 0:
		x, list := g.attr(name), []any{g.sample(name), g.sample(name), g.sample(name)}
		for len(list) < 12 && g.oneIn(2) {
			list = append(list, g.sample(name), g.sample(name), g.sample(name))
		}
		op := pick(g.Rand, "IN", "IN", "NOT IN")
		return binary(x, op, g.constant(list), func(a, _ any) any {
			return slices.ContainsFunc(list, func(item any) bool { return order(a, item) == 0 }) == (op == "IN")
		})
	case choice == 1:
		tests := map[string]func(s, part string) bool{"STARTS WITH": strings.HasPrefix, "ENDS WITH": strings.HasSuffix, "CONTAINS": strings.Contains}
		op := pick(g.Rand, "STARTS WITH", "STARTS WITH", "ENDS WITH", "CONTAINS")
		return binary(g.attr("s", "tag"), op, g.constant(pick(g.Rand, "k1", pick(g.Rand, texts...))), func(a, b any) any {
			return a != nil && tests[op](a.(string), b.(string))
		})
	case choice == 2:
		return binary(g.attr(mutable...), "IS", expr{"NULL", func(*row) any { return nil }}, func(a, _ any) any { return a == nil })
	case choice == 3 && len(g.scope) > 0 && g.scope[0].kinds != 0:
		return binary(g.attr("u"), "=", pick(g.Rand, g.attr("u", "i", "s"), g.constant(g.value("u"))), func(a, b any) any { return a == b })
	case choice == 4:
		return pick(g.Rand, g.attr("b"), g.compare(g.attr("b"), g.constant(g.oneIn(2))))
	case choice == 5:
		if v, ok := g.variable(anyNode); ok {
			return g.identity(v)
		}
	case choice == 6:
		return g.compare(g.attr("s"), g.attr("s"))
	case choice < 9:
		return g.compare(g.number(depth), g.number(0))
	case depth == 0:
	case choice == 9:
		op := pick(g.Rand, "AND", "OR", "OR")
		return binary(g.condition(depth-1), op, g.condition(depth-1), func(a, b any) any {
			return a == true && b == true || op == "OR" && (a == true || b == true)
		})
	case choice == 10:
		return not(g.condition(depth - 1))
	case choice < 13:
		return g.exists(depth - 1)
	}
	return g.compare(g.attr(name), g.constant(g.sample(name)))
}

func (g *generator) exists(depth int) expr {
	e := g.nested("EXISTS", depth, func(n int) any { return n > 0 })
	return pick(g.Rand, e, not(e))
}

// identity returns a test of which node v is.
func (g *generator) identity(v variable) expr {
	if g.oneIn(3) {
		t := pick(g.Rand, nodeTypes[1:5]...)
		return unary("(%s:"+t.text+")", v.read(), func(x any) any { return x.(*entity).kind&t.kinds != 0 })
	}
	other, _ := g.variable(anyNode)
	op := pick(g.Rand, "=", "!=")
	return binary(v.read(), op, pick(g.Rand, other.read(), g.target(anyNode, other.read())), func(a, b any) any { return a == b == (op == "=") })
}

// target returns a value for a position, or if there is none, otherwise.
func (g *generator) target(of kinds, otherwise expr) expr {
	if of == 0 {
		return g.constant(int64(g.IntN(3)))
	}
	choices := g.all(of)
	if len(choices) == 0 {
		return otherwise
	}
	e := choices[g.IntN(1+g.IntN(len(choices)))]
	return expr{fmt.Sprintf("#%q", e.id), func(*row) any { return e }}
}
