package exec_test

import (
	"fmt"
	"math"
	"slices"
	"strings"
)

// clause turns rows into rows.
type clause struct {
	text string
	rows func([]*row) []*row
}

// each returns the clause that gives, for each row, those that expand finds.
func (g *generator) each(text string, expand func(r *row, emit func(*row))) clause {
	return clause{text, func(rows []*row) (out []*row) {
		for i := 0; i < len(rows) && g.steps < mostSteps; i++ {
			expand(rows[i], func(r *row) {
				if g.steps++; r != nil {
					out = append(out, r)
				}
			})
		}
		return out
	}}
}

func (c clause) then(separator string, next clause) clause {
	return clause{c.text + separator + next.text, func(rows []*row) []*row { return next.rows(c.rows(rows)) }}
}

func (g *generator) where(depth int) clause {
	terms := []expr{g.condition(depth)}
	text := "WHERE " + terms[0].text
	for g.oneIn(4) {
		terms = append(terms, g.condition(depth))
		text += " AND " + terms[len(terms)-1].text
	}
	return g.each(text, func(r *row, emit func(*row)) {
		if !slices.ContainsFunc(terms, func(e expr) bool { return e.eval(r) != true }) {
			emit(r)
		}
	})
}

func (g *generator) declare(of kinds) variable {
	g.named++
	g.scope = append(g.scope, variable{fmt.Sprint("v", g.named), of})
	return g.scope[len(g.scope)-1]
}

// term is a place in a pattern: a variable, a value, or with neither a wildcard.
type term struct {
	text  string
	kinds kinds
	value func(*row) any
}

func (t term) known(r *row) (any, bool) {
	if t.value != nil {
		return t.value(r), true
	}
	return r.get(t.text)
}

// bind returns r with t standing for x, or nil if it cannot.
func (t term) bind(r *row, x any) *row {
	if e, ok := x.(*entity); r == nil || ok && e.kind&t.kinds == 0 {
		return nil
	}
	switch have, known := t.known(r); {
	case known && asFloat(have) != asFloat(x):
		return nil
	case known || t.text == "_":
		return r
	}
	return &row{t.text, x, r}
}

// term returns one for a place of some kinds. With reuse it prefers a variable in scope.
func (g *generator) term(of kinds, reuse bool) term {
	v, ok := g.variable(of)
	if !ok || !reuse {
		v = g.declare(of)
	}
	g.scope[slices.Index(g.scope, v)].kinds &= of
	return term{text: v.name, kinds: of}
}

// pattern returns one whose elements are evaluated in one order, and written in another.
func (g *generator) pattern(size, depth int) clause {
	var elements []clause
	for range size {
		if g.oneIn(4) {
			elements = append(elements, g.nodePattern())
		} else {
			elements = append(elements, g.edgePattern())
		}
	}
	p := elements[0]
	var written []string
	for i, place := range g.Perm(size) {
		if written = append(written, elements[place].text); i > 0 {
			p = p.then("", elements[i])
		}
	}
	if p.text = strings.Join(written, ", "); g.oneIn(3) {
		return p
	}
	return p.then(" ", g.where(depth))
}

func (g *generator) nodePattern() clause {
	of := pick(g.Rand, nodeTypes...)
	if g.oneIn(8) {
		of = pick(g.Rand, g.edges...).modelType
	}
	t := g.term(of.kinds, g.oneIn(2))
	return g.each(t.text+": "+of.text, func(r *row, emit func(*row)) {
		if x, known := t.known(r); known && x != nil {
			emit(t.bind(r, x))
		} else if !known {
			for _, e := range g.entities {
				emit(t.bind(r, e))
			}
		}
	})
}

func (g *generator) edgePattern() clause {
	et, closure := pick(g.Rand, g.edges...), ""
	if et.kinds < firstEdgeKind<<3 && g.oneIn(4) {
		closure = pick(g.Rand, "+", "*")
	}
	terms, texts, anchor := make([]term, len(et.positions)), make([]string, len(et.positions)), g.IntN(len(et.positions))
	for n := range terms {
		i := (anchor + n) % len(terms)
		of := et.positions[i].kinds
		if closure == "*" {
			of = et.positions[0].kinds | et.positions[1].kinds
		}
		switch choice := g.IntN(10); {
		// The model goes on counting a removed node as a path of no edges.
		case choice == 0 && (!g.stored || closure != "*"):
			value := g.target(of, expr{text: "_"})
			terms[i] = term{value.text, of, value.eval}
		case choice == 1:
			terms[i] = term{text: "_", kinds: of}
		default:
			terms[i] = g.term(of, n == 0 || g.oneIn(6))
		}
		texts[i] = terms[i].text
	}
	text := et.text + closure + "(" + strings.Join(texts, ", ") + ")"
	if closure != "" {
		return g.closure(text, et, terms, closure == "*")
	}
	self := term{text: "_", kinds: et.kinds}
	if g.oneIn(3) {
		self = g.term(et.kinds, g.oneIn(2))
		text += " AS " + self.text
	}
	return g.each(text, func(r *row, emit func(*row)) {
		edges := g.entities
		for _, t := range terms {
			if x, known := t.known(r); known {
				edges = g.at[x]
			}
		}
		for _, e := range edges {
			if g.steps++; e.kind != et.kinds {
				continue
			}
			for _, targets := range et.readings(e) {
				next := self.bind(r, e)
				for i, t := range terms {
					next = t.bind(next, targets[i])
				}
				emit(next)
			}
		}
	})
}

