package query

import (
	"slices"
	"strings"

	"github.com/ramusdb/ramus/internal/ast"
	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/model/procedure"
	"github.com/ramusdb/ramus/internal/model/schema"
	"github.com/ramusdb/ramus/internal/model/value"
)

// arguments is what a CALL gives to its procedure.
type arguments struct {
	of *procedure.Procedure
	// given has an expression for each argument that is written, the map of options included.
	given []*Expr
	// places has the place of each of those, and then that of the call.
	places []fault.Pos
}

func (c *Compiler) arguments(declared *procedure.Procedure, n *ast.ProcedureCall) *arguments {
	a := &arguments{of: declared}
	least, most := 0, len(declared.Args)+min(1, len(declared.Options))
	for least < len(declared.Args) && declared.Args[least].Required {
		least++
	}
	if len(n.Args) < least || len(n.Args) > most {
		c.Fail(n.Name.Pos, fault.TypeMismatch, "%s got %s; call it as %s", declared.Name, fault.Count(len(n.Args), "argument"), declared.Signature())
		return a
	}
	for i, node := range n.Args {
		var e *Expr
		literal, isLiteral := node.(*ast.Map)
		switch {
		case i < len(declared.Args):
			e = c.Expr(node, declared.Args[i].Type)
		case isLiteral:
			e = c.options(a, literal)
		default:
			e = c.Typed(node, procedure.Map, "the options of "+declared.Name)
		}
		a.given, a.places = append(a.given, e), append(a.places, node.Place())
	}
	a.places = append(a.places, n.Name.Pos)
	return a
}

// options compiles a map of options that is spelled out, so that each parameter
// and subquery in it takes the type of its option.
func (c *Compiler) options(a *arguments, n *ast.Map) *Expr {
	if c.Stored {
		c.resolveOptionNames(a, n)
	}
	values := make([]*Expr, len(n.Fields))
	for i, field := range n.Fields {
		want := schema.Dynamic
		at, err := a.option(field.Name.Text)
		c.Report(field.Name.Pos, err)
		if err == nil {
			want = a.of.Options[at].Type
		}
		if want.Is(value.List) {
			want = want.Union(want.Item())
		}
		values[i] = c.Expr(field.Value, want)
	}
	return &Expr{Type: procedure.Map, Eval: func(f *Frame) (_ value.Value, err error) {
		fields := make([]value.Field, len(values))
		for i := 0; err == nil && i < len(fields); i++ {
			fields[i].Name = n.Fields[i].Name.Text
			fields[i].Value, err = values[i].Eval(f)
		}
		return value.NewMap(fields), err
	}}
}

// resolveOptionNames checks the types and attributes that options spell out, and
// shows them to the observer, so that no change of schema breaks a stored call.
func (c *Compiler) resolveOptionNames(a *arguments, n *ast.Map) {
	var defs []*schema.Def
	for _, name := range a.spelled(n, procedure.EdgeTypes) {
		d, err := c.Schema.Lookup(ast.Name{Text: name.Value}, ast.KindEdge)
		c.Report(name.Place(), err)
		if err != nil {
			return
		}
		defs = append(defs, d)
		if c.Observe.Type != nil {
			c.Observe.Type(&name.Value, d)
		}
	}
	if defs == nil {
		defs = slices.DeleteFunc(slices.Clone(c.Schema.Defs), func(d *schema.Def) bool { return !d.IsEdge() })
	}
	for _, name := range a.spelled(n, procedure.EdgeAttr) {
		owners := slices.DeleteFunc(slices.Clone(defs), func(d *schema.Def) bool { return d.Attr(name.Value) == nil })
		mayCome := c.Schema.Open || slices.ContainsFunc(defs, func(d *schema.Def) bool { return d.Open })
		if len(owners) == 0 && !mayCome {
			c.Fail(name.Place(), fault.UnknownName, "no edge that %s reads has an attribute %q%s", a.of.Name, name.Value, schema.SuggestAttr(defs, name.Value))
		}
		if len(owners) > 0 && c.Observe.Attr != nil {
			c.Observe.Attr(&name.Value, owners, nil)
		}
	}
}

