package datetime

import (
	"math/rand/v2"
	"testing"
	"time"

	"github.com/ramusdb/ramus/internal/base/decimal"
)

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
		parsed, _ := Detect(c[0])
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

func TestATimeThatStandsAlone(t *testing.T) {
	for text, want := range map[string]string{
		"2026-03-01t00:00z": "2026-03-01", "31/01/2026": "2026-01-31", "1/31/2026": "2026-01-31", "20260301": "2026-03-01",
		"1735689600000": "2025-01-01", "01/02/2026": "", "1-Mar-26": "", "1735689600": "", "20261301": "", "0000-01-01T00:00+01:00": "",
	} {
		got := ""
		if micros, ok := Parse(text); ok {
			got = time.UnixMicro(micros).UTC().Format(time.DateOnly)
		}
		if got != want {
			t.Errorf("%q: got %q, want %q", text, got, want)
		}
	}
}

func TestDurations(t *testing.T) {
	for text, want := range map[string]int64{
		"90.Minutes": 90 * Minute, "1.5.h": 90 * Minute, "1h30m": 90 * Minute, "1.5s": 1500 * Millisecond, "30d": 30 * Day, "2w": 2 * Week,
		"1.second": Second, "1500": 1500 * Millisecond, "-0.0005.ms": -1, "9007199254740.993": 9007199254740993,
	} {
		if got, ok := ParseDuration(text); !ok || got != want {
			t.Errorf("%q: got %d, %v, want %d", text, got, ok, want)
		}
		if back, _ := ParseDuration(FormatMillis(want)); back != want {
			t.Errorf("%d came back from milliseconds as %d", want, back)
		}
	}
	for _, text := range []string{"", "d", "s", "NaN", "1e30.s", "99999999999.weeks", "1.fortnight"} {
		if got, ok := ParseDuration(text); ok {
			t.Errorf("%q was read as %d", text, got)
		}
	}
}

func TestEpochUnits(t *testing.T) {
	const noon = 1735732800 * Second
	for _, c := range []struct {
		text, unit string
		want       int64
	}{
		{"1735732800", "s", noon}, {"1735732800000", "ms", noon}, {"1735732800000001", "us", noon + 1}, {"45658.5", "excel", noon},
		{"1735732800000001999.0", "ns", noon + 1}, {"253402300799.999999", "s", Max}, {"253402300799999999000", "ns", Max},
		{"1735732800000", "s", 0},
	} {
		n, _ := decimal.Parse(c.text)
		if got, ok := FromEpoch(n, c.unit); ok != (c.want != 0) || ok && got != c.want {
			t.Errorf("%s %s: got %d, %v", c.text, c.unit, got, ok)
		}
	}
}

func TestTheShortCutAgreesWithTheLongWay(t *testing.T) {
	random, taken := rand.New(rand.NewPCG(1, 2)), 0
	layouts := []string{time.DateOnly, time.DateTime, time.RFC3339}
	const tries = 100_000
	for range tries {
		text := []byte(time.UnixMicro(Min + random.Int64N(Max-Min)).UTC().Format(layouts[random.IntN(len(layouts))]))
		if random.IntN(2) == 0 {
			const others = "0123456789-:/. TtZz"
			text[random.IntN(len(text))] = others[random.IntN(len(others))]
		}
		got, ok := detectISO(string(text))
		if !ok {
			continue
		}
		taken++
		if want, ok := detectAny(string(text)); !ok || got != want {
			t.Fatalf("%q gave %+v, and the long way %+v, %v", text, got, want, ok)
		}
	}
	if taken < tries/2 {
		t.Errorf("the short cut took only %d of %d texts", taken, tries)
	}
}
