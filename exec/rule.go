package exec

import (
	"slices"

	"github.com/ramusdb/ramus/exec/internal/query"
	"github.com/ramusdb/ramus/internal/ast"
	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/model/value"
)

type rule struct {
	decl     *ast.RuleDecl
	priority int64
	manual   bool
	matcher  lazyMatcher
	actions  planCache[body]
}

// body is the compiled statements of a rule or a trigger, and the variables that they are given.
type body struct {
	given []*query.Variable
	acts  []action
}

func (r *rule) analysed(run *query.Run) (*deltaMatcher, error) {
	return r.matcher.get(run, r.decl, func(b *builder, decl ast.Decl) *deltaMatcher {
		n := decl.(*ast.RuleDecl)
		return newDeltaMatcher(b, &n.Pattern, func() { b.sequence(n.Actions) })
	})
}

// act runs a rule's actions for one match. get gives each variable's value.
func (s *Session) act(r *rule, w *deltaMatcher, get func(i int) value.Value) error {
	code, f, err := r.actions.stored(&s.run, func(b *builder) *body {
		code := &body{}
		for _, v := range w.variables {
			code.given = append(code.given, b.Declare(v.name, v.typ))
		}
		code.acts = b.sequence(r.decl.Actions)
		return code
	})
	if err != nil {
		return err
	}
	for i, v := range code.given {
		f.Set(v, get(i))
	}
	return runAll(s, f, code.acts)
}

// fire compiles TRIGGER rule.
func (b *builder) fire(n *ast.Fire) action {
	rules := logicOf(b.Schema).rules
	i := slices.IndexFunc(rules, func(r *rule) bool { return r.decl.Name.Text == n.Rule.Text })
	if i < 0 {
		var names []string
		for _, r := range rules {
			names = append(names, r.decl.Name.Text)
		}
		b.Fail(n.Rule.Pos, fault.UnknownName, "there is no rule %q%s", n.Rule.Text, fault.Suggest(n.Rule.Text, names))
		return nil
	}
	// The pattern is the rule's own text, which sees none of the names here.
	r, p := rules[i], query.NewPlan()
	outer, stored, observe := b.Scope(), b.Stored, b.Observe
	b.SetScope(nil)
	b.Stored, b.Observe = true, query.Observer{}
	b.Match(p, &r.decl.Pattern)
	variables := b.Scope()
	b.SetScope(slices.Concat(outer, variables))
	b.Stored, b.Observe = stored, observe
	if n.Where != nil {
		b.Where(p, n.Where)
	}
	b.SetScope(outer)
	matches := b.Finish(p)
	b.reports |= reportFired
	return func(s *Session, f *query.Frame) error {
		rows, err := gather(f, matches, variables)
		if err != nil {
			return err
		}
		s.stats.fired += int64(len(rows))
		return s.nested(r.decl, func() error { return s.actOnAll(r, variables, rows) })
	}
}

func (s *Session) actOnAll(r *rule, variables []*query.Variable, rows [][]value.Value) error {
	w, err := r.analysed(&s.run)
	for i := 0; err == nil && i < len(rows); i++ {
		err = s.act(r, w, func(at int) value.Value {
			if j := slices.IndexFunc(variables, func(v *query.Variable) bool { return v.Name == w.variables[at].name }); j >= 0 {
				return rows[i][j]
			}
			return value.Value{}
		})
	}
	return err
}
