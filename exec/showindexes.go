package exec

import (
	"slices"
	"strings"

	"github.com/ramusdb/ramus/exec/internal/query"
	"github.com/ramusdb/ramus/internal/ast"
	"github.com/ramusdb/ramus/internal/model/procedure"
	"github.com/ramusdb/ramus/internal/model/schema"
	"github.com/ramusdb/ramus/internal/model/value"
)

// indexItem is an index or a constraint, as Cypher sees it.
type indexItem struct {
	name               string
	kind               ast.IndexType
	onEdges            bool
	labels, properties []string
	config             []value.Field
	// parts has a statement to drop each of its declarations. It has none if the item is part of a type's.
	parts []ast.Drop
}

// serves reports whether an item makes another needless.
func (item indexItem) serves(other indexItem) bool {
	stronger := item.kind == ast.TypeKey && (other.kind == ast.TypeUnique || other.kind == ast.TypeRange) || item.kind == ast.TypeUnique && other.kind == ast.TypeRange
	return (item.kind == other.kind || stronger) && item.onEdges == other.onEdges &&
		slices.Equal(item.labels, other.labels) && slices.Equal(item.properties, other.properties)
}

func itemOn(d *schema.Def, name string, kind ast.IndexType, attrs []*schema.Attr) indexItem {
	item := indexItem{name: name, kind: kind, onEdges: d.IsEdge(), labels: []string{d.Label()}}
	for _, a := range attrs {
		item.properties = append(item.properties, a.Name)
	}
	return item
}

func dropOf(kind ast.Kind, name string) ast.Drop {
	return ast.Drop{Kind: kind, Name: ast.Name{Text: name}}
}

// indexItems returns a schema's keys, indexes and constraints on existence, in order of name.
func indexItems(s *schema.Schema) (items []indexItem) {
	named := func(name string) int {
		return slices.IndexFunc(items, func(item indexItem) bool { return item.name == name })
	}
	for _, d := range s.Defs {
		if len(d.Key) > 0 && d.KeyOwner == d {
			items = append(items, itemOn(d, schema.CheckName(d, "key"), ast.TypeKey, d.Key))
		}
	}
	for _, index := range slices.Concat(s.Indexes, s.SearchIndexes) {
		item := itemOfIndex(index)
		first, further := strings.CutSuffix(index.Name, schema.LabelMark+index.On.Label())
		if i := named(first); further && i >= 0 && item.kind == ast.TypeFulltext {
			items[i].labels, items[i].parts = append(items[i].labels, item.labels...), append(items[i].parts, item.parts...)
		} else {
			items = append(items, item)
		}
	}
	for _, decl := range s.Constraints {
		item, ok := itemOfConstraint(s, decl)
		if i := named(item.name); ok && i >= 0 && items[i].kind == ast.TypeUnique {
			items[i].kind, items[i].parts = ast.TypeKey, append(items[i].parts, item.parts...)
		} else if ok {
			items = append(items, item)
		}
	}
	slices.SortStableFunc(items, func(a, b indexItem) int { return strings.Compare(a.name, b.name) })
	return items
}

func itemOfIndex(index *schema.Index) indexItem {
	item := itemOn(index.On, index.Name, ast.TypeRange, index.Attrs)
	if index.Declared {
		item.parts = []ast.Drop{dropOf(ast.KindIndex, index.Name)}
	}
	switch {
	case index.Unique:
		item.kind = ast.TypeUnique
	case index.Kind == ast.TextIndex:
		item.kind, item.config = ast.TypeFulltext, []value.Field{{Name: "fulltext.analyzer", Value: text(index.Language)}}
	case index.Kind == ast.VectorIndex:
		item.kind, item.config = ast.TypeVector, []value.Field{
			{Name: "vector.dimensions", Value: value.NewInt(int64(index.Attrs[0].Type.Dims))},
			{Name: "vector.similarity_function", Value: text(strings.ToUpper(strings.Replace(index.Metric, "l2", "euclidean", 1)))},
		}
	}
	return item
}

// itemOfConstraint recognises a constraint that only asks for some attributes of one type not to be null.
func itemOfConstraint(s *schema.Schema, decl *ast.ConstraintDecl) (item indexItem, ok bool) {
	node, ok := decl.Pattern.Elements[0].(*ast.NodePattern)
	if !ok || len(decl.Pattern.Elements) > 1 || decl.Pattern.Where != nil || s.Def(node.Type.Name) == nil {
		return item, false
	}
	item = itemOn(s.Def(node.Type.Name), decl.Name.Text, ast.TypeExists, nil)
	item.parts = []ast.Drop{dropOf(ast.KindConstraint, item.name)}
	ast.Visit(decl.Condition, func(part ast.Node) bool {
		switch n := part.(type) {
		case *ast.Binary:
			ok = ok && n.Op == ast.OpAnd
		case *ast.IsNull:
			ok = ok && n.Not
		case *ast.Attr:
			item.properties = append(item.properties, n.Name.Text)
		case *ast.Var:
		default:
			ok = false
		}
		return ok
	})
	return item, ok
}

