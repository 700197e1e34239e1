package output

import (
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/ramusdb/ramus"
	"github.com/ramusdb/ramus/internal/model/govalue"
	"github.com/ramusdb/ramus/internal/model/value"
)

// cellText returns a value as a table shows it: like literal, but with text bare.
func cellText(v any) string {
	if text, ok := v.(string); ok {
		return text
	}
	return literal(v)
}

// literal returns a value on one line, much as the language writes it.
func literal(v any) string {
	switch v := v.(type) {
	case string:
		return string(govalue.AppendString(nil, v))
	case int64:
		return strconv.FormatInt(v, 10)
	case []float32:
		return value.AbbreviateVector(v)
	case []any:
		return "[" + joined(v, literal) + "]"
	case map[string]any:
		return "{" + joined(slices.Sorted(maps.Keys(v)), func(name string) string { return name + ": " + literal(v[name]) }) + "}"
	case ramus.Entity:
		return entityName(v) + attributes(v)
	case ramus.Path:
		return pathText(v)
	}
	scalar, err := value.FromGo(v)
	if err != nil {
		return string(govalue.AppendJSON(nil, v))
	}
	return scalar.Text()
}

func joined[T any](items []T, text func(T) string) string {
	parts := make([]string, len(items))
	for i, item := range items {
		parts[i] = text(item)
	}
	return strings.Join(parts, ", ")
}

// entityName returns a node's id, or an edge's type and targets.
func entityName(e ramus.Entity) string {
	if e.Targets == nil {
		return e.ID
	}
	return e.Type + "(" + joined(e.Targets, cellText) + ")"
}

// attributes returns a space and the attributes that are not null, or "".
func attributes(e ramus.Entity) string {
	present := slices.DeleteFunc(slices.Clone(e.Attrs), func(a ramus.Attr) bool { return a.Value == nil })
	if len(present) == 0 {
		return ""
	}
	return " {" + joined(present, func(a ramus.Attr) string { return a.Name + ": " + literal(a.Value) }) + "}"
}

func pathText(path ramus.Path) string {
	var text strings.Builder
	for i, node := range path.Nodes {
		text.WriteString(node.ID)
		if i >= len(path.Edges) {
			break
		}
		if edge := path.Edges[i]; len(edge.Targets) > 0 && cellText(edge.Targets[0]) != node.ID {
			text.WriteString(" <-" + edge.Type + "- ")
		} else {
			text.WriteString(" -" + edge.Type + "-> ")
		}
	}
	return text.String()
}

// Short returns the start of a manifest id, which is enough to name it.
func Short(manifest string) string { return manifest[:min(7, len(manifest))] }
