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

var modelSchema = `
node N { k: Int [key], lo: Int = 0, hi: Int = 3, a: Int?, b: Int? [unique], ` + strategyColumns + ` }
edge tie(s: N, t: N)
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
	fill     int
	strategy string
}

func (a attr) String() string {
	text := a.name + ": Int?"
	if a.unique {
		text += " [unique]"
	} else if a.strategy != "" {
		text += " [merge: " + a.strategy + "]"
	}
	if a.fill != 0 {
		text += " = " + strconv.Itoa(a.fill)
	}
	return text
}

// row holds values by their attributes' first names. In a column that can be null, 0 is null.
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

func (w world) equal(other world) bool {
	return maps.Equal(w.attrs, other.attrs) && maps.Equal(w.declared, other.declared) && maps.EqualFunc(w.rows, other.rows, maps.Equal)
}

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
	return append([]string{"lo", "hi", "hits", "tags", "body"}, slices.Sorted(maps.Keys(w.attrs))...)
}

func (w world) has(column string) bool {
	return column == "w" || len(column) > 1 || w.attrs[column].present
}

var attrPattern = regexp.MustCompile(`\b(([a-d])\d?): Int\?( \[unique\])?(?: \[merge: (\w+)\])?(?: = (\d))?`)

// readWorld returns what a version of a store holds.
func readWorld(t testing.TB, db *ramus.DB, ref string) (world, error) {
	s, err := db.Schema(t.Context(), ref)
	if err != nil {
		return world{}, err
	}
	w := newWorld()
	for _, m := range attrPattern.FindAllStringSubmatch(s.Text, -1) {
		fill, _ := strconv.Atoi(m[5])
		w.attrs[m[2]] = attr{m[1], declaration{true, m[3] != "", fill, m[4]}}
	}
	for start := range optional {
		if strings.Contains(s.Text, start) {
			w.declared[start] = true
		}
	}
	for _, e := range entities(t, db, ref) {
		id := modelID(e.ID)
		if w.rows[id] != nil {
			return w, fmt.Errorf("%s is there twice", id)
		}
		w.rows[id] = row{}
		for _, a := range e.Attrs {
			if column := strings.TrimRight(a.Name, "0123456789"); column != "k" {
				w.rows[id].set(column, modelValue(column, a.Value))
			}
		}
	}
	return w, nil
}

// modelID takes the mark off the id of a tie.
func modelID(id string) string {
	if strings.HasPrefix(id, "tie_") {
		return id[:strings.LastIndex(id, "__")]
	}
	return id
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
	out := clash{kind: c.Kind}
	for _, id := range c.Entities {
		out.ids = append(out.ids, modelID(id))
	}
	if c.Attribute != "" {
		out.columns = []string{strings.TrimRight(c.Attribute, "0123456789")}
	}
	if c.Kind == "SchemaConflict" {
		out.ids = []string{c.Type}
	} else if out.ids == nil {
		out.ids = []string{modelID(c.Entity)}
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

// alteration changes the schema at random, and returns the statement that does the same, or "".
func (w world) alteration(r *rand.Rand) string {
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
	old, fresh := w.attrs[column], declaration{true, r.IntN(4) == 0, pick(r, []int{0, 0, 1, 2}), ""}
	if !fresh.unique {
		fresh.strategy = pick(r, []string{"", "", "sum", "sum", "max", "min"})
	}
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
