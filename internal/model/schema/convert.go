package schema

import (
	"fmt"
	"strings"

	"github.com/ramusdb/ramus/internal/base/datetime"
	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/model/value"
)

// Conversion says how far Convert goes.
type Conversion uint8

const (
	// Widening turns an Int into a Float, or into milliseconds, and reads from
	// text the values that JSON can only send as text.
	Widening Conversion = iota
	// Lossless also turns a whole Float into an Int, and refuses to round an Int.
	Lossless
	// Parameter is Widening that also turns a whole Float into an Int, since many
	// callers have only one type of number.
	Parameter
)

// Convert returns v as a value of type t. Null passes only if t has it.
func (s *Schema) Convert(v value.Value, t Type, how Conversion) (value.Value, error) {
	switch k := v.Kind(); {
	case k == value.Text:
		return s.fromText(v.Str(), t, how)
	case k == value.List && t.Has(k):
		return s.convertItems(v, t, how)
	case (k == value.List || k == value.Vector) && t.Has(value.Vector):
		return toVector(v, t)
	case k == value.Vector && t.Has(value.List):
		return s.convertItems(v.Unpacked(), t, how)
	case k == value.Map && t.Has(k) && !t.Has(value.Entity):
		return v.MapParts(func(i int, x value.Value) (value.Value, error) {
			x, err := s.Convert(x, Type{Kinds: storable}, how)
			if err != nil {
				err = fault.Prefix(err, "field %q", v.Fields()[i].Name)
			}
			return x, err
		})
	case t.Has(k) && (k != value.Entity || t.Admits(v.Ref().Type())):
		return v, nil
	}
	if t.Has(value.Entity) {
		ref, err := s.RefOf(v)
		if err == nil && t.Admits(ref.Type()) {
			return value.NewEntity(ref), nil
		}
		if err == nil {
			v = value.NewEntity(ref)
		} else if v.Kind() == value.String {
			return v, err
		}
	} else if converted, ok := s.widen(v, t, how); ok {
		return converted, nil
	}
	return v, s.mismatch(v, t)
}

// Rounding returns a warning if converting a value rounded an Int in it, and otherwise "".
func Rounding(given, converted value.Value) string {
	switch {
	case given.Kind() == value.Int && converted.Kind() == value.Float && given.Written() == "" && !value.Equal(given, converted):
		return fmt.Sprintf("a Float cannot hold %s exactly, so it was rounded to %s", given, converted)
	case given.Kind() == value.Text && converted.Kind() != value.String:
		if read, err := value.ParseJSON(given.Str()); err == nil {
			return Rounding(read, converted)
		}
	case given.Kind() == value.List && converted.Kind() == value.List:
		for i, item := range given.Items() {
			if warning := Rounding(item, converted.Items()[i]); warning != "" {
				return warning
			}
		}
	}
	return ""
}

func (s *Schema) mismatch(v value.Value, t Type) error {
	hint := ""
	switch {
	case v.IsNull():
		return fault.New(fault.TypeMismatch, "expected %s, got null", t)
	case v.Kind() == value.Entity:
		return fault.New(fault.TypeMismatch, "expected %s, got the %s %s", t, s.TypeName(v.Ref()), s.ID(v.Ref()))
	case v.Kind() == value.Float && t.Has(value.Timestamp):
		hint = "; its unit is not known, so give whole milliseconds or an ISO 8601 time"
	case v.Kind() == value.String && t.Has(value.Timestamp):
		hint = "; write a time in ISO 8601, as in 2026-03-01T09:30:00Z"
	}
	return fault.New(fault.TypeMismatch, "expected %s, got the %s %s%s", t, v.Kind(), v, hint)
}

func (s *Schema) widen(v value.Value, t Type, how Conversion) (value.Value, bool) {
	switch v.Kind() {
	case value.Int:
		if f := value.NewFloat(v.Float()); t.Has(value.Float) {
			// An Int that was written with a fraction asks for the nearest Float.
			return f, how != Lossless || value.Equal(f, v) || v.Written() != ""
		}
		for _, k := range []value.Kind{value.Timestamp, value.Duration} {
			if t.Has(k) {
				return Milliseconds(k, v.Int())
			}
		}
	case value.Float:
		if whole, ok := v.ExactInt(); ok && how != Widening && t.Has(value.Int) {
			return value.NewInt(whole), true
		}
		if t.Has(value.Duration) {
			return value.Parse(value.Duration, v.ExactText())
		}
	case value.String:
		if n := v.LargeInt(); n.Kind() == value.Int && t.Has(value.Int) {
			return n, true
		}
		for _, k := range []value.Kind{value.Duration, value.Bytes, value.Timestamp, value.Float} {
			if !t.Has(k) {
				continue
			}
			// The only Floats that JSON sends as text are NaN and the infinities.
			parsed, ok := value.Parse(k, v.Str())
			if f := parsed.Float(); ok && (k != value.Float || f-f != 0 && parsed.Text() == v.Str()) {
				return parsed, true
			}
		}
	case value.Entity:
		return value.NewString(s.ID(v.Ref())), t.ID || t.IsAny()
	case value.Record:
		return v.Fields()[0].Value, t.ID || t.IsAny()
	}
	return v, false
}

// Milliseconds returns a Timestamp or a Duration, and whether it is in range.
func Milliseconds(k value.Kind, ms int64) (value.Value, bool) {
	micros := ms * 1000
	inRange := k == value.Duration || datetime.InRange(micros)
	return value.Number(k, micros), micros/1000 == ms && inRange
}

func (s *Schema) convertItems(v value.Value, t Type, how Conversion) (value.Value, error) {
	item := t.Item()
	if t.Elem == nil {
		if t.Has(value.Entity) {
			return v, nil
		}
		item = Type{Kinds: storable}
	}
	return v.MapParts(func(i int, x value.Value) (value.Value, error) {
		x, err := s.Convert(x, item, how)
		if err != nil {
			err = fault.Prefix(err, "item %d", i)
		}
		return x, err
	})
}

// fromText reads a command line's parameter. Where several types would do, the
// text is JSON if it is exactly a JSON value that fits, and otherwise a String.
func (s *Schema) fromText(text string, t Type, how Conversion) (value.Value, error) {
	if t.Is(value.String) || t.Is(value.Entity) {
		return s.Convert(value.NewString(text), t, how)
	}
	if v, err := value.ParseJSON(text); err == nil && v.Kind() != value.String && text == strings.TrimSpace(text) {
		if converted, err := s.Convert(v, t, how); err == nil || v.Kind() >= value.List {
			return converted, err
		}
	}
	for k := value.Bool; k < value.String && !t.Has(value.String); k++ {
		if v, ok := value.Parse(k, text); ok && t.Has(k) {
			return v, nil
		}
	}
	return s.Convert(value.NewString(text), t, how)
}

// checkStorable refuses what could be stored but not read back.
func checkStorable(v value.Value, depth int) error {
	if depth > value.MaxDepth {
		return fault.New(fault.LimitExceeded, "the value nests more than %d deep", value.MaxDepth)
	}
	if v.OverflowsGo() {
		return fault.New(fault.LimitExceeded, "the duration %s is longer than 292 years", v)
	}
	for _, item := range v.Items() {
		if err := checkStorable(item, depth+1); err != nil {
			return err
		}
	}
	for _, f := range v.Fields() {
		if err := checkStorable(f.Value, depth+1); err != nil {
			return err
		}
	}
	return nil
}
