package compat

import (
	"slices"
	"strings"
	"unicode"

	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/model/search"
)

// db.index.fulltext takes queries in Lucene's syntax. Words, phrases, prefixes and
// fuzzy words are Ramus's own too. AND, OR, NOT, +, -, brackets and field: become
// a tree of clauses, which filters what a search for the words finds.

const maxClauses, maxNesting = 1024, 32

// occurrence says what a clause's matching does for its group.
type occurrence uint8

const (
	should occurrence = iota
	must
	mustNot
)

// clause is a group of clauses, or else a leaf.
type clause struct {
	occurs occurrence
	group  []*clause
	// A leaf matches every row if all is set. Otherwise text is a query in Ramus's
	// own syntax, for one attribute if field is not empty.
	all         bool
	field, text string
}

type luceneParser struct {
	rest    string
	clauses int
}

// parseLucene reads a query. A quote or a bracket that is left open ends with the text.
func parseLucene(query string) (*clause, error) {
	if len(query) > search.MaxQueryBytes {
		return nil, fault.New(fault.LimitExceeded, "the query has %d bytes, which is over the limit of %d", len(query), search.MaxQueryBytes)
	}
	return (&luceneParser{rest: query}).group("", 0)
}

func (p *luceneParser) accept(symbol string) bool {
	rest, ok := strings.CutPrefix(strings.TrimLeftFunc(p.rest, unicode.IsSpace), symbol)
	isWord := unicode.IsLetter(rune(symbol[0]))
	if !ok || isWord && rest != "" && !strings.ContainsAny(rest[:1], " \t\r\n(\"") {
		return false
	}
	p.rest = rest
	return true
}

// group = {[AND | OR] [NOT | "!" | "-" | "+"] clause} [")"]
//
// As in Lucene, AND has no precedence: it makes the clauses on both sides of it required.
func (p *luceneParser) group(field string, depth int) (*clause, error) {
	g := &clause{}
	for {
		closed := p.accept(")")
		if closed && depth > 0 || strings.TrimSpace(p.rest) == "" {
			return g.simplified(), nil
		} else if closed {
			continue
		}
		occurs := should
		if p.accept("AND") || p.accept("&&") {
			occurs = must
			if last := len(g.group) - 1; last >= 0 {
				g.group[last].occurs = max(g.group[last].occurs, must)
			}
		} else if p.accept("OR") || p.accept("||") {
			continue
		}
		if p.accept("NOT") || p.accept("!") || p.accept("-") {
			occurs = mustNot
		} else if p.accept("+") {
			occurs = must
		}
		c, err := p.clause(field, depth)
		if err != nil {
			return nil, err
		}
		// A clause with no words, such as a lone question mark, asks for nothing.
		if c.all || c.text != "" || c.group != nil {
			g.group = append(g.group, c)
			c.occurs = occurs
		}
	}
}

// clause = [name ":"] ("(" group | phrase | word) ["^" number]
func (p *luceneParser) clause(field string, depth int) (*clause, error) {
	p.clauses++
	if p.clauses > maxClauses || depth > maxNesting {
		return nil, fault.New(fault.LimitExceeded, "a full-text query may have %d clauses, nested %d deep", maxClauses, maxNesting)
	}
	defer p.skipBoost()
	if p.accept("(") {
		return p.group(field, depth+1)
	}
	if p.accept(`"`) {
		phrase := p.until(func(r rune) bool { return r == '"' })
		if p.accept(`"`) && strings.HasPrefix(p.rest, "~") {
			p.rest = strings.TrimLeft(p.rest, "~0123456789")
		}
		return leaf(field, `"`, phrase, `"`), nil
	}
	p.rest = strings.TrimLeftFunc(p.rest, unicode.IsSpace)
	word := p.until(func(r rune) bool { return unicode.IsSpace(r) || strings.ContainsRune(`()":^*~`, r) })
	marks := p.rest[:len(p.rest)-len(strings.TrimLeft(p.rest, "*~"))]
	p.rest = p.rest[len(marks):]
	if rest, named := strings.CutPrefix(p.rest, ":"); named {
		p.rest = rest
		return p.clause(word, depth+1)
	}
	switch {
	case word == "" && marks == "*" && (p.rest == "" || !unicode.IsLetter(rune(p.rest[0]))):
		return &clause{all: true}, nil
	case marks == "~":
		edits := p.rest[:len(p.rest)-len(strings.TrimLeft(p.rest, "0123456789."))]
		p.rest = p.rest[len(edits):]
		if edits == "1" || edits == "2" {
			marks += edits
		}
	}
	return leaf(field, "", word, marks), nil
}

func (p *luceneParser) skipBoost() {
	if strings.HasPrefix(p.rest, "^") {
		p.rest = strings.TrimLeft(p.rest, "^0123456789.")
	}
}

// until takes text, without its escapes, as far as a character that ends it.
func (p *luceneParser) until(ends func(rune) bool) string {
	var out strings.Builder
	escaped := false
	for i, r := range p.rest {
		if !escaped && ends(r) {
			p.rest = p.rest[i:]
			return out.String()
		}
		escaped = !escaped && r == '\\'
		if !escaped {
			out.WriteRune(r)
		}
	}
	p.rest = ""
	return out.String()
}

// operators blanks what Ramus's own syntax would take for an operator.
var operators = strings.NewReplacer(`"`, " ", "“", " ", "”", " ", "*", " ", "~", " ", " -", " ")

func leaf(field, before, words, after string) *clause {
	if !strings.ContainsFunc(words, isWordRune) {
		return &clause{}
	}
	return &clause{field: field, text: before + strings.TrimLeft(operators.Replace(words), "- ") + after}
}

func isWordRune(r rune) bool { return unicode.IsLetter(r) || unicode.IsNumber(r) || unicode.IsMark(r) }

// simplified makes one leaf of a group that only offers words, since a search for them all finds just its rows.
func (c *clause) simplified() *clause {
	if slices.ContainsFunc(c.group, func(part *clause) bool { return part.occurs != should || part.text == "" || part.field != "" }) {
		return c
	}
	return &clause{text: textOf(c.group)}
}

func textOf(leaves []*clause) string {
	texts := make([]string, len(leaves))
	for i, leaf := range leaves {
		texts[i] = leaf.text
	}
	return strings.Join(texts, " ")
}

// scoring returns leaves of which every matching row matches one. A required clause
// on a field only filters, if another that is required has words for all fields.
func (c *clause) scoring() []*clause {
	if c.group == nil {
		return []*clause{c}
	}
	var leaves, filters []*clause
	required := false
	for _, part := range c.group {
		if part.occurs == mustNot {
			continue
		}
		own := part.scoring()
		if part.occurs == must && slices.ContainsFunc(own, func(leaf *clause) bool { return leaf.field != "" || leaf.all }) {
			filters = append(filters, own...)
		} else {
			leaves, required = append(leaves, own...), required || part.occurs == must
		}
	}
	if required {
		return leaves
	}
	return append(leaves, filters...)
}

// matches evaluates a clause, given how to evaluate a leaf that has text.
func (c *clause) matches(leafMatches func(*clause) (bool, error)) (bool, error) {
	if c.all {
		return true, nil
	} else if c.group == nil {
		return leafMatches(c)
	}
	some := false
	for _, part := range c.group {
		if some && part.occurs == should {
			continue
		}
		matched, err := part.matches(leafMatches)
		if err != nil || matched && part.occurs == mustNot || !matched && part.occurs == must {
			return false, err
		}
		some = some || matched
	}
	return some, nil
}
