package input

import (
	"encoding/json"
	"strconv"
	"strings"

	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/model/value"
)

// jsonReader reads values from text that encoding/json has found valid. Unlike a
// decoder it keeps the order of names, and copies no text that it need not.
type jsonReader struct {
	text string
	at   int
}

// more moves to the next member of an object or an array, or past its end.
func (w *jsonReader) more() bool {
	w.skip()
	if c := w.text[w.at]; c == '}' || c == ']' {
		w.at++
		return false
	}
	return true
}

func (w *jsonReader) skip() {
	for c := w.text[w.at]; c <= ' ' || c == ',' || c == ':'; c = w.text[w.at] {
		w.at++
	}
}

// name reads a member's name, and moves to its value.
func (w *jsonReader) name() string {
	name := w.quoted()
	w.skip()
	return name
}

func (w *jsonReader) quoted() string {
	raw := w.text[w.at:]
	raw = raw[:stringSize(raw)]
	w.at += len(raw)
	if strings.IndexByte(raw, '\\') < 0 {
		return raw[1 : len(raw)-1]
	}
	var text string
	_ = json.Unmarshal([]byte(raw), &text) // It is valid.
	return text
}

// fields appends the members of the object that starts here.
func (w *jsonReader) fields(fields []value.Field, depth int) ([]value.Field, error) {
	const few = 32
	var seen map[string]bool
	for w.at++; w.more(); {
		name := w.name()
		repeated := seen[name]
		for _, f := range fields[:min(few, len(fields))] {
			repeated = repeated || f.Name == name
		}
		if repeated {
			return fields, fault.New(fault.InvalidInput, "the name %q is given twice in one object", name)
		}
		if len(fields) >= few {
			if seen == nil {
				seen = map[string]bool{}
			}
			seen[name] = true
		}
		v, err := w.value(depth + 1)
		if err != nil && depth == 0 {
			err = fault.Prefix(err, "column %q", name)
		}
		if err != nil {
			return fields, err
		}
		fields = append(fields, value.Field{Name: name, Value: v})
	}
	return fields, nil
}

func (w *jsonReader) value(depth int) (value.Value, error) {
	// An export may wrap each map in another, and a record is one more.
	if depth > 2*value.MaxDepth+3 {
		return value.Value{}, fault.New(fault.LimitExceeded, "the value nests more than %d deep", value.MaxDepth)
	}
	switch w.text[w.at] {
	case '"':
		return value.NewString(w.quoted()), nil
	case '{':
		fields, err := w.fields(nil, depth)
		if depth == 1 {
			// This may be a record's data, whose order is that of its attributes.
			return value.WithFields(value.Map, fields), err
		}
		return value.NewMap(fields), err
	case '[':
		var items []value.Value
		for w.at++; w.more(); {
			item, err := w.value(depth + 1)
			if err != nil {
				return item, err
			}
			items = append(items, item)
		}
		return value.NewList(items), nil
	}
	start := w.at
	for w.at < len(w.text) && w.text[w.at] > ' ' && w.text[w.at] != ',' && w.text[w.at]|0x20 != '}' {
		w.at++
	}
	switch word := w.text[start:w.at]; word {
	case "null":
		return value.Value{}, nil
	case "true", "false":
		return value.NewBool(word == "true"), nil
	case "NaN", "-NaN", "Infinity", "-Infinity":
		f, _ := strconv.ParseFloat(strings.Replace(word, "-N", "N", 1), 64) // These all parse.
		return value.NewFloat(f), nil
	default:
		return writtenNumber(word)
	}
}

// ParseJSON reads one value, such as a list within a CSV field.
func ParseJSON(text string) (value.Value, error) {
	if !valid(text) {
		return value.Value{}, fault.New(fault.InvalidInput, "%s is not valid JSON", value.NewString(text))
	}
	w := jsonReader{text: text}
	w.skip()
	return w.value(2)
}
