package purge

import (
	"slices"
	"strings"

	"github.com/ramusdb/ramus/internal/engine/history"
	"github.com/ramusdb/ramus/internal/model/value"
)

// mark stands where a value, or a whole message, has been.
const mark = "[purged]"

const (
	// A text shorter than shortestText, or a number shorter than shortestNumber, turns up by chance too often to be searched for.
	shortestText, shortestNumber = 3, 5
	// A text shorter than distinctText counts only as whole words.
	distinctText = 12
	// longestText is how much of a value is searched for. Where that is found, all that follows it goes too.
	longestText = 4096
	// ellipsis ends a message that has been cut short, perhaps within a value.
	ellipsis = "…"
)

// escapes writes a text as a query's literal has it.
var escapes = strings.NewReplacer(`\`, `\\`, `"`, `\"`, "\n", `\n`, "\r", `\r`, "\t", `\t`)

// addSpellings adds the ways in which a message can have a value, or the values within it.
func addSpellings(texts map[string]bool, v value.Value) {
	add := func(text string, shortest int) {
		if len(text) >= shortest && text != mark {
			texts[strings.Clone(text[:min(len(text), longestText)])] = true
		}
	}
	switch kind := v.Kind(); {
	case kind == value.String:
		for _, text := range []string{v.Str(), escapes.Replace(v.Str())} {
			add(text, shortestText)
			add(strings.Join(strings.Fields(text), " "), shortestText)
		}
	case kind == value.Bytes:
		add(v.Str(), shortestNumber)
		add(v.Text(), shortestNumber)
	case kind > value.Bool && kind < value.String:
		add(v.Text(), shortestNumber)
	case kind == value.List:
		for _, item := range v.Items() {
			addSpellings(texts, item)
		}
	case v.HasFields():
		for _, f := range v.Fields() {
			addSpellings(texts, f.Value)
		}
	}
}

// looksLikeQuery reports whether a message has any of the characters that a query needs to give a value.
func looksLikeQuery(message string) bool { return strings.ContainsAny(message, `={("'#`) }

func mentionsAny(text string, names []string) bool {
	return slices.ContainsFunc(names, func(name string) bool { return history.HasWords(text, name) })
}

// redactor finds any of many texts, in a time that does not grow with their number.
type redactor struct {
	// texts is sorted. lengths has, for each start of a text, the lengths of those with that start, longest first.
	texts   []string
	lengths map[string][]int
}

func newRedactor(sorted []string) *redactor {
	r := &redactor{texts: sorted, lengths: map[string][]int{}}
	for _, text := range sorted {
		if start := text[:shortestText]; !slices.Contains(r.lengths[start], len(text)) {
			r.lengths[start] = append(r.lengths[start], len(text))
		}
	}
	for _, lengths := range r.lengths {
		slices.SortFunc(lengths, func(a, b int) int { return b - a })
	}
	return r
}

// at returns the length of the longest text at a place in s, or 0. With words, a short one must stand by itself.
func (r *redactor) at(s string, i int, words bool) int {
	rest := s[i:]
	if len(rest) < shortestText {
		return 0
	}
	lengths := r.lengths[rest[:shortestText]]
	for _, n := range lengths {
		if n > len(rest) {
			continue
		}
		if _, found := slices.BinarySearch(r.texts, rest[:n]); found && n == longestText {
			return len(rest)
		} else if found && (!words || n >= distinctText || history.StandsAlone(s, i, i+n)) {
			return n
		}
	}
	if start, cut := strings.CutSuffix(rest, ellipsis); cut && len(lengths) > 0 && len(start) >= shortestText {
		if next, _ := slices.BinarySearch(r.texts, start); next < len(r.texts) && strings.HasPrefix(r.texts[next], start) {
			return len(start)
		}
	}
	return 0
}

// within reports whether any of the texts is anywhere in some bytes.
func (r *redactor) within(s string) bool {
	for i := range len(s) {
		if r.at(s, i, false) > 0 {
			return true
		}
	}
	return false
}

// redact puts the mark in place of each of the texts. It leaves the marks that are there.
func (r *redactor) redact(s string) string {
	var out strings.Builder
	for i := 0; i < len(s); {
		n := r.at(s, i, true)
		if n == 0 && strings.HasPrefix(s[i:], mark) {
			n = len(mark)
		}
		if n > 0 {
			out.WriteString(mark)
			i += n
		} else {
			out.WriteByte(s[i])
			i++
		}
	}
	return out.String()
}
