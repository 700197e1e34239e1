package exec

import (
	"time"

	"github.com/ramusdb/ramus/exec/internal/query"
	"github.com/ramusdb/ramus/internal/ast"
	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/model/graph"
	"github.com/ramusdb/ramus/internal/model/schema"
	"github.com/ramusdb/ramus/internal/model/value"
	"github.com/ramusdb/ramus/lang"
)

// action is a compiled statement, less the rows that it returns.
type action func(s *Session, f *query.Frame) error

// compiled is a top-level statement, ready to run.
type compiled struct {
	// act is nil for a plain read, and output for a statement that gives no rows.
	act    action
	writes bool
	output *output
	// show replaces both for a statement about the schema.
	show *ast.Show

	reports reports
	// data is set for a lone SPAWN or LINK, which also reports its RETURNING as a map.
	data bool
	// exports lists the variables that become bindings of the connection.
	exports []*query.Variable
	plan    *query.Plan
}

// builder compiles statements.
type builder struct {
	*query.Compiler
	compiled
	// repeated counts the MATCH clauses and loops around the present write, and
	// loops only the loops.
	repeated, loops int
}

func newBuilder(run *query.Run, bindings query.Bindings) *builder {
	return &builder{Compiler: query.NewCompiler(run, bindings), compiled: compiled{plan: query.NewPlan()}}
}

func (b *builder) statement(body ast.Stmt) *compiled {
	b.writes = writes(body)
	if q, ok := body.(*ast.Query); ok && q.Cypher {
		b.Cypher, b.Update = true, b.updateClause
	}
	switch n := body.(type) {
	case *ast.CreateIndex:
		b.act = b.createIndex(n)
		b.Note(b.plan, KindOf(n), string(n.Kind))
	case *ast.DropIndex:
		b.act = b.dropIndex(n)
		b.Note(b.plan, KindOf(n), summary(n.Name))
	case *ast.Show:
		b.show = n
		b.explainAs(n)
	case *ast.Inspect:
		b.act = b.inspect(n)
	case *ast.Declare, *ast.Alter, *ast.Rename, *ast.Drop, *ast.SetTriggers:
		b.act = func(s *Session, _ *query.Frame) error { return s.define(n) }
		b.explainAs(n)
	case *ast.CreateNode:
		b.act = b.createNode(n)
		b.explainAs(n)
	case *ast.Spawn, *ast.Link:
		b.act, b.data = b.write(body), true
	default:
		if q, ok := body.(*ast.Query); ok && !b.writes {
			columns := b.Query(b.plan, q)
			b.output = newOutput(b.FinishReading(b.plan, columns), columns)
		} else {
			b.act = b.write(body)
		}
	}
	return new(b.compiled)
}

func (b *builder) explainAs(n ast.Stmt) { b.Note(b.plan, KindOf(n), summary(n)) }

// profiled is explainAs for a write. Under PROFILE, the line counts its runs and their time.
func (b *builder) profiled(n ast.Stmt, act action) action {
	ran := b.Note(b.plan, KindOf(n), summary(n))
	if !b.Profile {
		return act
	}
	return func(s *Session, f *query.Frame) error {
		defer ran(time.Now())
		return act(s, f)
	}
}

func summary(n ast.Node) string {
	const most = 80
	text := []rune(lang.Print(n))
	for i, r := range text {
		if r == '\n' || i == most {
			return string(text[:i]) + " …"
		}
	}
	return string(text)
}

// write compiles a statement that can stand in a loop, a rule or a trigger.
func (b *builder) write(body ast.Stmt) action {
	var act action
	switch n := body.(type) {
	case *ast.Query:
		if n.Cypher {
			return b.updating(n)
		}
		return b.pipeline(n)
	case *ast.For:
		return b.loop(n)
	case *ast.Spawn:
		act = b.spawns(n)
	case *ast.Link:
		act = b.link(n)
	case *ast.Set:
		act = b.set(n).run
	case *ast.Kill:
		act = b.kill(n)
	case *ast.Unlink:
		act = b.unlink(n)
	case *ast.MergeNode:
		act = b.mergeNode(n)
	case *ast.Keyed:
		act = b.keyed(n)
	case *ast.Assert:
		act = b.assert(n)
	case *ast.Fire:
		act = b.fire(n)
	default:
		b.Fail(body.Place(), fault.InvalidInput, "%s cannot stand inside a loop, a rule or a trigger", summary(body))
		return nil
	}
	return b.finishWrite(body, act)
}

// finishWrite wraps a compiled write, so that its errors get its place, and the
// frame drops the rows that it cached before the write.
func (b *builder) finishWrite(body ast.Stmt, act action) action {
	act = b.profiled(body, act)
	pos := body.Place()
	return func(s *Session, f *query.Frame) error {
		err := act(s, f)
		f.Forget()
		if err != nil {
			return fault.Place(err, pos)
		}
		return f.Tick(16)
	}
}

