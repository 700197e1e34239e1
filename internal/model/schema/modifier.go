package schema

import (
	"maps"
	"regexp"
	"slices"
	"strings"

	"github.com/ramusdb/ramus/internal/ast"
	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/model/value"
)

// facets is what the modifiers of an attribute or an alias ask for.
type facets struct {
	required, unique, indexed, readonly, key bool

	merge Strategy

	least, most bound
	// allowed is a List, or null.
	allowed value.Value
	// hasLength turns on minLength and maxLength.
	hasLength            bool
	minLength, maxLength int64
	pattern              *regexp.Regexp
	format               string
	// embed names the attribute whose text a vector is made from.
	embed *ast.Var
	// nonZero refuses a vector with no direction.
	nonZero bool
}

// bound is one end of a range. A null limit is no bound.
type bound struct {
	limit  value.Value
	strict bool
}

var attrModifiers = []string{"required", "unique", "indexed", "indexed:", "readonly", "key",
	">=:", ">:", "<=:", "<:", "range:", "in:", "length:", "match:", "format:", "embed:", "merge:"}

// modify returns base with modifiers applied. Each replaces the same one from an alias.
func (r *resolver) modify(base *shape, modifiers []ast.Modifier) *shape {
	sh := new(*base)
	valid := r.flags(modifiers, "an attribute", attrModifiers...)
	// Apart from length, a check on a list is a check on each item.
	subject := sh.typ
	for subject.Is(value.List) {
		subject = subject.Item()
	}
	for _, m := range modifiers {
		if valid[m.Name] && !sh.broken {
			r.applyModifier(sh, subject, m)
		}
	}
	if lo, hi := sh.least, sh.most; !lo.limit.IsNull() && !hi.limit.IsNull() && len(modifiers) > 0 && value.Compare(lo.limit, hi.limit) > 0 {
		r.fail(modifiers[0].Pos, fault.InvalidInput, "no value is at least %s and at most %s", lo.limit, hi.limit)
	}
	return sh
}

func (r *resolver) applyModifier(sh *shape, subject Type, m ast.Modifier) {
	switch m.Name {
	case "required":
		sh.required = true
	case "unique":
		sh.unique = true
	case "readonly":
		sh.readonly = true
	case "merge":
		sh.merge = r.strategy(m, sh.typ)
	case "embed":
		sh.embed = r.embedSource(m, sh)
	case "key":
		sh.key = true
	case "indexed":
		sh.indexed = true
		if m.Value != nil || !slices.Contains([]string{"", "asc", "desc"}, strings.ToLower(m.Word)) {
			r.fail(m.Pos, fault.InvalidInput, "indexed takes asc or desc")
		}
	case ">=", ">":
		sh.least = bound{r.limit(m, m.Value, subject), m.Name == ">"}
	case "<=", "<":
		sh.most = bound{r.limit(m, m.Value, subject), m.Name == "<"}
	case "range":
		sh.least, sh.most = bound{limit: r.limit(m, m.Min, subject)}, bound{limit: r.limit(m, m.Max, subject)}
	case "in":
		sh.allowed = r.constant(m, m.Value, ListOf(subject.Optional()))
	case "length":
		r.needs(m, sh.typ, value.String, value.List, value.Bytes)
		sh.minLength, sh.maxLength = r.counts(m)
		sh.hasLength = true
	case "match":
		r.needs(m, subject, value.String)
		pattern, err := regexp.Compile(r.constant(m, m.Value, Of(value.String)).Str())
		sh.pattern = pattern
		if err != nil {
			r.fail(m.Pos, fault.InvalidInput, "match: %w", err)
		}
	case "format":
		r.needs(m, subject, value.String)
		word, _ := Constant(m.Value)
		sh.format = strings.ToLower(m.Word + word.Str())
		if Formats[sh.format] == nil {
			names := slices.Sorted(maps.Keys(Formats))
			r.fail(m.Pos, fault.UnknownName, "there is no format %q; the formats are %s", sh.format, strings.Join(names, ", "))
			sh.format = ""
		}
	}
}

func (r *resolver) needs(m ast.Modifier, t Type, kinds ...value.Kind) {
	if t.Kinds&KindsOf(kinds...) == 0 {
		r.fail(m.Pos, fault.TypeMismatch, "the modifier %q does not apply to %s", m.Name, t)
	}
}

// constant returns a modifier's literal as a value of type t, or else null.
func (r *resolver) constant(m ast.Modifier, e ast.Expr, t Type) value.Value {
	v, ok := Constant(e)
	if !ok {
		r.fail(m.Pos, fault.InvalidInput, "the modifier %q takes a literal of type %s", m.Name, t)
		return value.Value{}
	}
	v, err := r.Convert(v, t, Widening)
	if err != nil {
		r.report(fault.Place(fault.Prefix(err, "the modifier %q", m.Name), m.Pos))
		return value.Value{}
	}
	return v
}

func (r *resolver) limit(m ast.Modifier, e ast.Expr, t Type) value.Value {
	if e == nil {
		return value.Value{}
	}
	r.needs(m, t, value.Int, value.Float, value.Timestamp, value.Duration, value.String)
	if t.Has(value.Int) {
		t.Kinds |= KindsOf(value.Float)
	}
	return r.constant(m, e, t)
}

// counts returns the ends of a range of whole numbers, such as 1..* or 0..1.
func (r *resolver) counts(m ast.Modifier) (least, most int64) {
	most = Unbounded
	if m.Min != nil {
		least = r.constant(m, m.Min, Of(value.Int)).Int()
	}
	if m.Max != nil {
		most = r.constant(m, m.Max, Of(value.Int)).Int()
	}
	if least < 0 || most < least || m.Value != nil {
		r.fail(m.Pos, fault.InvalidInput, "expected a count or a rising range of counts, such as 1, 0..1 or 2..*")
	}
	return least, most
}
