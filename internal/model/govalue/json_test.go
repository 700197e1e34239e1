package govalue

import (
	"encoding/json"
	"math"
	"testing"
	"time"
)

func TestAppendJSON(t *testing.T) {
	for _, c := range []struct {
		value any
		want  string
	}{
		{[]any{nil, true, int64(9007199254740993), uint64(7)}, `[null,true,9007199254740993,7]`},
		{[]any{1.0, 1e300, math.NaN(), math.Inf(-1)}, `[1.0,1e+300,"NaN","-Infinity"]`},
		{"\"\\\n\x1b\u009b\u2028é\xff", `"\"\\\n\u001b\u009b\u2028é` + "\ufffd\""},
		{[]any{"<&>", struct{ Query string }{"(a)<-->(b:A&B)"}}, `["<&>",{"Query":"(a)<-->(b:A&B)"}]`},
		{[]byte{0, 255}, `"AP8="`},
		{time.Date(2026, 3, 1, 9, 30, 0, 1000, time.FixedZone("", 3600)), `"2026-03-01T08:30:00.000001Z"`},
		{[]any{time.Minute, -1500 * time.Microsecond}, `[60000,-1.5]`},
		{map[string]any{"b": map[string]any{}, "{": "{", "a": []string(nil)}, `{"a":[],"b":{},"{":"{"}`},
	} {
		if got := AppendJSON(nil, c.value); string(got) != c.want || !json.Valid(got) {
			t.Errorf("%#v gave %s, want %s", c.value, got, c.want)
		}
	}
}
