package exec

import (
	"strings"

	"github.com/ramusdb/ramus/exec/internal/query"
	"github.com/ramusdb/ramus/internal/ast"
	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/model/schema"
	"github.com/ramusdb/ramus/internal/model/value"
)

func (b *builder) assert(n *ast.Assert) action {
	q := *n.Query
	if q.Return == nil {
		q.Return = &ast.Projection{At: n.At, Star: q.AsOf == nil, Items: []ast.Item{{Value: &ast.Bool{Value: true}, Source: "matched"}}}
	}
	if q.Return.Limit == nil {
		first := *q.Return
		first.Limit, q.Return = &ast.Int{Value: 1}, &first
	}
	rows := b.Rows(&q, false)
	return func(s *Session, f *query.Frame) error {
		list, err := rows.Eval(f)
		switch found := len(list.Items()) > 0; {
		case err != nil:
			return err
		case found && n.None:
			return fault.New(fault.AssertionFailed, "ASSERT NONE failed: the query found %s", describeRow(s.schema(), list.Items()[0]))
		case !found && !n.None:
			return fault.New(fault.AssertionFailed, "ASSERT SOME failed: the query found no rows")
		}
		return nil
	}
}

func describeRow(names *schema.Schema, row value.Value) string {
	if row.Kind() != value.Map {
		return describeTarget(names, row)
	}
	var parts []string
	for _, f := range row.Fields() {
		if f.Name != "matched" {
			parts = append(parts, f.Name+" = "+describeTarget(names, f.Value))
		}
	}
	return strings.Join(parts, ", ")
}
