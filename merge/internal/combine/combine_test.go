package combine

import (
	"fmt"
	"math"
	"math/big"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/ramusdb/ramus/internal/model/value"
)

func TestSumsAreExactInBothDirections(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 1))
	ends := []int64{math.MinInt64, math.MinInt64 + 1, -1, 0, 1, math.MaxInt64 - 1, math.MaxInt64}
	for range 2000 {
		b, o, th := ends[r.IntN(len(ends))], ends[r.IntN(len(ends))], ends[r.IntN(len(ends))]
		want := big.NewInt(o)
		want.Add(want, big.NewInt(th)).Sub(want, big.NewInt(b))
		got, obstacle := Sum(value.NewInt(b), value.NewInt(o), value.NewInt(th))
		if (obstacle == "") != want.IsInt64() || obstacle == "" && got.Int() != want.Int64() {
			t.Fatalf("%d + %d - %d gave %s %q", o, th, b, got, obstacle)
		}
		float := func() value.Value { return value.NewFloat(r.NormFloat64() * math.Pow(10, float64(r.IntN(20)))) }
		x, y, z := float(), float(), float()
		one, _ := Sum(x, y, z)
		if other, _ := Sum(x, z, y); !value.Identical(one, other) {
			t.Fatalf("from %s, %s and %s gave %s or %s", x, y, z, one, other)
		}
	}
	huge := value.NewFloat(1.5e308)
	if got, obstacle := Sum(huge, huge, huge); obstacle != "" || got.Float() != 1.5e308 {
		t.Errorf("got %s %q", got, obstacle)
	}
	if _, obstacle := Sum(value.Value{}, huge, huge); obstacle != Overflow {
		t.Errorf("got %q", obstacle)
	}
}

func TestUnion(t *testing.T) {
	for _, c := range [][4]string{
		{`[1,2]`, `[1,2,3]`, `[1,2,4]`, `[1,2,3,4]`},
		{`[1,2]`, `[2,1,3]`, `[3,2]`, `[2,3]`},
		{`[1]`, `[1,1]`, `[1,1,1]`, `[1,1,1]`},
		{`[1,1,2]`, `[1,2]`, `[1,1,2,3]`, `[1,2,3]`},
		{`null`, `[[1],{"a":1}]`, `[{"a":1},1.0,1]`, `[[1],{"a":1},1.0,1]`},
		{`{"a":{"l":[1]},"b":1}`, `{"a":{"l":[1,2]}}`, `{"a":{"l":[3],"n":null},"b":1}`, `{"a":{"l":[2,3],"n":null}}`},
		{`{}`, `{"a":{"x":1}}`, `{"a":{"y":1}}`, `{"a":{"x":1,"y":1}}`},
		{`{"a":{"x":1},"b":1}`, `{"a":{"x":2}}`, `{"a":{"x":3},"b":2}`, `a.x b`},
	} {
		parse := func(text string) value.Value { v, _ := value.ParseJSON(text); return v }
		got, clashes, _ := Union(parse(c[0]), parse(c[1]), parse(c[2]), Neither)
		if len(clashes) > 0 && strings.Join(clashes, " ") != c[3] || len(clashes) == 0 && !value.Identical(got, parse(c[3])) {
			t.Errorf("%v gave %s, clashing at %v", c, got, clashes)
		}
	}
}

