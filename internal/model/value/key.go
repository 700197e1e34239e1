package value

import (
	"encoding/binary"
	"math/bits"
	"strings"
)

// The first byte of an encoded value. Encodings delimit themselves, and among
// values of one kind they sort as Compare does. The numbers are stored.
const (
	// tagEnd closes a string, a list, a map or a ref.
	tagEnd   = 0x00
	tagFalse = 0x02
	tagTrue  = 0x03
	// An Int is tagZero plus or minus the number of bytes that follow.
	tagZero      = 0x18
	tagFloat     = 0x21
	tagTimestamp = 0x22
	tagDuration  = 0x23
	tagString    = 0x24
	tagBytes     = 0x25
	tagList      = 0x26
	tagMap       = 0x27
	tagToken     = 0x28
	// tagVector is followed by the number of floats in two bytes, and the floats.
	// These are the only encodings that do not sort as their values do.
	tagVector = 0x29
	tagNull   = 0x7F
	// tagRef and all above it are the first byte of a type's id.
	tagRef = 0x80
)

// vectorHeader is the size of a Vector's tag and length.
const vectorHeader = 3

// escape stands before a byte 0 or 1 in a string, which then has 1 added to it.
const escape = 0x01

// Append appends the encoding of v, which Decode turns back into v exactly.
func Append(out []byte, v Value) []byte { return appendValue(out, v, false) }

// AppendCanonical appends an encoding that is the same for all values that
// Compare finds equal, such as 1 and 1.0.
func AppendCanonical(out []byte, v Value) []byte { return appendValue(out, v, true) }

func appendValue(out []byte, v Value, canonical bool) []byte {
	switch v.kind {
	case Null:
		return append(out, tagNull)
	case Bool:
		return append(out, tagFalse+byte(v.num))
	case Int:
		return appendInt(out, v.num)
	case Float:
		if whole, ok := v.Whole(); ok && canonical {
			return appendInt(out, whole)
		}
		return binary.BigEndian.AppendUint64(append(out, tagFloat), uint64(v.num^(v.num>>63|-1<<63)))
	case Timestamp:
		return appendInt(append(out, tagTimestamp), v.num)
	case Duration:
		return appendInt(append(out, tagDuration), v.num)
	case Bytes:
		return append(appendEscaped(append(out, tagBytes), v.Str()), tagEnd)
	case Vector:
		return append(binary.BigEndian.AppendUint16(append(out, tagVector), uint16(v.Vector().Len())), v.Str()...)
	case List:
		out = append(out, tagList)
		for _, item := range v.Items() {
			out = appendValue(out, item, canonical)
		}
		return append(out, tagEnd)
	case Map, Record, Path:
		out = append(out, tagMap)
		for _, f := range v.Fields() {
			out = appendValue(append(AppendStringPrefix(out, f.Name), tagEnd), f.Value, canonical)
		}
		return append(out, tagEnd)
	case Entity:
		return append(out, v.Str()...)
	case Token:
		return append(append(out, tagToken), v.Str()...)
	}
	return append(AppendStringPrefix(out, v.Str()), tagEnd)
}

// AppendStringPrefix appends what the encoding of every String that starts
// with s starts with.
func AppendStringPrefix(out []byte, s string) []byte {
	return appendEscaped(append(out, tagString), s)
}

func appendEscaped(out []byte, s string) []byte {
	start := 0
	for i := range len(s) {
		if s[i] <= escape {
			out, start = append(append(out, s[start:i]...), escape, s[i]+1), i+1
		}
	}
	return append(out, s[start:]...)
}

func appendInt(out []byte, n int64) []byte {
	size := (bits.Len64(uint64(n^n>>63)) + 7) / 8
	if n < 0 {
		size = max(size, 1)
		out = append(out, byte(tagZero-size))
	} else {
		out = append(out, byte(tagZero+size))
	}
	for shift := 8 * (size - 1); shift >= 0; shift -= 8 {
		out = append(out, byte(n>>shift))
	}
	return out
}

