package fn

import (
	"regexp"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/cases"
	"golang.org/x/text/language"

	"github.com/ramusdb/ramus/internal/ast"
	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/base/memo"
	"github.com/ramusdb/ramus/internal/model/schema"
	"github.com/ramusdb/ramus/internal/model/value"
)

func addText(all map[string]*Function) {
	for name, change := range map[string]func(string) string{"lower": lower, "upper": upper, "trim": strings.TrimSpace} {
		all[name] = &Function{Params: takes(text), Result: text, Apply: func(a []value.Value) (value.Value, error) {
			return value.NewString(change(a[0].Str())), nil
		}}
	}
	for name, op := range map[string]ast.Op{"contains": ast.OpContains, "starts_with": ast.OpStartsWith, "ends_with": ast.OpEndsWith} {
		all[name] = &Function{Params: takes(text, text), Result: boolean, Apply: func(a []value.Value) (value.Value, error) {
			holds, err := Compare(op, a[0], a[1])
			return value.NewBool(holds), err
		}}
	}
	all["contains"].Params = takes(schema.Of(value.String, value.List), anything)
	for format, test := range schema.Formats {
		all["is_"+format] = &Function{Params: takes(text), Result: boolean, Apply: func(a []value.Value) (value.Value, error) {
			return value.NewBool(test(a[0].Str())), nil
		}}
	}
	all["substring"] = &Function{Params: takes(text, integer, integer), Optional: 1, Result: text, Apply: substring}
	all["replace"] = &Function{Params: takes(text, text, text), Result: text, Apply: replace}
	all["split"] = &Function{Params: takes(text, text), Result: schema.ListOf(text), Apply: split}
	all["matches"] = &Function{Params: takes(text, text), Result: boolean, Apply: matches}
}

// lower and upper follow Unicode's full case mapping, in which ß becomes SS and a
// sigma that ends a word becomes ς. A caser has state, so each call makes its own.
func lower(s string) string {
	if isASCII(s) {
		return strings.ToLower(s)
	}
	return cases.Lower(language.Und).String(s)
}

func upper(s string) string {
	if isASCII(s) {
		return strings.ToUpper(s)
	}
	return cases.Upper(language.Und).String(s)
}

func isASCII(s string) bool { return utf8.RuneCountInString(s) == len(s) }

func substring(a []value.Value) (value.Value, error) {
	offset := func(s string, characters int64) int {
		at := 0
		for ; characters > 0 && at < len(s); characters-- {
			_, size := utf8.DecodeRuneInString(s[at:])
			at += size
		}
		return at
	}
	for _, n := range a[1:] {
		if n.Int() < 0 {
			return n, fault.New(fault.InvalidInput, "substring takes a start and a length that are not negative, got %d", n.Int())
		}
	}
	s := a[0].Str()
	s = s[offset(s, a[1].Int()):]
	if len(a) > 2 {
		s = s[:offset(s, a[2].Int())]
	}
	return value.NewString(s), nil
}

func replace(a []value.Value) (value.Value, error) {
	s, old, with := a[0].Str(), a[1].Str(), a[2].Str()
	if old == "" {
		return a[0], nil
	}
	if err := checkLength(len(s)+strings.Count(s, old)*(len(with)-len(old)), 0); err != nil {
		return value.Value{}, err
	}
	return value.NewString(strings.ReplaceAll(s, old, with)), nil
}

func split(a []value.Value) (value.Value, error) {
	count := strings.Count(a[0].Str(), a[1].Str()) + 1
	if err := checkLength(0, count); err != nil {
		return value.Value{}, err
	}
	items := make([]value.Value, 0, count)
	for part := range strings.SplitSeq(a[0].Str(), a[1].Str()) {
		items = append(items, value.NewString(part))
	}
	return value.NewList(items), nil
}

// patterns keeps recent regular expressions, since most queries use one on every row.
var patterns = memo.Cache[string, *regexp.Regexp]{Size: 32}

func matches(a []value.Value) (value.Value, error) {
	pattern, known := patterns.Get(a[1].Str())
	if !known {
		// The argument may point into a large buffer, so the cache gets a copy.
		source := strings.Clone(a[1].Str())
		compiled, err := regexp.Compile(source)
		if err != nil {
			return value.Value{}, fault.New(fault.InvalidInput, "matches: %w", err)
		}
		pattern = compiled
		patterns.Put(source, pattern)
	}
	return value.NewBool(pattern.MatchString(a[0].Str())), nil
}