// SpelledQueries returns the queries that the calls in a statement give, as literal text, in their options.
func SpelledQueries(body ast.Stmt) (texts []*ast.String) {
	ast.Visit(body, func(n ast.Node) bool {
		call, ok := n.(*ast.ProcedureCall)
		if !ok || len(call.Args) == 0 {
			return true
		}
		a := arguments{of: procedure.Lookup(call.Name.Text)}
		if options, ok := call.Args[len(call.Args)-1].(*ast.Map); ok && a.of != nil && len(call.Args) > len(a.of.Args) {
			texts = append(texts, a.spelled(options, procedure.QueryText)...)
		}
		return true
	})
	return texts
}

// spelled returns the literal strings, alone or in a list, of the options that name one kind of thing.
func (a *arguments) spelled(n *ast.Map, kind procedure.Named) (names []*ast.String) {
	for _, field := range n.Fields {
		if at, err := a.option(field.Name.Text); err != nil || a.of.Options[at].Names != kind {
			continue
		}
		items := []ast.Expr{field.Value}
		if list, ok := field.Value.(*ast.List); ok {
			items = list.Items
		}
		for _, item := range items {
			if name, ok := item.(*ast.String); ok {
				names = append(names, name)
			}
		}
	}
	return names
}

// option returns the index of the option with a name.
func (a *arguments) option(name string) (int, error) {
	var names []string
	for i, option := range a.of.Options {
		if option.Name == name {
			return i, nil
		}
		names = append(names, option.Name)
	}
	return 0, fault.New(fault.UnknownName, "%s has no option %q%s", a.of.Name, name, suggestOrList(name, names))
}

// suggestOrList returns the ending of an error about a name that is not among some few.
func suggestOrList(name string, names []string) string {
	if hint := fault.Suggest(name, names); hint != "" || len(names) == 0 {
		return hint
	}
	return "; it has " + strings.Join(names, ", ")
}

// eval returns a value for each argument and each option that the procedure declares.
func (a *arguments) eval(f *Frame) (args, options []value.Value, err error) {
	count := len(a.of.Args)
	args, options = make([]value.Value, count+1), make([]value.Value, len(a.of.Options))
	if err := evalAll(f, a.given, args); err != nil {
		return nil, nil, err
	}
	place := func(i int) fault.Pos { return a.places[min(i, len(a.given))] }
	for _, field := range args[count].Fields() {
		at, err := a.option(field.Name)
		if err != nil {
			return nil, nil, fault.Place(err, place(count))
		}
		options[at] = field.Value
	}
	for i, param := range slices.Concat(a.of.Args, a.of.Options) {
		role, v := "argument", &args[min(i, count)]
		if i >= count {
			role, v = "option", &options[i-count]
		}
		*v, err = f.argument(*v, param)
		if err != nil {
			return nil, nil, fault.Place(fault.Prefix(err, "the %s %q of %s", role, param.Name, a.of.Name), place(min(i, count)))
		}
	}
	return args[:count], options, nil
}

// argument returns v as a value of a parameter.
func (f *Frame) argument(v value.Value, param procedure.Param) (value.Value, error) {
	t := param.Type
	switch {
	case v.IsNull() && param.Required && !t.Has(value.Null):
		return v, fault.New(fault.InvalidInput, "it is missing or null, and must be %s", procedure.TypeName(t))
	case v.IsNull():
		return param.Default, nil
	case t.IsAny() && t.Has(v.Kind()), v.Kind() == value.Map && t.Has(value.Map):
		return v, nil
	case t.Is(value.List) && v.Kind() != value.List:
		v = value.NewList([]value.Value{v})
	}
	v, err := f.Graph.Schema.Convert(v, t, schema.Parameter)
	if err != nil || !t.Has(value.Entity) && (t.Elem == nil || !t.Elem.Has(value.Entity)) {
		return v, err
	}
	return mapEntities(v, func(ref value.Ref) (value.Value, error) {
		_, err := f.Row(ref)
		return value.NewEntity(ref), err
	})
}
