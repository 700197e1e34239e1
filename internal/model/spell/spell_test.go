package spell

import (
	"strconv"
	"testing"
	"time"

	"github.com/ramusdb/ramus/internal/model/value"
)

func TestNumbers(t *testing.T) {
	// Each text, and what it is with a decimal point and with a decimal comma.
	for _, c := range [][3]string{
		{"12", "12", "12"}, {"-1.5", "-1.5", ""}, {"1,5", "", "1.5"}, {"1,234", "1234", "1.234"}, {"1.234", "1.234", "1234"},
		{"0,123", "", "0.123"}, {"1234,567", "", "1234.567"}, {"1,234,567.5", "1234567.5", ""}, {"1.234.567,5", "", "1234567.5"},
		{"1\u00a0234,5", "", "1234.5"}, {"1'234.5", "1234.5", ""}, {"12,34,567", "1234567", ""}, {"−3", "-3", "-3"}, {"１２．５", "12.5", ""},
		{"1.5e3", "1500", ""}, {"2E-2", "0.02", "0.02"}, {".5", "0.5", ""},
		{"1.2.3", "", ""}, {"192.168.1.1", "", ""}, {"1,23,4", "", ""}, {"1.", "", ""}, {"e5", "", ""}, {"1e", "", ""}, {"--1", "", ""},
		{"0x10", "", ""}, {"1_000", "", ""}, {"12 kg", "", ""}, {"", "", ""},
	} {
		for mark, want := range c[1:] {
			got := ""
			if n, ok := ParseNumber(c[0], Mark(mark)); ok {
				f, _ := n.Float()
				got = strconv.FormatFloat(f, 'f', -1, 64)
			}
			if got != want {
				t.Errorf("%q with mark %d: got %q, want %q", c[0], mark, got, want)
			}
		}
	}
}

func TestIntegersAreExact(t *testing.T) {
	for text, fits := range map[string]bool{"9007199254740993": true, "-9223372036854775808": true, "9223372036854775808": false,
		"12.0": true, "12.5": false, "1.2e3": true, "1.23457E+15": false} {
		n, _ := ParseNumber(text, Point)
		if _, ok := n.Int(); ok != fits {
			t.Errorf("%s as an Int: got %v", text, ok)
		}
	}
	if n, _ := ParseNumber("9007199254740993", Point); func() bool { _, ok := n.Float(); return ok }() {
		t.Error("a Float took an integer that it rounds")
	}
	for text, want := range map[string]bool{"0": true, "-7": true, "-0": false, "007": false, "+7": false, "9223372036854775808": false} {
		if _, got := Canonical(text); got != want {
			t.Errorf("Canonical(%q) is %v", text, got)
		}
	}
}

func TestTimes(t *testing.T) {
	const march, january = "2026-03-01T00:00:00Z", "2026-01-03T00:00:00Z"
	// Each text, and what it is with the day first and with the month first.
	for _, c := range [][3]string{
		{"2026-03-01", march, march}, {"2026/3/1", march, march}, {"1.3.2026", march, march}, {"01/03/2026", march, january},
		{"1-Mar-26", march, march}, {"1 March 2026", march, march}, {"Mar 1, 2026", march, march},
		{"31/01/1999", "1999-01-31T00:00:00Z", ""}, {"1/31/99", "", "1999-01-31T00:00:00Z"},
		{"2026-03-01T01:00:00+01:00", march, march}, {"2026-03-01 00:00:00 UTC", march, march}, {"Sun, 01 Mar 2026 00:00:00 GMT", march, march},
		{"2026-02-28 19:00:00-05", march, march}, {"3/1/2026 12:00 AM", january, march},
		{"2026-03-01 1:02:03.4567891 pm", "2026-03-01T13:02:03.456789Z", "2026-03-01T13:02:03.456789Z"},
		{"2026-02-30", "", ""}, {"2026-03-01 25:00", "", ""}, {"2026-03-01 10:00 CST", "", ""}, {"1/3-2026", "", ""},
		{"555-12-3456", "", ""}, {"1 2 2026", "", ""}, {"Mars 1 2026", "", ""}, {"2026-03-01x", "", ""},
	} {
		parsed, _ := ParseTime(c[0])
		for order, want := range c[1:] {
			got := ""
			if parsed.Valid[order] {
				got = time.UnixMicro(parsed.Micros[order]).UTC().Format(time.RFC3339Nano)
			}
			if got != want {
				t.Errorf("%q in order %d: got %q, want %q", c[0], order, got, want)
			}
		}
	}
}

func TestUnitsOfTime(t *testing.T) {
	for unit, number := range map[string]value.Value{"s": value.NewFloat(1735732800), "ms": value.NewInt(1735732800_000),
		"us": value.NewInt(1735732800_000000), "ns": value.NewInt(1735732800_000000000), "excel": value.NewFloat(45658.5)} {
		if got, ok := Since(number, unit); !ok || got.Text() != "2025-01-01T12:00:00Z" {
			t.Errorf("%s %s is %s", number, unit, got)
		}
	}
	if got, ok := Since(value.NewInt(1735732800_000), "s"); ok {
		t.Errorf("milliseconds taken as seconds gave %s", got)
	}
}
