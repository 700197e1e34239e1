package lang_test

import (
	"github.com/ramusdb/ramus/internal/ast"
)

func (g *generator) statement() *ast.Statement {
	return &ast.Statement{With: maybe(g, g.fields), Body: pick(g, g.bodyStmt, g.bodyStmt, g.other, g.schemaChange, g.control)()}
}

func (g *generator) ref() *ast.Ref {
	if g.spread(5) == 0 {
		return &ast.Ref{Time: g.timestamp()}
	}
	return g.branch()
}

func (g *generator) branch() *ast.Ref {
	return pick(g, &ast.Ref{Text: g.word() + pick(g, "", "", "-x/1.2", "~1", "@42", "/*")}, &ast.Ref{Param: g.param()})
}

func (g *generator) projection() *ast.Projection {
	r := &ast.Projection{Distinct: g.flip(), Limit: maybe(g, g.expr), Offset: maybe(g, g.expr)}
	r.Items = several(g, 0, func() ast.Item { return ast.Item{Value: g.expr(), Alias: maybe(g, g.name)} })
	r.Star = len(r.Items) == 0 || g.spread(4) == 0
	if g.flip() {
		r.Order = several(g, 1, func() ast.Order { return ast.Order{Value: g.expr(), Desc: g.flip()} })
	}
	return r
}

func (g *generator) clause() ast.Clause {
	switch g.spread(4) {
	case 0:
		return &ast.Unwind{Var: g.name(), List: g.expr()}
	case 1:
		w := &ast.With{Projection: *g.projection(), Where: maybe(g, g.expr)}
		for i, item := range w.Projection.Items {
			if _, ok := item.Value.(*ast.Var); !ok {
				w.Projection.Items[i].Alias = g.name()
			}
		}
		return w
	case 2:
		w := &ast.Walk{From: g.expr(), To: maybe(g, g.expr), Depth: maybe(g, g.hops), Until: maybe(g, g.expr)}
		w.Weight = maybe(g, g.name)
		w.Follow = several(g, 0, func() ast.Follow { return ast.Follow{Edge: g.name(), Direction: ast.Direction(g.spread(3))} })
		return w
	}
	return g.match()
}

func (g *generator) match() *ast.Match { return &ast.Match{Optional: g.flip(), Pattern: g.pattern()} }

func (g *generator) read() *ast.Query {
	q := &ast.Query{AsOf: maybe(g, g.ref), Clauses: several(g, 0, g.clause), Return: g.projection()}
	if n := len(q.Clauses); n > 0 && g.flip() {
		if walk, ok := q.Clauses[n-1].(*ast.Walk); ok {
			walk.Yield = ast.YieldEdges
			q.Return.Star, q.Return.Items = false, []ast.Item{{Value: &ast.Var{Name: "edge"}, Alias: maybe(g, g.name)}}
		}
	}
	return q
}

// clauses never ends in a FOR, which before a write would be a loop.
func (g *generator) clauses() []ast.Clause {
	clauses := several(g, 1, g.clause)
	if _, ok := clauses[len(clauses)-1].(*ast.Unwind); ok {
		return append(clauses, g.match())
	}
	return clauses
}

func (g *generator) bodyStmt() ast.Stmt {
	switch g.spread(6) {
	case 0:
		return g.read()
	case 1:
		return &ast.Query{Clauses: g.clauses(), Writes: several(g, 1, g.write), Return: maybe(g, g.projection)}
	case 2:
		return &ast.Assert{None: g.flip(), Query: &ast.Query{Clauses: g.clauses()}}
	}
	write := g.write()
	// Among a rule's actions a comma chains nothing, so only here is there a chain.
	if s, ok := write.(*ast.Spawn); ok {
		s.Chained = several(g, 0, g.spawn)
	}
	return write
}