func TestText(t *testing.T) {
	// A wanted result that starts with "!" is the overlap, as the base has it.
	for _, c := range [][4]string{
		{"a\nb\nc\n", "A\nb\nc\n", "a\nB\nc\n", "A\nB\nc\n"},
		{"a\nb", "a\nb\nc", "a\nB", "a\nB\nc"},
		{"a\nb\n", "a\nb", "a\nb\nc\n", "a\nb\nc"},
		{"a\r\nb", "a\r\nb\r\nc", "A\r\nB", "A\r\nB\r\nc"},
		{"one two\nthree\n", "one two\r\nthree\r\n", "one 2\nthree\n", "one 2\r\nthree\r\n"},
		{"the quick fox", "the slow fox", "the quick dog", "the slow dog"},
		{"it ends.", "it stops.", "it ends. And more.", "it stops. And more."},
		{"a\nb\n", "a\nB\nnew\n", "a\nb\nnew\n", "a\nB\nnew\n"},
		{"p q\n", "p Q\nnew\n", "P q\nnew\n", "P Q\nnew\n"},
		{"p q r s", "P Q r s", "p Q r S", "P Q r S"},
		{"быстрая лиса", "медленная лиса", "быстрая собака", "медленная собака"},
		{"今日は晴れです。明日は雨です。", "今日は曇りです。明日は雨です。", "今日は晴れです。明日は雪です。", "今日は曇りです。明日は雪です。"},
		{"x\nv 3.14\ny", "X\nv 4.14\ny", "x\nv 3.15\nY", "!v 3.14"},
		{"a\nb c\nd", "a\nd", "a\nb C\nd", "!b c"},
		{"a\n", "a\nb\n", "a\nc\n", "!"},
		{"", "x", "y", "!"},
		{"we like cats", "they hate dogs", "we like big cats", "!we like cats"},
	} {
		for _, sides := range [][2]string{{c[1], c[2]}, {c[2], c[1]}} {
			got, overlaps := Text(c[0], sides[0], sides[1], Neither)
			if len(overlaps) > 0 {
				got = "!" + overlaps[0][0]
			}
			if got != c[3] {
				t.Errorf("from %q, %q gave %q, want %q", c[0], sides, got, c[3])
			}
		}
	}
}

func TestTextsAtRandom(t *testing.T) {
	r := rand.New(rand.NewPCG(2, 2))
	pieces := []string{"a", "b", "c", " ", " ", "\n", "\r\n", ".", "語", "\xff"}
	edited := func(text []string, edits int) []string {
		for range edits {
			at := r.IntN(len(text) + 1)
			text = slices.Concat(text[:at], []string{pieces[r.IntN(len(pieces))]}[:r.IntN(2)], text[min(at+r.IntN(2), len(text)):])
		}
		return text
	}
	for range 20_000 {
		start := edited(nil, 80)
		base, ours, theirs := strings.Join(start, ""), strings.Join(edited(start, 3), ""), strings.Join(edited(start, 3), "")
		one, overlaps := Text(base, ours, theirs, Ours)
		other, mirrored := Text(base, theirs, ours, Theirs)
		alone, _ := Text(base, base, theirs, Neither)
		twice, _ := Text(base, ours, ours, Neither)
		if quick, apart := farApart(base, ours, theirs); apart {
			slow := textMerge{}
			slow.lines(lines(base+"\n"), lines(ours+"\n"), lines(theirs+"\n"))
			if slow.out.String() != quick+"\n" {
				t.Fatalf("from %q, %q and %q gave %q, and line by line %q", base, ours, theirs, quick, slow.out.String())
			}
		}
		if one != other || len(overlaps) != len(mirrored) || alone != theirs || twice != ours {
			t.Fatalf("from %q, %q and %q gave %q, %q, %q and %q", base, ours, theirs, one, other, alone, twice)
		}
	}
}

func TestLongTextsMergeWithinTheirSteps(t *testing.T) {
	var texts [4]strings.Builder
	for line := range 20_000 {
		for side, changed := range []bool{false, line%10 == 0, line%10 == 5, line%5 == 0} {
			fmt.Fprintln(&texts[side], "line", line, changed)
		}
	}
	if got, overlaps := Text(texts[0].String(), texts[1].String(), texts[2].String(), Neither); got != texts[3].String() {
		t.Errorf("the texts did not merge, and overlap in %d places", len(overlaps))
	}
	r := rand.New(rand.NewPCG(3, 3))
	noise := func() (tokens []string) {
		for range 200_000 {
			tokens = append(tokens, "ab"[r.IntN(2):][:1])
		}
		return tokens
	}
	var d differ
	if d.diff(noise(), noise()); d.steps > mostSteps {
		t.Errorf("the search took %d steps", d.steps)
	}
}
