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
)

// Cypher's indexes and constraints become ordinary declarations. A uniqueness
// constraint is a unique index, one on existence a constraint, and a key is one of each, with
// the same name. A full-text index on several labels is a text index for each:
// the first has its name, and the others that name, ":" and their label.

// optional compiles an expression that may be absent, and is then null.
func (b *builder) optional(node ast.Expr, kind value.Kind, what string) *query.Expr {
	return b.Typed(cmp.Or[ast.Expr](node, &ast.Null{}), schema.Of(kind), what)
}

func (b *builder) createIndex(n *ast.CreateIndex) action {
	name, options := b.optional(n.Name, value.String, "the name"), b.optional(n.Options, value.Map, "OPTIONS")
	return func(s *Session, f *query.Frame) error {
		given, err := name.Eval(f)
		if err != nil {
			return err
		}
		settings, err := options.Eval(f)
		if err != nil {
			return err
		}
		config, _ := settings.Field("indexConfig")
		return s.createIndex(n, given.Str(), config)
	}
}

func (s *Session) createIndex(n *ast.CreateIndex, name string, config value.Value) error {
	if n.Kind == ast.TypeLookup {
		// Every label and relationship type has a tree of its own already.
		return nil
	}
	wanted := indexItem{name: name, kind: n.Kind, onEdges: n.OnEdges, labels: textsOf(n.Labels), properties: textsOf(n.Properties)}
	for _, item := range indexItems(s.schema()) {
		switch {
		case item.name != name && !item.serves(wanted):
		case n.IfNotExists:
			return nil
		default:
			return fault.New(fault.AlreadyExists, "there is already the index or constraint %s, on %s(%s); write IF NOT EXISTS to accept that",
				item.name, strings.Join(item.labels, "|"), strings.Join(item.properties, ", "))
		}
	}
	if name == "" {
		name = strings.ToLower(strings.Join(wanted.labels, "_")) + "_" + strings.Join(wanted.properties, "_") + nameEndings[n.Kind]
	}
	decls, err := s.indexDecls(n, name, config)
	if err != nil {
		return err
	}
	if n.Kind.IsConstraint() {
		s.stats.updates.counts[constraintsAdded]++
	} else {
		s.stats.updates.counts[indexesAdded]++
	}
	return s.declare(decls)
}

var nameEndings = map[ast.IndexType]string{
	ast.TypeRange: "_idx", ast.TypeFulltext: "_text_idx", ast.TypeVector: "_vector_idx",
	ast.TypeUnique: "_unique", ast.TypeKey: "_key", ast.TypeExists: "_exists",
}

func textsOf(names []ast.Name) (texts []string) {
	for _, name := range names {
		texts = append(texts, name.Text)
	}
	return texts
}

func (s *Session) indexDecls(n *ast.CreateIndex, name string, config value.Value) (decls []ast.Decl, err error) {
	index := ast.IndexDecl{On: ast.KindNode, Unique: n.Kind.IsConstraint(), DeclHead: ast.DeclHead{At: n.At, Name: ast.Name{At: n.At, Text: name}}}
	if n.OnEdges {
		index.On = ast.KindEdge
	}
	if n.Kind == ast.TypeKey || n.Kind == ast.TypeExists {
		exists, err := s.existenceDecl(n, index.On, index.DeclHead)
		if err != nil || n.Kind == ast.TypeExists {
			return []ast.Decl{exists}, err
		}
		decls = append(decls, exists)
	}
	for _, property := range n.Properties {
		index.Columns = append(index.Columns, ast.IndexColumn{Attr: property})
	}
	index.Kind, index.Modifiers = searchSettings(n, config)
	for i, label := range n.Labels {
		index.Type = label
		if i > 0 {
			index.Name.Text = name + schema.LabelMark + label.Text
		}
		decls = append(decls, new(index))
	}
	return decls, nil
}