func (g *generator) body() []ast.Stmt {
	done, ok := g.deeper()
	if !ok {
		return nil
	}
	defer done()
	return several(g, 0, g.bodyStmt)
}

func (g *generator) spawn() *ast.Spawn {
	return &ast.Spawn{Var: maybe(g, g.name), Type: g.name(), Fields: g.fields()}
}

func (g *generator) write() ast.Stmt {
	returning := maybe(g, g.projection)
	switch g.spread(9) {
	case 0:
		s := g.spawn()
		s.Returning = returning
		return s
	case 1:
		changes := several(g, 1, func() ast.Change { return ast.Change{Target: g.expr(), Fields: g.fields()} })
		return &ast.Set{Changes: changes, Returning: returning}
	case 2:
		return &ast.Kill{Target: g.expr(), Mode: ast.KillMode(g.spread(3)), Returning: returning}
	case 3:
		inline := func() ast.Expr { return &ast.InlineSpawn{Spawn: g.spawn()} }
		return &ast.Link{
			IfNotExists: g.flip(), Edge: g.name(), Var: maybe(g, g.name), Fields: g.fields(), Returning: returning,
			Targets: several(g, 1, func() ast.Expr { return pick(g, g.expr, inline)() }),
		}
	case 4:
		return &ast.Unlink{Target: g.expr(), Returning: returning}
	case 5:
		return &ast.Unlink{Pattern: g.edgePattern(), Returning: returning}
	case 6:
		fields := g.fields()
		return &ast.MergeNode{
			Duplicate: g.expr(), Survivor: g.expr(), Keep: len(fields) > 0 || g.flip(), Fields: fields, Returning: returning,
		}
	case 7:
		op := pick(g, ast.Put, ast.Upsert, ast.Remove, ast.Ensure, ast.EnsureNot)
		return &ast.Keyed{Op: op, Type: g.name(), Rows: g.expr(), Returning: returning}
	}
	return &ast.For{Var: g.name(), List: g.expr(), Body: g.body()}
}

func (g *generator) other() ast.Stmt {
	switch g.spread(4) {
	case 0:
		return &ast.Inspect{AsOf: maybe(g, g.ref), Target: g.expr(), Return: maybe(g, g.projection)}
	case 1:
		return pick(g, &ast.Show{AsOf: g.ref(), What: "TYPES"}, &ast.Show{What: "EDGE", Name: g.name()})
	case 2:
		return &ast.Fire{Rule: g.name(), Where: maybe(g, g.expr)}
	}
	return &ast.Explain{Profile: g.flip(), Body: pick(g, g.bodyStmt, g.schemaChange)()}
}

func (g *generator) control() ast.Stmt {
	text := func() ast.Expr { return pick[ast.Expr](g, &ast.String{Value: g.word()}, g.param()) }
	return pick[ast.Stmt](g,
		&ast.Begin{Serializable: g.flip()}, &ast.Commit{}, &ast.Rollback{Savepoint: maybe(g, g.name)},
		&ast.Savepoint{Name: g.name()}, &ast.Release{Name: g.name()},
		&ast.Branch{Name: g.branch(), From: maybe(g, g.ref)}, &ast.Switch{Name: g.branch()},
		&ast.DropBranch{Name: g.branch(), Force: g.flip()}, &ast.Checkout{Ref: g.ref()},
		&ast.Snapshot{Name: maybe(g, text), Description: maybe(g, text)},
		&ast.Merge{Source: g.ref(), Into: maybe(g, g.branch), Resolve: pick(g, "", "ours", "theirs"), DryRun: g.flip()},
		&ast.Diff{From: g.ref(), To: g.ref()}, &ast.Versions{Limit: maybe(g, g.expr)}, &ast.History{Target: g.expr()})
}