func (item indexItem) entityType() string {
	if item.onEdges {
		return "RELATIONSHIP"
	}
	return "NODE"
}

func textList(texts []string) value.Value { return namesOf(texts, func(s string) string { return s }) }

// emitItems gives a row for each item to which typeOf gives a type, if that is of the kind that the call asks for.
func emitItems(c *procedure.Call, typeOf func(indexItem) string, last func(indexItem) []value.Value) error {
	for i, item := range indexItems(c.Graph.Schema) {
		kind := typeOf(item)
		unwanted := func(word string) bool {
			// The start of a word is enough, since UNIQUE and EXISTS stand for UNIQUENESS and EXISTENCE.
			return word != "ALL" && !strings.Contains(item.entityType()+kind, word[:min(len(word), len("EXIST"))])
		}
		if kind == "" || slices.ContainsFunc(strings.Fields(c.Args[0].Str()), unwanted) {
			continue
		}
		row := []value.Value{value.NewInt(int64(i + 1)), text(item.name), text(kind), text(item.entityType()), textList(item.labels), textList(item.properties)}
		if err := c.Emit(append(row, last(item)...)...); err != nil {
			return err
		}
	}
	return nil
}

func showIndexItems(c *procedure.Call) error {
	return emitItems(c, func(item indexItem) string {
		if item.kind == ast.TypeExists {
			return ""
		} else if item.kind.IsConstraint() {
			return string(ast.TypeRange)
		}
		return string(item.kind)
	}, func(item indexItem) []value.Value {
		var owner value.Value
		if item.kind.IsConstraint() {
			owner = text(item.name)
		}
		options := value.NewMap([]value.Field{{Name: "indexConfig", Value: value.NewMap(item.config)}})
		return []value.Value{text("ONLINE"), value.NewFloat(100), owner, options}
	})
}

func showConstraintItems(c *procedure.Call) error {
	return emitItems(c, func(item indexItem) string {
		if !item.kind.IsConstraint() {
			return ""
		} else if item.kind == ast.TypeUnique && !item.onEdges {
			return string(item.kind)
		}
		return item.entityType() + "_" + string(item.kind)
	}, func(item indexItem) []value.Value {
		if item.kind == ast.TypeExists {
			return []value.Value{{}}
		}
		return []value.Value{text(item.name)}
	})
}

// These procedures have the rows of Cypher's SHOW.
func init() {
	kind := []procedure.Param{{Name: "kind", Type: procedure.String, Default: text("ALL"), Doc: "Words such as VECTOR or UNIQUE, in upper case."}}
	name, texts := procedure.Column{Name: "name", Type: procedure.String}, schema.ListOf(procedure.String)
	common := []procedure.Column{
		{Name: "id", Type: procedure.Int}, name, {Name: "type", Type: procedure.String}, {Name: "entityType", Type: procedure.String},
		{Name: "labelsOrTypes", Type: texts}, {Name: "properties", Type: texts},
	}
	procedure.Register(&procedure.Procedure{
		Name: "show.indexes", Doc: "The rows of Cypher's SHOW INDEXES.", Args: kind, Run: showIndexItems,
		Columns: append(slices.Clip(common), []procedure.Column{
			{Name: "state", Type: procedure.String}, {Name: "populationPercent", Type: procedure.Float},
			{Name: "owningConstraint", Type: procedure.String.Optional()}, {Name: "options", Type: procedure.Map},
		}...),
	}, &procedure.Procedure{
		Name: "show.constraints", Doc: "The rows of Cypher's SHOW CONSTRAINTS.", Args: kind, Run: showConstraintItems,
		Columns: append(slices.Clip(common), procedure.Column{Name: "ownedIndex", Type: procedure.String.Optional()}),
	}, &procedure.Procedure{
		Name: "show.procedures", Doc: "The rows of Cypher's SHOW PROCEDURES.",
		Columns: []procedure.Column{name, {Name: "description", Type: procedure.String}, {Name: "mode", Type: procedure.String}, {Name: "signature", Type: procedure.String}},
		Run: func(c *procedure.Call) (err error) {
			for _, p := range procedure.All() {
				if err == nil {
					err = c.Emit(text(p.Name), text(p.Doc), text(map[bool]string{false: "READ", true: "WRITE"}[p.Writes]), text(p.Signature()))
				}
			}
			return err
		},
	}, &procedure.Procedure{
		Name: "show.functions", Doc: "The rows of Cypher's SHOW FUNCTIONS.", Columns: []procedure.Column{name},
		Run: func(c *procedure.Call) (err error) {
			for _, function := range query.CypherFunctionNames() {
				if err == nil {
					err = c.Emit(text(function))
				}
			}
			return err
		},
	})
}
