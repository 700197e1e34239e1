package query

import (
	"encoding/binary"
	"math"
	"strings"

	"github.com/ramusdb/ramus/internal/model/value"
)

// The encodings here last only as long as a query. The stored one will not do: it
// sorts 2 before 1.5, and reads a record or a path back as a map.

// appendOrdered appends bytes that sort as value.Compare does, and that are the same for values that it
// finds equal. No encoding is the start of another, so they can be joined, and inverted to reverse their order.
func appendOrdered(out []byte, v value.Value) []byte {
	const end, more = 0, 1
	kind := v.Kind()
	switch kind {
	case value.Null:
		return append(out, 0xFF)
	case value.Int, value.Float:
		return appendOrderedNumber(append(out, byte(value.Int)), v)
	case value.Bool, value.Timestamp, value.Duration:
		return value.Append(append(out, byte(kind)), value.NewInt(v.Int()))
	}
	out = append(out, byte(kind))
	switch {
	case kind == value.Vector:
		for _, x := range v.Vector().Floats() {
			out = appendOrderedNumber(append(out, more), value.NewFloat(float64(x)))
		}
	case kind == value.List:
		for _, item := range v.Items() {
			out = appendOrdered(out, item)
		}
	case v.HasFields():
		for _, f := range v.Fields() {
			out = appendOrdered(append(value.AppendStringPrefix(out, f.Name), end), f.Value)
		}
	default:
		out = value.AppendStringPrefix(out, v.Str())
	}
	return append(out, end)
}

// appendOrderedNumber appends the nearest Float, and from 2^53 on how far an Int is from that.
func appendOrderedNumber(out []byte, v value.Value) []byte {
	x := v.Float()
	bits := int64(math.Float64bits(x))
	if x == 0 {
		bits = 0
	} else if math.IsNaN(x) {
		bits = math.MaxInt64
	}
	out = binary.BigEndian.AppendUint64(out, uint64(bits^(bits>>63|math.MinInt64)))
	if math.Abs(x) < 1<<53 {
		return out
	}
	var rest int64
	if v.Kind() == value.Int && x == 1<<63 {
		rest = v.Int() - math.MaxInt64 - 1
	} else if v.Kind() == value.Int {
		rest = v.Int() - int64(x)
	}
	return binary.BigEndian.AppendUint16(out, uint16(rest+1<<15))
}

// appendForms appends bytes that order equal values as value.CompareForms does.
func appendForms(out []byte, v value.Value) []byte {
	if v.IsNumber() {
		return append(out, byte(boolToInt(v.Kind() == value.Float)*(1+boolToInt(v.Int() >= 0))))
	}
	for _, item := range v.Items() {
		out = appendForms(out, item)
	}
	for _, f := range v.Fields() {
		out = appendForms(out, f.Value)
	}
	return out
}

func invert(bytes []byte) {
	for i := range bytes {
		bytes[i] = ^bytes[i]
	}
}

// appendValues appends values in the form that a payloadReader gives back exactly.
func appendValues(out []byte, values ...value.Value) []byte {
	for _, v := range values {
		kind := v.Kind()
		out = append(out, byte(kind))
		switch {
		case kind == value.Null:
		case kind == value.Float:
			out = appendFloat(out, v.Float())
		case kind < value.String:
			out = binary.AppendVarint(out, v.Int())
		case kind == value.List:
			out = appendValues(binary.AppendVarint(out, int64(len(v.Items()))), v.Items()...)
		case v.HasFields():
			out = binary.AppendVarint(out, int64(len(v.Fields())))
			for _, f := range v.Fields() {
				out = appendValues(appendText(out, f.Name), f.Value)
			}
		default:
			out = appendText(out, v.Str())
		}
	}
	return out
}

// appendIdentity appends to key bytes that are the same for rows that are equal, and
// that start no other row's. They are the row itself, unless it has a value with several
// forms, such as 1.0 or -0.0. Only then does the payload get the row as well.
func appendIdentity(key, payload []byte, row []value.Value) (_, _ []byte) {
	varies := false
	for _, v := range row {
		if v.Kind() == value.Float || v.Kind() >= value.Vector {
			varies = varies || v.Contains(hasOtherForm)
			v, _ = plainForm(0, v)
		}
		key = appendValues(key, v)
	}
	payload = append(payload, byte(boolToInt(varies)))
	if varies {
		payload = appendValues(payload, row...)
	}
	return key, payload
}

