package load

import (
	"math"
	"strings"

	"github.com/ramusdb/ramus/internal/base/datetime"
	"github.com/ramusdb/ramus/internal/base/decimal"
	"github.com/ramusdb/ramus/internal/files/load/input"
	"github.com/ramusdb/ramus/internal/model/schema"
	"github.com/ramusdb/ramus/internal/model/value"
)

// trait is something that can be true of a value.
type trait uint8

const (
	filled trait = iota
	// isText is true of a CSV field and of a string, and isField only of a CSV field.
	isText
	isField
	// These are what a text can be read as.
	isMissing
	isSpecial
	isNumber
	isTime
	isTrue
	isFalse
	isOther
	// These qualify a number, a time or a boolean.
	canonical
	code
	// largeInt is an integer that a Float might round, and notInt a number that no
	// Int holds. needsText is a number or a time that only text can hold.
	largeInt
	notInt
	needsText
	pointFraction
	commaFraction
	shortYear
	sureBool
	// rewritten is a number that would not be printed as it is written, pointZero an
	// integer written as in 7.0, and serial one that could be a spreadsheet's date.
	rewritten
	// lettered is a number such as 12E3, which no program writes for a quantity.
	lettered
	pointZero
	serial
	// nanText and nanValue are NaN, which Python also writes for what is missing.
	nanText
	nanValue
	// These are the evidence for a decimal mark and for an order of dates.
	onlyPoint
	onlyComma
	eitherWithPoint
	eitherWithComma
	onlyDayFirst
	onlyMonthFirst
	eitherOrder

	traits
)

// sample is a text, and where it is in its file.
type sample struct {
	offset, line int64
	text         string
}

// profile sums up the values that one column has for one type.
type profile struct {
	*input.Column
	// offset and place say where the column first appears.
	offset int64
	place  int
	// kinds has those of the values that are not text, and items those of lists' items.
	kinds, items schema.Kinds
	counts       [traits]int64
	// examples has the first value with each trait.
	examples  [traits]sample
	spellings spellings
}

func (p *profile) has(t trait) bool { return p.counts[t] > 0 }

func (p *profile) note(t trait, r *input.Record, text string) {
	p.counts[t]++
	if p.counts[t] == 1 {
		p.setExample(t, r, text)
	}
}

func (p *profile) setExample(t trait, r *input.Record, text string) {
	p.examples[t] = sample{r.Offset, r.Line, strings.Clone(text[:min(len(text), 200)])}
}

func (p *profile) add(r *input.Record, v value.Value) {
	text := v.Str()
	if v.IsNull() {
		return
	}
	p.note(filled, r, text)
	switch k := v.Kind(); {
	case k == value.Vector:
		// A reader packs any list of 32-bit floats that it can.
		p.kinds, p.items = p.kinds|schema.KindsOf(value.List), p.items|schema.KindsOf(value.Float)
		p.counts[notInt]++
	case k == value.Float && p.Kind == value.Null && math.IsNaN(v.Float()):
		p.note(nanValue, r, "NaN")
	case k == value.Text && p.List && p.Kind == value.Int:
		p.counts[isText]++
		p.addIntegersIn(text)
	case k == value.Text:
		p.counts[isField]++
		p.addText(r, text)
	case k == value.String && p.Kind == value.String:
		p.counts[isText]++
	case k == value.String && text != "":
		p.addText(r, text)
	case k != value.String:
		p.kinds |= schema.KindsOf(k)
		if p.addPrecision(r, v) {
			p.counts[canonical]++
		}
		if v.IsNumber() && isDateSerial(v.Float()) {
			p.counts[serial]++
		}
		for _, item := range v.Items() {
			p.items |= schema.KindsOf(item.Kind())
			p.addPrecision(r, item)
		}
	}
}

// addPrecision notes which types can hold v, if it is a number, and reports whether an Int can.
func (p *profile) addPrecision(r *input.Record, v value.Value) bool {
	n, isInt := v.ExactInt()
	switch {
	case isInt && v.Kind() == value.Int:
		p.addInteger(n)
	case rounded(v):
		p.note(needsText, r, v.Written())
	case !isInt && v.IsNumber():
		p.counts[notInt]++
	}
	return isInt
}

