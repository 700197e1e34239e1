package txn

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

// returnedRows is what a READ COMMITTED transaction has returned to its caller.
//
// Such a transaction takes in other commits before each statement. So when its
// caller reads 5, someone else commits 6, and the caller then writes 6, the
// merge sees only one writer. returnedRows is what finds that lost update.
type returnedRows struct {
	// reads has the ranges behind the rows, and attributes what was returned of them.
	reads      graph.Reads
	attributes attributeSet
	// outdated has what others have changed since it was returned, as far as the
	// snapshot upTo. entities has its keys in order, and some that it no longer has.
	outdated map[value.Ref][]*schema.Attr
	entities []value.Ref
	upTo     *graph.Graph
	// overwritten lists the outdated cells that the present statement has assigned.
	overwritten []cell
}

// attributeSet is the attributes that some statements read, by name.
type attributeSet struct {
	names map[string]bool
	all   bool
}

func (s *attributeSet) has(a *schema.Attr) bool { return s.all || s.names[a.Name] }

// addNamed adds every name in a statement that could be an attribute's.
func (s *attributeSet) addNamed(st *exec.Statement) {
	if s.names == nil {
		s.names = map[string]bool{}
	}
	ast.Visit(st.Statement, func(node ast.Node) bool {
		switch n := node.(type) {
		case *ast.Attr:
			s.names[n.Name.Text] = true
		case *ast.Var:
			s.names[n.Name] = true
		}
		return true
	})
}

// addReturned is addNamed for a statement that gave rows. A column of no scalar
// type may hold whole entities, and INSPECT or * names no attribute.
func (s *attributeSet) addReturned(st *exec.Statement, columns, types []string) {
	s.addNamed(st)
	_, query := st.Body.(*ast.Query)
	// A stored query's names are not in the statement.
	_, stored := st.Body.(*ast.Run)
	s.all = s.all || stored
	for i, column := range columns {
		s.names[column] = s.names[column] || !query
		s.all = s.all || i >= len(types) || types[i] == ""
	}
}

// add notes the rows, if any, that a statement gave after it read some ranges of
// g. What it returned of them is no longer outdated.
func (r *returnedRows) add(g *graph.Graph, st *exec.Statement, columns, types []string, read *graph.Reads) {
	if columns == nil || read.Empty() {
		return
	}
	r.upTo = g
	r.reads.AddAll(read)
	r.attributes.addReturned(st, columns, types)
	if len(r.outdated) == 0 {
		return
	}
	var refreshed attributeSet
	refreshed.addReturned(st, columns, types)
	read.Each(func(tree string, keys storage.Range, _ string) {
		i, _ := slices.BinarySearch(r.entities, value.Ref(keys.From))
		for ; i < len(r.entities) && keys.Contains(string(r.entities[i])); i++ {
			entity := r.entities[i]
			if d := g.Schema.ByID(entity.Type()); d == nil || d.Abstract || g.Schema.Trees[d.Trees[0]].Name != tree {
				continue
			}
			r.outdated[entity] = slices.DeleteFunc(r.outdated[entity], refreshed.has)
			if len(r.outdated[entity]) == 0 {
				delete(r.outdated, entity)
			}
		}
	})
}

// advance notes what a later snapshot has changed, of all that was returned.
func (r *returnedRows) advance(ctx context.Context, to *graph.Graph) error {
	if r.upTo == nil {
		return nil
	}
	err := r.note(ctx, r.upTo, to)
	if err == nil {
		r.upTo = to
	}
	return err
}

// note marks as outdated what differs between two snapshots, of all that was returned.
func (r *returnedRows) note(ctx context.Context, from, to *graph.Graph) error {
	grown := false
	err := r.reads.Stale(ctx, from, to, func(entity value.Ref, _ string) error {
		before, err := from.Row(ctx, entity)
		if err != nil {
			return err
		}
		after, err := to.Row(ctx, entity)
		if err != nil || !after.Exists() {
			return err
		}
		for _, a := range to.Schema.ByID(entity.Type()).Attrs {
			if r.attributes.has(a) && before.Cell(a.ID) != after.Cell(a.ID) && r.find(cell{entity, a.ID}) == nil {
				if r.outdated == nil {
					r.outdated = map[value.Ref][]*schema.Attr{}
				}
				r.outdated[entity], grown = append(r.outdated[entity], a), true
			}
		}
		return nil
	})
	if grown {
		r.entities = slices.Sorted(maps.Keys(r.outdated))
	}
	return err
}

// find returns a cell's attribute if it is outdated, or else nil.
func (r *returnedRows) find(c cell) *schema.Attr {
	for _, a := range r.outdated[c.entity] {
		if a.ID == c.column {
			return a
		}
	}
	return nil
}

func (r *returnedRows) assigning(c cell) {
	if r.find(c) != nil {
		r.overwritten = append(r.overwritten, c)
	}
}

// lostUpdate returns an outdated attribute that the present statement has assigned
// without reading it again, as SET n = n + 1 does. The entity is "" if there is none.
func (r *returnedRows) lostUpdate(st *exec.Statement) (entity value.Ref, attribute string) {
	if len(r.overwritten) == 0 {
		return "", ""
	}
	var reread attributeSet
	reread.addNamed(st)
	for _, c := range r.overwritten {
		if a := r.find(c); !reread.has(a) {
			return c.entity, a.Name
		}
	}
	return "", ""
}
