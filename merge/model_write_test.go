package merge_test

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
)

// statement is a write, and what it does to any world. apply returns false if the
// statement fails there. It is nil for a change of schema, which the model does not replay.
type statement struct {
	text  string
	apply func(world) bool
}

func literal(column string, v int) string {
	switch {
	case column == "tags":
		return tagsText(v)
	case column == "body":
		return strconv.Quote(bodyText(v))
	case v == 0 && len(column) == 1:
		return "null"
	}
	return strconv.Itoa(v)
}

// write makes a statement at random, and applies it. Its text is empty if there is none.
func (w world) write(r *rand.Rand) statement {
	st := w.randomWrite(r)
	if !st.apply(w) {
		return statement{}
	}
	return st
}

func (w world) randomWrite(r *rand.Rand) statement {
	nodes, id := w.ids("n"), pick(r, slices.Sorted(maps.Keys(w.rows)))
	switch dice := r.IntN(14); {
	case dice < 2 || len(nodes) == 0:
		if w.declared["node M"] && r.IntN(3) == 0 {
			return spawn("M", 1+r.IntN(5))
		}
		return spawn("N", 1+r.IntN(5))
	case dice < 5:
		return link(pick(r, []string{"e", "e", "own", "tie"}), pick(r, nodes), pick(r, nodes))
	case dice < 6:
		return remove(id)
	case dice < 8:
		return visitWhere(r.IntN(3))
	case dice < 12 || typeOf(id) == "own" || typeOf(id) == "tie":
		id = pick(r, nodes)
	}
	column, v := pick(r, w.columns(id)), r.IntN(4)
	switch column {
	case "hi":
		v = max(v, 1)
	case "tags":
		v = w.rows[id][column] ^ 1<<r.IntN(3)
	case "body":
		v = withWord(w.rows[id][column], r.IntN(4), v)
	}
	name := w.nameOf(column)
	return statement{fmt.Sprintf("SET #%s.%s = %s", id, name, literal(column, v)), func(w world) bool {
		ok := w.rows[id] != nil && w.has(column) && w.nameOf(column) == name
		if ok {
			w.rows[id].set(column, v)
		}
		return ok
	}}
}

func (w world) nameOf(column string) string {
	if a, renameable := w.attrs[column]; renameable {
		return a.name
	}
	return column
}

func spawn(typ string, k int) statement {
	id := fmt.Sprint(strings.ToLower(typ), "_", k)
	return statement{fmt.Sprintf("SPAWN %s { k = %d }", typ, k), func(w world) bool {
		if w.rows[id] != nil || typ == "M" && !w.declared["node M"] {
			return false
		}
		w.rows[id] = row{}
		if typ == "N" {
			w.rows[id]["hi"] = 3
			for column, a := range w.attrs {
				w.rows[id].set(column, a.fill)
			}
		}
		return true
	}}
}

// link makes an edge. A tie allows parallel edges, and is made only if there is none.
func link(typ, from, to string) statement {
	id, verb := typ+"_"+from+"__"+to, "LINK"
	if typ == "tie" {
		verb = "LINK IF NOT EXISTS"
	}
	return statement{fmt.Sprintf("%s %s(#%s, #%s)", verb, typ, from, to), func(w world) bool {
		ok := w.rows[from] != nil && w.rows[to] != nil && (w.rows[id] == nil || typ == "tie")
		if ok {
			w.rows[id] = row{}
		}
		return ok
	}}
}

// remove matches its entity first, and so does nothing where there is none.
func remove(id string) statement {
	text := fmt.Sprintf("MATCH x: %s WHERE x.k = %s KILL x", strings.ToUpper(typeOf(id)), id[2:])
	if targets := ends(id); targets != nil {
		text = fmt.Sprintf("MATCH %s(s, t) AS x WHERE s.k = %s AND t.k = %s UNLINK x", typeOf(id), targets[0][2:], targets[1][2:])
	}
	return statement{text, func(w world) bool {
		maps.DeleteFunc(w.rows, func(other string, _ row) bool { return other == id || slices.Contains(ends(other), id) })
		return typeOf(id) != "m" || w.declared["node M"]
	}}
}

// visitWhere decides what to write from what it reads.
func visitWhere(lo int) statement {
	return statement{fmt.Sprintf("MATCH n: N WHERE n.lo = %d SET n.hits = n.hits + 1", lo), func(w world) bool {
		for id, r := range w.rows {
			if typeOf(id) == "n" && r["lo"] == lo {
				r.set("hits", r["hits"]+1)
			}
		}
		return true
	}}
}

// alter is write for the schema.
func (w world) alter(r *rand.Rand) statement { return statement{text: w.alteration(r)} }
