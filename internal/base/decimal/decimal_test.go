package decimal

import (
	"math"
	"math/rand/v2"
	"strconv"
	"testing"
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
			if n, ok := Detect(c[0], Mark(mark)); ok {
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
	for text, want := range map[string]string{
		"9007199254740993": "9007199254740993", "9007199254740993.000": "9007199254740993", "9.007199254740993e15": "9007199254740993",
		"-9223372036854775808.0": "-9223372036854775808", "1.2e3": "1200", "120e-1": "12", "0e99999999999999999999": "0", "-0.0": "0", "5.": "5", "-.0": "0",
		"1,234,567": "1234567", "1.234,0": "1234", "1 234": "1234",
		"9223372036854775808": "", "1e19": "", "12.5": "", "1.00000000000000000001": "", "1e-99999999999999999999": "", "1,234": "",
	} {
		got := ""
		n, read := Parse(text)
		if i, ok := n.Int(); read && ok {
			got = strconv.FormatInt(i, 10)
		}
		if got != want {
			t.Errorf("%s as an Int: got %q, want %q", text, got, want)
		}
	}
	for text, want := range map[string]bool{"0": true, "-7": true, "-0": false, "007": false, "+7": false, "9223372036854775808": false} {
		if _, got := Canonical(text); got != want {
			t.Errorf("Canonical(%q) is %v", text, got)
		}
	}
}

func TestWhatAFloatHolds(t *testing.T) {
	for text, want := range map[string]bool{
		"0.1": true, "0.10000000000000001": true, "1.000000000000000056e-01": true, "1e23": true, "5e-324": true, "0e-999": true,
		"9007199254740992.0": true, "1234567890123456800.0": true, "1234567890123456768": true,
		"9007199254740993.0": false, "1234567890123456.7": false, "0.12345678901234567890": false, "1.0000000000000001": false,
		"1e-400": false, "1e400": false,
	} {
		if n, _ := Parse(text); n.FitsFloat() != want {
			t.Errorf("%s: FitsFloat is %v", text, !want)
		}
	}
	random := rand.New(rand.NewPCG(1, 2))
	for range 2000 {
		f := math.Float64frombits(random.Uint64())
		for _, precision := range []int{-1, 16, 18, 30} {
			text := strconv.FormatFloat(f, 'e', precision, 64)
			if n, ok := Parse(text); ok && !n.FitsFloat() {
				t.Fatalf("%s was printed from a float, and does not fit one", text)
			}
		}
	}
}

// A load asks these of every number in a file.
func TestOrdinaryNumbersAllocateNothing(t *testing.T) {
	for _, text := range []string{"12.5", "12.0", "-0.012345678901234567", "-74.93360137939453"} {
		if allocs := testing.AllocsPerRun(10, func() {
			n, _ := ParseWith(text, Point)
			n.Int()
			n.Float()
			n.FitsFloat()
			n.Abbreviated()
		}); allocs != 0 {
			t.Errorf("%s took %v allocations", text, allocs)
		}
	}
}

func TestCanonicalAgreesWithStrconv(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for range 200_000 {
		text := []byte(strconv.FormatInt(int64(random.Uint64())>>random.IntN(64), 10))
		switch random.IntN(4) {
		case 0:
			text[random.IntN(len(text))] = byte(random.IntN(256))
		case 1:
			text = append(text, "0/9:"[random.IntN(4)])
		}
		want, err := strconv.ParseInt(string(text), 10, 64)
		canonical := err == nil && strconv.FormatInt(want, 10) == string(text)
		if got, ok := Canonical(string(text)); ok != canonical || ok && got != want {
			t.Fatalf("%q gave %d, %v", text, got, ok)
		}
	}
}