// Size returns the length of the encoded value at the start of s, or else 0
// if it is cut short or malformed.
func Size(s string) int {
	// A node with one whole number as its key is common, and needs no loop.
	if len(s) > typeIDSize && s[0] >= tagRef && s[typeIDSize]-tagZero <= 8 {
		if end := typeIDSize + 1 + int(s[typeIDSize]-tagZero); end < len(s) && s[end] == tagEnd {
			return end + 1
		}
	}
	for at, open := 0, 0; at < len(s); {
		switch tag := s[at]; {
		case tag >= tagRef:
			at, open = at+typeIDSize, open+1
		case tag >= tagZero && tag <= tagZero+8:
			at += 1 + int(tag-tagZero)
		case tag == tagEnd:
			at, open = at+1, open-1
		case tag == tagString || tag == tagBytes:
			n := strings.IndexByte(s[at:], tagEnd)
			if n < 0 {
				return 0
			}
			at += n + 1
		case tag == tagVector && at+vectorHeader <= len(s):
			at += vectorHeader + 4*(int(s[at+1])<<8|int(s[at+2]))
		case tag == tagToken:
			at += 1 + TokenSize
		case tag >= tagZero-8 && tag < tagZero:
			at += 1 + int(tagZero-tag)
		case tag == tagFloat:
			at += 9
		case tag == tagTimestamp || tag == tagDuration:
			at++
			if at == len(s) || s[at] < tagZero-8 || s[at] > tagZero+8 {
				return 0
			}
			continue
		case tag == tagList || tag == tagMap:
			at, open = at+1, open+1
		case tag == tagFalse || tag == tagTrue || tag == tagNull:
			at++
		default:
			return 0
		}
		if open < 0 || at > len(s) {
			return 0
		}
		if open == 0 {
			return at
		}
	}
	return 0
}

// Decode returns the value at the start of s, and the rest of s. If s is
// malformed, which a page's address rules out, it returns null and nothing.
func Decode(s string) (Value, string) {
	size := Size(s)
	if size == 0 {
		return Value{}, ""
	}
	return decode(s[:size]), s[size:]
}

func decode(s string) Value {
	switch tag := s[0]; tag {
	case tagNull:
		return Value{}
	case tagFalse, tagTrue:
		return NewBool(tag == tagTrue)
	case tagFloat:
		n := int64(binary.BigEndian.Uint64([]byte(s[1:9])))
		return Number(Float, n^(^n>>63|-1<<63))
	case tagTimestamp:
		return Number(Timestamp, decodeInt(s[1:]))
	case tagDuration:
		return Number(Duration, decodeInt(s[1:]))
	case tagString:
		return Of(String, unescape(s[1:len(s)-1]))
	case tagBytes:
		return Of(Bytes, unescape(s[1:len(s)-1]))
	case tagVector:
		return Of(Vector, s[vectorHeader:])
	case tagToken:
		return Of(Token, s[1:])
	case tagList:
		return NewList(decodeAll(s[1 : len(s)-1]))
	case tagMap:
		items := decodeAll(s[1 : len(s)-1])
		fields := make([]Field, len(items)/2)
		for i := range fields {
			fields[i] = Field{items[2*i].Str(), items[2*i+1]}
		}
		return WithFields(Map, fields)
	default:
		if tag >= tagRef {
			return Of(Entity, s)
		}
		return NewInt(decodeInt(s))
	}
}

func decodeAll(s string) []Value {
	var items []Value
	for s != "" {
		var item Value
		item, s = Decode(s)
		items = append(items, item)
	}
	return items
}

func decodeInt(s string) int64 {
	var n int64
	if s[0] < tagZero {
		n = -1
	}
	for i := 1; i < len(s); i++ {
		n = n<<8 | int64(s[i])
	}
	return n
}

func unescape(s string) string {
	if strings.IndexByte(s, escape) < 0 {
		return s
	}
	out := make([]byte, 0, len(s))
	for i := 0; i < len(s); i++ {
		if s[i] == escape && i+1 < len(s) {
			i++
			out = append(out, s[i]-1)
		} else {
			out = append(out, s[i])
		}
	}
	return string(out)
}
