package exec

import (
	"errors"
	"slices"

	"github.com/ramusdb/ramus/internal/ast"
	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/model/graph"
	"github.com/ramusdb/ramus/internal/model/schema"
	"github.com/ramusdb/ramus/internal/model/value"
	"github.com/ramusdb/ramus/storage"
)

// maxTriggerDepth bounds triggers and TRIGGER statements that set each other off.
const maxTriggerDepth = 64

type trigger struct {
	decl  *ast.TriggerDecl
	on    *schema.Def
	plans planCache[body]
}

// event is a write to one entity. For a replace, it is all the old rows of a type.
type event struct {
	kind ast.Event
	def  value.TypeID
	graph.Change
	old []value.Value
}

// record keeps a write for the triggers that wait for it.
func (s *Session) record(kind ast.Event, d *schema.Def, c graph.Change) {
	if s.triggered(d) {
		s.events = append(s.events, event{kind: kind, def: d.ID, Change: c})
	}
}

func (s *Session) triggered(d *schema.Def) bool {
	return len(s.schema().Triggers) > 0 && slices.ContainsFunc(logicOf(s.schema()).triggers, func(t *trigger) bool { return d.Is(t.on) })
}

func (b *builder) triggerBody(n *ast.TriggerDecl, on *schema.Def) *body {
	row := schema.Type{Kinds: schema.KindsOf(value.Record), Defs: on.Family}
	if n.Event == ast.OnReplace {
		// The rows that are replaced may have had other attributes.
		row.Defs = nil
	}
	code := &body{}
	for _, name := range []string{"_new", "_old"} {
		code.given = append(code.given, b.Declare(name, schema.ListOf(row)))
	}
	code.acts = b.sequence(n.Body)
	return code
}

// runTriggers runs each trigger that the writes since the last call concern, once.
func (s *Session) runTriggers() error {
	events := s.events
	s.events = nil
	if len(events) == 0 {
		return nil
	}
	for _, kind := range []ast.Event{ast.OnReplace, ast.OnRemove, ast.OnPut} {
		for _, t := range logicOf(s.schema()).triggers {
			if t.decl.Event != kind {
				continue
			}
			lists, concerned, err := s.triggerRows(t, events)
			if err == nil && concerned {
				err = s.nested(t.decl, func() error { return s.runTrigger(t, lists) })
			}
			if err != nil {
				return err
			}
		}
	}
	return nil
}

// triggerRows returns a trigger's _new and _old, and whether any event concerns it.
func (s *Session) triggerRows(t *trigger, events []event) (lists [2][]value.Value, concerned bool, err error) {
	g, kind := s.run.Graph, t.decl.Event
	var changes []graph.Change
	for _, e := range events {
		if d := g.Schema.ByID(e.def); d == nil || !d.Is(t.on) {
			continue
		}
		concerned = concerned || e.kind == kind
		if e.kind == ast.OnReplace && kind == e.kind {
			lists[1] = e.old
		} else if e.kind == kind || e.kind == ast.OnPut && kind == ast.OnReplace {
			changes = append(changes, e.Change)
		}
	}
	if !concerned {
		return lists, false, nil
	}
	for _, c := range graph.Net(changes) {
		// For a removal, _new has the key alone, which is how a missing row reads.
		for i, row := range []storage.Row{c.After, c.Before} {
			if i == 1 && (!row.Exists() || kind == ast.OnReplace) {
				continue
			}
			record, err := g.Record(s.run.Ctx, c.Ref, row)
			if err == nil {
				err = s.Charge(record.Size())
			}
			if err != nil {
				return lists, false, err
			}
			lists[i] = append(lists[i], record)
		}
	}
	return lists, true, nil
}

func (s *Session) runTrigger(t *trigger, lists [2][]value.Value) error {
	code, f, err := t.plans.stored(&s.run, func(b *builder) *body { return b.triggerBody(t.decl, t.on) })
	if err != nil {
		return err
	}
	f.Load(code.given, []value.Value{value.NewList(lists[0]), value.NewList(lists[1])})
	for i := 0; err == nil && i < len(code.acts); i++ {
		err = code.acts[i](s, f)
		if err == nil {
			err = s.finishStatement()
		}
		f.Forget()
	}
	return err
}

// errTooDeep is the cause of an error that names its own chain.
var errTooDeep = errors.New("deep")

// nested runs the statements of a declaration, whose writes are not the present statement's own.
func (s *Session) nested(decl ast.Decl, run func() error) error {
	s.chain = append(s.chain, decl.Head().Name.Text)
	defer func() { s.chain = s.chain[:len(s.chain)-1] }()
	if len(s.chain) > maxTriggerDepth {
		return fault.New(fault.LimitExceeded, "triggers set each other off more than %d %w: %s", maxTriggerDepth, errTooDeep, describeChain(s.chain))
	}
	err := s.unreported(run)
	if errors.Is(err, errTooDeep) && len(s.chain) > 1 {
		return err
	}
	return fault.Within(err, schema.Title(decl))
}
