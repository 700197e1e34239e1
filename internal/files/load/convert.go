package load

import (
	"cmp"
	"math"
	"strings"

	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/files/export"
	"github.com/ramusdb/ramus/internal/files/load/input"
	"github.com/ramusdb/ramus/internal/model/schema"
	"github.com/ramusdb/ramus/internal/model/spell"
	"github.com/ramusdb/ramus/internal/model/value"
)

// converter reads the values of one column as one type, as far as their
// spelling goes. What it leaves alone is for the schema to accept or refuse.
type converter struct {
	// kind is that of the type, or of its items if list is set. It is Null if
	// there are several, and the value has to say which it is.
	kind value.Kind
	list bool
	typ  schema.Type

	mark      spell.Mark
	order     spell.Order
	unit      string
	separator string
	// exported is set if values are spelt as an export spells them, and key if
	// they identify a node, so that 7 and "7" are the same.
	exported, key bool
}

// converter returns how to read a column as a type. It fails if the column's
// spelling is ambiguous.
func (l *Load) converter(g *group, p *profile, t schema.Type) (c converter, err error) {
	c = converter{typ: t, list: t.Is(value.List), unit: l.options.TimeUnit, separator: l.options.ListSeparator, exported: g.exported()}
	if c.kind, _ = t.Scalar(); c.list {
		c.kind, _ = t.Item().Scalar()
	}
	if p.List {
		c.separator = cmp.Or(c.separator, ";")
	}
	switch c.kind {
	case value.Int, value.Float:
		c.mark, err = l.decimalMark(g.source, p)
		if at := p.firsts[onlyComma]; c.mark == spell.Comma && g.source.Delimiter == ',' && l.options.Decimal == "" && p.has(onlyComma) {
			l.warn("%s:%d: column %q: the comma in %q is read as a decimal mark; if the column is text, pass --text", g.source.Name, at.line, p.Header, at.text)
		}
	case value.Timestamp:
		c.order, err = l.dateOrder(g.source, p)
	}
	if at := p.firsts[isMissing]; p.has(isMissing) && c.kind != value.String && c.kind != value.Null && !c.exported {
		l.warn("%s:%d: column %q: %q and the like are read as null, in %s", g.source.Name, at.line, p.Header, at.text, fault.Count(p.counts[isMissing], "row"))
	}
	return c, err
}

func (c *converter) convert(v value.Value) (value.Value, error) {
	switch k := v.Kind(); {
	case k == value.Null:
		return v, nil
	case c.list:
		return c.convertList(v)
	case c.kind != value.Null:
		return c.scalar(v)
	case k == value.Text && !c.exported:
		return c.loose(v.Str()), nil
	case k == value.Text:
		// Text that is not JSON has been typed in since the export.
		parsed, err := input.ParseJSON(v.Str())
		if err != nil {
			return value.NewString(v.Str()), nil
		}
		v = parsed
	}
	if c.exported {
		return export.Untag(v)
	}
	return v, nil
}

// loose reads a field that may be of several kinds.
func (c *converter) loose(text string) value.Value {
	v, err := input.ParseJSON(text)
	if err == nil && v.Kind() != value.String && !v.IsNull() && (c.typ.Has(v.Kind()) || !c.typ.Has(value.String)) {
		return v
	}
	return value.NewString(text)
}

func (c *converter) convertList(v value.Value) (value.Value, error) {
	if k := v.Kind(); k == value.Text || k == value.String {
		var err error
		if v, err = c.split(v.Str()); err != nil {
			return v, err
		}
	}
	if v.Kind() != value.List {
		return v, nil
	}
	item := *c
	item.list, item.typ = false, c.typ.Item()
	items := make([]value.Value, len(v.Items()))
	for i, x := range v.Items() {
		var err error
		if items[i], err = item.convert(x); err != nil {
			return v, fault.Prefix(err, "item %d", i)
		}
	}
	return value.NewList(items), nil
}

