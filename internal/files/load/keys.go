package load

import (
	"github.com/ramusdb/ramus/internal/base/decimal"
	"github.com/ramusdb/ramus/internal/model/schema"
	"github.com/ramusdb/ramus/internal/model/value"
)

// asKey returns v as a value of the key a, or null if it cannot be one. It is tried
// for each type that an end could have, so the common misses build no error.
func (c *converter) asKey(a *schema.Attr, v value.Value) value.Value {
	if a.IsUntypedKey() {
		if key, err := c.convert(v); err == nil && a.Type.Has(key.Kind()) {
			return a.Canonical(key)
		}
		return value.Value{}
	}
	if c.kind == value.String && v.Kind() == value.Text {
		return value.NewString(v.Str())
	}
	if text := v.Str(); c.kind == value.Int && text != "" {
		if n, ok := decimal.Canonical(text); ok {
			return value.NewInt(n)
		}
		if _, ok := decimal.ParseWith(text, decimal.Point); !ok {
			return value.Value{}
		}
	}
	key, err := c.scalar(v)
	if f := value.NewFloat(key.Float()); key.Kind() == value.Int && c.kind == value.Float && value.Equal(f, key) {
		key = f
	}
	if err != nil || key.Kind() != c.kind {
		return value.Value{}
	}
	return key
}

// idText returns an id from a file as text, in which 7, 7.0 and "7" are one.
func idText(v value.Value) string {
	if whole, ok := v.ExactInt(); ok {
		v = value.NewInt(whole)
	}
	return v.ExactText()
}

// textOf returns a scalar as text. A number has the digits that it was written with.
func textOf(v value.Value) string {
	if v.Written() != "" {
		return v.Written()
	}
	return idText(v)
}

// markOf returns the mark that an id from a file stands for, or null.
func markOf(v value.Value) value.Value {
	if v.IsNull() || v.Kind() == value.String && v.Str() == "" {
		return value.Value{}
	}
	return schema.Mark(idText(v))
}
