package exec

import (
	"slices"
	"strings"
	"sync"

	"github.com/ramusdb/ramus/exec/internal/query"
	"github.com/ramusdb/ramus/internal/ast"
	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/model/schema"
	"github.com/ramusdb/ramus/internal/model/value"
)

// maxQueryParams bounds the parameters of a stored query.
const maxQueryParams = 200

// storedQuery is a query declaration, and its statements once they are needed.
type storedQuery struct {
	decl   *ast.QueryDecl
	script func() (*Script, error)
}

func newStoredQuery(decl *ast.QueryDecl) *storedQuery {
	return &storedQuery{decl, sync.OnceValues(func() (*Script, error) {
		if decl.Source.Text != "" {
			return prepareSource(decl.Source)
		}
		script := &Script{}
		for _, body := range decl.Body {
			script.Statements = append(script.Statements, &Statement{Statement: &ast.Statement{Body: body}, Writes: writes(body)})
		}
		return script, nil
	})}
}

// prepareSource parses a body that was kept as text. The padding gives errors their places in the declaration.
func prepareSource(source ast.Name) (*Script, error) {
	return Prepare(strings.Repeat("\n", max(0, source.Pos.Line-1)) + strings.Repeat(" ", source.Pos.Column) + source.Text)
}

// QueryWrites reports whether a schema has a stored query of a name, and that needs a draft.
func QueryWrites(s *schema.Schema, name string) bool {
	stored := logicOf(s).queries[name]
	if stored == nil {
		return false
	}
	script, err := stored.script()
	return err == nil && slices.ContainsFunc(script.Statements, func(st *Statement) bool { return st.Writes })
}

// storedQuery compiles a declaration, to find its mistakes.
func (b *builder) storedQuery(n *ast.QueryDecl) {
	if len(n.Params) > maxQueryParams {
		b.Fail(n.Pos, fault.LimitExceeded, "a query takes at most %d parameters", maxQueryParams)
		return
	}
	b.Params = map[string]schema.Type{}
	for _, param := range n.Params {
		b.declareParam(param)
	}
	if n.Source.Text == "" {
		if len(n.Body) == 0 {
			b.Fail(n.Pos, fault.InvalidInput, "the query %s has no statement", n.Name.Text)
		}
		for i, body := range n.Body {
			// Each statement runs on its own, so a UNION needs no CALL around it.
			if q, ok := body.(*ast.Query); ok && len(q.Unions) > 0 && q.AsOf == nil && !writes(q) {
				scope := b.Scope()
				b.Query(query.NewPlan(), q)
				b.SetScope(scope)
			} else {
				b.sequence(n.Body[i : i+1])
			}
			b.checkSpelledQueries(body)
		}
		return
	}
	b.checkSource(n.Source)
}

// checkSpelledQueries compiles the queries that a statement gives to procedures as text.
func (b *builder) checkSpelledQueries(body ast.Stmt) {
	for _, text := range query.SpelledQueries(body) {
		b.checkSource(ast.Name{At: text.At, Text: text.Value})
	}
}

// checkSource compiles statements that are kept as text, to find their mistakes.
func (b *builder) checkSource(source ast.Name) {
	script, err := prepareSource(source)
	if err != nil {
		b.Report(source.Pos, err)
		return
	}
	for _, st := range script.Statements {
		// The text is kept as it is, so no rename can follow its names, and they are shown to no observer.
		own := &builder{Compiler: b.Sibling(), compiled: compiled{plan: query.NewPlan()}}
		own.sourceStatement(st)
		_, err := own.Program()
		b.Report(st.Pos, err)
		b.checkSpelledQueries(st.Body)
	}
}

func (b *builder) declareParam(param *ast.AttrDecl) {
	name := param.Name
	t, err := b.Schema.TypeOf(param.Type)
	if _, repeated := b.Params[name.Text]; repeated {
		err = fault.New(fault.InvalidInput, "the parameter $%s is declared twice", name.Text)
	}
	if err == nil && param.Default != nil {
		v, constant := schema.Constant(param.Default)
		_, err = b.Schema.Convert(v, t, schema.Widening)
		if !constant {
			err = fault.New(fault.InvalidInput, "it must be a constant")
		}
		err = fault.Prefix(err, "the default of $%s", name.Text)
	}
	b.Report(name.Pos, err)
	b.Params[name.Text] = t
}

