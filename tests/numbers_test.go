package tests

import (
	"encoding/json"
	"strings"
	"testing"

	"github.com/apache/arrow-go/v18/arrow"

	"github.com/ramusdb/ramus"
	"github.com/ramusdb/ramus/internal/model/value"
	"github.com/ramusdb/ramus/internal/testkit/ramustest"
)

func TestANumberIsReadAlikeFromEverySource(t *testing.T) {
	for _, c := range []struct{ typ, text, want string }{
		{"Int", "9007199254740993.0", "9007199254740993"},
		{"Int", "9.007199254740993e15", "9007199254740993"},
		{"Int", "1234567890123456800.0", "1234567890123456800"},
		{"Int", "-9223372036854775808.00", "-9223372036854775808"},
		{"Int", "1e18", "1000000000000000000"},
		{"Int", "10.0", "10"},
		{"Int", "9007199254740992.5", ""},
		{"Int", "1.00000000000000000001", ""},
		{"Int", "1e-400", ""},
		{"Int", "9223372036854775808", ""},
		{"Float", "9007199254740993.0", "9007199254740992.0"},
		{"Float", "0.12345678901234567890123", "0.12345678901234568"},
		{"Duration", "9007199254740.993", "9007199254740.993"},
	} {
		t.Run(c.typ+" "+c.text, func(t *testing.T) {
			r := newLoadRig(t, "node N { k: Int [key], v: "+c.typ+"? }")
			check := func(source string, err error) {
				t.Helper()
				if (err == nil) != (c.want != "") {
					t.Errorf("%s: got the error %v", source, err)
				} else if got := r.rows("MATCH n: N RETURN n.v"); err == nil && got != "["+c.want+"]" {
					t.Errorf("%s: got %s, want %s", source, got, c.want)
				}
				ramustest.Run(t, r.db, "KILL { MATCH n: N RETURN n }")
			}
			for name, text := range map[string]string{"N.csv": "k,v\n1," + c.text, "N.jsonl": `{"k":1,"v":` + c.text + "}"} {
				_, err := r.try(dataFiles{name: text}, ramus.LoadOptions{})
				check(name, err)
			}
			for source, v := range map[string]any{"json.Number": json.Number(c.text), "the command line": value.Untyped(c.text)} {
				_, err := r.db.Query(t.Context(), "SPAWN N { k = 1, v = $v }", ramus.Params{"v": v})
				check(source, err)
			}
			_, err := r.db.Query(t.Context(), "PUT N FROM $rows", ramus.Params{"rows": json.RawMessage(`[{"k":1,"v":` + c.text + "}]")})
			check("PUT", err)
			var resolution ramus.Resolution
			err = json.Unmarshal([]byte(`{"value":`+c.text+"}"), &resolution)
			if err == nil {
				_, err = r.db.Query(t.Context(), "SPAWN N { k = 1, v = $v }", ramus.Params{"v": resolution.Value})
			}
			check("a resolution's value", err)
		})
	}
}

func TestATimeIsReadAlikeFromEverySource(t *testing.T) {
	const want = `["2026-03-31T09:30:00Z"]`
	for _, text := range []string{"2026-03-31t09:30z", "2026-03-31 10:30:00+01", "2026-03-31T11:30+0200", "31.3.2026 9:30",
		"3/31/2026 9:30 AM", "Tue, 31 Mar 2026 09:30:00 GMT", "1774949400000"} {
		r := newLoadRig(t, "node N { k: Int [key], v: Timestamp }")
		r.load(dataFiles{"N.csv": "k,v\n1,\"" + text + `"`, "N.jsonl": `{"k":2,"v":"` + text + `"}`}, ramus.LoadOptions{})
		ramustest.Run(t, r.db, "SPAWN N { k = 3, v = $text }; SPAWN N { k = 4, v = $typed }; SPAWN N { k = 5, v = timestamp($text) }",
			ramus.Params{"text": text, "typed": value.Untyped(text)})
		r.expect("MATCH n: N RETURN DISTINCT n.v", want)
	}
	db := ramustest.Open(t, "node N { k: Int [key] }", "SPAWN N { k = 1 }")
	for _, when := range []string{"2999-01-01T00:00+01", "2999-01-01T00:00:00+0100", "2999-01-01 00:00", "1 Jan 2999"} {
		if _, err := db.Resolve(t.Context(), "main@"+when); err != nil {
			t.Error(err)
		}
	}
	ramustest.Fails(t, db, `RETURN timestamp("01/02/2026")`, ramus.ErrInvalidInput)
	ramustest.Want(t, db, `RETURN is_iso_datetime("Tue, 31 Mar 2026 09:30:00 GMT")`, "[[false]]")
}

