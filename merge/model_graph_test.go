package merge_test

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/ramusdb/ramus"
)

const modelSchema = `
node N { k: Int [key], lo: Int = 0, hi: Int = 3, a: Int?, b: Int? [unique] }
edge e(s: N, t: N) [unique, acyclic] { w: Int? }
edge own(s: N, t: N) [unique, t -> 0..1]`

// optional holds the declarations that come and go, by their first words.
var optional = map[string]string{
	"node M":             "node M { k: Int [key], w: Int? }",
	"constraint ordered": "constraint ordered: n: N => n.lo <= n.hi",
	"constraint owned":   "constraint owned: n: N WHERE n.lo = 2 => EXISTS(own(_, n))",
}

// world is a whole graph in plain maps. Null is an absent entry.
type world struct {
	// attrs holds the attributes of N that come and go, by their first names,
	// which are one letter. Renaming one changes only the digit that may follow.
	attrs    map[string]attr
	declared map[string]bool
	rows     map[string]row
}

type attr struct {
	name string
	declaration
}

type declaration struct {
	present, unique bool
	// fill is the default, or 0 for none.
	fill int
}

func (a attr) String() string {
	text := a.name + ": Int?"
	if a.unique {
		text += " [unique]"
	}
	if a.fill != 0 {
		text += " = " + strconv.Itoa(a.fill)
	}
	return text
}

// row holds values by their attributes' first names. Only lo can be 0, so for the others 0 is null.
type row map[string]int

func (r row) set(column string, v int) {
	if r[column] = v; v == 0 {
		delete(r, column)
	}
}

func newWorld() world { return world{map[string]attr{}, map[string]bool{}, map[string]row{}} }

func (w world) clone() world {
	c := world{maps.Clone(w.attrs), maps.Clone(w.declared), map[string]row{}}
	for id, r := range w.rows {
		c.rows[id] = maps.Clone(r)
	}
	return c
}

func (w world) schemaText() string { return fmt.Sprint(w.attrs, w.declared) }

func (w world) String() string { return w.schemaText() + fmt.Sprint(w.rows) }

func typeOf(id string) string { return id[:strings.Index(id, "_")] }

// ends returns the targets of an edge, and nothing for a node.
func ends(id string) []string {
	if !strings.Contains(id, "__") {
		return nil
	}
	return strings.Split(id[len(typeOf(id))+1:], "__")
}

func (w world) ids(typ string) []string {
	return slices.DeleteFunc(slices.Sorted(maps.Keys(w.rows)), func(id string) bool { return typeOf(id) != typ })
}

func (w world) columns(id string) []string {
	if typeOf(id) != "n" {
		return []string{"w"}
	}
	return append([]string{"lo", "hi"}, slices.Sorted(maps.Keys(w.attrs))...)
}

func (w world) has(column string) bool {
	return column == "w" || len(column) == 2 || w.attrs[column].present
}

var attrPattern = regexp.MustCompile(`\b(([a-d])\d?): Int\?( \[unique\])?(?: = (\d))?`)

// readWorld returns what a version of a store holds.
func readWorld(t testing.TB, db *ramus.DB, ref string) (world, error) {
	s, err := db.Schema(t.Context(), ref)
	if err != nil {
		return world{}, err
	}
	w := newWorld()
	for _, m := range attrPattern.FindAllStringSubmatch(s.Text, -1) {
		fill, _ := strconv.Atoi(m[4])
		w.attrs[m[2]] = attr{m[1], declaration{true, m[3] != "", fill}}
	}
	for start := range optional {
		if strings.Contains(s.Text, start) {
			w.declared[start] = true
		}
	}
	for _, e := range entities(t, db, ref) {
		w.rows[e.ID] = row{}
		for _, a := range e.Attrs {
			if v, ok := a.Value.(int64); ok && a.Name != "k" {
				w.rows[e.ID].set(strings.TrimRight(a.Name, "0123456789"), int(v))
			}
		}
	}
	return w, nil
}

// clash is a conflict, or a violation that would be one.
type clash struct {
	kind    string
	ids     []string
	columns []string
}

func (c clash) String() string {
	text := c.kind + " " + strings.Join(slices.Sorted(slices.Values(c.ids)), " ")
	if c.kind == "DivergentUpdate" || c.kind == "UniqueViolation" || c.kind == "SchemaConflict" && len(c.columns) > 0 {
		text += " ." + c.columns[0]
	}
	return text
}

func clashOf(c ramus.Conflict) clash {
	out := clash{kind: c.Kind, ids: c.Entities}
	if c.Attribute != "" {
		out.columns = []string{strings.TrimRight(c.Attribute, "0123456789")}
	}
	if c.Kind == "SchemaConflict" {
		out.ids = []string{c.Type}
	} else if out.ids == nil {
		out.ids = []string{c.Entity}
	}
	return out
}

