package schema

import (
	"fmt"
	"slices"
	"unicode/utf8"

	"github.com/ramusdb/ramus/internal/model/value"
)

// check is the value checks of one declaration of an attribute.
type check struct {
	// name is the start of each check's name, such as service_tier.
	name  string
	shape *shape
}

// constrains reports whether some value of the shape's type could be refused.
func (sh *shape) constrains() bool {
	return !sh.least.limit.IsNull() || !sh.most.limit.IsNull() || !sh.allowed.IsNull() ||
		sh.nonZero || sh.hasLength || sh.pattern != nil || sh.format != "" || len(sh.options) > 0 && sh.typ.Has(value.List) ||
		sh.item != nil && sh.item.constrains() || slices.ContainsFunc(sh.options, (*shape).constrains)
}

// equal reports whether two shapes check the same things.
func (sh *shape) equal(o *shape) bool {
	if sh == nil || o == nil {
		return sh == o
	}
	sameBound := func(a, b bound) bool { return a.strict == b.strict && value.Identical(a.limit, b.limit) }
	return sh.typ.Kinds|nullKind == o.typ.Kinds|nullKind && sameBound(sh.least, o.least) && sameBound(sh.most, o.most) &&
		value.Identical(sh.allowed, o.allowed) && sh.hasLength == o.hasLength && sh.minLength == o.minLength &&
		sh.maxLength == o.maxLength && fmt.Sprint(sh.pattern) == fmt.Sprint(o.pattern) && sh.format == o.format && sh.nonZero == o.nonZero &&
		sh.item.equal(o.item) && slices.EqualFunc(sh.options, o.options, (*shape).equal)
}

// violation returns the kind of check that v fails and the end of a sentence
// that says how, or two empty strings. In a union, v has to pass only one option.
func (sh *shape) violation(v value.Value) (kind, why string) {
	if v.IsNull() {
		return "", ""
	}
	if kind, why := sh.lengthViolation(v); kind != "" {
		return kind, why
	}
	kind, why = sh.valueViolation(v)
	for i := 0; kind == "" && sh.item != nil && i < len(v.Items()); i++ {
		if item := v.Items()[i]; !sh.item.typ.Has(item.Kind()) {
			return "type", fmt.Sprintf("must be %s, got %s", sh.typ, v)
		}
		kind, why = sh.item.violation(v.Items()[i])
	}
	if kind != "" {
		return kind, why
	}
	for _, option := range sh.options {
		if option.typ.Has(v.Kind()) {
			kind, why = option.violation(v)
			if kind == "" {
				break
			}
		}
	}
	return kind, why
}

func (sh *shape) lengthViolation(v value.Value) (kind, why string) {
	if !sh.hasLength || v.Kind() < value.String || v.Kind() > value.List {
		return "", ""
	}
	n := int64(len(v.Items()) + len(v.Str()))
	if v.Kind() == value.String {
		n = int64(utf8.RuneCountInString(v.Str()))
	}
	switch {
	case n < sh.minLength:
		return "length", fmt.Sprintf("must have a length of at least %d, and %s has %d", sh.minLength, v, n)
	case n > sh.maxLength:
		return "length", fmt.Sprintf("must have a length of at most %d, and %s has %d", sh.maxLength, v, n)
	}
	return "", ""
}

func (sh *shape) valueViolation(v value.Value) (kind, why string) {
	for _, item := range v.Items() {
		if kind, why := sh.valueViolation(item); kind != "" {
			return kind, why
		}
	}
	isText := v.Kind() == value.String
	switch {
	case v.IsNull() || v.Kind() == value.List:
	case sh.nonZero && v.Vector().IsZero():
		return "zero", "cannot be a zero vector, which has no direction for its index's cosine metric"
	case sh.least.excludes(v, -1):
		return "min", fmt.Sprintf("must be %s %s, got %s", sh.least.word("at least", "above"), sh.least.limit, v)
	case sh.most.excludes(v, 1):
		return "max", fmt.Sprintf("must be %s %s, got %s", sh.most.word("at most", "below"), sh.most.limit, v)
	case !sh.allowed.IsNull() && !slices.ContainsFunc(sh.allowed.Items(), func(a value.Value) bool { return value.Equal(a, v) }):
		return "enum", fmt.Sprintf("must be one of %s, got %s", sh.allowed, v)
	case isText && sh.pattern != nil && !sh.pattern.MatchString(v.Str()):
		return "match", fmt.Sprintf("must match %q, got %s", sh.pattern, v)
	case isText && sh.format != "" && !Formats[sh.format](v.Str()):
		return "format", fmt.Sprintf("must have the format %s, got %s", sh.format, v)
	}
	return "", ""
}

// excludes reports whether v lies beyond the bound, on the side given by sign.
// A bound says nothing about values of other kinds.
func (b bound) excludes(v value.Value, sign int) bool {
	if v.Kind() != b.limit.Kind() && (!v.IsNumber() || !b.limit.IsNumber()) {
		return false
	}
	order := value.Compare(v, b.limit)
	return order == sign || order == 0 && b.strict || v.IsNaN()
}

func (b bound) word(inclusive, strict string) string {
	if b.strict {
		return strict
	}
	return inclusive
}
