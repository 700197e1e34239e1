package input

import (
	"strings"

	"github.com/ramusdb/ramus/internal/base/decimal"
	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/model/value"
)

// attributeKey is the declaration of an attribute in GraphML or GEXF.
type attributeKey struct {
	// class is "node", "edge" or something that has no records.
	class, name string
	kind        value.Kind
	list        bool
	// fallback is the value of an element that gives none, if hasFallback is set.
	fallback    string
	hasFallback bool
}

// attributeKeys has the declarations of one file.
type attributeKeys struct {
	file *File
	// byID has each under its class and its id, and defaulted has those with a fallback.
	byID      map[string]*attributeKey
	defaulted []*attributeKey
	// kinds has the kind of all the keys with one class and name, or Null. NetworkX
	// declares a name again for each type of value that it has.
	kinds map[string]value.Kind
}

func (k *attributeKeys) declare(id string, key attributeKey) error {
	if len(k.byID) >= 2*maxColumns {
		return fault.New(fault.LimitExceeded, "the file declares more than %d attributes", maxColumns)
	}
	k.byID[key.class+" "+id] = &key
	if key.hasFallback {
		k.defaulted = append(k.defaulted, &key)
	}
	kind := key.kind
	if earlier, ok := k.kinds[key.class+" "+key.name]; ok && earlier != kind || key.list {
		kind = value.Null
	}
	k.kinds[key.class+" "+key.name] = kind
	return nil
}

// xmlKind returns the kind that the name of a type stands for, or Null if only the values can tell.
func xmlKind(name string) value.Kind {
	name = strings.ToLower(name)
	if name == "anyuri" {
		return value.String
	}
	return declaredKinds[name]
}

// find returns an element's key. One that is not declared is named by its id.
func (k *attributeKeys) find(e *element, id string) *attributeKey {
	if key := k.byID[e.class()+" "+id]; key != nil {
		return key
	}
	return &attributeKey{class: e.class(), name: id}
}

// assign gives an element the value that a text stands for.
func (k *attributeKeys) assign(e *element, key *attributeKey, text string) {
	v, err := key.parse(text)
	if err != nil {
		e.fail(fault.Prefix(err, "attribute %q", key.name))
	}
	e.set(key.name, k.kinds[key.class+" "+key.name], v)
}

func (key *attributeKey) parse(text string) (value.Value, error) {
	if !key.list {
		return typedText(key.kind, text)
	}
	var list value.Value
	if trimmed := strings.TrimSpace(text); strings.HasPrefix(trimmed, "[") {
		var err error
		list, err = ParseLiteral(trimmed)
		if err != nil {
			return list, err
		}
	} else {
		separator := ","
		if i := strings.IndexAny(text, "|;"); i >= 0 {
			separator = text[i : i+1]
		}
		var items []value.Value
		for _, item := range strings.FieldsFunc(text, func(r rune) bool { return string(r) == separator }) {
			items = append(items, value.Of(value.Text, strings.TrimSpace(item)))
		}
		list = value.NewList(items)
	}
	return list.MapParts(func(_ int, item value.Value) (value.Value, error) {
		if item.Kind() != value.Text || key.kind == value.Null {
			return TypeWords(item), nil
		}
		return typedText(key.kind, item.Str())
	})
}

// typedText reads text as a kind. It leaves times, and text of no kind, to be typed later.
func typedText(kind value.Kind, text string) (value.Value, error) {
	trimmed := strings.TrimSpace(text)
	switch {
	case kind == value.String:
		return value.NewString(text), nil
	case trimmed == "":
		return value.Value{}, nil
	case kind == value.Null || kind == value.Timestamp:
		return value.Of(value.Text, trimmed), nil
	case kind == value.Bool && (trimmed == "0" || trimmed == "1"):
		return value.NewBool(trimmed == "1"), nil
	case kind == value.Int && isNumber(trimmed):
		return value.ParseNumber(trimmed)
	case kind == value.Float:
		if n, ok := decimal.ParseWith(trimmed, decimal.Point); ok {
			if f, ok := n.Float(); ok {
				return value.NewFloat(f), nil
			}
		}
	}
	v, ok := value.Parse(kind, trimmed)
	if !ok {
		return value.Of(value.Text, text), fault.New(fault.TypeMismatch, "expected %s, got %s", kind, value.NewString(text))
	}
	return v, nil
}
