package parse

import "github.com/ramusdb/ramus/internal/base/fault"

// enter begins a level of nesting, and returns the mode to give to leave.
func (p *parser) enter() mode {
	p.descend()
	outer := p.mode
	p.mode = plain
	return outer
}

func (p *parser) leave(outer mode) {
	p.nesting--
	p.mode = outer
}

func (p *parser) descend() {
	p.nesting++
	if p.nesting > maxNesting {
		p.failWith(fault.LimitExceeded, p.tok.Pos, "the text is nested more than %d deep", maxNesting)
	}
}

// open takes an opening bracket, and returns the mode to give to close.
func (p *parser) open(bracket string) mode {
	outer := p.enter()
	p.expect(bracket)
	return outer
}

func (p *parser) close(bracket string, outer mode) {
	p.expect(bracket)
	p.leave(outer)
}

// bracketed = opening [list(item)] closing
func (p *parser) bracketed(opening, closing string, item func()) {
	outer := p.open(opening)
	for !p.at(closing) {
		item()
		if !p.accept(",") && !p.at(closing) {
			p.unexpected(`"," or ` + spell(closing))
		}
	}
	p.close(closing, outer)
}

func (p *parser) rejectEmptyParentheses(wanted string) {
	if p.atPair("(", ")") {
		p.next()
		p.unexpected(wanted)
	}
}

// lines = "{" {item ("," | ";" | line break)} "}"
func (p *parser) lines(item func()) {
	outer := p.open("{")
	for !p.at("}") {
		item()
		if !p.accept(",") && !p.accept(";") && !p.at("}") && !p.tok.NewLine {
			p.unexpected(`"," or "}"`)
		}
	}
	p.close("}", outer)
}

// block = "{" {item | ";"} "}"
func (p *parser) block(item func()) {
	outer := p.open("{")
	for !p.at("}") {
		if !p.accept(";") {
			item()
		}
	}
	p.close("}", outer)
}
