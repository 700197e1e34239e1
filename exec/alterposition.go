package exec

import (
	"github.com/ramusdb/ramus/internal/ast"
	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/model/schema"
)

// alterPosition applies an ALTER's action to a position of an edge type, in a copy of its declaration.
func alterPosition(decl *ast.EdgeDecl, p *schema.Position, action ast.AlterAction) error {
	switch {
	case action.Op == ast.AlterAdd:
		return fault.New(fault.AlreadyExists, "%s already has the position %q; use CHANGE to alter its type", p.Edge.Name, p.Name)
	case action.Op != ast.AlterChange:
		return fault.New(fault.InvalidInput, "%q is a position of %s, and ALTER can only CHANGE its type; `ramus schema apply` takes a whole new declaration", p.Name, p.Edge.Name)
	case action.Attr.Type == nil || len(action.Attr.Modifiers) > 0 || action.Attr.Default != nil:
		return fault.New(fault.InvalidInput, "%q is a position of %s, so it takes a type and nothing else, as in CHANGE %[1]s: Person | Team", p.Name, p.Edge.Name)
	}
	decl.Positions[p.Index].Type = action.Attr.Type
	return nil
}
