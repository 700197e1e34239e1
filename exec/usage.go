package exec

import (
	"fmt"
	"slices"

	"github.com/ramusdb/ramus/exec/internal/query"
	"github.com/ramusdb/ramus/internal/ast"
	"github.com/ramusdb/ramus/internal/model/schema"
	"github.com/ramusdb/ramus/internal/model/value"
)

// usage is how one routine depends on one schema: what its names stand for, and
// how its writes could fail. Two usages of the same syntax tree can be compared,
// because their keys are the addresses of names in that tree.
type usage struct {
	meanings map[site]meaning
	defects  map[site]defect
	// unknownRows holds the type of each keyed write whose rows are known only
	// when they are computed. They may name any of its attributes.
	unknownRows map[*string]*schema.Def

	b *builder
	// on is the type of a trigger, and replaces is set if it waits for REPLACE NODE.
	on       *schema.Def
	replaces bool
	// mapFields holds the names of the fields that the routine's own maps have,
	// and guarded those of the attributes that it compares with null.
	mapFields, guarded map[string]bool
	// hooks holds, by the address of a name, what to do when the compiler reaches
	// that name. The variables of the statement around it are then in scope.
	hooks map[*string]func(defs []*schema.Def)
}

// site is a name in a routine, as it applies to one type. part tells apart
// several things that follow from the same name.
type site struct {
	name *string
	def  value.TypeID
	part string
}

// meaning is an attribute of def, or else what text describes, or else nothing.
type meaning struct {
	// subject says, for errors, what has this meaning.
	subject string
	def     *schema.Def
	attr    *schema.Attr
	text    string
	// guessed is set if the name is applied to a value whose type is not known.
	guessed bool
}

func (m meaning) String() string {
	switch {
	case m.attr != nil:
		return m.def.Name + "." + m.attr.Name
	case m.text == "":
		return "nothing"
	}
	return m.text
}

// keeps reports whether m, in a later schema, is what old was. A name that stood
// for nothing may come to stand for an attribute, but only for a new one.
func (m meaning) keeps(old meaning) bool {
	switch {
	case m.attr != nil:
		return old.text == "" && m.def.SourceOf(m.attr, old.def) == old.attr
	case old.guessed && old.text == "":
		return true
	}
	return m.text == old.text && old.attr == nil
}

// meaningIn returns what a name stands for after an entity of type d.
func meaningIn(d *schema.Def, name string) meaning {
	m := meaning{subject: fmt.Sprintf("%q", name), def: d, attr: d.Attr(name)}
	if p := d.Position(name); p != nil {
		m.text = fmt.Sprint("position ", p.Index+1)
	} else if m.attr == nil && name == "id" {
		m.text = "the id"
	}
	return m
}

// usageOf compiles a routine under run's schema.
func usageOf(run *query.Run, r routine) *usage {
	u := &usage{
		meanings: map[site]meaning{}, defects: map[site]defect{}, unknownRows: map[*string]*schema.Def{}, b: newBuilder(run, nil),
		mapFields: map[string]bool{}, guarded: map[string]bool{}, hooks: map[*string]func([]*schema.Def){},
	}
	if t, ok := r.node.(*ast.TriggerDecl); ok {
		u.on, u.replaces = u.b.Schema.Def(t.Type.Text), t.Event == ast.OnReplace
	}
	u.scan(r.node)
	u.b.Stored = true
	u.b.Observe = query.Observer{
		Type: func(name *string, d *schema.Def) {
			u.resolved(name, "a type")
			u.runHook(name, []*schema.Def{d})
		},
		Attr: u.attribute,
		Written: func(name *string, defs []*schema.Def) {
			u.attribute(name, defs, nil)
			u.runHook(name, defs)
		},
	}
	if decl, ok := r.node.(ast.Decl); ok {
		u.b.compileDecl(decl)
	} else {
		u.b.Expr(r.node.(ast.Expr), schema.Dynamic)
	}
	return u
}

