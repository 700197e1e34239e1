package load

import (
	"cmp"
	"math"
	"strings"
	"time"

	"github.com/ramusdb/ramus/internal/base/datetime"
	"github.com/ramusdb/ramus/internal/base/decimal"
	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/files/export"
	"github.com/ramusdb/ramus/internal/files/load/input"
	"github.com/ramusdb/ramus/internal/model/schema"
	"github.com/ramusdb/ramus/internal/model/value"
)

// converter parses the values of one column as one type. It checks no
// constraint, and passes on a value of another kind for the schema to accept or refuse.
type converter struct {
	// kind is that of the type, or of its items if list is set. It is Null if
	// there are several, and the value has to say which it is.
	kind value.Kind
	list bool
	typ  schema.Type

	mark      decimal.Mark
	order     datetime.Order
	unit      string
	separator string
	// exported is set if values are spelt as an export spells them, and key if
	// they identify a node, so that 7 and "7" are the same.
	exported, key bool
	// asText is set if a value of any kind may be given for a String, and nanIsNull if NaN means that there is none.
	asText, nanIsNull bool
	zone              *time.Location
}

// converter returns how to read a column as a type. It fails if the column's
// spelling is ambiguous.
func (l *Load) converter(g *group, p *profile, t schema.Type) (c converter, err error) {
	c = converter{typ: t, list: t.Is(value.List), unit: l.options.TimeUnit, separator: l.options.ListSeparator, exported: g.exported()}
	c.asText, c.zone = p.Wide || namesColumn(l.options.Text, p.Column), p.Zone
	c.kind, _ = t.Scalar()
	if c.list {
		c.kind, _ = t.Item().Scalar()
	}
	if p.List {
		c.separator = cmp.Or(c.separator, ";")
	}
	switch c.kind {
	case value.Int, value.Float:
		c.mark, err = l.decimalMark(g.source, p)
		if at := p.examples[onlyComma]; c.mark == decimal.Comma && g.source.Delimiter == ',' && l.options.Decimal == "" && p.has(onlyComma) {
			l.warn("%s:%d: column %q: the comma in %q is read as a decimal mark; if the column is text, pass --text", g.source.Name, at.line, p.Header, at.text)
		}
	case value.Timestamp:
		c.order, err = l.dateOrder(g.source, p)
	}
	if at := p.examples[isMissing]; p.has(isMissing) && c.kind != value.String && c.kind != value.Null && !c.exported {
		l.warn("%s:%d: column %q: %q and the like are read as null, in %s", g.source.Name, at.line, p.Header, at.text, fault.Count(p.counts[isMissing], "row"))
	}
	c.nanIsNull = c.kind != value.Float && c.kind != value.Null && !c.exported
	if n := p.counts[nanValue] + p.counts[nanText]; c.nanIsNull && (p.has(nanValue) || n > 0 && c.kind != value.String) {
		l.warn("%s:%d: column %q: NaN is read as null, in %s", g.source.Name, max(p.examples[nanValue].line, p.examples[nanText].line), p.Header, fault.Count(n, "row"))
	}
	return c, err
}

func (c *converter) convert(v value.Value) (value.Value, error) {
	switch k := v.Kind(); {
	case k == value.Null:
		return v, nil
	case k == value.Text && !c.list && c.kind != value.Null:
		return c.parse(v.Str())
	case k == value.Float && c.nanIsNull && math.IsNaN(v.Float()):
		return value.Value{}, nil
	case c.typ.Is(value.Vector):
		return c.convertVector(v)
	case k == value.Vector:
		return c.convert(v.Unpacked())
	case c.list:
		return c.convertList(v)
	case c.kind != value.Null:
		return c.scalar(v)
	case k == value.Text && !c.exported:
		v = c.parseUntyped(v.Str())
	case k == value.Text:
		// Text that is not JSON has been typed in since the export.
		parsed, err := input.ParseJSON(v.Str())
		if err != nil {
			return value.NewString(v.Str()), nil
		}
		v = parsed
	}
	var err error
	if c.exported {
		v, err = export.Untag(v)
	}
	if err == nil && c.typ.Has(value.String) && v.Contains(rounded) {
		return keepDigits(0, v)
	}
	return v, err
}

// rounded reports whether v is a number that was written with more digits than an Int or a Float can hold.
func rounded(v value.Value) bool {
	n, ok := decimal.ParseWith(v.Written(), decimal.Point)
	return ok && tooLong(n)
}

// tooLong reports whether a number has to be text to keep its digits. An integer
// past 64 bits is taken for an id, even where a Float happens to hold it.
func tooLong(n decimal.Number) bool {
	if !n.Whole && n.FitsFloat() {
		return false
	}
	_, isInt := n.Int()
	return !isInt || n.Abbreviated()
}

// keepDigits replaces each rounded number in v by the text that it was written as.
func keepDigits(_ int, v value.Value) (value.Value, error) {
	if rounded(v) {
		return value.NewString(v.Written()), nil
	}
	return v.MapParts(keepDigits)
}