// sourceStatement compiles one statement of a body that was kept as text.
func (b *builder) sourceStatement(st *Statement) {
	switch st.Body.(type) {
	case ast.Control, *ast.Declare, *ast.Alter, *ast.Rename, *ast.Drop, *ast.SetTriggers, *ast.CreateNode, *ast.Run, *ast.Explain, *ast.Show, *ast.Inspect:
		b.Fail(st.Pos, fault.InvalidInput, "a stored query only reads and writes rows, so it cannot hold %s", summary(st.Body))
	default:
		if len(st.With) > 0 || asOf(st.Body) != nil {
			b.Fail(st.Pos, fault.InvalidInput, "a stored query cannot bind parameters or read the past; its caller does both")
		}
		b.statement(st.Body)
	}
}

// runStored runs a stored query's statements, and gives the last one's rows. They
// see its parameters, and neither the caller's others nor the connection's bindings.
func (s *Session) runStored(st *Statement, n *ast.Run, out *Outcome, emit Emit) error {
	stored := logicOf(s.schema()).queries[n.Name.Text]
	if stored == nil {
		return fault.At(n.Name.Pos, fault.UnknownName, "there is no stored query %q; SHOW QUERIES lists them", n.Name.Text)
	}
	params, err := s.argumentsFor(stored.decl, st.With)
	if err != nil {
		return err
	}
	script, err := stored.script()
	if err != nil {
		return fault.Within(err, schema.Title(stored.decl))
	}
	callerParams, callerBindings := s.config.Params, s.config.Bindings
	defer func() { s.config.Params, s.config.Bindings = callerParams, callerBindings }()
	s.config.Params, s.config.Bindings = params, &Bindings{}
	for i, inner := range script.Statements {
		if inner.Writes && s.config.Draft == nil {
			return fault.New(fault.TransactionConflict, "the query %s was changed to one that writes while it started; run it again", n.Name.Text)
		}
		before, pass := out.Changes, emit
		if i < len(script.Statements)-1 {
			pass = func(*Outcome, []value.Value) error { return nil }
		}
		*out, s.with, s.run.Gone = Outcome{Kind: out.Kind}, nil, nil
		if err := s.runGrowing(inner, out, pass); err != nil {
			return fault.Within(err, schema.Title(stored.decl))
		}
		out.Changes = out.Changes.Plus(before)
	}
	return nil
}

// argumentsFor returns a value of its declared type for each of a query's parameters.
func (s *Session) argumentsFor(decl *ast.QueryDecl, with []ast.Field) (params []value.Field, err error) {
	var names []string
	for _, param := range decl.Params {
		names = append(names, param.Name.Text)
	}
	for _, given := range with {
		if name := given.Name; !slices.Contains(names, name.Text) {
			return nil, fault.At(name.Pos, fault.UnknownName, "%s has no parameter $%s%s", decl.Name.Text, name.Text, fault.Suggest(name.Text, names))
		}
	}
	for _, param := range decl.Params {
		name := param.Name.Text
		t, err := s.schema().TypeOf(param.Type)
		if err != nil {
			return nil, err
		}
		var node ast.Expr = &ast.Param{Name: name}
		if s.param(name).IsNull() && param.Default != nil {
			node = param.Default
		} else if s.param(name).IsNull() && !t.Has(value.Null) {
			return nil, fault.New(fault.MissingParameter, "%s needs the parameter $%s, a %s", decl.Name.Text, name, t)
		}
		v, err := s.Value(node, t)
		if err == nil {
			v, err = s.schema().Convert(v, t, schema.Widening)
		}
		if err != nil {
			return nil, fault.Within(err, schema.Title(decl))
		}
		params = append(params, value.Field{Name: name, Value: v})
	}
	return params, nil
}
