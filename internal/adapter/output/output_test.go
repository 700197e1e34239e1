package output

import (
	"bytes"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"math"
	"strings"
	"testing"

	"github.com/apache/arrow-go/v18/arrow/array"
	"github.com/apache/arrow-go/v18/arrow/ipc"

	"github.com/ramusdb/ramus"
	"github.com/ramusdb/ramus/internal/base/fault"
)

func written(t *testing.T, format Format, table *ramus.Table) string {
	t.Helper()
	var out bytes.Buffer
	p := NewPrinter(&out)
	if err := errors.Join(WriteTable(p.Rows(format), table), p.Flush()); err != nil {
		t.Fatal(err)
	}
	return out.String()
}

func column(values ...any) *ramus.Table {
	table := &ramus.Table{Columns: []string{"v"}, Types: []string{""}}
	for _, v := range values {
		table.Rows = append(table.Rows, []any{v})
	}
	return table
}

func TestTableAlignsByDisplayWidth(t *testing.T) {
	got := written(t, Table, &ramus.Table{Columns: []string{"city", "n", "note"}, Rows: [][]any{
		{"東京", int64(100), "two\nlines"}, {"Austin", nil, ""}}})
	want := `city       n  note
──────  ────  ─────
東京     100  two
              lines
Austin  null
(2 rows)
`
	if got != want {
		t.Errorf("got\n%s", got)
	}
}

func TestWrappingLosesNothing(t *testing.T) {
	if got := strings.Join(wrapped([]string{"one two three 東京東京 abcdefghij"}, 7), "|"); got != "one|two|three|東京東|京|abcdefg|hij" {
		t.Errorf("got %s", got)
	}
}

func TestStoredTextCannotCommandATerminal(t *testing.T) {
	const hostile = "a\x1b[2J\u009b31m\a\r\xff\"<script>&"
	node := ramus.Entity{ID: hostile, Type: hostile, Attrs: []ramus.Attr{{Name: "name", Value: hostile}}}
	table := column(hostile, node, ramus.Entity{ID: "e", Type: hostile, Targets: []any{hostile, hostile}})
	table.Columns[0] = hostile
	for _, format := range []Format{Table, JSONL, Dot, Mermaid, SVG} {
		got := written(t, format, table)
		if strings.ContainsAny(got, "\x1b\u009b\a\r") || bytes.IndexByte([]byte(got), 0xff) >= 0 {
			t.Errorf("%s wrote %q", format, got)
		}
		if (format == SVG || format == Mermaid) && strings.Contains(got, "<script") {
			t.Errorf("%s wrote markup: %s", format, got)
		}
	}
	for decoder := xml.NewDecoder(strings.NewReader(written(t, SVG, table))); ; {
		if _, err := decoder.Token(); errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			t.Fatal(err)
		}
	}
}

func TestCSVKeepsFormulasAsText(t *testing.T) {
	got := written(t, CSV, column("=1+1", " @x", "-2", int64(-2), "a;=b", "'=c", "it's", "", nil, []any{"q"}))
	if want := "v\n'=1+1\n' @x\n'-2\n-2\n\"a;=b\"\n''=c\nit's\n\"\"\n\n\"[\"\"q\"\"]\"\n"; got != want {
		t.Errorf("got %q", got)
	}
}

func TestArrowReadsBack(t *testing.T) {
	for _, count := range []int{0, 3, 8192, 8193} {
		table := &ramus.Table{Columns: []string{"n"}, Types: []string{"Int"}}
		for i := range count {
			table.Rows = append(table.Rows, []any{int64(i)})
		}
		reader, err := ipc.NewReader(strings.NewReader(written(t, Arrow, table)))
		if err != nil {
			t.Fatal(err)
		}
		next := int64(0)
		for reader.Next() {
			for _, n := range reader.RecordBatch().Column(0).(*array.Int64).Int64Values() {
				next++
				if n != next-1 {
					t.Fatalf("row %d holds %d", next, n)
				}
			}
		}
		if reader.Err() != nil || next != int64(count) || reader.Schema().Field(0).Name != "n" {
			t.Errorf("read %d of %d rows: %v", next, count, reader.Err())
		}
	}
}

func TestEdgesAboutEdgesGetJunctions(t *testing.T) {
	got := written(t, Mermaid, column(
		ramus.Entity{ID: "calls_1", Type: "calls", Targets: []any{"a", "b"}},
		ramus.Entity{ID: "certainty_1", Type: "certainty", Targets: []any{"calls_1", 0.5}}))
	want := `flowchart LR
  n0{"calls"}
  n1("a")
  n2("b")
  n3("0.5")
  n1 --> n0
  n0 --> n2
  n0 -->|"certainty"| n3
`
	if got != want {
		t.Errorf("got\n%s", got)
	}
}

func TestLayoutKeepsBoxesApart(t *testing.T) {
	var star []ramus.Entity
	for i := range 150 {
		star = append(star, ramus.Entity{ID: fmt.Sprint("e", i), Type: "e", Targets: []any{"hub", fmt.Sprint("leaf", i)}})
	}
	f := figureOf(star)
	halves := make([]complex128, len(f.boxes))
	for i := range halves {
		halves[i] = 50 + 20i
	}
	centres := layOut(f, halves)
	for a := range centres {
		for b := range a {
			if apart := centres[a] - centres[b]; !(math.Abs(real(apart)) >= 100 || math.Abs(imag(apart)) >= 40) {
				t.Fatalf("boxes at %v and %v overlap", centres[a], centres[b])
			}
		}
	}
}

func TestCaretFollowsWideAndLongLines(t *testing.T) {
	var out bytes.Buffer
	p := NewPrinter(&out)
	line := strings.Repeat("x", 100) + "\t東京 here" + strings.Repeat("y", 100)
	p.Error(fault.At(fault.Pos{Line: 2, Column: 105}, fault.SyntaxError, "no"), Sources{"": "\r\n" + line})
	_ = p.Flush()
	want := "error[SyntaxError]: 2:105: no\n  2 | …" + strings.Repeat("x", 56) + " 東京 here" + strings.Repeat("y", 36) + "…\n" +
		"    | " + strings.Repeat(" ", 63) + "^\n"
	if out.String() != want {
		t.Errorf("got\n%s", &out)
	}
}