func (u *usage) runHook(name *string, defs []*schema.Def) {
	if hook := u.hooks[name]; hook != nil {
		hook(defs)
	}
}

// scan sets the hooks, and notes what the syntax shows by itself.
func (u *usage) scan(root ast.Node) {
	var texts []*string
	var readsTypeNames, indexesByName bool
	ambiguous := func(name *string, text string) {
		u.meanings[site{name: name}] = meaning{subject: fmt.Sprintf("%q", *name), text: text}
	}
	ast.Visit(root, func(node ast.Node) bool {
		switch n := node.(type) {
		case *ast.Var:
			ambiguous(&n.Name, "a variable")
		case *ast.Call:
			ambiguous(&n.Name, "a function")
		case *ast.EdgePattern:
			ambiguous(&n.Edge.Text, "a function")
		case *ast.String:
			texts, readsTypeNames = append(texts, &n.Value), readsTypeNames || n.Value == "_type"
		case *ast.Attr:
			readsTypeNames = readsTypeNames || n.Name.Text == "_type"
		case *ast.Index:
			_, number := n.Index.(*ast.Int)
			indexesByName = indexesByName || !number
		case *ast.Map:
			for _, f := range n.Fields {
				u.mapFields[f.Name.Text] = true
			}
		case *ast.Subquery:
			for i := 0; n.Query.Return != nil && i < len(n.Query.Return.Items); i++ {
				u.mapFields[n.Query.Return.Items[i].Alias.Text] = true
			}
		case *ast.IsNull:
			u.guarded[attrNameOf(n.X)] = true
		case *ast.Binary:
			if _, null := n.Y.(*ast.Null); null {
				u.guarded[attrNameOf(n.X)] = true
			}
		default:
			u.hookWrite(node)
		}
		return true
	})
	// A rename cannot follow a name that is held in a string, as in n._type = "N" or row["a"].
	for _, text := range texts {
		for _, d := range u.b.Schema.Defs {
			if readsTypeNames {
				m := meaning{subject: fmt.Sprintf("the text %q", *text)}
				if d.Name == *text {
					m.text = "the name of a type"
				}
				u.meanings[site{text, d.ID, "type"}] = m
			}
			if indexesByName && u.on != nil && d.Is(u.on) {
				u.meanings[site{text, d.ID, ""}] = meaningIn(d, *text)
			}
		}
	}
}

func attrNameOf(e ast.Expr) string {
	if a, ok := e.(*ast.Attr); ok {
		return a.Name.Text
	}
	return ""
}

// resolved records what kind of thing a name has turned out to be, if its syntax left that open.
func (u *usage) resolved(name *string, text string) {
	if m, open := u.meanings[site{name: name}]; open {
		m.text = text
		u.meanings[site{name: name}] = m
	}
}

// attribute records a name that is applied to one of defs, or to a value whose type is not known.
func (u *usage) attribute(name *string, defs []*schema.Def, v *query.Variable) {
	u.resolved(name, "an attribute")
	guessed := defs == nil
	if guessed {
		defs = u.b.Schema.Defs
		some := meaning{subject: fmt.Sprintf("%q", *name), guessed: true}
		field := some
		// The _old of a trigger on replace may have attributes that its type has just lost.
		if u.replaces || slices.ContainsFunc(defs, func(d *schema.Def) bool { return d.Attr(*name) != nil }) {
			some.text = "an attribute"
		}
		if u.mapFields[*name] && (v == nil || v.Type.Has(value.Map)) {
			field.text = "a field of a map"
		}
		u.meanings[site{name, 0, "attribute"}], u.meanings[site{name, 0, "field"}] = some, field
	}
	for _, d := range defs {
		m := meaningIn(d, *name)
		m.guessed = guessed
		u.meanings[site{name, d.ID, ""}] = m
	}
}
