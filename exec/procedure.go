package exec

import (
	"sync"

	"github.com/ramusdb/ramus/exec/internal/query"
	"github.com/ramusdb/ramus/internal/ast"
	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/base/memo"
	"github.com/ramusdb/ramus/internal/model/procedure"
	"github.com/ramusdb/ramus/internal/model/value"
)

// hostSession is a Session as its running queries see it.
type hostSession Session

// warnings guards the warnings of every session against its workers. They are too rare to contend for it.
var warnings sync.Mutex

func (h *hostSession) Warn(text string) {
	warnings.Lock()
	defer warnings.Unlock()
	(*Session)(h).warn("%s", text)
}

func (h *hostSession) Query(run *query.Run, text string, params []value.Field, mayWrite bool, visit procedure.Visitor) error {
	script, err := procedureScript(text)
	if err != nil {
		return fault.Within(err, "the procedure's query")
	}
	outer := run.Params
	defer func() { run.Params = outer }()
	run.Params = func(name string) value.Value {
		if v, given := value.WithFields(value.Map, params).Field(name); given {
			return v
		}
		return outer(name)
	}
	var visitErr error
	for _, st := range script.Statements {
		err := (*Session)(h).runForProcedure(run, st, mayWrite, func(columns []string, row []value.Value) error {
			if visit != nil {
				visitErr = visit(columns, row)
			}
			return visitErr
		})
		if visitErr != nil {
			return visitErr
		} else if err != nil {
			return fault.Within(fault.Place(err, st.Pos), "the procedure's query")
		}
	}
	return nil
}

// procedureScripts keeps the plans of procedures' queries, since a procedure may be called for each of many rows.
var procedureScripts = memo.Cache[string, *Script]{Size: 64}

func procedureScript(text string) (*Script, error) {
	if script, ok := procedureScripts.Get(text); ok {
		return script, nil
	}
	script, err := Prepare(text)
	if err == nil {
		procedureScripts.Put(text, script)
	}
	return script, err
}

// thenLater makes the changes of schema that procedures have put off, unless their
// statement has failed. The statement's plan could not have gone on under another schema.
func (s *Session) thenLater(err error) error {
	for i := 0; err == nil && i < len(s.stats.later); i++ {
		err = s.stats.later[i]()
	}
	return err
}

// queryType returns what Neo4j's tools call the type of a Cypher statement: r, w,
// rw if it writes and gives rows, or s if it is about an index. It is "" for any other statement.
func queryType(body ast.Stmt) string {
	switch n := body.(type) {
	case *ast.CreateIndex, *ast.DropIndex:
		return "s"
	case *ast.Query:
		changes := query.Writes(n)
		ast.Visit(n, func(node ast.Node) bool {
			if call, ok := node.(*ast.ProcedureCall); ok && procedure.Lookup(call.Name.Text) != nil {
				changes = changes || procedure.Lookup(call.Name.Text).Effects
			}
			return !changes
		})
		switch {
		case !n.Cypher:
		case !changes:
			return "r"
		case query.Returned(n) == nil:
			return "w"
		default:
			return "rw"
		}
	}
	return ""
}

// runForProcedure runs a statement as part of the one that called a procedure.
func (s *Session) runForProcedure(run *query.Run, st *Statement, mayWrite bool, visit procedure.Visitor) error {
	_, isQuery := st.Body.(*ast.Query)
	if !mayWrite && (st.Writes || !isQuery) || asOf(st.Body) != nil || len(st.With) > 0 {
		return fault.New(fault.InvalidInput, "it must be a query that only reads, with no AS OF and no parameters of its own")
	}
	if err := st.checkParams(run.Params); err != nil && !st.Cypher {
		return err
	}
	p, err := st.plans.get(run, s.config.Bindings.all(), func(b *builder) *compiled { return b.statement(st.Body) })
	if err != nil {
		return err
	}
	f, err := p.program.Frame(run, s.config.Bindings.all())
	if err != nil {
		return err
	}
	for _, text := range p.program.Warnings {
		run.Warn("%s", text)
	}
	if queryType(st.Body) == "s" {
		s.stats.later = append(s.stats.later, func() error { return p.code.act(s, f) })
		return nil
	}
	out := p.code.output
	if p.code.act != nil {
		outer := s.stats
		s.stats = writeStats{output: out}
		err = p.code.act(s, f)
		for i, n := range s.stats.updates.counts {
			outer.updates.counts[i] += n
		}
		s.stats = outer
		f.Forget()
	}
	if err != nil || out == nil {
		return err
	}
	row := make([]value.Value, len(out.columns))
	return out.rows.Each(f, func(f *query.Frame) error {
		for i, column := range out.columns {
			row[i] = f.Get(column.Variable)
		}
		return visit(out.names, row)
	})
}

func showProcedures() listing {
	l := listing{columns: "name:String signature:String yields:String[] writes:Bool doc:String parameters:String[]"}
	for _, p := range procedure.All() {
		yields := namesOf(p.Columns, func(c procedure.Column) string { return c.Name + ": " + procedure.TypeName(c.Type) })
		var parameters []value.Value
		for _, params := range [...][]procedure.Param{p.Args, p.Options} {
			for _, param := range params {
				if param.Doc != "" {
					parameters = append(parameters, text(param.Name+": "+param.Doc))
				}
			}
		}
		l.add(text(p.Name), text(p.Signature()), yields, value.NewBool(p.Writes), text(p.Doc), value.NewList(parameters))
	}
	return l
}
