package tests

import (
	"errors"
	"slices"
	"testing"
	"time"

	"github.com/ramusdb/ramus"
)

func TestArrowKeepsTypesAndNulls(t *testing.T) {
	columns := []struct {
		ramusType       string
		value           any
		arrowType, text string
	}{
		{"Bool", true, "bool", "true"},
		{"Int", int64(9007199254740993), "int64", "9007199254740993"},
		{"Float", 1.5, "float64", "1.5"},
		{"String", "é", "utf8", "é"},
		{"Bytes", []byte("hi"), "binary", "aGk="},
		{"Timestamp", time.UnixMicro(1).UTC(), "timestamp[us, tz=UTC]", "1970-01-01T00:00:00.000001Z"},
		{"Duration", time.Millisecond, "duration[us]", "1000us"},
		{"Int[]", []any{int64(1), nil}, "list<item: int64, nullable>", "[1,null]"},
		{"", ramus.Entity{ID: "a_1", Type: "A"}, "utf8", `{"_id":"a_1","_type":"A"}`},
	}
	for _, c := range columns {
		table := ramus.Table{Columns: []string{"v"}, Types: []string{c.ramusType}, Rows: [][]any{{c.value}, {nil}}}
		batch, err := table.Arrow()
		if err != nil {
			t.Fatal(err)
		}
		got := batch.Column(0)
		if got.DataType().String() != c.arrowType || got.ValueStr(0) != c.text || !got.IsNull(1) {
			t.Errorf("%s became %s %s", c.ramusType, got.DataType(), got.ValueStr(0))
		}
	}
	wrong := ramus.Table{Columns: []string{"v"}, Types: []string{"Int[]"}, Rows: [][]any{{true}}}
	if _, err := wrong.Arrow(); !errors.Is(err, ramus.ErrTypeMismatch) {
		t.Errorf("a Bool in a column of lists gave %v", err)
	}
}

func TestBatchesStream(t *testing.T) {
	failure, made := errors.New("failed"), 0
	rows := func(yield func(ramus.Row, error) bool) {
		for made = 1; made <= 20000; made++ {
			if !yield(ramus.Row{Columns: []string{"n"}, Types: []string{"Int"}, Values: []any{int64(made)}}, nil) {
				return
			}
		}
		if failure != nil {
			yield(ramus.Row{}, failure)
		}
	}
	var last error
	for _, last = range ramus.Batches(rows) {
	}
	if !errors.Is(last, failure) {
		t.Errorf("the batches ended with %v", last)
	}
	for _, err := range ramus.Batches(rows) {
		if err == nil {
			break
		}
	}
	if made != 8192 {
		t.Errorf("the first batch took %d rows", made)
	}
	failure = nil
	var sizes []int64
	for batch, err := range ramus.Batches(rows) {
		if err != nil {
			t.Fatal(err)
		}
		sizes = append(sizes, batch.NumRows())
	}
	if !slices.Equal(sizes, []int64{8192, 8192, 3616}) {
		t.Errorf("batch sizes are %v", sizes)
	}
}
