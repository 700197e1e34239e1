package input

import (
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/ramusdb/ramus/internal/model/value"
)

func TestPlainRowsAreReadAsAnyOther(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	fields := []string{"1", "2026", "a longer text", "x", "é", "1", "77", "", " a", "a ", `"a"`, ` "a"`, `a"b`, "!", "\u00a0", "a\tb", "\x01", "\x7f", "a\rb"}
	plain := 0
	for range 30_000 {
		delimiter := ",;\t "[random.IntN(4)]
		tab := &table{delimiter: delimiter, columns: make([]*Column, 1+random.IntN(3)), verbatim: random.IntN(4) == 0, totals: "1,1"}
		row := make([]string, 1+random.IntN(3))
		for i := range row {
			row[i] = fields[random.IntN(len(fields))]
		}
		text := strings.Join(row, string(delimiter)) + []string{"\n", "\r\n", "\r", ""}[random.IntN(4)] + "next row,is here\n"[:random.IntN(17)]
		if text == "" {
			continue
		}
		outcome := func(read func(*scanner, *Record) bool) (string, bool) {
			s, r := scanner{text: text, delimiter: delimiter, line: 7}, Record{Values: make([]value.Value, len(tab.columns))}
			ok := read(&s, &r)
			described := fmt.Sprintf("%q %d %q %d %v", s.text, s.line, r.Raw, r.Line, r.Err)
			for _, v := range r.Values {
				described += fmt.Sprintf(" %d%q", v.Kind(), v.Str())
			}
			return described, ok
		}
		got, ok := outcome(tab.readPlain)
		if !ok {
			continue
		}
		plain++
		if want, ok := outcome(func(s *scanner, r *Record) bool { return tab.read(s, r, true) }); !ok || got != want {
			t.Fatalf("%q gave %s, and should give %s", text, got, want)
		}
	}
	if plain < 1000 {
		t.Errorf("only %d rows were plain", plain)
	}
}
