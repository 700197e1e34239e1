package tck

import (
	"fmt"
	"maps"
	"math"
	"slices"
	"strconv"
	"strings"
	"unicode"

	"github.com/ramusdb/ramus"
)

// element is a node or a relationship as the kit writes one, which is without its identity.
type element struct {
	brackets   string
	labels     []string
	properties map[string]any
}

// path alternates elements and the halves of arrows.
type path []any

// arrow is "-", "<-" or "->".
type arrow string

// reader reads a value in the kit's notation. It shares no code with the parser under test.
type reader struct{ rest string }

func readValue(text string) any { return (&reader{text}).value() }

func (r *reader) accept(prefix string) (found bool) {
	r.rest, found = strings.CutPrefix(strings.TrimSpace(r.rest), prefix)
	return found
}

func (r *reader) word() string {
	if r.accept("`") {
		name, rest, _ := strings.Cut(r.rest, "`")
		r.rest = rest
		return name
	}
	end := strings.IndexFunc(r.rest+" ", func(c rune) bool { return unicode.IsSpace(c) || strings.ContainsRune(",:{}[]()", c) })
	word := r.rest[:end]
	r.rest = r.rest[end:]
	return word
}

func (r *reader) value() any {
	switch {
	case r.accept("'"):
		return r.text()
	case r.accept("("):
		return r.element("()")
	case r.accept("[:"):
		r.rest = ":" + r.rest
		return r.element("[]")
	case r.accept("["):
		items := []any{}
		for ; !r.accept("]"); r.accept(",") {
			items = append(items, r.value())
		}
		return items
	case r.accept("{"):
		fields := map[string]any{}
		for ; !r.accept("}"); r.accept(",") {
			key := r.word()
			r.accept(":")
			fields[key] = r.value()
		}
		return fields
	case r.accept("<"):
		p := path{r.value()}
		for !r.accept(">") {
			p = append(p, r.arrow(), r.value(), r.arrow(), r.value())
		}
		return p
	}
	word := r.word()
	if constant, ok := map[string]any{"null": nil, "true": true, "false": false}[word]; ok {
		return constant
	}
	if n, err := strconv.ParseInt(word, 10, 64); err == nil {
		return n
	}
	f, err := strconv.ParseFloat(word, 64)
	if err != nil {
		panic(fmt.Sprintf("cannot read the value at %q", word+r.rest))
	}
	return f
}

func (r *reader) arrow() arrow {
	for _, half := range []string{"<-", "->"} {
		if r.accept(half) {
			return arrow(half)
		}
	}
	r.accept("-")
	return "-"
}

func (r *reader) text() string {
	var out strings.Builder
	for ; r.rest[0] != '\''; r.rest = r.rest[1:] {
		if strings.HasPrefix(r.rest, `\'`) || strings.HasPrefix(r.rest, `\\`) {
			r.rest = r.rest[1:]
		}
		out.WriteByte(r.rest[0])
	}
	r.rest = r.rest[1:]
	return out.String()
}

func (r *reader) element(brackets string) element {
	e := element{brackets: brackets}
	for r.accept(":") {
		e.labels = append(e.labels, r.word())
	}
	if !r.accept(brackets[1:]) {
		e.properties = r.value().(map[string]any)
		r.accept(brackets[1:])
	}
	return e
}

func elementOf(entity ramus.Entity) element {
	e := element{brackets: "()", properties: map[string]any{}}
	if entity.Targets != nil {
		e.brackets, e.labels = "[]", []string{strings.TrimPrefix(entity.Type, ":")}
	}
	for _, a := range entity.Attrs {
		if a.Name == "_labels" {
			e.labels = mapped(a.Value.([]any), func(label any) string { return label.(string) })
		} else {
			e.properties[a.Name] = a.Value
		}
	}
	return e
}

func pathOf(p ramus.Path) path {
	out := path{p.Nodes[0]}
	for i, edge := range p.Edges {
		left, right := arrow("<-"), arrow("-")
		if edge.Targets[0] == p.Nodes[i].ID {
			left, right = "-", "->"
		}
		out = append(out, left, edge, right, p.Nodes[i+1])
	}
	return out
}

// canonical returns a text that is the same for an expected value and a result that matches it.
func canonical(v any, sortLists bool) string {
	each := func(items []any) []string {
		return mapped(items, func(item any) string { return canonical(item, sortLists) })
	}
	switch v := v.(type) {
	case ramus.Entity:
		return canonical(elementOf(v), sortLists)
	case ramus.Path:
		return canonical(pathOf(v), sortLists)
	case element:
		return v.brackets[:1] + strings.Join(slices.Sorted(slices.Values(v.labels)), ":") + canonical(v.properties, sortLists) + v.brackets[1:]
	case path:
		return "<" + strings.Join(each(v), "") + ">"
	case []any:
		items := each(v)
		if sortLists {
			slices.Sort(items)
		}
		return "[" + strings.Join(items, ", ") + "]"
	case map[string]any:
		fields := mapped(slices.Sorted(maps.Keys(v)), func(key string) string { return key + ": " + canonical(v[key], sortLists) })
		return "{" + strings.Join(fields, ", ") + "}"
	case string:
		return strconv.Quote(v)
	case float64:
		if v == 0 {
			v = math.Abs(v)
		}
		return strconv.FormatFloat(v, 'e', -1, 64)
	}
	return fmt.Sprint(v)
}
