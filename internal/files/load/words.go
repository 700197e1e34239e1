package load

import (
	"strings"

	"github.com/ramusdb/ramus/internal/base/datetime"
)

// meansMissing reports whether text is a usual way to write that a number, a time
// or a boolean is not there.
func meansMissing(text string) bool {
	switch text {
	case "NA", "N/A", "n/a", "#N/A", "<NA>", "NaT", "null", "NULL", "Null", "None", `\N`:
		return true
	}
	return false
}

// parseBool reads a boolean. sure is false for a spelling that is often something
// else, such as NO, F or 1.
func parseBool(text string) (b, sure, ok bool) {
	if text == "" || len(text) > len("falsch") {
		return false, false, false
	}
	for _, s := range boolSpellings {
		if text[0]|0x20 == s.text[0] && strings.EqualFold(text, s.text) {
			return s.value, s.sure, true
		}
	}
	return false, false, false
}

var boolSpellings = []struct {
	text        string
	value, sure bool
}{
	{"true", true, true}, {"false", false, true}, {"yes", true, true}, {"no", false, false},
	{"y", true, false}, {"n", false, false}, {"t", true, false}, {"f", false, false},
	{"1", true, false}, {"0", false, false}, {"on", true, false}, {"off", false, false},
	{"wahr", true, true}, {"falsch", false, true}, {"vrai", true, true}, {"faux", false, false},
}

// isPlainlyText is a short cut for most names and sentences: a text that starts with a letter,
// is no date, and even if trimmed is longer than any word for a number, a boolean or null.
func isPlainlyText(text string) bool {
	const longestWord = len("infinity")
	return len(text) > longestWord && text[0]|0x20-'a' < 26 && text[len(text)-1]-'!' < 94 && !datetime.MayBe(text)
}

// mayBeNumber rules out the commonest texts that are not: words, and dates such as 2026-03-01.
func mayBeNumber(text string) bool {
	return text != "" && text[0]|0x20-'a' >= 26 && (len(text) < 8 || text[4] != '-' || text[7] != '-')
}
