package load

import "strings"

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
