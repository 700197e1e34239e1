package schema

import (
	"fmt"
	"slices"
	"strings"

	"github.com/ramusdb/ramus/internal/ast"
	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/base/words"
	"github.com/ramusdb/ramus/internal/model/value"
)

// SearchSettings holds the options of a text or a vector index.
type SearchSettings struct {
	// Language is one of Languages, for a text index.
	Language string
	// Weights has, for each attribute of a text index, what one of its words counts for.
	Weights []float64
	// Metric is one of Metrics, for a vector index.
	Metric string
}

// The choices for a search index. The first of each is the default.
var (
	Languages = words.Languages()
	Metrics   = []string{"cosine", "dot", "l2"}
)

// The bounds of an attribute's weight.
const minWeight, maxWeight = 0.01, 100

// HoldsText reports whether a value of t can be a string, or a list that has one.
func (t Type) HoldsText() bool {
	return t.Has(value.String) || t.Has(value.List) && (t.Elem == nil || t.Elem.HoldsText())
}

func (r *resolver) resolveSearchIndex(index *Index, decl *ast.IndexDecl) {
	mistakes := len(r.errs)
	if index.Kind == ast.TextIndex {
		r.resolveTextIndex(index, decl)
	} else {
		r.resolveVectorIndex(index, decl)
	}
	if len(r.errs) == mistakes {
		r.SearchIndexes = append(r.SearchIndexes, index)
	}
}

func (r *resolver) resolveTextIndex(index *Index, decl *ast.IndexDecl) {
	r.flags(decl.Modifiers, "a text index", "language:")
	index.Language = r.choice(decl.Modifiers, "language", Languages)
	for i, column := range decl.Columns {
		if a := index.Attrs[i]; !a.Type.HoldsText() {
			r.fail(column.Attr.Pos, fault.TypeMismatch, "a text index needs strings or lists of them, and %s.%s is %s", index.On.Name, a.Name, a.Type)
		}
		index.Weights = append(index.Weights, r.weight(column.Modifiers))
	}
}

func (r *resolver) weight(modifiers []ast.Modifier) float64 {
	if !r.flags(modifiers, "an attribute of a text index", "weight:")["weight"] {
		return 1
	}
	m := modifiers[slices.IndexFunc(modifiers, func(m ast.Modifier) bool { return m.Name == "weight" })]
	var weight float64
	switch v, _ := Constant(m.Value); v.Kind() {
	case value.Int:
		weight = float64(v.Int())
	case value.Float:
		weight = v.Float()
	}
	if weight < minWeight || weight > maxWeight {
		r.fail(m.Pos, fault.InvalidInput, "a weight is a number from %v to %v", minWeight, maxWeight)
	}
	return weight
}

// choice returns the value of a modifier that is one of some words, or else the first of them.
func (r *resolver) choice(modifiers []ast.Modifier, name string, choices []string) string {
	for _, m := range modifiers {
		if m.Name != name || m.Word == "" && m.Value == nil {
			continue
		}
		word := m.Word
		if v, _ := Constant(m.Value); v.Kind() == value.String {
			word = strings.ToLower(v.Str())
		}
		if slices.Contains(choices, word) {
			return word
		}
		r.fail(m.Pos, fault.InvalidInput, "the %s is one of %s%s", name, strings.Join(choices, ", "), fault.Suggest(word, choices))
	}
	return choices[0]
}

// searchSuffix ends the name of a search index's tree, so that indexes with
// other settings do not share it.
func (index *Index) searchSuffix() string {
	switch index.Kind {
	case ast.TextIndex:
		return fmt.Sprintf("_text%08x", hash32(fmt.Sprint(index.Language, index.Weights)))
	case ast.VectorIndex:
		if a := index.Attrs[0]; !a.Type.Is(value.Vector) {
			return fmt.Sprint("_", index.Metric, a.Type.Dims)
		}
		return "_" + index.Metric
	}
	return ""
}
