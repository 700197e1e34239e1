package packstream

import (
	"bytes"
	"math"
	"unicode/utf8"

	"github.com/ramusdb/ramus/internal/base/fault"
)

const (
	// MaxDepth is how deeply lists, maps and structures may nest. It leaves room for
	// a message and its parameters around a value of the deepest that a store takes.
	MaxDepth = 104
	// MaxValues is the most values in one message. Each takes a byte or more to
	// send and far more to hold, so the size of a message alone does not bound its memory.
	MaxValues = 1 << 22
)

// decoder reads one message.
type decoder struct {
	data []byte
	at   int
	// room is how many more values the message may have.
	room int
}

// Decode returns the one value that data holds. The value shares no memory with data.
func Decode(data []byte) (any, error) {
	d := decoder{data: data, room: MaxValues}
	v, err := d.value(0)
	if err == nil && d.at < len(data) {
		return nil, d.malformed("it goes on after its value")
	}
	return v, err
}

func (d *decoder) malformed(why string) error {
	return fault.New(fault.InvalidInput, "the message is malformed at byte %d: %s", d.at, why)
}

func (d *decoder) take(n uint64) ([]byte, error) {
	if n > uint64(len(d.data)-d.at) {
		return nil, d.malformed("it ends too soon")
	}
	d.at += int(n)
	return d.data[d.at-int(n) : d.at], nil
}

// number reads an unsigned number of some bytes.
func (d *decoder) number(size uint64) (n uint64, err error) {
	digits, err := d.take(size)
	for _, digit := range digits {
		n = n<<8 | uint64(digit)
	}
	return n, err
}

func (d *decoder) value(depth int) (any, error) {
	first, err := d.number(1)
	if err != nil {
		return nil, err
	}
	switch marker := byte(first); {
	case marker < tinyString || marker >= 0xF0:
		return int64(int8(marker)), nil
	case marker < markNull:
		return d.sized(marker&0xF0, uint64(marker&0x0F), depth)
	case marker == markNull:
		return nil, nil
	case marker == markFalse || marker == markTrue:
		return marker == markTrue, nil
	case marker == markFloat:
		bits, err := d.number(8)
		return math.Float64frombits(bits), err
	case marker&^3 == markInt:
		size := uint64(1) << (marker & 3)
		bits, err := d.number(size)
		return int64(bits<<(64-8*size)) >> (64 - 8*size), err
	case marker >= markBytes && marker < markMap+3 && marker&3 != 3:
		n, err := d.number(1 << (marker & 3))
		if err != nil {
			return nil, err
		}
		return d.sized(marker&^3, n, depth)
	}
	d.at--
	return nil, d.malformed("no value starts with that byte")
}

// sized reads what follows the size of a value, whose kind is one of the markers.
func (d *decoder) sized(kind byte, n uint64, depth int) (any, error) {
	switch kind {
	case markBytes:
		data, err := d.take(n)
		return bytes.Clone(data), err
	case tinyString, markString:
		text, err := d.take(n)
		if err == nil && !utf8.Valid(text) {
			return nil, d.malformed("the text before it is not UTF-8")
		}
		return string(text), err
	case tinyList, markList:
		return d.values(n, depth)
	case tinyStruct:
		tag, err := d.number(1)
		if err != nil {
			return nil, err
		}
		fields, err := d.values(n, depth)
		return Struct{byte(tag), fields}, err
	}
	pairs, err := d.values(2*n, depth)
	entries := make(map[string]any, len(pairs)/2)
	for i := 0; i < len(pairs); i += 2 {
		key, ok := pairs[i].(string)
		if !ok {
			return nil, d.malformed("the map before it has a key that is not text")
		}
		entries[key] = pairs[i+1]
	}
	return entries, err
}

// values reads n values. It checks that the message can have them before it makes room for them.
func (d *decoder) values(n uint64, depth int) (_ []any, err error) {
	switch {
	case depth == MaxDepth:
		return nil, fault.New(fault.LimitExceeded, "the message nests more than %d deep", MaxDepth)
	case n > uint64(len(d.data)-d.at):
		return nil, d.malformed("it ends too soon")
	case n > uint64(d.room):
		return nil, fault.New(fault.LimitExceeded, "the message has more than %d values", MaxValues)
	}
	d.room -= int(n)
	values := make([]any, n)
	for i := range values {
		values[i], err = d.value(depth + 1)
		if err != nil {
			return nil, err
		}
	}
	return values, nil
}
