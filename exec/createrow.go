package exec

import (
	"github.com/ramusdb/ramus/internal/ast"
	"github.com/ramusdb/ramus/internal/model/schema"
	"github.com/ramusdb/ramus/internal/model/value"
)

// createdKinds has the kind of type that SPAWN and LINK take with FROM.
var createdKinds = map[ast.KeyedOp]ast.Kind{ast.SpawnRows: ast.KindNode, ast.LinkRows: ast.KindEdge, ast.LinkMissingRows: ast.KindEdge}

// createRow makes a node or an edge of one row of a SPAWN or a LINK.
func (s *Session) createRow(op ast.KeyedOp, r *givenRow) (_ value.Ref, created bool, err error) {
	// A row that is copied from another entity does not take its generated id.
	r.Mark = value.Value{}
	if op != ast.LinkMissingRows && !r.Def.Symmetric {
		return s.put(r, insertMode)
	}
	for i, p := range r.Def.Positions {
		r.Targets[i], err = s.schema().AcceptTarget(p, r.Targets[i], schema.Lossless)
		if err != nil {
			return "", false, err
		}
	}
	existing, err := s.run.Graph.Parallel(s.run.Ctx, r.Def, r.Targets, 1)
	switch {
	case err != nil:
		return "", false, err
	case len(existing) > 0:
		return existing[0], false, nil
	}
	return s.put(r, insertMode)
}
