package exec

import (
	"cmp"
	"errors"
	"slices"
	"strings"

	"github.com/ramusdb/ramus/exec/internal/query"
	"github.com/ramusdb/ramus/internal/ast"
	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/model/graph"
	"github.com/ramusdb/ramus/internal/model/schema"
	"github.com/ramusdb/ramus/internal/model/value"
	"github.com/ramusdb/ramus/lang"
)

// constraint watches for matches of its pattern whose condition is false.
type constraint struct {
	decl    *ast.ConstraintDecl
	matcher lazyMatcher
}

// constraints checks the declared constraints. It goes on past one that cannot
// be evaluated, so that a merge hears of the others.
func (c *checker) constraints() (failure error) {
	s := NewSession(c.ctx, Config{Graph: c.Graph, MemoryLimit: c.memoryLimit})
	defer func() { c.warnings = s.Warnings }()
	defer s.memory.RemoveFiles()
	for _, k := range logicOf(c.Graph.Schema).constraints {
		_, soft := schema.Setting(k.decl, "soft")
		var refusal error
		err := c.breaches(s, k, func(v Violation) error {
			if soft {
				s.warn("%s", v.Err.Message)
			} else {
				refusal = c.report(v)
			}
			return refusal
		})
		if refusal != nil {
			return refusal
		}
		if err != nil {
			failure = cmp.Or(failure, fault.Within(err, schema.Title(k.decl)))
		}
	}
	return failure
}

// breaches visits the matches that break a constraint. If it held in Base, only
// those near the changes are looked for. A match may be visited once for each
// chunk of changes that leads to it.
func (c *checker) breaches(s *Session, k *constraint, visit func(Violation) error) error {
	run := &s.run
	w, err := k.matcher.get(run, k.decl, func(b *builder, decl ast.Decl) *deltaMatcher {
		n := decl.(*ast.ConstraintDecl)
		n.Pattern.Where = query.And(n.Pattern.Where, &ast.Unary{Op: ast.OpNot, X: n.Condition})
		return newDeltaMatcher(b, &n.Pattern, nil)
	})
	if err != nil {
		return err
	}
	visitAll := func(broken []candidate, err error) error {
		for i := 0; err == nil && i < len(broken); i++ {
			err = visit(c.unmet(k, w, broken[i]))
		}
		return err
	}
	rechecked := slices.ContainsFunc(c.rechecks, func(r graph.Recheck) bool { return w.reads(r.Type) })
	if c.Base == nil || rechecked || !c.heldBefore(k) {
		return visitAll(w.all(run))
	}
	before, usable := c.Base.Under(c.Graph.Schema)
	if !usable {
		return visitAll(w.all(run))
	}
	err = c.eachChunk(func(d *schema.Def) bool { return w.reads(d.ID) }, func(changes []graph.Change) error {
		// The candidates of one chunk are garbage by the next.
		s.memory.Reset()
		found, whole, err := w.findSome(run, before, changes)
		var broken []candidate
		for i := 0; err == nil && i < len(found); i++ {
			var matches bool
			matches, err = w.verify(run, found[i])
			if matches {
				broken = append(broken, found[i])
			}
		}
		if err := visitAll(broken, err); err != nil || !whole {
			return err
		}
		return graph.ErrStop
	})
	if errors.Is(err, graph.ErrStop) {
		return nil
	}
	return err
}

// heldBefore reports whether the base had the constraint, with the same meaning.
func (c *checker) heldBefore(k *constraint) bool {
	old, now := c.Base.Schema, c.Graph.Schema
	if old == now {
		return true
	}
	labels, drops := renamesBetween(old, now)
	entries, err := Relabel(c.ctx, c.Base, labels)
	if drops || err != nil {
		return false
	}
	texts := map[string]string{}
	for _, e := range entries {
		texts[e.String()] = e.Text()
	}
	return !slices.ContainsFunc(now.Entries(), func(e schema.Entry) bool {
		text, had := texts[e.String()]
		return (e.Decl == k.decl || had && schema.KindOf(e.Decl) == ast.KindAlias) && text != e.Text()
	})
}

// unmet describes a match that breaks a constraint.
func (c *checker) unmet(k *constraint, w *deltaMatcher, match candidate) Violation {
	v := Violation{Breach: Unmet, Causes: match.causes, Reads: w.attrs}
	var parts []string
	for i, x := range match.values {
		if x.Kind() == value.Entity {
			v.Entities = append(v.Entities, x.Ref())
		}
		if name := w.variables[i].name; !strings.HasPrefix(name, hidden) {
			parts = append(parts, name+" = "+describeTarget(c.Graph.Schema, x))
		}
	}
	v.Entities = distinct(v.Entities)
	if len(v.Entities) > 0 {
		v.Def = c.Graph.Schema.ByID(v.Entities[0].Type())
	}
	if len(parts) == 0 {
		parts = []string{c.list(v.Entities)}
	}
	why := lang.Print(k.decl.Condition) + " must hold"
	if _, constant := k.decl.Condition.(*ast.Bool); constant {
		why = "the pattern must have no match"
	}
	if message, ok := schema.Setting(k.decl, "message"); ok {
		why = message.Str()
	}
	v.Err = fault.Violation(k.decl.Name.Text, "%s: broken by %s", why, strings.Join(parts, ", "))
	return v
}
