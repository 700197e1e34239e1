package load

import (
	"math/bits"

	"github.com/ramusdb/ramus/internal/base/decimal"
	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/model/schema"
	"github.com/ramusdb/ramus/internal/model/value"
)

// evidence is what the columns of one inferred attribute hold.
type evidence struct {
	// given has the kinds of values that files type themselves, read those that
	// texts can be read as, and items those of the items of lists.
	given, read, items schema.Kinds
	// large is set if a Float might round some integer, fractional if an Int cannot
	// hold some number, and fine if neither can.
	large, fractional, fine bool
	// irregular is set if some value is not a canonical integer.
	irregular bool
	// wide is set if a column of numbers has to be text, and asText if --text names one.
	wide, asText bool
}

var (
	numberKinds = schema.KindsOf(value.Int, value.Float)
	stringKind  = schema.KindsOf(value.String)
)

// addEvidence adds a column to the evidence.
func (l *Load) addEvidence(e *evidence, g *group, p *profile) {
	e.items |= p.items
	// A column that its file declares as floats is taken at its word.
	if p.Kind == value.Float {
		e.fractional = true
	} else {
		e.large = e.large || p.has(largeInt)
		e.fractional = e.fractional || p.has(notInt) || p.has(isSpecial)
		e.fine = e.fine || p.has(needsText) && p.Kind != value.Timestamp
	}
	if p.has(needsText) && !p.has(isText) && p.Kind != value.Float && !namesColumn(l.options.Text, p.Column) {
		l.warnKeptAsText(g, p)
	}
	e.irregular = e.irregular || p.counts[canonical] != p.counts[filled] && !p.hasFloatIDs() || p.Kind == value.String
	e.wide = e.wide || p.Wide && p.has(needsText)
	if p.has(nanValue) && p.counts[isText] == p.counts[isMissing] && p.kinds&^numberKinds == 0 {
		e.given, e.fractional = e.given|schema.KindsOf(value.Float), true
	}
	switch {
	case namesColumn(l.options.Text, p.Column):
		e.irregular, e.asText = true, true
		if nested := p.kinds & schema.KindsOf(value.List, value.Map); nested == p.kinds && nested != 0 && !p.has(isText) {
			e.given |= nested
		} else {
			e.given |= nested | stringKind
		}
	case p.Kind != value.Timestamp && l.holdsDateSerials(g, p):
		e.read |= schema.KindsOf(value.Timestamp)
	case p.Kind != value.Null && p.List:
		e.given, e.items = e.given|schema.KindsOf(value.List), e.items|schema.KindsOf(p.Kind)
	case p.Kind != value.Null:
		// An unsigned integer may be too large for an Int.
		e.given |= schema.KindsOf(p.Kind) | p.kinds
	case p.has(isText) && p.counts[isMissing] == p.counts[isText] && p.kinds != 0 && p.kinds&^(numberKinds|schema.KindsOf(value.Bool)) == 0:
		// The texts among JSON's numbers only say that there is none.
		e.given |= p.kinds
	case p.has(isText):
		e.given, e.read = e.given|p.kinds, e.read|schema.KindsOf(l.textKind(g, p))
	case p.counts[filled] > p.counts[nanValue] && p.kinds == 0:
		// Every value is the empty text.
		e.read |= stringKind
	default:
		e.given |= p.kinds
	}
}

func (l *Load) warnKeptAsText(g *group, p *profile) {
	at := p.examples[needsText]
	l.warn("%s:%d: column %q keeps %q as text, since it would lose digits as a number or a time; to round it, declare the type first",
		g.source.Name, at.line, p.Header, at.text)
}

// textKind returns the kind that all of a column's texts can be read as.
func (l *Load) textKind(g *group, p *profile) value.Kind {
	texts := p.counts[isText] - p.counts[isMissing]
	switch {
	case p.has(needsText) && !p.has(code) && (p.temporal() || p.has(isField) && p.numeric()):
		l.warnKeptAsText(g, p)
		return value.String
	case p.temporal() && (!p.has(shortYear) || l.options.DateOrder != ""):
		return value.Timestamp
	case p.counts[isSpecial] == p.counts[isText] && p.kinds&numberKinds != 0:
		return value.Float
	case p.has(isField) && p.numeric() && !p.has(code) && l.holdsCodes(g, p):
		return value.String
	case p.has(isField) && p.numeric() && !p.has(code):
		// An ambiguous mark is reported when the column is bound.
		mark, _ := l.decimalMark(g.source, p)
		if p.has(isSpecial) || mark == decimal.Point && p.has(pointFraction) || mark == decimal.Comma && p.has(commaFraction) {
			return value.Float
		}
		return value.Int
	case p.has(isField) && p.counts[isTrue]+p.counts[isFalse] == texts && (p.has(sureBool) || p.has(isTrue) && p.has(isFalse)):
		return value.Bool
	}
	at, name := p.examples[isOther], g.source.Name
	switch {
	case p.temporal():
		l.warn("%s:%d: column %q stays text, as the year in %q has two digits; pass --date-order to read it as dates", name, p.examples[shortYear].line, p.Header, p.examples[shortYear].text)
	case !p.has(isOther) || p.has(code):
	case p.has(isField) && 2*p.counts[isNumber] >= texts:
		l.warn("%s:%d: column %q is text because of %q, though it has %s; mend that, or pass it to --null", name, at.line, p.Header, at.text, fault.Count(p.counts[isNumber], "number"))
	case p.kinds != 0 && p.kinds&^numberKinds == 0 && 2*p.counts[isText] <= p.counts[filled]:
		l.warn("%s:%d: column %q is Any because of the text %q among its numbers; mend that, or pass --text", name, at.line, p.Header, at.text)
	case 2*p.counts[isTime] >= texts:
		l.warn("%s:%d: column %q is text because of %q, though it has %s; mend that, or pass it to --null", name, at.line, p.Header, at.text, fault.Count(p.counts[isTime], "date"))
	}
	return value.String
}

// typeText returns the narrowest type that loses nothing.
func (e evidence) typeText() string {
	all := e.given | e.read
	switch k, ok := e.common(all); {
	case ok && k == value.List:
		if item, ok := e.common(e.items); ok && item < value.List && item != value.Null {
			return item.String() + "[]"
		}
		return "Any[]"
	case ok && k != value.Map:
		return k.String()
	case e.given&^stringKind == 0:
		return "String"
	}
	return "Any"
}

// common returns the one kind that can hold values of all the kinds in a set.
func (e evidence) common(set schema.Kinds) (value.Kind, bool) {
	if e.wide && set&^numberKinds == 0 || e.asText && set&schema.KindsOf(value.List, value.Map) == 0 {
		return value.String, true
	}
	if set.Has(value.Float) && set&^numberKinds == 0 {
		if e.large {
			return value.Int, !e.fractional && !e.fine
		}
		return value.Float, !e.fine
	}
	return value.Kind(bits.TrailingZeros32(uint32(set))), bits.OnesCount32(uint32(set)) == 1
}

// keyText returns the type of a key.
func (e evidence) keyText(isID bool) string {
	switch text := e.typeText(); {
	case !e.irregular && e.given|e.read != 0:
		return "Int"
	case !isID && (text == "Timestamp" || text == "Bool") || e.read == 0 && (text == "Bytes" || text == "Float" || text == "Timestamp"):
		return text
	}
	return "String"
}