func TestALargeIntegerCanBeSentAsText(t *testing.T) {
	db := ramustest.Open(t, "node N { k: Int [key], s: String? }")
	params := ramus.Params{"k": "9007199254740993", "rows": json.RawMessage(`[{"k": "9007199254740993", "s": "9007199254740993"}]`)}
	ramustest.Run(t, db, "PUT N FROM $rows; SPAWN N { k = $k - 1 }", params)
	for _, query := range []string{"MATCH n: N WHERE n.k = $k", "MATCH n: N WHERE n.k IN [$k]", "FOR r IN $rows MATCH n: N WHERE n.k = r.k",
		"FOR r IN $rows MATCH n: N WHERE n.k > r.k - 1"} {
		ramustest.Want(t, db, query+" RETURN n.k, n.s", `[[9007199254740993,"9007199254740993"]]`, params)
	}
	_, err := db.Query(t.Context(), "SPAWN N { k = $k }", ramus.Params{"k": "5"})
	ramustest.WantError(t, err, ramus.ErrTypeMismatch)
}

func TestAnInferredTypeHoldsEveryValue(t *testing.T) {
	column := func(values ...string) string { return "id,v\n1," + values[0] + "\n2," + values[1] + "\n" }
	lines := func(values ...string) string {
		return `{"id":1,"v":` + values[0] + "}\n" + `{"id":2,"v":` + values[1] + "}\n"
	}
	decimals := func(a, b string) dataFiles {
		return dataFiles{"T.arrow": arrowBytes(t, true, `[{"id":1,"v":"`+a+`"},{"id":2,"v":"`+b+`"}]`,
			arrow.Field{Name: "id", Type: arrow.PrimitiveTypes.Int64}, arrow.Field{Name: "v", Type: &arrow.Decimal128Type{Precision: 38, Scale: 2}})}
	}
	for _, c := range []struct {
		files     dataFiles
		typ, want string
	}{
		{dataFiles{"T.csv": column("9007199254740993", "0.5")}, "String", `["9007199254740993"],["0.5"]`},
		{dataFiles{"T.csv": column("9007199254740993.0", "1.0")}, "Int", `[9007199254740993],[1]`},
		{dataFiles{"T.csv": column("9007199254740993", "NaN")}, "String", `["9007199254740993"],["NaN"]`},
		{dataFiles{"T.csv": column("12345678901234567.89", "0.5")}, "String", `["12345678901234567.89"],["0.5"]`},
		{dataFiles{"T.csv": column("1.000000000000000056e-01", "0.30000000000000004")}, "Float", `[0.1],[0.30000000000000004]`},
		{dataFiles{"T.csv": column("2026-03-01T00:00:00.123456789Z", "2026-03-01")}, "String", `["2026-03-01T00:00:00.123456789Z"],["2026-03-01"]`},
		{dataFiles{"T.csv": column("2026-03-01T00:00:00.123456000Z", "2026-03-01")}, "Timestamp", `["2026-03-01T00:00:00.123456Z"],["2026-03-01T00:00:00Z"]`},
		{dataFiles{"T.jsonl": lines("9007199254740993.0", "1.0")}, "Int", `[9007199254740993],[1]`},
		{dataFiles{"T.jsonl": lines("9007199254740993.0", "0.5")}, "Any", `[9007199254740993],[0.5]`},
		{dataFiles{"T.jsonl": lines("1.2345678901234568e18", "1")}, "Float", `[1234567890123456800.0],[1.0]`},
		{dataFiles{"T.jsonl": lines("18446744073709551615", "1")}, "Any", `["18446744073709551615"],[1]`},
		{dataFiles{"T.jsonl": lines("0.12345678901234567890123", "0.5")}, "Any", `["0.12345678901234567890123"],[0.5]`},
		{dataFiles{"T.jsonl": lines("[9007199254740993.0]", "[0.5]")}, "Any[]", `[[9007199254740993]],[[0.5]]`},
		{dataFiles{"T.jsonl": lines(`{"a":[1e-400]}`, "{}")}, "Any", `[{"a":["1e-400"]}],[{}]`},
		{decimals("12345678901234567.89", "1.50"), "String", `["12345678901234567.89"],["1.50"]`},
		{decimals("9007199254740993.00", "1.00"), "Int", `[9007199254740993],[1]`},
		{decimals("0.25", "3.00"), "Float", `[0.25],[3.0]`},
		{dataFiles{"T.csv": "id,v\n1,9007199254740993\n", "T.jsonl": `{"id":2,"v":0.5}`}, "Any", `[9007199254740993],[0.5]`},
	} {
		r := newLoadRig(t, "")
		if result := r.load(c.files, ramus.LoadOptions{}); !strings.Contains(result.Schema, "v: "+c.typ+"?") {
			t.Errorf("%q gave %s, want %s", c.files, result.Schema, c.typ)
		}
		r.expect("MATCH t: T RETURN t.v ORDER BY t.id", c.want)
		before := r.head()
		r.load(c.files, ramus.LoadOptions{})
		if r.head() != before {
			t.Errorf("loading %q again made a version", c.files)
		}
	}
}
