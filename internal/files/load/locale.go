package load

import (
	"github.com/ramusdb/ramus/internal/base/datetime"
	"github.com/ramusdb/ramus/internal/base/decimal"
	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/model/value"
)

// A column's decimal mark and order of dates are settled once, for all its rows. A
// flag decides first, then its values that have one reading, then its file's other columns.

// vote is the evidence for each of two readings.
type vote [2]int64

// winner returns the reading with more evidence, and whether it has it all.
func (v vote) winner() (choice uint8, unanimous bool) {
	if v[1] > v[0] {
		return 1, v[0] == 0
	}
	return 0, v[0] > 0 && v[1] == 0
}

// tally gathers evidence from the columns of a file that qualify.
func (s *source) tally(first, second trait, qualifies func(*profile) bool) (v vote) {
	for _, g := range s.groups {
		for _, p := range g.columns {
			if qualifies(p) {
				v[0], v[1] = v[0]+p.counts[first], v[1]+p.counts[second]
			}
		}
	}
	return v
}

// decimalMark returns the mark that a column's numbers are written with.
func (l *Load) decimalMark(s *source, p *profile) (decimal.Mark, error) {
	switch l.options.Decimal {
	case "point":
		return decimal.Point, nil
	case "comma":
		return decimal.Comma, nil
	}
	own := s.tally(onlyPoint, onlyComma, func(other *profile) bool { return other.Column == p.Column })
	choice, sure := own.winner()
	if sure || !p.has(eitherWithPoint) && !p.has(eitherWithComma) {
		return decimal.Mark(choice), nil
	}
	if own == (vote{}) {
		all := s.tally(onlyPoint, onlyComma, (*profile).numeric)
		choice, sure = all.winner()
		switch semicolons := s.Delimiter == ';'; {
		case sure && (decimal.Mark(choice) == decimal.Point || s.Delimiter != ',' || !p.has(eitherWithPoint)):
			return decimal.Mark(choice), nil
		case all[decimal.Comma] == 0 && !p.has(eitherWithComma) && (!semicolons || p.Kind == value.Float):
			// Nothing suggests that 1.234 is not what it seems.
			return decimal.Point, nil
		}
	}
	at := p.examples[eitherWithComma]
	if !p.has(eitherWithComma) {
		at = p.examples[eitherWithPoint]
	}
	point, _ := decimal.Detect(at.text, decimal.Point)
	comma, _ := decimal.Detect(at.text, decimal.Comma)
	a, _ := point.Float()
	b, _ := comma.Float()
	return decimal.Point, s.errorAt(at.line, fault.InvalidInput, "column %q: %q is ambiguous; pass --decimal point to read it as %v, or --decimal comma for %v",
		p.Header, at.text, a, b)
}

// dateOrder returns the order that a column's dates are written in.
func (l *Load) dateOrder(s *source, p *profile) (datetime.Order, error) {
	switch l.options.DateOrder {
	case "dmy":
		return datetime.DayFirst, nil
	case "mdy":
		return datetime.MonthFirst, nil
	}
	if at := p.examples[shortYear]; p.has(shortYear) {
		return datetime.DayFirst, s.errorAt(at.line, fault.InvalidInput,
			"column %q: %q is ambiguous, as its year has two digits; pass --date-order dmy or --date-order mdy to read the last number as 1969 to 2068", p.Header, at.text)
	}
	evidence := s.tally(onlyDayFirst, onlyMonthFirst, func(other *profile) bool { return other.Column == p.Column })
	if evidence == (vote{}) {
		evidence = s.tally(onlyDayFirst, onlyMonthFirst, (*profile).temporal)
	}
	choice, sure := evidence.winner()
	if at := p.examples[eitherOrder]; !sure && p.has(eitherOrder) {
		return datetime.DayFirst, s.errorAt(at.line, fault.InvalidInput,
			"column %q: %q is ambiguous; pass --date-order dmy if the day comes first, or --date-order mdy if the month does", p.Header, at.text)
	}
	return datetime.Order(choice), nil
}