// parseUntyped reads a field that may be of several kinds.
func (c *converter) parseUntyped(text string) value.Value {
	v, err := input.ParseJSON(text)
	if err == nil && v.Kind() != value.String && !v.IsNull() && (c.typ.Has(v.Kind()) || !c.typ.Has(value.String)) {
		return v
	}
	return value.NewString(text)
}

func (c *converter) scalar(v value.Value) (value.Value, error) {
	switch k := v.Kind(); {
	case v.Written() != "" && (c.kind == value.Int || c.kind == value.Float):
		return c.number(v.Written(), decimal.Point)
	case k == c.kind:
	case k == value.Text || k == value.String:
		return c.parse(v.Str())
	case c.kind == value.Timestamp && v.IsNumber():
		return c.time(v.ExactText())
	case c.kind == value.Bool && k == value.Int && (v.Int() == 0 || v.Int() == 1):
		return value.NewBool(v.Int() == 1), nil
	case c.kind == value.String && c.key && v.IsNumber():
		return value.NewString(idText(v)), nil
	case c.kind == value.String && c.asText && k < value.Vector:
		return value.NewString(textOf(v)), nil
	case c.kind == value.Int && k == value.Float:
		if whole, ok := v.ExactInt(); ok {
			return value.NewInt(whole), nil
		}
	}
	return v, nil
}

func (c *converter) parse(text string) (value.Value, error) {
	if c.kind == value.String {
		return value.NewString(text), nil
	}
	if c.kind == value.Int {
		if n, ok := decimal.Canonical(text); ok {
			return value.NewInt(n), nil
		}
	}
	text = strings.TrimSpace(text)
	if c.kind != value.Bytes && (text == "" || meansMissing(text) || c.nanIsNull && strings.EqualFold(text, "nan")) {
		return value.Value{}, nil
	}
	switch c.kind {
	case value.Int, value.Float:
		return c.number(text, c.mark)
	case value.Timestamp:
		return c.time(text)
	case value.Bool:
		if b, _, ok := parseBool(text); ok {
			return value.NewBool(b), nil
		}
	default:
		if v, ok := value.Parse(c.kind, text); ok {
			return v, nil
		}
		if c.kind == value.Duration {
			return value.Value{}, c.mismatch(text, "; write one as in 1h30m, 01:30:00 or PT1H30M, with no months or years, which have no one length")
		}
	}
	return value.Value{}, c.mismatch(text, "")
}

func (c *converter) mismatch(text, hint string) error {
	return fault.New(fault.TypeMismatch, "expected %s, got %s%s", c.kind, value.NewString(text), hint)
}

func (c *converter) number(text string, mark decimal.Mark) (value.Value, error) {
	n, ok := decimal.ParseWith(text, mark)
	if !ok {
		if f, ok := decimal.ParseSpecial(text); ok && c.kind == value.Float {
			return value.NewFloat(f), nil
		}
		if _, ok := decimal.ParseWith(text, decimal.Comma-mark); ok {
			return value.Value{}, c.mismatch(text, "; its decimal mark is not the column's, which --decimal sets")
		}
		return value.Value{}, c.mismatch(text, "")
	}
	i, ok := n.Int()
	if c.kind == value.Float {
		// A number with a fraction or an exponent asks for the nearest Float. An integer must not change.
		f, holds := n.Float()
		if n.Whole {
			holds = n.FitsFloat() && (!ok || value.Equal(value.NewInt(i), value.NewFloat(f)))
		}
		if !holds {
			return value.Value{}, c.mismatch(text, ", which a Float cannot hold exactly")
		}
		return value.NewFloat(f), nil
	}
	switch {
	case ok && n.Abbreviated():
		return value.Value{}, c.mismatch(text, ", which seems to have lost its last digits; save the column with all of them")
	case ok:
		return value.NewInt(i), nil
	case n.Whole:
		return value.Value{}, c.mismatch(text, ", which does not fit in 64 bits")
	}
	return value.Value{}, c.mismatch(text, "")
}

func (c *converter) time(text string) (value.Value, error) {
	if t, ok := datetime.Detect(text); ok && t.Valid[c.order] {
		return value.Number(value.Timestamp, t.In(c.zone).Micros[c.order]), nil
	} else if ok {
		return value.Value{}, c.mismatch(text, "; its day and month are not in the column's order, which --date-order sets")
	}
	if micros, ok := datetime.ParseDigits(text); ok && c.unit == "" {
		return value.Number(value.Timestamp, micros), nil
	}
	n, ok := decimal.Parse(text)
	if !ok {
		return value.Value{}, c.mismatch(text, "; write a time as in 2026-03-01 or 2026-03-01T09:30:00Z")
	}
	if c.unit == "" {
		return value.Value{}, fault.New(fault.TypeMismatch, "%.60s is given for a Timestamp, and its unit is not known; pass --time-unit s, ms, us, ns or excel", text)
	}
	micros, ok := datetime.FromEpoch(n, c.unit)
	if !ok {
		return value.Value{}, fault.New(fault.TypeMismatch, "%.60s with --time-unit %s is outside the years 0 to 9999", text, c.unit)
	}
	return value.Number(value.Timestamp, micros), nil
}

func quote(text string) string { return value.NewString(text).String() }
