package value

import (
	"bytes"
	"math"
	"math/rand/v2"
	"testing"

	"github.com/ramusdb/ramus/internal/base/datetime"
)

func draw(r *rand.Rand, k Kind, depth int) Value {
	switch k {
	case Bool:
		return NewBool(r.IntN(2) == 0)
	case Int, Duration:
		return Number(k, int64(r.Uint64())>>r.IntN(64))
	case Timestamp:
		return Number(k, datetime.Min+r.Int64N(datetime.Max-datetime.Min))
	case Float:
		special := []float64{math.NaN(), math.Inf(1), math.Inf(-1), 0, 1, -1, 1 << 63, math.Float64frombits(r.Uint64())}
		return NewFloat(special[min(r.IntN(14), len(special)-1)])
	case String, Bytes:
		text := make([]byte, r.IntN(4))
		for i := range text {
			text[i] = "\x00\x01\x02a\x7f"[r.IntN(5)]
		}
		return Of(k, string(text))
	case Vector:
		v, _ := ToVector(NewList([]Value{NewFloat(float64(r.IntN(3) - 1)), NewFloat(0.5)}[:1+r.IntN(2)]))
		return v
	case List, Map:
		var items []Value
		var fields []Field
		for i := range r.IntN(max(1, 4-depth)) {
			item := draw(r, Kind(r.IntN(int(Entity)+1)), depth+1)
			items, fields = append(items, item), append(fields, Field{"\x00ab"[:i], item})
		}
		if k == Map {
			return NewMap(fields)
		}
		return NewList(items)
	case Entity:
		return NewEntity(NewRef(TypeID(r.Uint32()|1<<31), draw(r, String, 0), NewToken()))
	}
	return Value{}
}

func TestEncodingRoundTripsAndKeepsOrder(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 0))
	for range 50000 {
		k := Kind(r.IntN(int(Entity) + 1))
		a, b := draw(r, k, 0), draw(r, k, 0)
		x, y := Append(nil, a), Append(nil, b)
		if back, rest := Decode(string(x) + "tail"); !Identical(a, back) || rest != "tail" {
			t.Fatalf("%v came back as %v, then %q", a, back, rest)
		}
		if k <= Bytes && bytes.Compare(x, y) != Compare(a, b) {
			t.Fatalf("%v and %v sort differently when encoded", a, b)
		}
		if back, ok := Parse(k, a.Text()); k > Null && k <= Bytes && (!ok || !Identical(a, back)) && (k != Duration || a.Int()>>50 == 0) {
			t.Fatalf("%v came back from its text as %v", a, back)
		}
		c := draw(r, Kind(r.IntN(int(Map)+1)), 0)
		if same := bytes.Equal(AppendCanonical(nil, a), AppendCanonical(nil, c)); same != (Compare(a, c) == 0) {
			t.Fatalf("the canonical encodings of %v and %v disagree with Compare", a, c)
		}
	}
}

func TestIntsAndFloatsCompareExactly(t *testing.T) {
	if Equal(NewInt(1<<53+1), NewFloat(1<<53)) || !Equal(NewInt(3), NewFloat(3)) || Compare(NewInt(math.MaxInt64), NewFloat(1<<63)) >= 0 {
		t.Fatal("an Int was rounded in a comparison")
	}
}

func TestTokensIncrease(t *testing.T) {
	last := NewToken()
	for range 10000 {
		next := NewToken()
		if next.Text() <= last.Text() {
			t.Fatalf("%v follows %v", next, last)
		}
		last = next
	}
}

func FuzzDecode(f *testing.F) {
	r := rand.New(rand.NewPCG(2, 0))
	for k := range Entity + 1 {
		f.Add(string(Append(nil, draw(r, k, 0))))
	}
	f.Fuzz(func(t *testing.T, data string) {
		v, _ := Decode(data)
		if back, _ := Decode(string(Append(nil, v))); !Identical(v, back) {
			t.Fatalf("%v came back as %v", v, back)
		}
	})
}
