package packstream

import (
	"bytes"
	"encoding/hex"
	"errors"
	"math"
	"reflect"
	"strings"
	"testing"

	"github.com/ramusdb/ramus/internal/base/fault"
)

var forms = []struct {
	value any
	hex   string
}{
	{nil, "c0"}, {true, "c3"}, {false, "c2"}, {1.5, "c13ff8000000000000"},
	{int64(127), "7f"}, {int64(-16), "f0"}, {int64(-17), "c8ef"}, {int64(-128), "c880"}, {int64(128), "c90080"}, {int64(-129), "c9ff7f"},
	{int64(32768), "ca00008000"}, {int64(math.MinInt32), "ca80000000"}, {int64(math.MinInt64), "cb8000000000000000"},
	{"", "80"}, {"é", "82c3a9"}, {strings.Repeat("a", 16), "d010" + strings.Repeat("61", 16)}, {strings.Repeat("a", 256), "d10100" + strings.Repeat("61", 256)},
	{[]byte{}, "cc00"}, {[]byte{1, 2}, "cc020102"},
	{[]any{}, "90"}, {make([]any, 16), "d410" + strings.Repeat("c0", 16)},
	{map[string]any{"b": int64(2), "a": []any{nil}}, "a2816191c0816202"},
	{Struct{0x44, []any{int64(1)}}, "b14401"},
}

func TestValuesHaveTheirForms(t *testing.T) {
	for _, form := range forms {
		data := Append(nil, form.value, nil)
		if got := hex.EncodeToString(data); got != form.hex {
			t.Errorf("%#v is written %s, want %s", form.value, got, form.hex)
		}
		if got, err := Decode(data); err != nil || !reflect.DeepEqual(got, form.value) {
			t.Errorf("%s is read as %#v, %v; want %#v", form.hex, got, err, form.value)
		}
		for size := range len(data) {
			if _, err := Decode(data[:size]); !errors.Is(err, fault.InvalidInput) {
				t.Errorf("the first %d bytes of %s gave %v", size, form.hex, err)
			}
		}
	}
}

func TestBadMessagesAreRefused(t *testing.T) {
	for text, want := range map[string]fault.Code{
		"c4": fault.InvalidInput, "cf": fault.InvalidInput, "db": fault.InvalidInput, "e0": fault.InvalidInput,
		"0101": fault.InvalidInput, "81ff": fault.InvalidInput, "a10101": fault.InvalidInput,
		"d6ffffffff": fault.InvalidInput, "daffffffff": fault.InvalidInput, "d2ffffffff": fault.InvalidInput,
		strings.Repeat("91", MaxDepth+1) + "c0":          fault.LimitExceeded,
		"d600400001" + strings.Repeat("00", MaxValues+1): fault.LimitExceeded,
	} {
		data, _ := hex.DecodeString(text)
		if _, err := Decode(data); !errors.Is(err, want) {
			t.Errorf("%.20s gave %v, want %s", text, err, want)
		}
	}
}

// FuzzDecode checks that whatever is read can be written, and read again as the same.
func FuzzDecode(f *testing.F) {
	for _, form := range forms {
		f.Add(Append(nil, form.value, nil))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		v, err := Decode(data)
		if err != nil {
			return
		}
		written := Append(nil, v, nil)
		again, err := Decode(written)
		if err != nil || !bytes.Equal(Append(nil, again, nil), written) || len(written) > len(data) {
			t.Fatalf("%x was written as %x, which gave %#v, %v", data, written, again, err)
		}
	})
}