// distances returns the fewest hops from start, at a position, to each node that it reaches.
func (g *generator) distances(et *edgeType, start any, from int, withStart bool) map[any]int {
	found := map[any]int{}
	if withStart {
		found[start] = 0
	}
	for frontier, hops := []any{start}, 1; len(frontier) > 0 && g.steps < mostSteps; hops++ {
		var next []any
		for _, node := range frontier {
			for _, e := range g.at[node] {
				if g.steps++; e.kind != et.kinds {
					continue
				}
				for _, targets := range et.readings(e) {
					if _, seen := found[targets[1-from]]; targets[from] == node && !seen {
						found[targets[1-from]], next = hops, append(next, targets[1-from])
					}
				}
			}
		}
		frontier = next
	}
	return found
}

func (g *generator) closure(text string, et *edgeType, terms []term, withStart bool) clause {
	least, most := 0, math.MaxInt
	if g.oneIn(3) {
		least, most = 1+g.IntN(2), 2+g.IntN(2)
		text += fmt.Sprintf(" [depth: %d..%d]", least, most)
	} else if g.oneIn(2) {
		most = 1 + g.IntN(3)
		text += fmt.Sprintf(" [depth: %d]", most)
	}
	return g.each(text, func(r *row, emit func(*row)) {
		from, starts := 0, g.entities
		for i, t := range terms {
			if x, known := t.known(r); known && x == nil {
				return
			} else if known {
				from, starts = i, []*entity{x.(*entity)}
			}
		}
		for _, start := range starts {
			for end, hops := range g.distances(et, start, from, withStart) {
				if least <= hops && hops <= most {
					emit(terms[1-from].bind(terms[from].bind(r, start), end))
				}
			}
		}
	})
}

func (g *generator) optional() clause {
	outer := slices.Clone(g.scope)
	p := g.pattern(1+g.IntN(2), 1)
	copy(g.scope, outer)
	fresh := slices.Clone(g.scope[len(outer):])
	return g.each("OPTIONAL MATCH "+p.text, func(r *row, emit func(*row)) {
		matches := p.rows([]*row{r})
		for _, match := range matches {
			emit(match)
		}
		for _, v := range fresh {
			r = &row{v.name, nil, r}
		}
		if len(matches) == 0 {
			emit(r)
		}
	})
}

func (g *generator) walk(from variable) clause {
	et, direction, most := pick(g.Rand, g.edges[:3]...), g.IntN(2), 1+g.IntN(4)
	node, depth := g.declare(et.positions[1-direction].kinds), g.declare(0)
	g.scope = []variable{from, node, depth}
	text := fmt.Sprintf("WALK FROM %s FOLLOW %s %s DEPTH %d WITH %[1]s, node AS %[5]s, depth AS %s", from.name, et.text, []string{"", "<-"}[direction], most, node.name, depth.name)
	return g.each(text, func(r *row, emit func(*row)) {
		for end, hops := range g.distances(et, from.read().eval(r), direction, true) {
			if 1 <= hops && hops <= most {
				emit(&row{node.name, end, &row{depth.name, int64(hops), r}})
			}
		}
	})
}

// query returns a whole query, whose rows bind its columns. It reports whether it fixes their order.
func (g *generator) query() (q clause, columns []variable, ordered bool) {
	match := func(size int) clause {
		p := g.pattern(size, 2)
		return clause{"MATCH " + p.text, p.rows}
	}
	q = match(1 + g.IntN(3))
	for g.oneIn(2) {
		switch v, ok := g.variable(anyNode); {
		case ok && g.oneIn(6):
			q = q.then("\n", g.walk(v))
		case g.oneIn(3):
			q = q.then("\n", match(1))
		case g.oneIn(2):
			q = q.then("\n", g.optional())
		default:
			with, _ := g.projection("WITH")
			if q = q.then("\n", with); g.oneIn(2) {
				q = q.then(" ", g.where(1))
			}
		}
	}
	g.projecting = true
	last, ordered := g.projection("RETURN")
	return q.then("\n", last), g.scope, ordered
}
