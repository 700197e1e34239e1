package mcp

import (
	"fmt"
	"maps"
	"reflect"
	"slices"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/ramusdb/ramus"
	"github.com/ramusdb/ramus/internal/adapter/ops"
	"github.com/ramusdb/ramus/internal/model/govalue"
)

const (
	// A text is cut after so many characters: more if a query asked for it by itself than if it came with its entity.
	longestCell      = 2000
	longestAttribute = 400
	// longestNumbers is the most items of a list of floats, which beyond that is likely an embedding.
	longestNumbers = 32
	// shortID is how many digits of a manifest's id are given.
	shortID = 10
)

// object is a JSON object that keeps its order.
type object []ramus.Attr

func (o object) MarshalJSON() ([]byte, error) {
	out := []byte{'{'}
	for _, field := range o {
		out = govalue.AppendField(out, field.Name, field.Value)
	}
	return append(out, '}'), nil
}

// with adds a field, unless its value is null, false, zero or empty.
func (o object) with(name string, v any) object {
	if r := reflect.ValueOf(v); v == nil || r.IsZero() || (r.Kind() == reflect.Slice || r.Kind() == reflect.Map) && r.Len() == 0 {
		return o
	}
	return append(o, ramus.Attr{Name: name, Value: v})
}

// leaner rewrites responses to cost an agent few tokens.
type leaner struct {
	// full leaves long values whole, and cut is set once one has not been.
	full, cut bool
}

// response leaves out a response's empty fields, and shortens its ids, times and values.
func (l *leaner) response(v any) any {
	switch v := v.(type) {
	case ramus.Entity, ramus.Path, []any, map[string]any:
		return l.value(v, longestAttribute)
	case ramus.Result:
		return l.result(&v)
	case ramus.RowChange:
		return l.change(object{}.with("op", v.Op).with("id", v.Entity), v)
	case ramus.Revision:
		return l.change(l.version(v.Version).with("op", v.Op), v.RowChange)
	case ramus.Blame:
		return slices.Concat(object{{Name: "attribute", Value: v.Attribute}, {Name: "value", Value: l.value(v.Value, longestAttribute)}}, l.version(v.Version).with("pruned", v.Pruned))
	case ramus.Version:
		return l.version(v)
	case ramus.Diff:
		if len(v.Rows) == v.Total {
			v.Stats = nil
		}
		return object{}.with("schema", l.response(v.Schema)).with("rows", l.response(v.Rows)).with("stats", l.response(v.Stats)).withAlways("total", v.Total)
	case ramus.Conflict:
		return l.conflict(v)
	case time.Time:
		return v.Truncate(time.Second)
	case object:
		return v
	}
	switch r := reflect.ValueOf(v); {
	case r.Kind() == reflect.Pointer && !r.IsNil():
		return l.response(r.Elem().Interface())
	case r.Kind() == reflect.Slice:
		items := make([]any, r.Len())
		for i := range items {
			items[i] = l.response(r.Index(i).Interface())
		}
		return items
	case r.Kind() == reflect.Struct:
		return l.fields(r)
	}
	return v
}

func (o object) withAlways(name string, v any) object {
	return append(o, ramus.Attr{Name: name, Value: v})
}

func (l *leaner) fields(r reflect.Value) (o object) {
	for _, f := range ops.Fields(r.Type()) {
		v := r.FieldByIndex(f.Index).Interface()
		if id, ok := v.(string); ok && f.Key == "manifest" {
			v = id[:min(len(id), shortID)]
		}
		o = o.with(f.Key, l.response(v))
	}
	return o
}

func (l *leaner) version(v ramus.Version) object {
	return object{}.withAlways("version", v.Version).with("manifest", v.Manifest[:min(len(v.Manifest), shortID)]).
		with("time", v.Time.Truncate(time.Second)).with("author", v.Author).with("message", l.text(v.Message, longestAttribute))
}

// value shortens one of the user's values, in which a text may have so many characters.
func (l *leaner) value(v any, longest int) any {
	switch v := v.(type) {
	case string:
		return l.text(v, longest)
	case []byte:
		if len(v) > longest && !l.full {
			l.cut = true
			return fmt.Sprintf("[%d bytes]", len(v))
		}
	case []float32:
		if len(v) > longestNumbers && !l.full {
			l.cut = true
			return fmt.Sprintf("[%d numbers]", len(v))
		}
	case []any:
		items, floats := make([]any, len(v)), 0
		for i, item := range v {
			items[i] = l.value(item, longest)
			if _, ok := item.(float64); ok {
				floats++
			}
		}
		if floats > longestNumbers && longest < longestCell && !l.full {
			l.cut = true
			return fmt.Sprintf("[%d numbers]", len(v))
		}
		return items
	case map[string]any:
		fields := make(map[string]any, len(v))
		for name, item := range v {
			fields[name] = l.value(item, longest)
		}
		return fields
	case ramus.Entity:
		return l.attributes(object{}.with("_id", v.ID).with("_type", v.Type), &v)
	case ramus.Path:
		ids := func(entities []ramus.Entity) (ids []string) {
			for _, e := range entities {
				ids = append(ids, e.ID)
			}
			return ids
		}
		return object{}.with("nodes", ids(v.Nodes)).with("edges", ids(v.Edges))
	}
	return v
}

