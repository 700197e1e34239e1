package exec_test

import (
	"fmt"
	"slices"
	"strings"
)

// show returns text that is equal for equal values.
func show(v any) string {
	switch x := asFloat(v).(type) {
	case *entity:
		return x.id
	case float64:
		return fmt.Sprint(x + 0)
	case string:
		return fmt.Sprintf("%q", x)
	}
	return fmt.Sprint(v)
}

func showRow(r *row, columns []variable) (text string) {
	for _, v := range columns {
		text += show(v.read().eval(r)) + " "
	}
	return text
}

func distinctBy[T any](items []T, key func(T) string) []T {
	seen := map[string]bool{}
	return slices.DeleteFunc(items, func(item T) bool {
		repeat := seen[key(item)]
		seen[key(item)] = true
		return repeat
	})
}

// aggregate returns one that gives a number.
func (g *generator) aggregate() (string, func([]*row) any) {
	if g.oneIn(3) {
		return "COUNT(*)", func(rows []*row) any { return int64(len(rows)) }
	}
	function, x := pick(g.Rand, "COUNT", "SUM", "AVG", "MIN", "MAX", "COLLECT"), g.number(1)
	if v, ok := g.variable(^kinds(0)); ok && function == "COUNT" && g.oneIn(2) {
		x = v.read()
	}
	text, distinct, filter := x.text, g.oneIn(3), expr{eval: func(*row) any { return true }}
	if distinct {
		text = "DISTINCT " + text
	}
	if g.oneIn(4) {
		filter = g.condition(0)
		text += " WHERE " + filter.text
	}
	if text = function + "(" + text + ")"; function == "COLLECT" {
		text = "length(" + text + ")"
	}
	return text, func(rows []*row) any {
		var values []any
		for _, r := range rows {
			if v := x.eval(r); v != nil && filter.eval(r) == true {
				values = append(values, v)
			}
		}
		if distinct {
			values = distinctBy(values, show)
		}
		return total(function, values)
	}
}

func total(function string, values []any) any {
	if function == "COUNT" || function == "COLLECT" {
		return int64(len(values))
	}
	sum := 0.0
	for _, v := range values {
		sum += asFloat(v).(float64)
	}
	switch {
	case function == "SUM" && !slices.ContainsFunc(values, func(v any) bool { return v == asFloat(v) }):
		// It may be matched against an Int that is the target of an edge.
		return int64(sum)
	case function == "SUM":
		return sum
	case len(values) == 0:
		return nil
	case function == "MIN":
		return slices.MinFunc(values, order)
	case function == "MAX":
		return slices.MaxFunc(values, order)
	}
	return sum / float64(len(values))
}

// projection returns a WITH or a RETURN, and puts its columns in scope. It
// reports whether it fixes the order of its rows.
func (g *generator) projection(keyword string) (clause, bool) {
	var keys []expr
	var totals []func([]*row) any
	var items []string
	var of []kinds
	for range g.IntN(3) {
		key, kind := g.number(1), kinds(0)
		if v, ok := g.variable(^kinds(0)); ok && (keyword == "WITH" || g.oneIn(3)) {
			key, kind = v.read(), v.kinds
		} else if keyword == "RETURN" && g.oneIn(3) {
			key = g.attr("s", "b", "tag")
		}
		keys, items, of = append(keys, key), append(items, key.text), append(of, kind)
	}
	for len(items) == 0 || g.oneIn(3) {
		text, f := g.aggregate()
		// Sums of averages would depend on the order of the rows.
		if keyword == "RETURN" || !strings.HasPrefix(text, "AVG") {
			totals, items, of = append(totals, f), append(items, text), append(of, 0)
		}
	}
	g.scope = nil
	for i := range items {
		items[i] += " AS " + g.declare(of[i]).name
	}
	columns, distinct := slices.Clone(g.scope), g.oneIn(4)
	if distinct {
		keyword += " DISTINCT"
	}
	p := clause{keyword + " " + strings.Join(items, ", "), func(rows []*row) []*row {
		if rows = project(rows, columns, keys, totals); distinct {
			return distinctBy(rows, func(r *row) string { return showRow(r, columns) })
		}
		return rows
	}}
	if g.oneIn(2) {
		return p, false
	}
	return p.then(" ", g.orderBy(columns)), true
}

func project(rows []*row, columns []variable, keys []expr, totals []func([]*row) any) (out []*row) {
	var groups [][]*row
	place := map[string]int{}
	if len(keys) == 0 {
		out, groups, place[""] = []*row{nil}, [][]*row{nil}, 0
	}
	for _, r := range rows {
		var projected *row
		for i, key := range keys {
			projected = &row{columns[i].name, key.eval(r), projected}
		}
		text := showRow(projected, columns[:len(keys)])
		if _, seen := place[text]; !seen || len(totals) == 0 {
			place[text], out, groups = len(out), append(out, projected), append(groups, nil)
		}
		groups[place[text]] = append(groups[place[text]], r)
	}
	for i := range out {
		for j, f := range totals {
			out[i] = &row{columns[len(keys)+j].name, f(groups[i]), out[i]}
		}
	}
	return out
}

// orderBy sorts by every column, so that only equal rows tie.
func (g *generator) orderBy(columns []variable) clause {
	var keys []expr
	var signs []int
	var texts []string
	for _, i := range g.Perm(len(columns)) {
		key, sign := columns[i].read(), pick(g.Rand, 1, -1)
		if columns[i].kinds != 0 {
			key = columns[i].attr("n")
		}
		keys, signs, texts = append(keys, key), append(signs, sign), append(texts, key.text+map[int]string{-1: " DESC"}[sign])
	}
	text, limit, offset := "ORDER BY "+strings.Join(texts, ", "), mostSteps, 0
	if g.oneIn(2) {
		limit, offset = pick(g.Rand, 0, 1, 3, 10, 100), pick(g.Rand, 0, 0, 1, 5)
		text += fmt.Sprintf(" LIMIT %d OFFSET %d", limit, offset)
	}
	return clause{text, func(rows []*row) []*row {
		slices.SortFunc(rows, func(a, b *row) (o int) {
			for i := 0; o == 0 && i < len(keys); i++ {
				o = signs[i] * order(keys[i].eval(a), keys[i].eval(b))
			}
			return o
		})
		return rows[min(offset, len(rows)):min(offset+limit, len(rows))]
	}}
}