func (b *builder) sequence(body []ast.Stmt) []action {
	acts := make([]action, len(body))
	for i, n := range body {
		acts[i] = b.write(n)
	}
	return acts
}

func runAll(s *Session, f *query.Frame, acts []action) error {
	for _, act := range acts {
		if err := act(s, f); err != nil {
			return err
		}
	}
	return nil
}

// bind declares the variable that a write names its entity by, if it does.
func (b *builder) bind(name ast.Name, d *schema.Def, exported bool) *query.Variable {
	t := query.AnyEntity
	if d != nil && !d.IsAbsent {
		t = schema.EntityOf([]*schema.Def{d})
	}
	if name.Text == "" || name.Text == "_" {
		return b.Temporary(t)
	}
	v := b.Declare(name.Text, t)
	if exported && b.loops == 0 {
		b.exports = append(b.exports, v)
	}
	return v
}

func (s *Session) execute(p planned[compiled], out *Outcome, emit Emit) error {
	c := p.code
	if c.show != nil {
		return s.show(c.show, out, emit)
	}
	f, err := p.program.Frame(&s.run, s.config.Bindings.all())
	if err != nil {
		return err
	}
	for _, text := range p.program.Warnings {
		s.warn("%s", text)
	}
	if c.act != nil {
		s.stats = writeStats{output: c.output}
		if c.writes {
			out.Changes, err = s.Write(func() error { return s.thenLater(c.act(s, f)) })
		} else {
			err = c.act(s, f)
		}
		if err != nil {
			return err
		}
		out.Report = append(s.stats.report(c.reports, s.schema()), s.stats.updates.report()...)
		for _, v := range c.exports {
			if entity := f.Get(v); !entity.IsNull() {
				s.config.Bindings.bind(v.Name, entity.Ref())
			}
		}
		f.Forget()
	}
	if c.output != nil && c.data {
		err = c.output.emitWithData(f, out, emit)
	} else if c.output != nil {
		err = c.output.emit(f, out, emit)
	}
	if err == nil {
		f.Release()
	}
	return err
}

// Write runs write as one statement: the checks, triggers and rules that its
// changes call for follow. It returns what they all changed.
func (s *Session) Write(write func() error) (graph.Counts, error) {
	d := s.config.Draft
	if d == nil {
		return graph.Counts{}, fault.New(fault.ReadOnly, "this snapshot cannot be written")
	}
	start := len(d.Journal)
	s.checked, s.unjournaled = d.Mark(), graph.Counts{}
	rules := s.newScheduler()
	err := write()
	if err == nil {
		err = s.unreported(s.finishStatement)
	}
	if err == nil && rules != nil {
		err = s.unreported(rules.run)
	}
	if err != nil {
		return graph.Counts{}, err
	}
	return s.count(d.Journal[start:])
}

// finishStatement checks the rows that were written since its last call, and runs their
// triggers. It follows each statement, those of rules and triggers included.
func (s *Session) finishStatement() error {
	if !s.growth.Empty() {
		return errGrowing
	}
	since := s.checked
	s.checked = s.config.Draft.Mark()
	if err := s.checkStatement(since); err != nil {
		return err
	}
	return s.runTriggers()
}

func (s *Session) count(journal []graph.Change) (graph.Counts, error) {
	counts, net := s.unjournaled, graph.Net(journal)
	for _, c := range net {
		if len(net) < len(journal) {
			if same, err := s.run.Graph.Unchanged(s.run.Ctx, c); err != nil {
				return counts, err
			} else if same {
				continue
			}
		}
		if d := s.schema().ByID(c.Ref.Type()); d != nil {
			counts.Add(d, c)
		}
	}
	return counts, nil
}

func (s *Session) explain(n *ast.Explain, out *Outcome, emit Emit) error {
	p, err := new(planCache[compiled]).get(&s.run, s.config.Bindings.all(), func(b *builder) *compiled {
		b.Profile = n.Profile
		return b.statement(n.Body)
	})
	if err != nil {
		return err
	}
	columns, types := []string{"operator", "detail", "estimate"}, []string{"String", "String", "Int"}
	if n.Profile {
		if err := s.execute(p, out, func(*Outcome, []value.Value) error { return nil }); err != nil {
			return err
		}
		columns, types = append(columns, "rows", "time"), append(types, "Int", "Duration")
	}
	if kind := queryType(n.Body); kind != "" {
		out.Report = append(out.Report, value.Field{Name: "queryType", Value: text(kind)})
	}
	out.Columns, out.Types = columns, types
	return emitAll(out, p.code.plan.Explain(n.Profile), emit)
}

func emitAll(out *Outcome, rows [][]value.Value, emit Emit) error {
	for _, row := range rows {
		if err := emit(out, row); err != nil {
			return err
		}
	}
	return nil
}
