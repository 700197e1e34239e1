package words

import (
	"slices"
	"strings"
	"sync"

	"github.com/blevesearch/snowballstem"
	"github.com/blevesearch/snowballstem/arabic"
	"github.com/blevesearch/snowballstem/danish"
	"github.com/blevesearch/snowballstem/dutch"
	"github.com/blevesearch/snowballstem/english"
	"github.com/blevesearch/snowballstem/finnish"
	"github.com/blevesearch/snowballstem/french"
	"github.com/blevesearch/snowballstem/german"
	"github.com/blevesearch/snowballstem/hungarian"
	"github.com/blevesearch/snowballstem/irish"
	"github.com/blevesearch/snowballstem/italian"
	"github.com/blevesearch/snowballstem/norwegian"
	"github.com/blevesearch/snowballstem/portuguese"
	"github.com/blevesearch/snowballstem/romanian"
	"github.com/blevesearch/snowballstem/russian"
	"github.com/blevesearch/snowballstem/spanish"
	"github.com/blevesearch/snowballstem/swedish"
	"github.com/blevesearch/snowballstem/tamil"
	"github.com/blevesearch/snowballstem/turkish"
)

// English is the default language.
const English = "english"

type language struct {
	name string
	// stem is nil if words are left as they are.
	stem func(*snowballstem.Env) bool
	// common lists the terms that an index leaves out.
	common []string
}

var languages = []language{
	{English, english.Stem, []string{
		"a", "an", "and", "are", "as", "at", "be", "by", "for", "from", "in", "is", "of", "on", "that", "the", "this", "to", "was", "with",
	}},
	{"none", nil, nil}, {"arabic", arabic.Stem, nil}, {"danish", danish.Stem, nil}, {"dutch", dutch.Stem, nil},
	{"finnish", finnish.Stem, nil}, {"french", french.Stem, nil}, {"german", german.Stem, nil},
	{"hungarian", hungarian.Stem, nil}, {"irish", irish.Stem, nil}, {"italian", italian.Stem, nil},
	{"norwegian", norwegian.Stem, nil}, {"portuguese", portuguese.Stem, nil}, {"romanian", romanian.Stem, nil},
	{"russian", russian.Stem, nil}, {"spanish", spanish.Stem, nil}, {"swedish", swedish.Stem, nil},
	{"tamil", tamil.Stem, nil}, {"turkish", turkish.Stem, nil},
}

// Languages returns the names that For knows, English first.
func Languages() (names []string) {
	for _, l := range languages {
		names = append(names, l.name)
	}
	return names
}

func languageOf(name string) *language {
	if i := slices.IndexFunc(languages, func(l language) bool { return l.name == name }); i >= 0 {
		return &languages[i]
	}
	return &language{name: name}
}

// Stem returns the term for a word that has been folded.
func (a *Analyzer) Stem(word string) string {
	if a.language.stem == nil || word == "" {
		return word
	}
	a.stemmer.SetCurrent(word)
	a.language.stem(&a.stemmer)
	// A word such as "ins" or "being" must not be lost among the common ones.
	if stem := a.stemmer.Current(); stem != "" && !slices.Contains(a.language.common, stem) {
		return stem
	}
	return word
}

// Weak reports whether a word of a query, as it was written, only holds the
// sentence together. In capitals it is taken as a name, like WHO or IT. An index
// has these words, so the list can change without a new Edition.
func (a *Analyzer) Weak(word string) bool {
	isName := len(word) > 1 && word == strings.ToUpper(word)
	return a.language.name == English && !isName && weakWords()[a.Fold(word)]
}

var weakWords = sync.OnceValue(func() map[string]bool {
	weak := map[string]bool{}
	for word := range strings.FieldsSeq(`
		what when where which who whom whose why how
		i me my mine myself you your yours yourself he him his himself she her hers herself it its itself
		we us our ours ourselves they them their theirs themselves these those there here
		am were been being do does did doing have has had having can could will would shall should might must
		dont doesnt didnt isnt arent wasnt werent hasnt havent hadnt cant couldnt wont wouldnt shouldnt
		or but if so than then because while nor not no such also very too just
		about into onto upon during through any some each both other many much`) {
		weak[word] = true
	}
	return weak
})

// endings are what the English stemmer takes off.
var endings = strings.Fields(`e s es ed ing ings y ies ied ly er ers al ally ic ical ion ions ation ations ate ated ating ator
	ative ive ivity ity ities ize ized izing ization ism ment ement ness ful ous ance ence ancy ency ant ent able ible ability`)

// CutStems returns the terms of words that start with a folded prefix, where
// stemming cuts into the prefix. "configurat" gives "configur", for instance.
func (a *Analyzer) CutStems(prefix string) (stems []string) {
	try := func(word string) {
		if stem := a.Stem(word); !strings.HasPrefix(stem, prefix) && !slices.Contains(stems, stem) {
			stems = append(stems, stem)
		}
	}
	try(prefix)
	if a.language.name != English {
		return stems
	}
	for _, ending := range endings {
		for typed := range len(ending) {
			if strings.HasSuffix(prefix, ending[:typed]) {
				try(prefix + ending[typed:])
			}
		}
	}
	return stems
}
