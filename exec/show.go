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
	"github.com/ramusdb/ramus/storage"
)

// listing is the table that a SHOW gives.
type listing struct {
	// columns has each column's name and type, as "name:String".
	columns string
	rows    [][]value.Value
}

func (l *listing) add(row ...value.Value) { l.rows = append(l.rows, row) }

var text = value.NewString

func textOrNull(s string) value.Value {
	if s == "" {
		return value.Value{}
	}
	return text(s)
}

func namesOf[T any](items []T, name func(T) string) value.Value {
	names := make([]value.Value, len(items))
	for i, item := range items {
		names[i] = text(name(item))
	}
	return value.NewList(names)
}

func attrName(a *schema.Attr) string { return a.Name }

func (s *Session) show(n *ast.Show, out *Outcome, emit Emit) error {
	var l listing
	var err error
	switch n.What {
	case "TYPES", "EDGES":
		l = showTypes(s.schema(), n.What == "EDGES")
	case "TYPE", "EDGE":
		l, err = showType(s.schema(), n)
	case "PROCEDURES":
		l = showProcedures()
	case "STATISTICS":
		l, err = s.showStatistics()
	case "INDEXES":
		l = showIndexes(s.schema())
	default:
		l, err = showLogic(s.schema(), n.What)
	}
	if err != nil {
		return err
	}
	for column := range strings.FieldsSeq(l.columns) {
		name, typ, _ := strings.Cut(column, ":")
		out.Columns, out.Types = append(out.Columns, name), append(out.Types, typ)
	}
	return emitAll(out, l.rows, emit)
}

// showIndexes has the column "kind" only if there is a search index, so that a
// program that knows of none gets the four columns that it expects.
func showIndexes(s *schema.Schema) listing {
	l, withKind := listing{columns: "name:String type:String attributes:String[] unique:Bool"}, len(s.SearchIndexes) > 0
	if withKind {
		l.columns += " kind:String"
	}
	for _, index := range slices.Concat(s.Indexes, s.SearchIndexes) {
		row := []value.Value{text(index.Name), text(index.On.Name), namesOf(index.Attrs, attrName), value.NewBool(index.Unique)}
		if withKind {
			row = append(row, text(cmp.Or(strings.ToLower(string(index.Kind)), "value")))
		}
		l.add(row...)
	}
	return l
}

func showTypes(s *schema.Schema, edges bool) listing {
	l := listing{columns: "name:String parents:String[] abstract:Bool key:String[] attributes:String[] doc:String"}
	if edges {
		l.columns = "name:String signature:String modifiers:String attributes:String[] doc:String"
	}
	for _, d := range s.Defs {
		switch attrs := namesOf(d.Attrs, attrName); {
		case d.IsEdge() != edges:
		case edges:
			l.add(text(d.Name), text(query.Signature(d)), modifiersOf(d.Decl().Head().Modifiers), attrs, textOrNull(d.Doc))
		default:
			parents := namesOf(d.Parents, func(p *schema.Def) string { return p.Name })
			l.add(text(d.Name), parents, value.NewBool(d.Abstract), namesOf(d.Key, attrName), attrs, textOrNull(d.Doc))
		}
	}
	return l
}

// modifiersOf returns modifiers as they are written between brackets.
func modifiersOf(modifiers []ast.Modifier) value.Value {
	alias := &ast.AliasDecl{DeclHead: ast.DeclHead{Name: ast.Name{Text: "T"}, Modifiers: modifiers}, Type: &ast.Type{Name: "T"}}
	_, written, _ := strings.Cut(lang.Print(alias), "[")
	return textOrNull(strings.TrimSuffix(written, "]"))
}

func showType(s *schema.Schema, n *ast.Show) (listing, error) {
	l := listing{columns: "name:String role:String type:String required:Bool modifiers:String default:String from:String doc:String"}
	var kind ast.Kind
	if n.What == "EDGE" {
		kind = ast.KindEdge
	}
	d, err := s.Lookup(n.Name, kind)
	if err != nil {
		return l, err
	}
	var null value.Value
	for _, p := range d.Positions {
		declared := d.Decl().(*ast.EdgeDecl).Positions[p.Index].Type
		l.add(text(p.Name), text("position"), text(lang.Print(declared)), value.NewBool(true), null, null, text(d.Name), null)
	}
	for _, a := range d.Attrs {
		role, initial := "attribute", null
		if a.KeyPart >= 0 {
			role = "key"
		} else if a.Label != "" {
			role = "label"
		} else if a.Undeclared {
			role = "undeclared"
		}
		if a.Default != nil {
			initial = text(lang.Print(a.Default))
		}
		l.add(text(a.Name), text(role), text(a.TypeName()), value.NewBool(a.Required), modifiersOf(a.Decl.Modifiers), initial, text(a.Owner.Name), textOrNull(a.Doc))
	}
	return l, nil
}

func showLogic(s *schema.Schema, what string) (l listing, err error) {
	switch what {
	case "CONSTRAINTS":
		l.columns = "name:String soft:Bool declaration:String"
		for _, decl := range s.Constraints {
			_, soft := schema.Setting(decl, "soft")
			l.add(text(decl.Name.Text), value.NewBool(soft), text(lang.Print(decl)))
		}
	case "RULES":
		l.columns = "name:String priority:Int manual:Bool declaration:String"
		for _, r := range logicOf(s).rules {
			l.add(text(r.decl.Name.Text), value.NewInt(r.priority), value.NewBool(r.manual), text(lang.Print(r.decl)))
		}
	case "QUERIES":
		l.columns = "name:String description:String writes:Bool declaration:String"
		for _, decl := range s.Queries {
			l.add(text(decl.Name.Text), textOrNull(decl.Doc), value.NewBool(QueryWrites(s, decl.Name.Text)), text(lang.Print(decl)))
		}
	case "TRIGGERS":
		l.columns = "name:String event:String type:String declaration:String"
		for _, decl := range s.Triggers {
			l.add(text(decl.Name.Text), text(string(decl.Event)), text(decl.Type.Text), text(lang.Print(decl)))
		}
	default:
		err = fault.New(fault.InvalidInput, "SHOW %s stands as a statement of its own", what)
	}
	return l, err
}

func (s *Session) showStatistics() (listing, error) {
	l, g := listing{columns: "type:String kind:String count:Int"}, s.run.Graph
	for _, d := range g.Schema.Defs {
		if d.Abstract {
			continue
		}
		n, err := g.Reading(d.Trees[0], storage.Range{}).Len(s.run.Ctx)
		if err != nil {
			return l, err
		}
		l.add(text(d.Name), text(strings.ToLower(string(d.Kind()))), value.NewInt(n))
	}
	return l, nil
}