func hasOtherForm(v value.Value) bool {
	_, whole := v.Whole()
	return v.Kind() == value.Float && whole || v.Kind() == value.Vector
}

// plainForm returns the one form that all values equal to v share. It never fails.
func plainForm(_ int, v value.Value) (value.Value, error) {
	if whole, ok := v.Whole(); ok {
		return value.NewInt(whole), nil
	} else if v.Kind() == value.Vector {
		return value.Of(value.Vector, string(appendOrdered(nil, v))), nil
	}
	return v.MapParts(plainForm)
}

// identified takes what appendIdentity put in a payload. It returns the row, of some
// number of values, as appendValues would give it. key is what it put in the key.
func (r *payloadReader) identified(key string, width int) string {
	if r.take(1)[0] == 0 {
		return key
	}
	start := r.rest
	for range width {
		r.value()
	}
	return start[:len(start)-len(r.rest)]
}

func appendText(out []byte, s string) []byte {
	return append(binary.AppendVarint(out, int64(len(s))), s...)
}

func appendFloat(out []byte, x float64) []byte {
	return binary.LittleEndian.AppendUint64(out, math.Float64bits(x))
}

// payloadReader takes a payload apart. The text that it gives shares the payload's memory.
type payloadReader struct{ rest string }

func (r *payloadReader) take(size int) string {
	taken := r.rest[:size]
	r.rest = r.rest[size:]
	return taken
}

func (r *payloadReader) int() int64 {
	n, size := binary.Varint(unsafeBytes(r.rest))
	r.rest = r.rest[size:]
	return n
}

func (r *payloadReader) float() float64 {
	return math.Float64frombits(binary.LittleEndian.Uint64(unsafeBytes(r.take(8))))
}

func (r *payloadReader) text() string { return r.take(int(r.int())) }

func (r *payloadReader) value() value.Value {
	switch kind := value.Kind(r.take(1)[0]); kind {
	case value.Null:
		return value.Value{}
	case value.Float:
		return value.NewFloat(r.float())
	case value.Bool, value.Int, value.Timestamp, value.Duration:
		return value.Number(kind, r.int())
	case value.List:
		items := make([]value.Value, r.int())
		for i := range items {
			items[i] = r.value()
		}
		return value.NewList(items)
	case value.Map, value.Record, value.Path:
		fields := make([]value.Field, r.int())
		for i := range fields {
			fields[i] = value.Field{Name: strings.Clone(r.text()), Value: r.value()}
		}
		return value.WithFields(kind, fields)
	default:
		// A value that is kept must not keep a whole buffer of the file with it.
		return value.Of(kind, strings.Clone(r.text()))
	}
}

// appendSum appends a sum for payloadReader.sum.
func appendSum(out []byte, s *exactSum) []byte {
	out = binary.AppendVarint(binary.AppendVarint(out, int64(s.low)), int64(s.high))
	if s.rest == nil && s.head == 0 && s.tail == 0 {
		return append(out, 0)
	}
	out = appendFloat(appendFloat(append(out, byte(1+boolToInt(s.rest != nil))), s.head), s.tail)
	if s.rest == nil {
		return out
	}
	// Encoding a big.Float cannot fail.
	encoded, _ := s.rest.finite.GobEncode()
	return appendText(appendFloat(out, s.rest.special), string(encoded))
}

func (r *payloadReader) sum() (s exactSum) {
	s.low, s.high = uint64(r.int()), uint64(r.int())
	parts := r.take(1)[0]
	if parts > 0 {
		s.head, s.tail = r.float(), r.float()
	}
	if parts > 1 {
		s.rest = &sumOverflow{special: r.float()}
		_ = s.rest.finite.GobDecode([]byte(r.text())) // It was encoded a moment ago.
	}
	return s
}
