package exec

import (
	"cmp"
	"slices"
	"strings"

	"github.com/ramusdb/ramus/exec/internal/query"
	"github.com/ramusdb/ramus/internal/ast"
	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/model/schema"
	"github.com/ramusdb/ramus/internal/model/value"
	"github.com/ramusdb/ramus/lang"
)

// constraint watches for matches of its pattern whose condition is false.
type constraint struct {
	decl  *ast.ConstraintDecl
	watch lazyWatch
}

// constraints goes on past one that cannot be evaluated, so that a merge hears of the others.
func (c *checker) constraints(s *Session) (failure error) {
	for _, k := range logicOf(c.Graph.Schema).constraints {
		w, broken, err := c.breaches(&s.run, k)
		if err != nil {
			failure = cmp.Or(failure, fault.Within(err, schema.Title(k.decl)))
			continue
		}
		for _, match := range broken {
			v := c.unmet(k, w, match)
			if _, soft := schema.Setting(k.decl, "soft"); soft {
				s.warn("%s", v.Err.Message)
			} else if err := c.report(v); err != nil {
				return err
			}
		}
	}
	return failure
}

func (c *checker) breaches(run *query.Run, k *constraint) (w *watch, broken []candidate, err error) {
	w, err = k.watch.get(run, k.decl, func(b *builder, decl ast.Decl) *watch {
		n := decl.(*ast.ConstraintDecl)
		n.Pattern.Where = query.And(n.Pattern.Where, &ast.Unary{Op: ast.OpNot, X: n.Condition})
		return newWatch(b, &n.Pattern, nil)
	})
	if err != nil {
		return nil, nil, err
	}
	before, usable := c.Base, c.Base != nil && c.heldBefore(k) && !slices.ContainsFunc(c.Recheck, w.reads)
	if usable {
		before, usable = before.Under(c.Graph.Schema)
	}
	if !usable {
		broken, err = w.all(run)
		return w, broken, err
	}
	found, err := w.find(run, before, c.Changes)
	for i := 0; err == nil && i < len(found); i++ {
		var matches bool
		if matches, err = w.verify(run, found[i]); matches {
			broken = append(broken, found[i])
		}
	}
	return w, broken, err
}

// heldBefore reports whether the base had the constraint, with the same meaning.
func (c *checker) heldBefore(k *constraint) bool {
	old, now := c.Base.Schema, c.Graph.Schema
	if old == now {
		return true
	}
	labels, kept := labelsIn(now, old)
	if !kept {
		return false
	}
	entries := old.Entries()
	if len(labels.Types)+len(labels.Attrs) > 0 {
		var err error
		if entries, err = Relabel(c.ctx, c.Base, labels); err != nil {
			return false
		}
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

// labelsIn returns the names in now that differ from those in old. It returns
// false if now lacks one of old's types or attributes.
func labelsIn(now, old *schema.Schema) (Labels, bool) {
	labels := Labels{Types: map[string]string{}, Attrs: map[uint32]string{}}
	for _, was := range old.Defs {
		d := now.ByID(was.ID)
		if d == nil {
			return labels, false
		}
		if d.Name != was.Name {
			labels.Types[was.Prefix] = d.Name
		}
		for _, a := range was.Attrs {
			if other := d.Column(a.ID); other == nil {
				return labels, false
			} else if other.Name != a.Name {
				labels.Attrs[a.ID] = other.Name
			}
		}
	}
	return labels, true
}

func (c *checker) unmet(k *constraint, w *watch, match candidate) Violation {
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
	if v.Entities = distinct(v.Entities); len(v.Entities) > 0 {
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
