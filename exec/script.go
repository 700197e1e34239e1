package exec

import (
	"reflect"
	"slices"
	"strings"
	"sync/atomic"

	"github.com/ramusdb/ramus/exec/internal/query"
	"github.com/ramusdb/ramus/internal/ast"
	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/model/value"
	"github.com/ramusdb/ramus/lang"
)

// Script is a parsed query, which keeps the plans of its statements. It is safe
// for concurrent use.
type Script struct{ Statements []*Statement }

// Statement is one statement of a Script.
type Statement struct {
	*ast.Statement
	// Writes is set if the statement needs a draft.
	Writes bool

	// required holds the first use of each parameter that may not be null.
	required []*ast.Param
	plans    planCache[compiled]
}

// Prepare parses a query, as Cypher if it is not in Ramus's own language.
func Prepare(text string) (*Script, error) { return prepare(text, false) }

// PrepareCypher parses a query as Cypher.
func PrepareCypher(text string) (*Script, error) { return prepare(text, true) }

func prepare(text string, onlyCypher bool) (*Script, error) {
	parsed, err := lang.ParseQuery(text, onlyCypher)
	if err != nil {
		return nil, err
	}
	script, optional := &Script{}, map[string]bool{}
	for _, node := range parsed.Statements {
		st := &Statement{Statement: node, Writes: writes(node.Body)}
		explain, explained := node.Body.(*ast.Explain)
		if (!explained || explain.Profile) && strings.Contains(node.Source, "$") {
			st.findParams(optional)
		}
		script.Statements = append(script.Statements, st)
	}
	for _, st := range script.Statements {
		st.required = slices.DeleteFunc(st.required, func(p *ast.Param) bool { return optional[p.Name] })
	}
	return script, nil
}

// findParams lists every use of a parameter in st.required, and marks in optional
// the names that some use allows to be null.
func (st *Statement) findParams(optional map[string]bool) {
	allowNull := func(e ast.Expr) {
		if p, ok := e.(*ast.Param); ok {
			optional[p.Name] = true
		}
	}
	ast.Visit(st.Statement, func(node ast.Node) bool {
		switch n := node.(type) {
		case *ast.Declare:
			return false
		case *ast.Param:
			if n.Optional {
				allowNull(n)
			}
			st.required = append(st.required, n)
		case *ast.Binary:
			if n.Op == ast.OpCoalesce {
				// In a ?? b ?? c, both a and b may be null.
				if inner, ok := n.X.(*ast.Binary); ok && inner.Op == n.Op {
					allowNull(inner.Y)
				}
				allowNull(n.X)
			}
		case *ast.Call:
			for i := 0; i < len(n.Args)-1 && strings.EqualFold(n.Name, "coalesce"); i++ {
				allowNull(n.Args[i])
			}
		}
		return true
	})
}

// CheckParams reports the parameters that the script needs and does not have.
func (s *Script) CheckParams(params []value.Field) error {
	for _, st := range s.Statements {
		err := st.checkParams(func(name string) value.Value {
			for i := range params {
				// In Cypher a parameter must be given, and may be null.
				if params[i].Name == name && (st.Cypher || !params[i].Value.IsNull()) {
					return value.NewBool(true)
				}
			}
			// What WITH binds is checked when it is known.
			if slices.ContainsFunc(st.With, func(f ast.Field) bool { return f.Name.Text == name }) {
				return value.NewBool(true)
			}
			return value.Value{}
		})
		if err != nil {
			return err
		}
	}
	return nil
}

func (st *Statement) checkParams(param func(string) value.Value) error {
	for _, p := range st.required {
		if param(p.Name).IsNull() && st.Cypher {
			return fault.At(p.Pos, fault.MissingParameter, "the parameter $%s is missing; give it, as null if it has no value", p.Name)
		} else if param(p.Name).IsNull() {
			return fault.At(p.Pos, fault.MissingParameter, "the parameter $%s is missing or null; give it, or write $%[1]s? to allow that", p.Name)
		}
	}
	return nil
}

func writes(body ast.Stmt) bool {
	switch n := body.(type) {
	case *ast.Query:
		return query.Writes(n)
	case *ast.Explain:
		return n.Profile && writes(n.Body)
	case *ast.Keyed:
		return n.Op != ast.Ensure && n.Op != ast.EnsureNot
	case *ast.Run:
		// That depends on the schema, and QueryWrites tells.
		return false
	case *ast.Inspect, *ast.Show, *ast.Assert, ast.Control:
		return false
	}
	return true
}

// KindOf returns the name that a statement has in a result.
func KindOf(body ast.Stmt) string {
	switch n := body.(type) {
	case *ast.Query:
		if n.Cypher && query.Writes(n) {
			return "Update"
		}
		if len(n.Clauses) == 0 {
			return "Return"
		}
		if _, walks := n.Clauses[len(n.Clauses)-1].(*ast.Walk); walks {
			return "Walk"
		}
		if n.FinalCall() != nil {
			return "Call"
		}
		return "Match"
	case *ast.Keyed:
		return keyedKinds[n.Op]
	case *ast.Explain:
		if n.Profile {
			return "Profile"
		}
	case *ast.CreateNode:
		if n.Replace {
			return "ReplaceNode"
		}
	case *ast.Fire:
		return "Trigger"
	}
	return reflect.TypeOf(body).Elem().Name()
}

var keyedKinds = map[ast.KeyedOp]string{
	ast.SpawnRows: "Spawn", ast.LinkRows: "Link", ast.LinkMissingRows: "Link",
	ast.Put: "Put", ast.Upsert: "Upsert", ast.Remove: "Remove", ast.Ensure: "Ensure", ast.EnsureNot: "EnsureNot",
}

// planCache keeps what was last compiled from one piece of syntax, for a few
// schemas, sizes of graph and types of binding.
type planCache[T any] struct {
	recent atomic.Pointer[[]planned[T]]
}

// planned is compiled code, and the program that describes its frames.
type planned[T any] struct {
	code    *T
	program *query.Program
}

func (cache *planCache[T]) get(run *query.Run, bindings query.Bindings, compile func(*builder) *T) (planned[T], error) {
	const most = 4
	var kept []planned[T]
	if recent := cache.recent.Load(); recent != nil {
		kept = *recent
	}
	for _, p := range kept {
		if p.program.Fits(run.Ctx, run.Graph, bindings) {
			return p, nil
		}
	}
	b := newBuilder(run, bindings)
	p := planned[T]{code: compile(b)}
	var err error
	p.program, err = b.Program()
	if err == nil {
		cache.recent.Store(new(append([]planned[T]{p}, kept[:min(len(kept), most-1)]...)))
	}
	return p, err
}

// stored is get for a declaration's text. It also returns a new frame.
func (cache *planCache[T]) stored(run *query.Run, compile func(*builder) *T) (*T, *query.Frame, error) {
	p, err := cache.get(run, nil, func(b *builder) *T {
		b.Stored = true
		return compile(b)
	})
	if err != nil {
		return nil, nil, err
	}
	f, err := p.program.Frame(run, nil)
	return p.code, f, err
}
