package parse

import (
	"maps"
	"slices"

	"github.com/ramusdb/ramus/lang/internal/scan"
)

// With semicolons and trailing commas optional and keywords usable as names,
// only the next few tokens can tell where a list or a statement ends.

var (
	declarationWords = scan.Words(`TYPE NODE EDGE CONSTRAINT RULE TRIGGER ABSTRACT SEALED ONTOLOGY`)
	statementWords   = scan.Words(`
		INSPECT SHOW EXPLAIN PROFILE
		SPAWN SET KILL LINK UNLINK MERGE PUT UPSERT REMOVE ENSURE ASSERT CREATE REPLACE LOAD EXTEND ALTER RENAME DROP
		BEGIN COMMIT ROLLBACK SAVEPOINT RELEASE BRANCH SWITCH CHECKOUT SNAPSHOT DIFF VERSIONS HISTORY`)
	clauseWords = scan.Words(`WHERE ORDER LIMIT OFFSET SKIP RETURNING`)
	// suffixWords are the other keywords that can come straight after a name.
	suffixWords = scan.Words(`AND OR NOT IN IS STARTS ENDS CONTAINS ASC DESC DEPTH UNTIL WEIGHT`)
	closers     = scan.Words(`; ) ] } =>`)
)

// opensPart reports whether key can begin a statement or a clause.
func opensPart(key string) bool {
	return queryWords[key] || statementWords[key] || clauseWords[key] || declarationWords[key]
}

// partWords returns every word that opensPart accepts, as suggestions for a misspelt one.
func partWords() (words []string) {
	for _, set := range []scan.WordSet{queryWords, statementWords, clauseWords, declarationWords} {
		words = slices.AppendSeq(words, maps.Keys(set))
	}
	return words
}

func (p *parser) atCloser() bool { return p.tok.Kind == scan.EOF || closers[p.tok.Key] }

// atCapitalLine reports whether the current token is a keyword in upper case
// that begins its line. That settles cases that the grammar leaves open.
func (p *parser) atCapitalLine() bool { return p.tok.NewLine && p.tok.Text == p.tok.Key }

// moreValues takes a comma in a list of values that no bracket closes, and
// reports whether another value follows it.
func (p *parser) moreValues() bool { return p.accept(",") && !p.endsValues() }

// endsValues tells RETURN a, LIMIT 3 from RETURN a, limit.
func (p *parser) endsValues() bool {
	if !opensPart(p.tok.Key) {
		return p.atCloser() || p.atSearch(0)
	}
	next := p.peek(1)
	switch {
	case next.Key == "." || next.Key == ",", declarationWords[p.tok.Key] && !p.tok.NewLine:
		return false
	case p.atCapitalLine(), scan.Reserved[p.tok.Key]:
		return true
	case next.Kind == scan.EOF, next.NewLine && !p.tok.NewLine:
		return false
	case next.Kind == scan.Symbol:
		return next.Key == "{" || next.Key == "#"
	case opensPart(next.Key) || suffixWords[next.Key]:
		return p.peek(2).Key == ":" || p.peek(2).Key == "."
	}
	return true
}

// endsChanges tells SET a.x = 1, KILL b from SET a.x = 1, kill.y = 2.
func (p *parser) endsChanges() bool {
	if !opensPart(p.tok.Key) {
		return p.atCloser() || p.atSearch(0)
	}
	switch p.peek(1).Key {
	case ".":
		return false
	case "{":
		return p.atCapitalLine() || p.opensSubquery(1)
	case "[", "(":
		return p.atCapitalLine() || scan.Reserved[p.tok.Key]
	}
	return true
}

// endsElements tells MATCH a: T, WHERE (…) from MATCH a: T, link(a, b).
func (p *parser) endsElements() bool {
	if !opensPart(p.tok.Key) {
		return p.atCloser() || p.atSearch(0)
	}
	switch p.peek(1).Key {
	case ":":
		return false
	case "(", "+", "*":
		return scan.Reserved[p.tok.Key]
	}
	return true
}

// atAlias tells AS name from the AS OF that begins another statement.
func (p *parser) atAlias() bool {
	if !p.atPair("AS", "OF") {
		return p.at("AS")
	}
	kind := p.peek(2).Kind
	return kind == scan.EOF || kind == scan.Symbol
}

// atNameOfNextLine reports whether a word that could be an operator names the
// next field or attribute of a block whose entries have no commas.
func (p *parser) atNameOfNextLine() bool {
	if !p.tok.NewLine || p.tok.Kind != scan.Word {
		return false
	}
	switch next := p.peek(1); next.Key {
	case ":", "=":
		return true
	case "[", ",", ";", "}":
		return p.mode == inDefault
	default:
		return p.mode == inDefault && next.NewLine
	}
}

// atReservedVariable reports whether a reserved word is being used as a
// variable, as in RETURN case.title: what follows it can begin no operand.
func (p *parser) atReservedVariable() bool {
	switch next := p.peek(1); next.Key {
	case "(", "[", "{", "-", "*", "#", "!":
		return false
	case "AS":
		return true
	default:
		return next.Kind == scan.Symbol || next.Kind == scan.EOF && p.tok.Text == "case"
	}
}