// addIntegersIn notes the integers of a list that is still text.
func (p *profile) addIntegersIn(text string) {
	for digits := range strings.FieldsFuncSeq(text, func(r rune) bool { return r != '-' && (r < '0' || r > '9') }) {
		if n, ok := decimal.Canonical(digits); ok {
			p.addInteger(n)
		}
	}
}

func (p *profile) addInteger(n int64) {
	if n < -1<<53 || n > 1<<53 {
		p.counts[largeInt]++
	}
}

func (p *profile) addText(r *input.Record, text string) {
	p.counts[isText]++
	if p.Kind == value.String {
		return
	}
	if isPlainlyText(text) {
		p.note(isOther, r, text)
		return
	}
	n, ok := decimal.Canonical(text)
	if !ok {
		text = strings.TrimSpace(text)
		n, ok = decimal.Canonical(text)
	}
	if ok {
		p.counts[isNumber]++
		p.counts[canonical]++
		p.addInteger(n)
		p.counts[serial] += countDateSerial(n)
		return
	}
	if mayBeNumber(text) && p.addNumber(r, text) {
		return
	}
	if t, ok := datetime.Detect(text); ok {
		p.addTime(r, text, t)
	} else if b, sure, ok := parseBool(text); ok {
		which := isFalse
		if b {
			which = isTrue
		}
		p.note(which, r, text)
		if sure {
			p.counts[sureBool]++
		}
	} else if f, ok := decimal.ParseSpecial(text); ok {
		p.note(isSpecial, r, text)
		if math.IsNaN(f) {
			p.note(nanText, r, text)
		}
	} else if meansMissing(text) {
		p.note(isMissing, r, text)
	} else {
		p.note(isOther, r, text)
	}
}

func (p *profile) addNumber(r *input.Record, text string) bool {
	point, byPoint := decimal.Detect(text, decimal.Point)
	comma, byComma := decimal.Detect(text, decimal.Comma)
	switch {
	case !byPoint && !byComma:
		return false
	case !byComma:
		p.note(onlyPoint, r, text)
		comma = point
	case !byPoint:
		p.note(onlyComma, r, text)
		point = comma
	case point == comma:
	case point.Whole:
		p.note(eitherWithComma, r, text)
	default:
		p.note(eitherWithPoint, r, text)
	}
	p.counts[isNumber]++
	p.addSpelling(r, text)
	if whole, _ := point.Trunc(); len(text) > len("10000") && decimal.CountDigits(text) == len("10000") && isDateSerial(float64(whole)) {
		p.counts[serial]++
	}
	if point.Code {
		p.note(code, r, text)
	}
	if !point.Whole {
		p.counts[pointFraction]++
	}
	if !comma.Whole {
		p.counts[commaFraction]++
	}
	switch n, isInt := point.Int(); {
	case tooLong(point):
		p.note(needsText, r, text)
	case !isInt || point.Abbreviated():
		p.counts[notInt]++
	case point.Whole || !point.FitsFloat():
		p.addInteger(n)
	}
	return true
}

func (p *profile) addTime(r *input.Record, text string, t datetime.Time) {
	p.note(isTime, r, text)
	switch {
	case t.Ambiguous():
		p.note(eitherOrder, r, text)
	case !t.Valid[datetime.MonthFirst]:
		p.note(onlyDayFirst, r, text)
	case !t.Valid[datetime.DayFirst]:
		p.note(onlyMonthFirst, r, text)
	}
	if t.Cut {
		p.note(needsText, r, text)
	}
	if t.ShortYear {
		p.note(shortYear, r, text)
	}
}

// merge adds the profile of other rows of the same file.
func (p *profile) merge(other *profile) {
	if other.offset < p.offset {
		p.offset, p.place = other.offset, other.place
	}
	p.kinds, p.items = p.kinds|other.kinds, p.items|other.items
	p.spellings.merge(&other.spellings)
	for t, n := range other.counts {
		if n > 0 && (p.counts[t] == 0 || other.examples[t].offset < p.examples[t].offset) {
			p.examples[t] = other.examples[t]
		}
		p.counts[t] += n
	}
}

// numeric reports whether the column's texts are all numbers, or stand for none.
func (p *profile) numeric() bool {
	return p.has(isNumber) && p.counts[isNumber]+p.counts[isSpecial]+p.counts[isMissing] == p.counts[isText]
}

// temporal reports the same of times.
func (p *profile) temporal() bool {
	return p.has(isTime) && p.counts[isTime]+p.counts[isMissing]+p.counts[nanText] == p.counts[isText]
}
