// Package words turns text into the terms that it is searched by: it breaks it
// into words, folds their case and accents, and stems them. It knows nothing of
// graphs or ranking.
//
// Stored indexes depend on these terms, so whatever changes them must change
// [Edition].
package words

import (
	"strings"
	"sync"
	"unicode/utf8"

	"github.com/blevesearch/snowballstem"
	"golang.org/x/text/cases"
)

// Term is the number that one Analyzer has for a term. They count up from 0.
type Term int32

// Kind says how a token comes from its text.
type Kind uint8

// The kinds of token.
const (
	// Word is a whole word, less any separators inside it.
	Word Kind = iota
	// Character is one letter of a script that is written without spaces.
	Character
	// Pair is two such letters in a row.
	Pair
	// Part is a piece of a word such as getUserName or user_name.
	Part
	// Variant is another stem of the Word or Part before it.
	Variant
)

// Token is one occurrence of a term.
type Token struct {
	Term Term
	Kind Kind
	// Start and End are its bytes in the text.
	Start, End int32
	// From and To are its places among the words. One token directly follows
	// another if its From is the other's To.
	From, To int32
}

// Analyzer analyses text in one language, and remembers the words that it has
// seen. It is for one goroutine.
type Analyzer struct {
	language *language
	stemmer  snowballstem.Env
	folder   cases.Caser

	texts []string
	terms map[string]Term
	// chunks has the tokens of runs of text between spaces.
	chunks chunkTable
	// fresh holds the tokens of the chunk being analysed, and place is its next From.
	fresh []Token
	place int32

	// frequencies, counted and length describe the document being counted.
	frequencies []int32
	counted     []Term
	length      int
}

const (
	// Text is analysed in chunks of about maxChunk bytes at most. maxKnown chunks, and terms, are remembered.
	maxChunk, maxKnown = 64 << 10, 1 << 19
	// maxTerm is the most bytes of a word that count.
	maxTerm = 128
)

var pools sync.Map

func poolOf(name string) *sync.Pool {
	pool, ok := pools.Load(name)
	if !ok {
		pool, _ = pools.LoadOrStore(name, &sync.Pool{New: func() any {
			a := &Analyzer{language: languageOf(name), folder: cases.Fold()}
			a.forget()
			return a
		}})
	}
	return pool.(*sync.Pool)
}

// For returns an analyzer for a language. One that is not known gets no stemming.
func For(language string) *Analyzer { return poolOf(language).Get().(*Analyzer) }

// Release lets another caller have the analyzer. Its Terms mean nothing afterwards.
func (a *Analyzer) Release() {
	a.Take(func(Term, int32) {})
	a.Trim()
	poolOf(a.language.name).Put(a)
}

// Trim bounds the analyzer's memory, and reports whether it had to forget its
// Terms to do so. It must not be called while a document is being counted.
func (a *Analyzer) Trim() bool {
	full := len(a.texts) >= maxKnown
	if full {
		a.forget()
	}
	return full
}

func (a *Analyzer) forget() {
	a.texts, a.frequencies = nil, nil
	a.terms, a.chunks = map[string]Term{}, newChunkTable()
	for _, text := range a.language.common {
		a.Term(text)
	}
}

// Term returns the number of a term.
func (a *Analyzer) Term(text string) Term {
	t, ok := a.terms[text]
	if !ok {
		t, text = Term(len(a.texts)), strings.Clone(text)
		a.terms[text], a.texts, a.frequencies = t, append(a.texts, text), append(a.frequencies, 0)
	}
	return t
}

// Text returns a term's text. It is never empty, and has no control characters.
func (a *Analyzer) Text(t Term) string { return a.texts[t] }

// Terms returns the number of terms so far.
func (a *Analyzer) Terms() int { return len(a.texts) }

// Common reports whether a term is one of the few, such as "the", that an index leaves out.
func (a *Analyzer) Common(t Term) bool { return int(t) < len(a.language.common) }

// nextChunk returns the first run of text with no ASCII space or control
// character in it, at or after from. It is empty at the end of the text.
func nextChunk(text string, from int) (start, end int) {
	start = from
	for start < len(text) && text[start] <= ' ' {
		start++
	}
	end, limit := start, min(len(text), start+maxChunk)
	for end < limit && text[end] > ' ' {
		end++
	}
	for extra := 1; end >= limit && end < len(text) && extra < utf8.UTFMax && !utf8.RuneStart(text[end]); extra++ {
		end++
	}
	return start, end
}

// chunkTokens returns a chunk's tokens, placed from its start. They are valid until the next call.
func (a *Analyzer) chunkTokens(text string, start, end int) []Token {
	short := end-start <= maxKnownChunk
	if short {
		if slot := a.chunks.find(keyAt(text, start, end)); !slot.empty() {
			return a.chunks.tokensOf(slot)
		}
	}
	a.fresh, a.place = a.fresh[:0], 0
	a.split(text[start:end])
	if short {
		a.chunks.add(keyAt(text, start, end), a.fresh)
	}
	return a.fresh
}

// AppendTokens appends the tokens of a text, in order of From.
func (a *Analyzer) AppendTokens(tokens []Token, text string) []Token {
	var place int32
	for start, end := nextChunk(text, 0); start < end; start, end = nextChunk(text, end) {
		first := place
		for _, t := range a.chunkTokens(text, start, end) {
			t.Start, t.End, t.From, t.To = t.Start+int32(start), t.End+int32(start), t.From+first, t.To+first
			tokens, place = append(tokens, t), max(place, t.To)
		}
	}
	return tokens
}

// Count adds a text to the document being counted. Each token adds weight, which
// must be positive, to its term's frequency.
func (a *Analyzer) Count(text string, weight int32) {
	// Chunks are looked up several at a time, so that their waits for memory overlap.
	var batch [32]struct {
		start, end int
		key        chunkKey
	}
	for at := 0; at < len(text); {
		size := 0
		for ; size < len(batch) && at < len(text); size++ {
			c := &batch[size]
			c.start, c.end = nextChunk(text, at)
			c.key, at = chunkKey{}, c.end
			if c.end-c.start <= maxKnownChunk {
				c.key = keyAt(text, c.start, c.end)
				a.chunks.prefetch(c.key)
			}
		}
		for _, c := range batch[:size] {
			if slot := a.chunks.find(c.key); !slot.empty() && slot.word >= 0 {
				a.count(slot.word, Word, weight)
			} else if c.start < c.end {
				for _, t := range a.chunkTokens(text, c.start, c.end) {
					a.count(t.Term, t.Kind, weight)
				}
			}
		}
	}
}

func (a *Analyzer) count(t Term, kind Kind, weight int32) {
	const most = 1 << 30
	if kind == Word || kind == Character {
		a.length++
	}
	if a.frequencies[t] == 0 {
		a.counted = append(a.counted, t)
	}
	a.frequencies[t] = min(a.frequencies[t]+weight, most)
}

// Length returns the number of words in the document being counted.
func (a *Analyzer) Length() int { return a.length }

// Take visits each term of the document that was counted, and starts another.
func (a *Analyzer) Take(visit func(t Term, frequency int32)) {
	for _, t := range a.counted {
		visit(t, a.frequencies[t])
		a.frequencies[t] = 0
	}
	a.counted, a.length = a.counted[:0], 0
}