func (l *leaner) text(text string, longest int) string {
	over := utf8.RuneCountInString(text) - longest
	if over <= 20 || l.full {
		return text
	}
	l.cut = true
	return fmt.Sprintf("%.*s… [%d more characters]", longest, text, over)
}

// attributes adds to o an entity's targets, and its attributes that are neither null nor empty lists.
func (l *leaner) attributes(o object, e *ramus.Entity) object {
	o = o.with("_targets", e.Targets)
	for _, a := range e.Attrs {
		if items, isList := a.Value.([]any); a.Value != nil && (!isList || len(items) > 0) {
			o = o.withAlways(a.Name, l.value(a.Value, longestAttribute))
		}
	}
	return o
}

// change adds to o the row that was added or removed, or only the attributes that were modified.
func (l *leaner) change(o object, c ramus.RowChange) object {
	switch {
	case c.Before == nil && c.After != nil:
		return o.with("after", l.attributes(nil, c.After))
	case c.After == nil && c.Before != nil:
		return o.with("before", l.attributes(nil, c.Before))
	}
	var before, after object
	for _, name := range c.Attributes {
		was, now := l.differing(c.Before.Get(name), c.After.Get(name))
		before, after = before.withAlways(name, was), after.withAlways(name, now)
	}
	return o.with("before", before).with("after", after)
}

// differing shortens two values. Of two long texts or lists it leaves out the start and the end that they share.
func (l *leaner) differing(a, b any) (any, any) {
	textA, isTextA := a.(string)
	textB, isTextB := b.(string)
	listA, isListA := a.([]any)
	listB, isListB := b.([]any)
	switch {
	case l.full:
	case isTextA && isTextB && max(len(textA), len(textB)) > longestAttribute:
		const context = 40
		x, y := []rune(textA), []rune(textB)
		start, end := sharedEnds(x, y, context)
		middle := func(text []rune) string {
			return strings.Repeat("…", min(start, 1)) + string(text[start:len(text)-end]) + strings.Repeat("…", min(end, 1))
		}
		a, b, l.cut = middle(x), middle(y), l.cut || start+end > 0
	case isListA && isListB && max(len(listA), len(listB)) > 5:
		start, end := sharedEnds(listA, listB, 0)
		middle := func(items []any) []any {
			return slices.Concat(slices.Repeat([]any{"…"}, min(start, 1)), items[start:len(items)-end], slices.Repeat([]any{"…"}, min(end, 1)))
		}
		a, b, l.cut = middle(listA), middle(listB), l.cut || start+end > 0
	}
	return l.value(a, longestAttribute), l.value(b, longestAttribute)
}

// sharedEnds counts the items that two lists start with and end with, less some for context.
func sharedEnds[T any](a, b []T, context int) (start, end int) {
	shorter := min(len(a), len(b))
	for start < shorter && reflect.DeepEqual(a[start], b[start]) {
		start++
	}
	for start+end < shorter && reflect.DeepEqual(a[len(a)-1-end], b[len(b)-1-end]) {
		end++
	}
	return max(0, start-context), max(0, end-context)
}

func (l *leaner) conflict(c ramus.Conflict) object {
	o := object{}.with("id", c.ID).with("kind", c.Kind).with("entity", c.Entity).with("entities", c.Entities).with("attribute", c.Attribute)
	ours, theirs := l.differing(c.Ours, c.Theirs)
	for _, side := range (object{{Name: "base", Value: l.value(c.Base, longestAttribute)}, {Name: "ours", Value: ours}, {Name: "theirs", Value: theirs}}) {
		if side.Value != nil || c.Attribute != "" {
			o = append(o, side)
		}
	}
	return o.with("combined", l.value(c.Combined, longestAttribute)).with("query", c.Query).with("message", l.text(c.Message, longestAttribute))
}

// result gives a read its rows alone, and a write also what it did.
func (l *leaner) result(r *ramus.Result) (o object) {
	if r.Changes != (ramus.Changes{}) {
		o = o.with("branch", r.Branch).with("version", r.Version).with("changes", l.response(r.Changes))
	}
	var earlier, created []any
	for i, s := range r.Statements {
		if len(s.Rows) > 0 {
			earlier = append(earlier, object{}.with("columns", s.Columns).with("rows", l.rows(s.Rows)))
		}
		if id, ok := s.Report["id"]; ok {
			created = append(created, id)
		}
		// What a statement about versions did is only in its report.
		if _, aboutVersions := s.Report["manifest"]; i == len(r.Statements)-1 && (aboutVersions || s.Report["found"] == false) {
			for _, name := range slices.Sorted(maps.Keys(s.Report)) {
				o = o.withAlways(name, s.Report[name])
			}
		}
	}
	return o.with("ids", created).with("earlier", earlier).with("columns", r.Columns).with("rows", l.rows(r.Rows)).with("warnings", r.Warnings)
}

func (l *leaner) rows(rows [][]any) []any {
	lean := make([]any, len(rows))
	for i, row := range rows {
		lean[i] = l.row(row)
	}
	return lean
}

func (l *leaner) row(row []any) []any {
	lean := make([]any, len(row))
	for i, v := range row {
		lean[i] = l.value(v, longestCell)
	}
	return lean
}
