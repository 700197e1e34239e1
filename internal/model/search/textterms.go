package search

import (
	"maps"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/base/words"
)

// What a word of a query counts for, where an ordinary one counts for 1.
const (
	// weakWeight is for words such as "what" and "did", which can only settle near ties.
	weakWeight = 0.05
	// loneWeight is for one character of a Chinese or Japanese sentence.
	loneWeight = 0.5
)

// maxPatterns is the most prefixes and words with ~ in one query, and maxPhrases the most phrases.
const maxPatterns, maxPhrases = 32, 256

// textQuery is a query in the terms of one analyzer.
type textQuery struct {
	analyzer *words.Analyzer
	terms    []*queryTerm
	byTerm   map[words.Term]*queryTerm
	patterns []*pattern
	// A row gains by having any of phrases, and is left out if it has any of
	// exclusions, or a word that starts with any of excludedPrefixes.
	phrases, exclusions []phrase
	excludedPrefixes    []*pattern
	// needsCommon is set if the query cannot do without words that an index leaves out.
	needsCommon bool
}

// queryTerm is a term that adds to a row's score.
type queryTerm struct {
	term words.Term
	// loose and quoted are its weights outside and inside phrases.
	loose, quoted float64
	// unless, if not nil, lists terms of which any that is in the corpus takes this one's place.
	unless []words.Term
}

// phrase is terms that must directly follow each other.
type phrase struct {
	chain []words.Term
	// required has the terms of the query that a row with the phrase must have.
	required []*queryTerm
}

func newTextQuery(a *words.Analyzer, text string) (*textQuery, error) {
	if len(text) > MaxQueryBytes {
		return nil, fault.New(fault.LimitExceeded, "the words to search for take %d bytes, and the limit is %d", len(text), MaxQueryBytes)
	}
	q := &textQuery{analyzer: a, byTerm: map[words.Term]*queryTerm{}}
	var tokens []words.Token
	for _, c := range parseClauses(text) {
		tokens = a.AppendTokens(tokens[:0], c.text)
		switch {
		case len(tokens) == 0:
		case c.kind == exactPhrase:
			q.addPhrase(c.text, tokens)
		case c.kind == excluded:
			q.addExclusion(c.text, tokens)
		case c.kind == plainWords:
			q.addWords(c.text, tokens)
		default:
			q.addPattern(c, tokens)
		}
	}
	switch {
	case len(q.patterns)+len(q.excludedPrefixes) > maxPatterns:
		return nil, fault.New(fault.LimitExceeded, "a search may have %d words with * or ~", maxPatterns)
	case len(q.phrases)+len(q.exclusions) > maxPhrases:
		return nil, fault.New(fault.LimitExceeded, "a search may have %d phrases and words with -", maxPhrases)
	}
	q.dropCommon()
	return q, nil
}

func (q *textQuery) term(t words.Term) *queryTerm {
	if q.byTerm[t] == nil {
		q.byTerm[t] = &queryTerm{term: t}
		q.terms = append(q.terms, q.byTerm[t])
	}
	return q.byTerm[t]
}

func (q *textQuery) weightOf(text string, t words.Token) float64 {
	if q.analyzer.Weak(text[t.Start:t.End]) {
		return weakWeight
	}
	return 1
}

// addWords adds words of which a row needs any. A word that is repeated counts each time.
func (q *textQuery) addWords(text string, tokens []words.Token) {
	share := 1.0
	for i, t := range tokens {
		switch t.Kind {
		case words.Character:
			q.addCharacter(tokens, i)
			continue
		case words.Word:
			// The parts of a word together count for no more than the word.
			share = 1 / float64(max(2, t.To-t.From))
		}
		weight := q.weightOf(text, t)
		if t.Kind == words.Part || t.Kind == words.Variant {
			weight *= share
		}
		term := q.term(t.Term)
		term.loose, term.unless = term.loose+weight, nil
	}
}

// addCharacter adds tokens[i], a character of a script with no spaces. Such text
// is found by its pairs. A character counts if it stands alone, or if it is in a
// sentence and the corpus has neither of its pairs, since it may then be a word.
func (q *textQuery) addCharacter(tokens []words.Token, i int) {
	const sentence = 5
	isPair := func(at int) bool { return at >= 0 && at < len(tokens) && tokens[at].Kind == words.Pair }
	var pairs []words.Term
	length := 1
	for _, step := range []int{-1, 1} {
		if isPair(i + step) {
			pairs = append(pairs, tokens[i+step].Term)
		}
		for at := i + step; isPair(at) && length < sentence; at += 2 * step {
			length++
		}
	}
	switch {
	case length == 1:
		term := q.term(tokens[i].Term)
		term.loose, term.unless = term.loose+1, nil
	case length == sentence && q.byTerm[tokens[i].Term] == nil:
		term := q.term(tokens[i].Term)
		term.loose, term.unless = loneWeight, pairs
	}
}