// split reads a list from text: a JSON array, or items between separators.
func (c *converter) split(text string) (value.Value, error) {
	if text = strings.TrimSpace(text); text == "" {
		return value.NewList(nil), nil
	}
	if text[0] == '[' && text[len(text)-1] == ']' {
		return input.ParseJSON(text)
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

func (c *converter) scalar(v value.Value) (value.Value, error) {
	switch k := v.Kind(); {
	case k == c.kind:
	case k == value.Text || k == value.String:
		return c.parse(v.Str())
	case c.kind == value.Timestamp && v.IsNumber():
		return c.instant(v)
	case c.kind == value.Bool && k == value.Int && (v.Int() == 0 || v.Int() == 1):
		return value.NewBool(v.Int() == 1), nil
	case c.kind == value.String && c.key && k == value.Int:
		return value.NewString(v.Text()), nil
	case c.kind == value.Int && k == value.Float && fitsFloat(int64(v.Float())):
		if whole, ok := v.Whole(); ok {
			return value.NewInt(whole), nil
		}
	}
	return v, nil
}

func (c *converter) parse(text string) (value.Value, error) {
	if c.kind == value.String {
		return value.NewString(text), nil
	}
	if n, ok := spell.Canonical(text); ok && c.kind == value.Int {
		return value.NewInt(n), nil
	}
	if text = strings.TrimSpace(text); c.kind != value.Bytes && (text == "" || spell.Missing(text)) {
		return value.Value{}, nil
	}
	switch c.kind {
	case value.Int, value.Float:
		return c.number(text)
	case value.Timestamp:
		return c.time(text)
	case value.Bool:
		if b, _, ok := spell.Bool(text); ok {
			return value.NewBool(b), nil
		}
	default:
		if v, ok := value.Parse(c.kind, text); ok {
			return v, nil
		}
	}
	return value.Value{}, c.mismatch(text, "")
}

func (c *converter) mismatch(text, hint string) error {
	return fault.New(fault.TypeMismatch, "expected %s, got %s%s", c.kind, value.NewString(text), hint)
}

func (c *converter) number(text string) (value.Value, error) {
	n, ok := spell.ParseNumber(text, c.mark)
	if !ok {
		if f, ok := spell.Special(text); ok && c.kind == value.Float {
			return value.NewFloat(f), nil
		}
		if _, ok := spell.ParseNumber(text, spell.Comma-c.mark); ok {
			return value.Value{}, c.mismatch(text, "; its decimal mark is not the column's, which --decimal sets")
		}
		return value.Value{}, c.mismatch(text, "")
	}
	if c.kind == value.Float {
		if f, ok := n.Float(); ok {
			return value.NewFloat(f), nil
		}
		return value.Value{}, c.mismatch(text, ", which a Float cannot hold exactly")
	}
	i, ok := n.Int()
	switch {
	case ok:
		return value.NewInt(i), nil
	case n.Whole:
		return value.Value{}, c.mismatch(text, ", which does not fit in 64 bits")
	}
	return value.Value{}, c.mismatch(text, "")
}

func (c *converter) time(text string) (value.Value, error) {
	if len(text) == len("20260301") && c.unit == "" && !strings.ContainsAny(text, "-/. ") && text > "19" && text < "22" {
		if t, ok := spell.ParseTime(text[:4] + "-" + text[4:6] + "-" + text[6:]); ok {
			return value.Number(value.Timestamp, t.Micros[0]), nil
		}
	}
	if t, ok := spell.ParseTime(text); ok && t.Valid[c.order] {
		return value.Number(value.Timestamp, t.Micros[c.order]), nil
	} else if ok {
		return value.Value{}, c.mismatch(text, "; its day and month are not in the column's order, which --date-order sets")
	}
	if n, ok := spell.Canonical(text); ok {
		return c.instant(value.NewInt(n))
	}
	if f, ok := value.Parse(value.Float, text); ok {
		return c.instant(f)
	}
	return value.Value{}, c.mismatch(text, "; write a time as in 2026-03-01 or 2026-03-01T09:30:00Z")
}

// instant reads a number as a time. With no unit it takes only whole
// milliseconds from 1973 to 2286, which would be absurd in any other.
func (c *converter) instant(number value.Value) (value.Value, error) {
	unit := c.unit
	if size := math.Abs(number.Float()); unit == "" && number.Kind() == value.Int && size >= 1e11 && size < 1e13 {
		unit = "ms"
	}
	if unit == "" {
		return number, fault.New(fault.TypeMismatch, "%s is given for a Timestamp, and its unit is not known; pass --time-unit s, ms, us, ns or excel", number)
	}
	v, ok := spell.Since(number, unit)
	if !ok {
		return number, fault.New(fault.TypeMismatch, "%s with --time-unit %s is outside the years 0 to 9999", number, unit)
	}
	return v, nil
}

// asKey returns v as a value of the key a, or null if it cannot be one. Most are plain, and
// are settled without the cost of an error.
func (c *converter) asKey(a *schema.Attr, v value.Value) value.Value {
	if a.IsUntypedKey() {
		if key, err := c.convert(v); err == nil && a.Type.Has(key.Kind()) {
			return a.Canonical(key)
		}
		return value.Value{}
	}
	if text := v.Str(); c.kind == value.Int && text != "" {
		if n, ok := spell.Canonical(text); ok {
			return value.NewInt(n)
		}
		if _, ok := spell.ParseNumber(text, spell.Point); !ok {
			return value.Value{}
		}
	}
	key, err := c.scalar(v)
	if key.Kind() == value.Int && c.kind == value.Float {
		key = value.NewFloat(key.Float())
	}
	if err != nil || key.Kind() != c.kind {
		return value.Value{}
	}
	return key
}

// idText returns an id from a file as text, in which 7, 7.0 and "7" are one.
func idText(v value.Value) string {
	if whole, ok := v.Whole(); ok {
		v = value.NewInt(whole)
	}
	return v.Text()
}

// markOf returns the mark that an id from a file stands for, or null.
func markOf(v value.Value) value.Value {
	if n, ok := spell.Canonical(v.Str()); ok {
		return value.NewInt(n)
	}
	if v.IsNull() || v.Kind() == value.String && v.Str() == "" {
		return value.Value{}
	}
	return schema.Mark(idText(v))
}

func quote(text string) string { return value.NewString(text).String() }
