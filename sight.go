package ramus

import (
	"context"
	"maps"
	"slices"

	"github.com/ramusdb/ramus/exec"
	"github.com/ramusdb/ramus/internal/ast"
	"github.com/ramusdb/ramus/internal/model/graph"
	"github.com/ramusdb/ramus/internal/model/schema"
	"github.com/ramusdb/ramus/internal/model/value"
	"github.com/ramusdb/ramus/storage"
)

// sight is what a READ COMMITTED transaction has shown its caller.
//
// Such a transaction takes in other commits before each statement. So when its
// caller reads 5, someone else commits 6, and the caller then writes 6, the
// merge sees only one writer. sight is what finds that lost update.
type sight struct {
	// reads has the ranges behind the rows that were shown, and shown their attributes.
	reads graph.Reads
	shown mentions
	// outdated has what others have changed since it was shown, as far as the
	// snapshot upTo. refs has its keys in order, and some that it no longer has.
	outdated map[value.Ref][]*schema.Attr
	refs     []value.Ref
	upTo     *graph.Graph
	// overwritten lists the outdated cells that the present statement has assigned.
	overwritten []cell
}

// mentions is the attributes that statements read, by name.
type mentions struct {
	names map[string]bool
	all   bool
}

func (m *mentions) has(a *schema.Attr) bool { return m.all || m.names[a.Name] }

func (m *mentions) add(st *exec.Statement) {
	if m.names == nil {
		m.names = map[string]bool{}
	}
	ast.Visit(st.Statement, func(node ast.Node) bool {
		switch n := node.(type) {
		case *ast.Attr:
			m.names[n.Name.Text] = true
		case *ast.Var:
			m.names[n.Name] = true
		}
		return true
	})
}

// addRows is add for a statement that gave rows. A column of no scalar type
// may hold whole entities, and INSPECT or * names no attribute.
func (m *mentions) addRows(st *exec.Statement, rows Table) {
	m.add(st)
	_, query := st.Body.(*ast.Query)
	for i, column := range rows.Columns {
		m.names[column] = m.names[column] || !query
		m.all = m.all || i >= len(rows.Types) || rows.Types[i] == ""
	}
}

// saw notes the rows, if any, that a statement gave after it read some ranges of g.
func (s *sight) saw(g *graph.Graph, st *exec.Statement, rows Table, read *graph.Reads) {
	if rows.Columns == nil || read.Empty() {
		return
	}
	s.upTo = g
	s.reads.AddAll(read)
	if s.shown.addRows(st, rows); len(s.outdated) == 0 {
		return
	}
	var again mentions
	again.addRows(st, rows)
	read.Each(func(tree string, keys storage.Range, _ string) {
		i, _ := slices.BinarySearch(s.refs, value.Ref(keys.From))
		for ; i < len(s.refs) && keys.Contains(string(s.refs[i])); i++ {
			ref := s.refs[i]
			if d := g.Schema.ByID(ref.Type()); d == nil || d.Abstract || g.Schema.Trees[d.Trees[0]].Name != tree {
				continue
			}
			if s.outdated[ref] = slices.DeleteFunc(s.outdated[ref], again.has); len(s.outdated[ref]) == 0 {
				delete(s.outdated, ref)
			}
		}
	})
}

// advance notes what has changed, of all that was shown, in a later snapshot.
func (s *sight) advance(ctx context.Context, to *graph.Graph) error {
	from, grown := s.upTo, false
	if from == nil {
		return nil
	}
	err := s.reads.Stale(ctx, from, to, func(ref value.Ref, _ string) error {
		before, err := from.Row(ctx, ref)
		if err != nil {
			return err
		}
		after, err := to.Row(ctx, ref)
		if err != nil || !after.Exists() {
			return err
		}
		for _, a := range to.Schema.ByID(ref.Type()).Attrs {
			if s.shown.has(a) && before.Cell(a.ID) != after.Cell(a.ID) && s.find(cell{ref, a.ID}) == nil {
				if s.outdated == nil {
					s.outdated = map[value.Ref][]*schema.Attr{}
				}
				s.outdated[ref], grown = append(s.outdated[ref], a), true
			}
		}
		return nil
	})
	if grown {
		s.refs = slices.Sorted(maps.Keys(s.outdated))
	}
	if err == nil {
		s.upTo = to
	}
	return err
}

// find returns a cell's attribute if it is outdated, or else nil.
func (s *sight) find(c cell) *schema.Attr {
	for _, a := range s.outdated[c.ref] {
		if a.ID == c.column {
			return a
		}
	}
	return nil
}

func (s *sight) assigning(ref value.Ref, column uint32) {
	if c := (cell{ref, column}); s.find(c) != nil {
		s.overwritten = append(s.overwritten, c)
	}
}

// lost returns an outdated attribute that the present statement has assigned
// without reading it afresh, as SET n = n + 1 does. The ref is "" if there is none.
func (s *sight) lost(st *exec.Statement) (ref value.Ref, attribute string) {
	if len(s.overwritten) == 0 {
		return "", ""
	}
	var afresh mentions
	afresh.add(st)
	for _, c := range s.overwritten {
		if a := s.find(c); !afresh.has(a) {
			return c.ref, a.Name
		}
	}
	return "", ""
}