func (g *generator) schemaChange() ast.Stmt {
	kind := pick(g, ast.KindNode, ast.KindEdge)
	switch g.spread(8) {
	case 0:
		return &ast.Alter{Kind: kind, Type: g.name(), Actions: several(g, 1, func() ast.AlterAction {
			return pick(g, ast.AlterAction{Op: pick(g, ast.AlterAdd, ast.AlterChange), Attr: g.attribute()},
				ast.AlterAction{Op: ast.AlterDrop, Name: g.name()}, ast.AlterAction{Op: ast.AlterRename, Name: g.name(), To: g.name()})
		})}
	case 1:
		return pick[ast.Stmt](g, &ast.Rename{Kind: kind, From: g.name(), To: g.name()}, &ast.Drop{Kind: kind, Name: g.name()})
	case 2:
		return &ast.SetTriggers{Type: g.name(), Triggers: several(g, 0, g.trigger)}
	case 3:
		rows := maybe(g, g.expr)
		return &ast.CreateNode{Replace: rows != nil && g.flip(), Node: g.node(), Rows: rows}
	}
	return &ast.Declare{Decls: several(g, 0, g.decl)}
}

func (g *generator) doc() string { return pick(g, "", "", "One.", "- a\n\n  b") }

func (g *generator) head() ast.DeclHead {
	return ast.DeclHead{Doc: g.doc(), Name: g.name(), Modifiers: several(g, 0, g.modifier)}
}

func (g *generator) modifier() ast.Modifier {
	switch g.spread(6) {
	case 0:
		return ast.Modifier{Name: pick(g, "<", ">=", "in", "match", "format", "other"), Value: g.expr()}
	case 1:
		return ast.Modifier{Name: pick(g, "range", "length"), Min: maybe(g, g.expr), Max: maybe(g, g.expr)}
	case 2:
		return ast.Modifier{Name: "->", Word: g.word(), Min: maybe(g, g.leaf), Max: maybe(g, g.leaf)}
	case 3:
		return ast.Modifier{Name: "indexed", Word: "desc"}
	}
	return ast.Modifier{Name: pick(g, "abstract", "sealed", "key", "in")}
}

func (g *generator) attribute() *ast.AttrDecl {
	return &ast.AttrDecl{
		Doc: g.doc(), Name: g.name(), Type: maybe(g, g.typ), Modifiers: several(g, 0, g.modifier), Default: maybe(g, g.expr),
	}
}

func (g *generator) node() *ast.NodeDecl {
	return &ast.NodeDecl{DeclHead: g.head(), Parents: several(g, 0, g.name), Attrs: several(g, 0, g.attribute)}
}

func (g *generator) trigger() *ast.TriggerDecl {
	head := ast.DeclHead{Doc: g.doc(), Name: g.name()}
	return &ast.TriggerDecl{DeclHead: head, Event: pick(g, ast.OnPut, ast.OnRemove), Type: g.name(), Body: g.body()}
}

func (g *generator) decl() ast.Decl {
	switch g.spread(7) {
	case 0:
		return &ast.AliasDecl{DeclHead: g.head(), Type: g.typ()}
	case 1:
		return g.node()
	case 2:
		positions := several(g, 1, func() ast.PositionDecl { return ast.PositionDecl{Name: g.name(), Type: g.typ()} })
		return &ast.EdgeDecl{DeclHead: g.head(), Positions: positions, Attrs: several(g, 0, g.attribute)}
	case 3:
		return &ast.ConstraintDecl{DeclHead: g.head(), Pattern: g.pattern(), Condition: g.expr()}
	case 4:
		return &ast.RuleDecl{DeclHead: g.head(), Pattern: g.pattern(), Actions: several(g, 1, g.write)}
	case 5:
		return g.trigger()
	}
	columns := several(g, 1, func() ast.IndexColumn { return ast.IndexColumn{Attr: g.name(), Desc: g.flip()} })
	return &ast.IndexDecl{DeclHead: ast.DeclHead{Name: maybe(g, g.name)}, Unique: g.flip(), Type: g.name(), Columns: columns}
}
