package load

import (
	"strings"

	"github.com/ramusdb/ramus/internal/files/load/input"
	"github.com/ramusdb/ramus/internal/model/schema"
	"github.com/ramusdb/ramus/internal/model/spell"
	"github.com/ramusdb/ramus/internal/model/value"
)

// trait is something that can be true of a value.
type trait uint8

const (
	filled trait = iota
	// isText is a CSV field or a string, and isField only the first.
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
	tooPrecise
	overflows
	pointFraction
	commaFraction
	shortYear
	sureBool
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
	// firsts has the first value with each trait.
	firsts [traits]sample
}

func (p *profile) has(t trait) bool { return p.counts[t] > 0 }

func (p *profile) note(t trait, r *input.Record, text string) {
	if p.counts[t]++; p.counts[t] == 1 {
		p.firsts[t] = sample{r.Offset, r.Line, strings.Clone(text[:min(len(text), 200)])}
	}
}

func (p *profile) add(r *input.Record, v value.Value) {
	text := v.Str()
	if v.IsNull() {
		return
	}
	p.note(filled, r, text)
	switch k := v.Kind(); {
	case k == value.Text:
		p.counts[isField]++
		p.addText(r, text)
	case k == value.String && p.Kind == value.String:
		p.counts[isText]++
	case k == value.String && text != "":
		p.addText(r, text)
	case k != value.String:
		p.kinds |= schema.KindsOf(k)
		if whole, ok := v.Whole(); ok && v.IsNumber() {
			p.addInteger(r, whole, k == value.Int)
		}
		for _, item := range v.Items() {
			p.items |= schema.KindsOf(item.Kind())
			if item.Kind() == value.Int && !fitsFloat(item.Int()) {
				p.note(tooPrecise, r, "")
			}
		}
	}
}

func fitsFloat(n int64) bool { return -1<<53 <= n && n <= 1<<53 }

func (p *profile) addInteger(r *input.Record, n int64, isInt bool) {
	if fitsFloat(n) || isInt {
		p.counts[canonical]++
	}
	if !fitsFloat(n) && isInt {
		p.note(tooPrecise, r, "")
	}
}

func (p *profile) addText(r *input.Record, text string) {
	if p.counts[isText]++; p.Kind == value.String {
		return
	}
	n, ok := spell.Canonical(text)
	if !ok {
		text = strings.TrimSpace(text)
		n, ok = spell.Canonical(text)
	}
	if ok {
		p.counts[isNumber]++
		p.addInteger(r, n, true)
		return
	}
	if p.addNumber(r, text) {
		return
	}
	if t, ok := spell.ParseTime(text); ok {
		p.addTime(r, text, t)
	} else if b, sure, ok := spell.Bool(text); ok {
		which := isFalse
		if b {
			which = isTrue
		}
		p.note(which, r, text)
		if sure {
			p.counts[sureBool]++
		}
	} else if _, ok := spell.Special(text); ok {
		p.note(isSpecial, r, text)
	} else if spell.Missing(text) {
		p.note(isMissing, r, text)
	} else {
		p.note(isOther, r, text)
	}
}

func (p *profile) addNumber(r *input.Record, text string) bool {
	point, byPoint := spell.ParseNumber(text, spell.Point)
	comma, byComma := spell.ParseNumber(text, spell.Comma)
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
	if point.Code {
		p.note(code, r, text)
	}
	if !point.Whole {
		p.counts[pointFraction]++
	}
	if !comma.Whole {
		p.counts[commaFraction]++
	}
	if point.Whole || strings.ContainsAny(text, "eE") {
		if n, fits := point.Int(); fits {
			if !fitsFloat(n) {
				p.note(tooPrecise, r, text)
			}
		} else if _, fits := point.Float(); !fits {
			p.note(overflows, r, text)
		}
	}
	return true
}

func (p *profile) addTime(r *input.Record, text string, t spell.Time) {
	p.note(isTime, r, text)
	switch {
	case t.Ambiguous():
		p.note(eitherOrder, r, text)
	case !t.Valid[spell.MonthFirst]:
		p.note(onlyDayFirst, r, text)
	case !t.Valid[spell.DayFirst]:
		p.note(onlyMonthFirst, r, text)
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
	for t, n := range other.counts {
		if n > 0 && (p.counts[t] == 0 || other.firsts[t].offset < p.firsts[t].offset) {
			p.firsts[t] = other.firsts[t]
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
	return p.has(isTime) && p.counts[isTime]+p.counts[isMissing] == p.counts[isText]
}