// violations checks every constraint against every row.
func (w world) violations() (found []clash) {
	for id := range w.rows {
		for _, end := range slices.Compact(ends(id)) {
			if w.rows[end] == nil {
				found = append(found, clash{"OrphanEdge", []string{id, end}, nil})
			}
		}
	}
	holders := map[string][]string{}
	for _, id := range w.ids("n") {
		r := w.rows[id]
		for column, a := range w.attrs {
			if key := fmt.Sprint(column, r[column]); a.unique && r[column] != 0 {
				holders[key] = append(holders[key], id)
			}
		}
		owners := slices.DeleteFunc(w.ids("own"), func(edge string) bool { return ends(edge)[1] != id })
		if len(owners) > 1 {
			found = append(found, clash{"CardinalityViolation", append(owners, id), nil})
		}
		if w.declared["constraint ordered"] && r["lo"] > r["hi"] {
			found = append(found, clash{"ConstraintViolation", []string{id}, []string{"lo", "hi"}})
		}
		if w.declared["constraint owned"] && r["lo"] == 2 && len(owners) == 0 {
			found = append(found, clash{"ConstraintViolation", []string{id}, []string{"lo"}})
		}
	}
	for key, ids := range holders {
		if len(ids) > 1 {
			found = append(found, clash{"UniqueViolation", ids, []string{key[:1]}})
		}
	}
	return append(found, w.cycles()...)
}

func (w world) cycles() (found []clash) {
	edges, reaches := w.ids("e"), map[[2]string]bool{}
	for _, edge := range edges {
		reaches[[2]string(ends(edge))] = true
	}
	for range edges {
		for path := range maps.Clone(reaches) {
			for _, edge := range edges {
				if step := ends(edge); step[0] == path[1] {
					reaches[[2]string{path[0], step[1]}] = true
				}
			}
		}
	}
	for _, edge := range edges {
		start := ends(edge)[0]
		ring := slices.DeleteFunc(slices.Clone(edges), func(other string) bool {
			return !reaches[[2]string{start, ends(other)[0]}] || !reaches[[2]string{ends(other)[1], start}]
		})
		if len(ring) > 0 && ring[0] == edge {
			found = append(found, clash{"CycleViolation", ring, nil})
		}
	}
	return found
}

func pick[T any](r *rand.Rand, items []T) (item T) {
	if len(items) > 0 {
		item = items[r.IntN(len(items))]
	}
	return item
}

func literal(column string, v int) string {
	if v == 0 && column != "lo" {
		return "null"
	}
	return strconv.Itoa(v)
}

// write changes one row at random, and returns the statement that does the same, or "".
func (w world) write(r *rand.Rand) string {
	nodes, id := w.ids("n"), pick(r, slices.Sorted(maps.Keys(w.rows)))
	switch dice := r.IntN(12); {
	case dice < 2 || len(nodes) == 0:
		typ, k := "N", 1+r.IntN(5)
		if w.declared["node M"] && r.IntN(3) == 0 {
			typ = "M"
		}
		if id = fmt.Sprint(strings.ToLower(typ), "_", k); w.rows[id] != nil {
			return ""
		}
		if w.rows[id] = (row{}); typ == "N" {
			w.rows[id]["hi"] = 3
			for column, a := range w.attrs {
				w.rows[id].set(column, a.fill)
			}
		}
		return fmt.Sprintf("SPAWN %s { k = %d }", typ, k)
	case dice < 5:
		typ, from, to := pick(r, []string{"e", "e", "own"}), pick(r, nodes), pick(r, nodes)
		if id = typ + "_" + from + "__" + to; w.rows[id] != nil {
			return ""
		}
		w.rows[id] = row{}
		return fmt.Sprintf("LINK %s(#%s, #%s)", typ, from, to)
	case dice < 6:
		maps.DeleteFunc(w.rows, func(other string, _ row) bool { return other == id || slices.Contains(ends(other), id) })
		if ends(id) != nil {
			return "UNLINK #" + id
		}
		return "KILL #" + id
	case dice < 10 || typeOf(id) == "own":
		id = pick(r, nodes)
	}
	column, v := pick(r, w.columns(id)), r.IntN(4)
	if column == "hi" {
		v = max(v, 1)
	}
	w.rows[id].set(column, v)
	if a, renameable := w.attrs[column]; renameable {
		return fmt.Sprintf("SET #%s.%s = %s", id, a.name, literal(column, v))
	}
	return fmt.Sprintf("SET #%s.%s = %s", id, column, literal(column, v))
}

// alter is write for the schema.
func (w world) alter(r *rand.Rand) string {
	if r.IntN(3) == 0 {
		start := pick(r, slices.Sorted(maps.Keys(optional)))
		if !w.declared[start] {
			w.declared[start] = true
			return optional[start]
		}
		delete(w.declared, start)
		maps.DeleteFunc(w.rows, func(id string, _ row) bool { return start == "node M" && typeOf(id) == "m" })
		return "DROP " + start
	}
	column := pick(r, []string{"a", "b", "c", "d"})
	old, fresh := w.attrs[column], declaration{true, r.IntN(4) == 0, pick(r, []int{0, 0, 1, 2})}
	fill := func(v int) {
		for _, id := range w.ids("n") {
			w.rows[id].set(column, v)
		}
	}
	switch dice := r.IntN(3); {
	case !old.present:
		w.attrs[column] = attr{column, fresh}
		fill(fresh.fill)
		return fmt.Sprint("ALTER NODE N ADD ", w.attrs[column])
	case dice == 0:
		delete(w.attrs, column)
		fill(0)
		return "ALTER NODE N DROP " + old.name
	case dice == 1:
		w.attrs[column] = attr{old.name, fresh}
		return fmt.Sprint("ALTER NODE N CHANGE ", w.attrs[column])
	}
	if w.attrs[column] = (attr{fmt.Sprint(column, r.IntN(3)), old.declaration}); w.attrs[column] == old {
		return ""
	}
	return "ALTER NODE N RENAME " + old.name + " TO " + w.attrs[column].name
}