// searchSettings reads the indexConfig of a full-text or a vector index.
func searchSettings(n *ast.CreateIndex, config value.Value) (kind ast.IndexKind, modifiers []ast.Modifier) {
	switch n.Kind {
	case ast.TypeFulltext:
		// Analysers other than those of a language have no counterpart, and get the default.
		if analyzer, _ := config.Field("fulltext.analyzer"); slices.Contains(schema.Languages, analyzer.Str()) {
			modifiers = append(modifiers, ast.Modifier{At: n.At, Name: "language", Word: analyzer.Str()})
		}
		return ast.TextIndex, modifiers
	case ast.TypeVector:
		if function, given := config.Field("vector.similarity_function"); given {
			metric := strings.Replace(strings.ToLower(function.Text()), "euclidean", "l2", 1)
			modifiers = append(modifiers, ast.Modifier{At: n.At, Name: "metric", Word: metric})
		}
		if dimensions, given := config.Field("vector.dimensions"); given {
			count, _ := dimensions.Whole()
			modifiers = append(modifiers, ast.Modifier{At: n.At, Name: "dimensions", Value: &ast.Int{ExprAt: ast.ExprAt{At: n.At}, Value: count}})
		}
		return ast.VectorIndex, modifiers
	}
	return ast.ValueIndex, nil
}

// existenceDecl returns the constraint that some properties are not null. In an
// open store, it first asks for the names that it needs.
func (s *Session) existenceDecl(n *ast.CreateIndex, kind ast.Kind, head ast.DeclHead) (ast.Decl, error) {
	d := s.schema().Typed(n.Labels[0].Text, kind)
	if d == nil && s.schema().Open {
		return nil, s.introduce(s.schema().Absent(n.Labels[0].Text, kind), textsOf(n.Properties), nil)
	} else if d == nil {
		_, err := s.schema().Lookup(n.Labels[0], kind)
		return nil, err
	}
	at, subject := ast.ExprAt{At: n.At}, ast.Name{At: n.At, Text: "x"}
	decl := &ast.ConstraintDecl{DeclHead: head}
	decl.Pattern.Elements = []ast.Element{&ast.NodePattern{At: n.At, Var: subject, Type: &ast.Type{At: n.At, Name: d.Name}}}
	for _, property := range n.Properties {
		if _, err := s.writable(d, property, value.NewBool(true)); err != nil {
			return nil, err
		}
		read := &ast.Attr{ExprAt: at, X: &ast.Var{ExprAt: at, Name: subject.Text}, Name: property}
		decl.Condition = query.And(decl.Condition, &ast.IsNull{ExprAt: at, X: read, Not: true})
	}
	return decl, s.grown()
}

func (b *builder) dropIndex(n *ast.DropIndex) action {
	name := b.optional(n.Name, value.String, "the name")
	return func(s *Session, f *query.Frame) error {
		given, err := name.Eval(f)
		if err != nil {
			return err
		}
		return fault.Place(s.dropIndex(n, given.Str()), n.Name.Place())
	}
}

func (s *Session) dropIndex(n *ast.DropIndex, name string) error {
	what, count := "index", indexesRemoved
	if n.Constraint {
		what, count = "constraint", constraintsRemoved
	}
	var names []string
	for _, item := range indexItems(s.schema()) {
		switch {
		case item.name != name:
			names = append(names, item.name)
		case item.kind.IsConstraint() != n.Constraint:
			return fault.New(fault.InvalidInput, "%s is no %s; write DROP CONSTRAINT for a constraint and its index, and DROP INDEX for any other", name, what)
		case item.parts == nil:
			return fault.New(fault.InvalidInput, "%s is part of the declaration of %s; change that with ALTER, in Ramus's own language", name, item.labels[0])
		default:
			s.stats.updates.counts[count]++
			return s.dropParts(item)
		}
	}
	if n.IfExists {
		return nil
	}
	return fault.New(fault.UnknownName, "there is no %s %q%s", what, name, fault.Suggest(name, names))
}

func (s *Session) dropParts(item indexItem) (err error) {
	for i := 0; err == nil && i < len(item.parts); i++ {
		err = s.drop(&item.parts[i])
	}
	return err
}
