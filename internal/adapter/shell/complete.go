package shell

import (
	"context"
	"slices"
	"strings"
	"time"
	"unicode"

	"github.com/ramusdb/ramus/exec"
	"github.com/ramusdb/ramus/internal/adapter/ops"
	"github.com/ramusdb/ramus/internal/adapter/output"
	"github.com/ramusdb/ramus/internal/model/schema"
	"github.com/ramusdb/ramus/lang"
)

// vocabulary holds the names in the store.
type vocabulary struct{ types, attributes, refs []string }

// vocabulary reads the names as they are now. Those that cannot be read in time are left out.
func (s *Shell) vocabulary(ctx context.Context) (v vocabulary) {
	ctx, cancel := context.WithTimeout(ctx, 2*time.Second)
	defer cancel()
	if schema, err := ops.Schema.Call(ctx, s.Store, ops.RefRequest{Branch: s.conn.Branch()}); err == nil {
		for _, t := range schema.Types {
			v.types = append(v.types, lang.QuoteName(t.Name))
			for _, field := range slices.Concat(t.Attributes, t.Positions) {
				v.attributes = append(v.attributes, lang.QuoteName(field.Name))
			}
		}
	}
	v.refs = RefNames(ctx, s.Store)
	return v
}

// RefNames returns the branches and tags to offer as completions, or none if they cannot be read.
func RefNames(ctx context.Context, store ops.Store) (names []string) {
	if list, err := ops.Refs.Call(ctx, store, ops.RefsRequest{}); err == nil {
		for _, ref := range list.Refs {
			names = append(names, ref.Name)
		}
	}
	return names
}

// refWords are the keywords that a ref follows.
var refWords = []string{"SWITCH", "MERGE", "INTO", "CHECKOUT", "DIFF", "OF", "BRANCH"}

// complete returns the words that could replace the last one of line, and what comes before it.
func complete(line string, names func() vocabulary) (head string, words []string) {
	if strings.TrimSpace(line) == "" {
		// The tab is indentation.
		return line, []string{"  "}
	}
	v := names()
	head = strings.TrimRightFunc(line, func(r rune) bool { return r == '_' || unicode.IsLetter(r) || unicode.IsDigit(r) })
	candidates := slices.Concat(v.types, v.attributes, exec.Functions(), lang.Keywords())
	earlier := line[:strings.LastIndexByte(line, ' ')+1]
	switch before := strings.Fields(strings.ToUpper(earlier)); {
	case len(before) > 0 && (slices.Contains(refWords, before[len(before)-1]) || before[0] == "DIFF"):
		head, candidates = earlier, v.refs
	case strings.HasSuffix(head, "."):
		candidates = append(v.attributes, "_id", "_type")
	case strings.HasSuffix(strings.TrimRight(head, " "), ":"):
		candidates = append(v.types, schema.BuiltinNames()...)
	}
	return head, matching(line[len(head):], candidates)
}

// matching returns the candidates that start with typed, in its case if any do.
// They all start alike, because the editor puts their common start in its place.
func matching(typed string, candidates []string) (words []string) {
	slices.Sort(candidates)
	starts := func(word string) bool { return strings.HasPrefix(word, typed) }
	if !slices.ContainsFunc(candidates, starts) {
		for _, word := range candidates {
			if len(word) >= len(typed) && strings.EqualFold(word[:len(typed)], typed) {
				typed = word[:len(typed)]
				break
			}
		}
	}
	for _, word := range slices.Compact(candidates) {
		if starts(word) {
			words = append(words, output.Safe(word))
		}
	}
	return words
}
