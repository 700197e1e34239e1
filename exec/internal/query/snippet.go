package query

import (
	"slices"
	"strings"

	"github.com/ramusdb/ramus/internal/ast"
	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/base/words"
	"github.com/ramusdb/ramus/internal/model/index"
	"github.com/ramusdb/ramus/internal/model/schema"
	"github.com/ramusdb/ramus/internal/model/search"
	"github.com/ramusdb/ramus/internal/model/value"
)

const (
	snippetWords = 24
	maxMarkBytes = 100
)

// snippet compiles snippet(text, query, words, open, close), of which the last
// three are optional. The text may be a list, or an entity for all that a search reads of it.
func (c *Compiler) snippet(n *ast.Call) *Expr {
	types := []schema.Type{schema.Of(value.String, value.List, value.Entity), textType, intType, textType, textType}
	args := make([]*Expr, len(n.Args))
	for i, node := range n.Args {
		args[i] = c.Typed(node, types[i], "an argument of snippet")
	}
	language := attributeLanguage(args[0])
	return &Expr{Type: textType.Optional(), Eval: func(f *Frame) (value.Value, error) {
		given := make([]value.Value, len(types))
		if err := evalAll(f, args, given); err != nil || given[0].IsNull() {
			return value.Value{}, err
		}
		s := search.Snippet{Query: given[1].Str(), Language: language, Words: snippetWords, Open: given[3].Str(), Close: given[len(args)-1].Str()}
		if len(args) < 4 {
			s.Close = ""
		}
		if !given[2].IsNull() {
			s.Words = int(given[2].Int())
		}
		if s.Words < 1 || max(len(s.Open), len(s.Close)) > maxMarkBytes {
			return value.Value{}, fault.At(n.Pos, fault.InvalidInput, "a snippet has at least one word, and marks of at most %d bytes", maxMarkBytes)
		}
		text, err := f.snippetText(given[0], &s)
		if err == nil {
			text, err = s.Of(text)
		}
		return value.NewString(text), placed(err, n.Pos)
	}}
}

// attributeLanguage returns the language of a text index on the attribute that e reads, or else English.
func attributeLanguage(e *Expr) string {
	for i := 0; e.owner != nil && i < len(e.owner.Type.Defs); i++ {
		for _, use := range e.owner.Type.Defs[i].Indexes {
			if use.Kind == ast.TextIndex && slices.ContainsFunc(use.Attrs, func(a *schema.Attr) bool { return a.Name == e.attr }) {
				return use.Language
			}
		}
	}
	return words.English
}

// snippetText returns the strings in v, one to a line. For an entity, it also sets the language of s.
func (f *Frame) snippetText(v value.Value, s *search.Snippet) (string, error) {
	var lines []string
	add := func(text string) {
		if text != "" {
			lines = append(lines, text)
		}
	}
	index.EachText(v, add)
	if v.Kind() != value.Entity {
		return strings.Join(lines, "\n"), nil
	}
	row, err := f.Row(v.Ref())
	if err != nil {
		return "", err
	}
	var seen []*schema.Attr
	for _, corpus := range (search.Choice{}).Corpora(f.Graph.Schema.ByID(v.Ref().Type())) {
		s.Language = corpus.Language
		for _, field := range corpus.Fields {
			if slices.Contains(seen, field.Attr) {
				continue
			}
			seen = append(seen, field.Attr)
			text, err := field.Read(f.Ctx, f.Graph, v.Ref(), row)
			if err != nil {
				return "", err
			}
			index.EachText(text, add)
		}
	}
	return strings.Join(lines, "\n"), nil
}
