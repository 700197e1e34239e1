package schema

import (
	"strings"

	"github.com/ramusdb/ramus/internal/model/value"
)

// A key attribute that is declared with no type takes any scalar. Two things
// keep its nodes apart. Values that the language finds equal are stored alike,
// so 1.0 is the key 1. Values that differ are spelled differently in an id, so
// the Int 1 is t_1 and the String "1" is t_'1'.

// anyScalar is the type of such a key.
var anyScalar = Of(value.Scalars...)

// IsUntypedKey reports whether a is a key attribute that takes any scalar.
func (a *Attr) IsUntypedKey() bool { return a.KeyPart >= 0 && a.Type.Kinds == anyScalar.Kinds }

// Canonical returns the one form in which a stores all the values that equal v.
func (a *Attr) Canonical(v value.Value) value.Value {
	if v.Kind() == value.Float && a.IsUntypedKey() {
		if whole, ok := v.Whole(); ok {
			return value.NewInt(whole)
		}
	}
	return v
}

// keyText returns part i of the key of one of d's entities as an id spells it.
func (d *Def) keyText(i int, part value.Value) string {
	text := part.Text()
	if i >= len(d.Key) || !d.Key[i].IsUntypedKey() {
		return text
	}
	switch {
	case part.Kind() == value.Bytes:
		return "b'" + text + "'"
	case part.Kind() == value.String && !value.Identical(parseUntypedKey(text), part):
		return "'" + text + "'"
	}
	return text
}

// parseKeyPart undoes keyText for a key attribute.
func (s *Schema) parseKeyPart(a *Attr, text string) (value.Value, bool) {
	if a.IsUntypedKey() {
		return a.Canonical(parseUntypedKey(text)), true
	}
	return s.parsePart(a.Type, text)
}

// parseUntypedKey reads text as the scalar that is spelled exactly so, or else
// as a String. A looser spelling such as 007 or TRUE is therefore a String.
func parseUntypedKey(text string) value.Value {
	if open, ok := strings.CutSuffix(text, "'"); ok {
		if inner, ok := strings.CutPrefix(open, "'"); ok {
			return value.NewString(inner)
		}
		if inner, ok := strings.CutPrefix(open, "b'"); ok {
			if v, ok := value.Parse(value.Bytes, inner); ok {
				return v
			}
		}
	}
	// Only true, false, NaN and Infinity start with a letter.
	if text != "" && strings.IndexByte("-0123456789tfNI", text[0]) >= 0 {
		for k := value.Bool; k < value.String; k++ {
			if v, ok := value.Parse(k, text); ok && v.Text() == text {
				return v
			}
		}
	}
	return value.NewString(text)
}
