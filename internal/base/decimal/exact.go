package decimal

import (
	"math"
	"math/big"
	"strconv"
	"strings"
)

// maxExponent is far beyond the range of any result, and keeps sums of exponents from overflowing.
const maxExponent = 1 << 30

// split returns the digits and the exponent that are written, such that the
// number's size is digits times ten to the exponent. There are no leading zeros.
func (n Number) split() (digits string, exponent int) {
	mantissa := withoutSigns(n.plain)
	if at := strings.IndexAny(mantissa, "eE"); at >= 0 {
		// Out of range, Atoi gives the nearest int.
		exponent, _ = strconv.Atoi(mantissa[at+1:])
		mantissa, exponent = mantissa[:at], max(-maxExponent, min(maxExponent, exponent))
	}
	whole, fraction, _ := strings.Cut(mantissa, ".")
	return strings.TrimLeft(whole+fraction, "0"), exponent - len(fraction)
}

// significant is split without trailing zeros. Zero has no digits.
func (n Number) significant() (digits string, exponent int) {
	all, exponent := n.split()
	digits = strings.TrimRight(all, "0")
	if digits == "" {
		return "", 0
	}
	return digits, exponent + len(all) - len(digits)
}

// Int returns the number if it is exactly an integer of 64 bits.
func (n Number) Int() (int64, bool) {
	if n.scientific {
		if _, exponent := n.significant(); exponent < 0 {
			return 0, false
		}
	} else if _, fraction, _ := strings.Cut(n.plain, "."); strings.TrimRight(fraction, "0") != "" {
		return 0, false
	}
	return n.Trunc()
}

// Trunc returns the number without its fraction, if that fits in 64 bits.
func (n Number) Trunc() (int64, bool) {
	text, _, _ := strings.Cut(n.plain, ".")
	if n.scientific || withoutSigns(text) == "" {
		digits, exponent := n.significant()
		size := len(digits) + exponent
		if size <= 0 || size > len(zeros) {
			return 0, size <= 0
		}
		text = n.sign() + (digits + zeros)[:size]
	}
	i, err := strconv.ParseInt(text, 10, 64)
	return i, err == nil
}

// zeros is as long as the longest integer of 64 bits.
const zeros = "0000000000000000000"

func (n Number) sign() string {
	if strings.HasPrefix(n.plain, "-") {
		return "-"
	}
	return ""
}

// Times returns the number multiplied by a positive factor and rounded to an
// integer, with halves away from zero, if that fits in 64 bits.
func (n Number) Times(factor int64) (int64, bool) {
	if i, ok := n.Int(); ok {
		return i * factor, i*factor/factor == i
	}
	// No more digits than this can bear on the result, and exact arithmetic is slow on many.
	const most = 60
	digits, exponent := n.significant()
	size := len(digits) + exponent
	if size < -most || size > len(zeros) {
		return 0, size < 0
	}
	exact, _ := new(big.Rat).SetString(n.sign() + "0." + digits[:min(most, len(digits))] + "e" + strconv.Itoa(size))
	i, err := strconv.ParseInt(exact.Mul(exact, big.NewRat(factor, 1)).FloatString(0), 10, 64)
	return i, err == nil
}

// Shift returns the number multiplied by a power of ten.
func (n Number) Shift(power int) Number {
	digits, exponent := n.split()
	return Number{plain: n.sign() + "0" + digits + "e" + strconv.Itoa(exponent+power), scientific: true}
}

// Float returns the nearest float, unless the number is too large for any.
func (n Number) Float() (float64, bool) {
	f, err := strconv.ParseFloat(n.plain, 64)
	return f, err == nil
}

// Abbreviated reports whether the number looks like a long id whose last digits
// a spreadsheet or a script has dropped, as in 1.23457E+15.
func (n Number) Abbreviated() bool {
	if !n.scientific {
		return false
	}
	digits, exponent := n.split()
	return digits != "" && exponent > 0 && len(digits)+exponent > 11 && (len(digits) >= 5 || strings.Contains(n.plain, "E+"))
}

// FitsFloat reports whether the nearest float stands for the number with no
// digit lost, as it does for 0.1 and does not for 9007199254740993.0.
func (n Number) FitsFloat() bool {
	// A float keeps any 15 digits, and no program needs more than 17 to write one.
	const kept, needed = 15, 17
	if len(n.plain) <= kept && !n.scientific {
		return true
	}
	// This is a shortcut for the rule of 17 digits below, which most long fractions
	// meet. One that does not start with 000 or 999 cannot round to an integer.
	whole, fraction, _ := strings.Cut(strings.TrimLeft(n.plain, "+-0"), ".")
	count := len(whole) + len(fraction)
	if whole == "" {
		count = len(strings.TrimLeft(fraction, "0"))
	}
	if !n.scientific && len(whole) <= 12 && count <= needed && len(fraction) >= 3 && fraction[:3] != "000" && fraction[:3] != "999" {
		return true
	}
	digits, exponent := n.significant()
	size := len(digits) + exponent
	if len(digits) <= kept && size > -300 && size < 300 {
		return true
	}
	f, inRange := n.Float()
	if !inRange || f == 0 {
		return false
	}
	// Programs differ over the last of 17 digits. That is let pass where it lies
	// far into the fraction, and so is no part of an id or of a sum of money.
	if len(digits) <= needed && size <= 12 && size > -300 && f != math.Trunc(f) {
		return true
	}
	// The float may have been written with the fewest digits that identify it, or with a set number.
	for _, precision := range []int{-1, len(digits) - 1} {
		// The exact value of a float has fewer than 800 digits.
		printed := Number{plain: strconv.FormatFloat(f, 'e', min(precision, 800), 64)}
		if d, e := printed.significant(); d == digits && e == exponent {
			return true
		}
	}
	return false
}
