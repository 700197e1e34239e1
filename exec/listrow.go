package exec

import (
	"strings"

	"github.com/ramusdb/ramus/internal/ast"
	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/model/schema"
	"github.com/ramusdb/ramus/internal/model/value"
)

// A row of a keyed write may be a list of values in declared order: an edge's
// positions first, and inherited attributes before a type's own. A statement
// that stores no values also takes a list of the key alone.

// listedAttrs returns the attributes that follow the positions in a list of n
// values for d, or an error if no row of d has that many.
func listedAttrs(op ast.KeyedOp, d *schema.Def, n int) ([]*schema.Attr, error) {
	keyWillDo := !op.Stores() && len(d.Key) < len(d.Declared()) && len(d.Positions)+len(d.Key) > 0
	switch {
	case n == len(d.Positions)+len(d.Declared()):
		return d.Declared(), nil
	case n == len(d.Positions)+len(d.Key) && keyWillDo:
		return d.Key, nil
	}
	wanted := describeList(d.Positions, d.Declared())
	if keyWillDo {
		wanted += ", or for its key alone " + describeList(d.Positions, d.Key)
	}
	return nil, fault.New(fault.TypeMismatch, "a row of %s as a list has %s, got %d; a map can leave attributes out", d.Name, wanted, n)
}

func describeList(positions []*schema.Position, attrs []*schema.Attr) string {
	const most = 20
	var names []string
	for _, p := range positions {
		names = append(names, p.Name)
	}
	for _, a := range attrs {
		names = append(names, a.Name)
	}
	count := fault.Count(len(names), "value")
	if len(names) > most {
		names = append(names[:most], "…")
	}
	return count + " [" + strings.Join(names, ", ") + "]"
}

// returnsListRows reports whether a query ends in RETURN [a, b]. With an alias,
// such a list is instead the value of the attribute that the alias names.
func returnsListRows(q *ast.Query) bool {
	if q.Return.Star || len(q.Return.Items) != 1 {
		return false
	}
	_, isList := q.Return.Items[0].Value.(*ast.List)
	return isList && q.Return.Items[0].Alias.Text == ""
}

// checkLists checks the lengths of the rows that a statement spells out. Doing
// so while compiling refuses a change of schema that would break a trigger's rows.
func (b *builder) checkLists(n *ast.Keyed, d *schema.Def) {
	var rows []ast.Expr
	switch source := n.Rows.(type) {
	case *ast.List:
		rows = source.Items
	case *ast.Subquery:
		if returnsListRows(source.Query) {
			rows = []ast.Expr{source.Query.Return.Items[0].Value}
		}
	}
	for i, row := range rows {
		if list, ok := row.(*ast.List); ok {
			_, err := listedAttrs(n.Op, d, len(list.Items))
			b.Report(list.Pos, fault.Prefix(err, "row %d", i+1))
		}
	}
}

// rowOfList reads a list of values as a row of d.
func (s *Session) rowOfList(op ast.KeyedOp, d *schema.Def, values []value.Value) (*givenRow, error) {
	attrs, err := listedAttrs(op, d, len(values))
	if err != nil {
		return nil, err
	}
	r := newKeyedRow(d)
	for i, p := range d.Positions {
		r.Targets[i] = s.keyedTarget(p, values[i])
	}
	for i, a := range attrs {
		r.Values[a.Index] = givenValue{values[len(d.Positions)+i], true}
	}
	return r, nil
}
