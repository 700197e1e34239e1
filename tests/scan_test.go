package tests

import (
	"database/sql"
	"errors"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/ramusdb/ramus"
)

func TestScanConvertsValues(t *testing.T) {
	type tier uint8
	type point struct{ X, Y int }
	when := time.Date(2026, 3, 1, 9, 30, 0, 0, time.UTC)
	auth := ramus.Entity{ID: "service_auth", Type: "Service", Attrs: []ramus.Attr{{Name: "tier", Value: int64(1)}}}
	for _, c := range []struct{ from, want any }{
		{int64(9007199254740993), int64(9007199254740993)},
		{int64(3), tier(3)},
		{int64(3), 3.0},
		{3.0, 3},
		{int64(3), "3"},
		{"text", []byte("text")},
		{"text", new("text")},
		{nil, (*string)(nil)},
		{nil, []string(nil)},
		{nil, sql.NullInt64{}},
		{int64(4), sql.NullInt64{Int64: 4, Valid: true}},
		{when, when},
		{time.Minute, time.Minute},
		{[]any{[]any{int64(1)}, nil}, [][]int{{1}, nil}},
		{map[string]any{"x": int64(1), "y": int64(2), "z": true}, point{1, 2}},
		{map[string]any{"x": int64(1)}, map[string]int{"x": 1}},
		{auth, auth},
		{auth, "service_auth"},
		{auth, map[string]any{"_id": "service_auth", "_type": "Service", "tier": int64(1)}},
	} {
		got := reflect.New(reflect.TypeOf(c.want))
		err := ramus.Row{Columns: []string{"v"}, Values: []any{c.from}}.Scan(got.Interface())
		if err != nil || !reflect.DeepEqual(got.Elem().Interface(), c.want) {
			t.Errorf("scanning %#v gave %#v, %v; want %#v", c.from, got.Elem(), err, c.want)
		}
	}
}

func TestScanRefusesWhatDoesNotFit(t *testing.T) {
	for _, c := range []struct{ from, dest any }{
		{int64(300), new(uint8)},
		{int64(-1), new(uint)},
		{1.5, new(int)},
		{1e300, new(float32)},
		{int64(9007199254740993), new(float64)},
		{int64(16777217), new(float32)},
		{"1", new(int)},
		{nil, new(string)},
		{int64(5), new(time.Duration)},
		{time.Second, new(int64)},
		{[]any{"a"}, new([]int)},
		{[]any{"a"}, new(string)},
		{ramus.Path{}, new(string)},
	} {
		err := ramus.Row{Columns: []string{"v"}, Values: []any{c.from}}.Scan(c.dest)
		if !errors.Is(err, ramus.ErrTypeMismatch) || !strings.Contains(err.Error(), `column "v"`) {
			t.Errorf("scanning %#v into %T gave %v", c.from, c.dest, err)
		}
	}
}

func TestScanFillsStructsByName(t *testing.T) {
	type Audit struct{ SeenBy string }
	type service struct {
		*Audit
		ID    string
		Name  string
		Level int `ramus:"tier"`
	}
	want := service{&Audit{"probe"}, "service_auth", "auth", 1}
	entity := ramus.Entity{ID: "service_auth", Type: "Service", Attrs: []ramus.Attr{
		{Name: "name", Value: "auth"}, {Name: "tier", Value: int64(1)}, {Name: "seen_by", Value: "probe"}, {Name: "repo"}}}
	for _, table := range []ramus.Table{
		{Columns: []string{"s._id", "s.name", "tier", "seenBy"}, Rows: [][]any{{"service_auth", "auth", int64(1), "probe"}}},
		{Columns: []string{"s"}, Rows: [][]any{{entity}}},
	} {
		var values []service
		var pointers []*service
		if err := errors.Join(table.Scan(&values), table.Scan(&pointers)); err != nil {
			t.Fatal(err)
		}
		if !reflect.DeepEqual(values, []service{want}) || !reflect.DeepEqual(pointers, []*service{&want}) {
			t.Errorf("%v gave %+v and %+v", table.Columns, values, pointers)
		}
	}
}

func TestScanExplainsMistakes(t *testing.T) {
	table := ramus.Table{Columns: []string{"a.name", "b.name"}, Rows: [][]any{{"x", "y"}}}
	row := ramus.Row{Columns: table.Columns, Values: table.Rows[0]}
	kept := []string{"kept"}
	for want, err := range map[string]error{
		"2 columns, and Scan was given 1": table.Scan(&kept),
		"pointer to a slice":              table.Scan(kept),
		"argument 2 is a string":          row.Scan(new(string), ""),
		"would fill the same field":       row.Scan(&struct{ Name string }{}),
		`no field for the column "a.name`: row.Scan(&struct{ Title string }{}),
	} {
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
	if len(kept) != 1 || kept[0] != "kept" {
		t.Errorf("a failed Scan changed the slice to %v", kept)
	}
}
