package load

import (
	"cmp"
	"strings"

	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/files/load/input"
	"github.com/ramusdb/ramus/internal/model/value"
)

func (c *converter) convertList(v value.Value) (value.Value, error) {
	if k := v.Kind(); k == value.Text || k == value.String {
		var err error
		v, err = c.split(v.Str())
		if err != nil {
			return v, err
		}
	}
	if v.Kind() != value.List {
		return v, nil
	}
	item := *c
	item.list, item.typ = false, c.typ.Item()
	return v.MapParts(func(i int, x value.Value) (value.Value, error) {
		x, err := item.convert(x)
		if err != nil {
			err = fault.Prefix(err, "item %d", i)
		}
		return x, err
	})
}

// split reads a list from text: one in brackets, as JSON or Python has it, or items between separators.
func (c *converter) split(text string) (value.Value, error) {
	text = strings.TrimSpace(text)
	if text == "" {
		return value.NewList(nil), nil
	}
	ends := text[:1] + text[len(text)-1:]
	isTupleOrSet := (ends == "()" || ends == "{}") && c.separator == "" && !strings.Contains(text, ";") && (len(text) == 2 || strings.ContainsAny(text, ",'"))
	if ends == "[]" || isTupleOrSet {
		list, err := input.ParseLiteral(text)
		if c.kind == value.Null {
			list = input.TypeWords(list)
		}
		return list, err
	}
	if c.separator == "" && !strings.Contains(text, ";") && strings.ContainsAny(text, ",|") {
		return value.Value{}, fault.New(fault.InvalidInput, "%s could be one item or several; say what separates them with --list-separator", value.NewString(text))
	}
	var items []value.Value
	for item := range strings.SplitSeq(text, cmp.Or(c.separator, ";")) {
		items = append(items, value.Of(value.Text, strings.TrimSpace(item)))
	}
	return value.NewList(items), nil
}
