package scan

import (
	"maps"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"
)

// WordSet is a set of token keys.
type WordSet map[string]bool

// Words returns the set of the space-separated keys in list.
func Words(list string) WordSet {
	set := WordSet{}
	for word := range strings.FieldsSeq(list) {
		set[word] = true
	}
	return set
}

// Reserved holds the keywords that need backticks to be sure of being read as
// a variable. They name types, attributes and positions without.
var Reserved = Words(`AND AS CASE DISTINCT ELSE FALSE INTO NOT NULL OR RETURN RETURNING THEN TRUE WHEN WHERE`)

// keywords maps each keyword to itself, so that a token's Key costs no allocation.
var keywords = func() map[string]string {
	all := map[string]string{}
	for word := range Words(`
		ABSTRACT ADD ALTER AND AS ASC ASSERT BEGIN BRANCH BRANCHES BY CASCADE CASE CHANGE CHECKOUT COLLECT COMBINE COMMIT
		COMMITTED CONSTRAINT CONSTRAINTS CONTAINS COUNT CREATE CREATED DEPTH DESC DESCRIPTION DIFF DISTINCT DROP DRY
		EDGE EDGES ELSE END ENDS ENSURE EXISTS EXPLAIN EXTEND FALSE FOLLOW FOR FORCE FROM HEAD HISTORY IF IN INDEX
		INDEXES INSPECT INTO IS KEEP KILL LIMIT LINK LOAD MATCH MERGE NO NODE NODES NONE NOT NULL OF OFFSET ON
		ONTOLOGY OPTIONAL OR ORDER OURS PATH PROFILE PUT READ RELEASE REMOVE RENAME REPLACE RESOLVE RETURN RETURNING
		ROLLBACK RULE RULES RUN SAVEPOINT SEALED SERIALIZABLE SET SHOW SKIP SNAPSHOT SOME SPAWN STARTS STATISTICS
		SWITCH TERMINAL THEIRS THEN TO TRANSACTION TRIGGER TRIGGERS TRUE TYPE TYPES UNIQUE UNLINK UNTIL UPSERT
		VERSIONS WALK WEIGHT WHEN WHERE WITH
		OPEN STORE STRICT
		ALL ANY CALL PROCEDURES REDUCE SINGLE UNION YIELD
		QUERIES QUERY
		EXACT NEAR SEARCH TEXT TOP USING VECTOR`) {
		all[word] = word
	}
	return all
}()

// Keywords returns every keyword, sorted.
func Keywords() []string { return slices.Sorted(maps.Keys(keywords)) }

// Keyword returns word in upper case if it is a keyword, and otherwise "".
func Keyword(word string) string {
	var upper [len("SERIALIZABLE")]byte
	if len(word) < 2 || len(word) > len(upper) {
		return ""
	}
	for i := range len(word) {
		c := word[i]
		if 'a' <= c && c <= 'z' {
			c -= 'a' - 'A'
		}
		upper[i] = c
	}
	return keywords[string(upper[:len(word)])]
}

// IsWord reports whether s is scanned as one Word.
func IsWord(s string) bool {
	first, _ := utf8.DecodeRuneInString(s)
	return startsWord(first) && IsTail(s)
}

// IsTail reports whether s can follow $ or # without quotes.
func IsTail(s string) bool { return s != "" && wordEnd(s, 0) == len(s) }

func startsWord(r rune) bool { return r == '_' || unicode.IsLetter(r) }

func isDigit(c byte) bool { return '0' <= c && c <= '9' }

// wordEnd skips the letters, digits and underscores at offset i.
func wordEnd(text string, i int) int {
	for i < len(text) {
		c := text[i]
		if c < utf8.RuneSelf {
			if lower := c | ' '; (lower < 'a' || lower > 'z') && c != '_' && !isDigit(c) {
				break
			}
			i++
			continue
		}
		r, size := utf8.DecodeRuneInString(text[i:])
		if !unicode.IsLetter(r) && !unicode.IsDigit(r) && !unicode.IsMark(r) {
			break
		}
		i += size
	}
	return i
}

// RefLength returns the length of the bare ref that text begins with, or 0.
func RefLength(text string) int {
	i := wordEnd(text, 0)
	for i > 0 && i < len(text) && strings.IndexByte("-/.~@:+^", text[i]) >= 0 && !strings.HasPrefix(text[i:], "/*") {
		i = wordEnd(text, i+1)
	}
	return i
}
