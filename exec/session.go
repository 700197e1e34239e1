// Package exec runs statements on one snapshot or draft: reads, writes and
// schema changes, with the rules, triggers and checks that they set off. It
// knows nothing of branches, transactions or publishing.
//
// It is one of the engine's parts. Programs use package ramus.
package exec

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/ramusdb/ramus/exec/internal/query"
	"github.com/ramusdb/ramus/internal/ast"
	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/model/graph"
	"github.com/ramusdb/ramus/internal/model/schema"
	"github.com/ramusdb/ramus/internal/model/value"
)

// Config is what the statements of one query run with.
type Config struct {
	// Draft is read and written. Without one, Graph is read.
	Draft *graph.Draft
	Graph *graph.Graph

	Params []value.Field
	// Bindings may be nil if no later statement will run.
	Bindings    *Bindings
	Now         time.Time
	MemoryLimit int64
	// Past returns the snapshot that a ref names.
	Past func(ref string) (*graph.Graph, error)
	// Embedder, if not nil, gives the vector for the text after NEAR.
	Embedder query.Embedder
	// Caller, which may be nil, is passed on to procedures.
	Caller any

	// Reads, Guards and Wrote may be nil. They record what the statements read,
	// the rows that ENSURE relies on, and the columns that are assigned, even
	// their present values.
	Reads, Guards *graph.Reads
	Wrote         func(ref value.Ref, column uint32)
}

// Session runs the statements of one query, in order. After an error, its
// draft must be dropped.
type Session struct {
	// Warnings holds those of the statements so far, each once.
	Warnings []string

	config Config
	run    query.Run
	memory query.Budget
	// with holds the parameters that the present statement binds for itself.
	with []value.Field

	stats writeStats
	// events holds the writes that triggers have not heard of yet.
	events []event
	// chain names the triggers and manual rules that are running, outermost first.
	chain []string
	// checked is where the writes start that the present statement has yet to check.
	checked graph.Mark
	// unjournaled counts what the present statement changed behind the journal's back.
	unjournaled graph.Counts
	// growth has the new names that the present statement needs. It goes on after
	// meeting one if gathers is set.
	growth  schema.Growth
	gathers bool
}

// NewSession starts a query.
func NewSession(ctx context.Context, config Config) *Session {
	s := new(Session)
	s.Reset(ctx, config)
	return s
}

// Reset makes s a new session, for a caller that reuses its memory.
func (s *Session) Reset(ctx context.Context, config Config) {
	*s = Session{config: config}
	s.memory.Limit = config.MemoryLimit
	s.run = query.Run{Ctx: ctx, Now: value.NewTime(config.Now), Memory: &s.memory, Past: config.Past, Embedder: config.Embedder, Params: s.param, Session: (*hostSession)(s), Caller: config.Caller}
	s.refresh()
}

// refresh makes reads see the draft's present schema.
func (s *Session) refresh() {
	g := s.config.Graph
	if s.config.Draft != nil {
		g = s.config.Draft.Graph
	}
	if g != nil {
		s.run.Graph = g.Tracked(s.config.Reads)
	}
}

// Draft returns the draft being written, or nil.
func (s *Session) Draft() *graph.Draft { return s.config.Draft }

func (s *Session) schema() *schema.Schema { return s.run.Graph.Schema }

func (s *Session) param(name string) value.Value {
	for _, params := range [...][]value.Field{s.with, s.config.Params} {
		for i := range params {
			if params[i].Name == name {
				return params[i].Value
			}
		}
	}
	return value.Value{}
}

// Charge counts memory that the caller holds against the query's limit.
func (s *Session) Charge(bytes int) error { return s.memory.Charge(bytes) }

func (s *Session) warn(format string, args ...any) {
	const most = 100
	if text := fmt.Sprintf(format, args...); len(s.Warnings) < most && !slices.Contains(s.Warnings, text) {
		s.Warnings = append(s.Warnings, text)
	}
}

// Outcome is what a statement gives, apart from its rows.
type Outcome struct {
	Kind string
	// Columns is nil if the statement gives no rows. Types names each column's
	// type, if it is one scalar type or a list of one.
	Columns, Types []string
	Report         []value.Field
	Changes        graph.Counts
}

// Emit takes one row of a statement, whose columns are in out already. The row
// is valid only during the call.
type Emit func(out *Outcome, row []value.Value) error

// Run runs a statement that is no ast.Control.
func (s *Session) Run(st *Statement, out *Outcome, emit Emit) error {
	defer s.memory.RemoveFiles()
	out.Kind = KindOf(st.Body)
	err := s.Bind(st)
	if err == nil {
		err = s.runGrowing(st, out, emit)
	}
	if err != nil {
		return fault.Place(err, st.Pos)
	}
	return nil
}

func (s *Session) runBody(st *Statement, out *Outcome, emit Emit) error {
	body := st.Body
	explain, explained := body.(*ast.Explain)
	if explained {
		body = explain.Body
	}
	if n, ok := body.(*ast.Run); ok {
		if explained {
			return fault.New(fault.InvalidInput, "RUN has no plan of its own; SHOW QUERIES gives the statements to explain")
		}
		return s.runStored(st, n, out, emit)
	}
	if ref := asOf(body); ref != nil {
		past, err := s.run.GraphAt(ref)
		if err != nil {
			return err
		}
		defer s.refresh()
		s.run.Graph = past
	}
	if explained {
		return s.explain(explain, out, emit)
	}
	c, err := st.plans.get(&s.run, s.config.Bindings.all(), func(b *builder) *compiled { return b.statement(body) })
	if err != nil {
		return err
	}
	return s.execute(c, out, emit)
}

func asOf(body ast.Stmt) *ast.Ref {
	switch n := body.(type) {
	case *ast.Query:
		return n.AsOf
	case *ast.Inspect:
		return n.AsOf
	case *ast.Show:
		return n.AsOf
	}
	return nil
}

// Bind evaluates a statement's WITH, for Value, Ref and Entity to see.
func (s *Session) Bind(st *Statement) error {
	s.with, s.run.Gone = nil, nil
	for _, field := range st.With {
		v, err := s.Value(field.Value, schema.Dynamic)
		if err != nil {
			return err
		}
		s.with = append(s.with, value.Field{Name: field.Name.Text, Value: v})
	}
	if len(st.With) == 0 {
		return nil
	}
	return st.checkParams(s.param)
}

// Value evaluates an expression that stands alone.
func (s *Session) Value(node ast.Expr, want schema.Type) (value.Value, error) {
	return s.evaluate(func(c *query.Compiler) *query.Expr { return c.Typed(node, want, "this value") })
}

// Entity evaluates an expression that gives an entity, which need not exist.
func (s *Session) Entity(node ast.Expr) (value.Value, error) {
	return s.evaluate(func(c *query.Compiler) *query.Expr { return c.Entity(node) })
}

// Ref returns the text of a ref, which may be a parameter.
func (s *Session) Ref(ref *ast.Ref) (string, error) { return s.run.VersionText(ref) }

func (s *Session) evaluate(compile func(*query.Compiler) *query.Expr) (value.Value, error) {
	c := query.NewCompiler(&s.run, s.config.Bindings.all())
	e := compile(c)
	program, err := c.Program()
	if err != nil {
		return value.Value{}, err
	}
	f, err := program.Frame(&s.run, s.config.Bindings.all())
	if err != nil {
		return value.Value{}, err
	}
	return e.Eval(f)
}

// Functions returns the name of every function and aggregate.
func Functions() []string { return query.FunctionNames() }