func chainOf(tokens []words.Token) (chain []words.Term) {
	for _, t := range tokens {
		if t.Kind == words.Word || t.Kind == words.Character {
			chain = append(chain, t.Term)
		}
	}
	return chain
}

func (q *textQuery) addPhrase(text string, tokens []words.Token) {
	p := phrase{chain: chainOf(tokens)}
	for _, t := range tokens {
		if t.Kind == words.Word || t.Kind == words.Character {
			term := q.term(t.Term)
			term.quoted, term.unless = term.quoted+q.weightOf(text, t), nil
			p.required = append(p.required, term)
		}
	}
	q.phrases = append(q.phrases, p)
}

func (q *textQuery) addExclusion(text string, tokens []words.Token) {
	chain := chainOf(tokens)
	if start, isPrefix := strings.CutSuffix(text, "*"); isPrefix && len(chain) == 1 {
		q.excludedPrefixes = append(q.excludedPrefixes, newPrefix(q.analyzer, q.analyzer.Fold(start)))
		return
	}
	q.exclusions = append(q.exclusions, phrase{chain: chain})
}

// addPattern adds word* or word~. Only the last word of the clause has the operator.
func (q *textQuery) addPattern(c clause, tokens []words.Token) {
	last := len(tokens) - 1
	for last > 0 && (tokens[last].Kind == words.Part || tokens[last].Kind == words.Variant) {
		last--
	}
	if tokens[last].Kind != words.Word {
		q.addWords(c.text, tokens)
		return
	}
	q.addWords(c.text, tokens[:last])
	word := q.analyzer.Fold(c.text[tokens[last].Start:tokens[last].End])
	switch {
	case c.kind == wordPrefix:
		q.patterns = append(q.patterns, newPrefix(q.analyzer, word))
	case utf8.RuneCountInString(word) < 3 || len(word) > maxNearBytes:
		q.addWords(c.text, tokens[last:])
	default:
		q.patterns = append(q.patterns, newNear(q.analyzer, word, c.edits))
	}
}

// dropCommon leaves out the words that an index does not have, unless the query,
// or a phrase that is all of it, has no others.
func (q *textQuery) dropCommon() {
	common := func(t *queryTerm) bool { return q.analyzer.Common(t.term) }
	q.needsCommon = len(q.terms) > 0 && len(q.patterns) == 0 && !slices.ContainsFunc(q.terms, func(t *queryTerm) bool { return !common(t) })
	if q.needsCommon {
		return
	}
	q.terms = slices.DeleteFunc(q.terms, common)
	for i := range q.phrases {
		q.phrases[i].required = slices.DeleteFunc(q.phrases[i].required, common)
	}
	q.phrases = slices.DeleteFunc(q.phrases, func(p phrase) bool { return len(p.required) == 0 })
	maps.DeleteFunc(q.byTerm, func(_ words.Term, t *queryTerm) bool { return common(t) })
}

// wants reports whether a term can add to a score.
func (q *textQuery) wants(t words.Term) bool {
	if q.byTerm[t] != nil {
		return true
	}
	return !q.analyzer.Common(t) && slices.ContainsFunc(q.patterns, func(p *pattern) bool { return p.weight(q.analyzer.Text(t)) > 0 })
}

// in reports whether the tokens of one text have the phrase.
func (p phrase) in(tokens []words.Token) bool {
	for i, t := range tokens {
		if t.Term == p.chain[0] && follows(tokens[i+1:], t.To, p.chain[1:]) {
			return true
		}
	}
	return false
}

// follows reports whether tokens, which are in order of From, have a chain that starts at a place.
func follows(tokens []words.Token, place int32, chain []words.Term) bool {
	for i := 0; len(chain) > 0; i++ {
		if i == len(tokens) || tokens[i].From > place {
			return false
		}
		if tokens[i].From == place && tokens[i].Term == chain[0] {
			place, chain = tokens[i].To, chain[1:]
		}
	}
	return true
}
