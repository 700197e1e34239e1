package schema

import (
	"net/url"
	"strings"

	"github.com/ramusdb/ramus/internal/base/decimal"
	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/model/value"
)

// An id is a type's prefix, "_", and the key. A key of one attribute is its
// plain text. Any other is its parts joined by separator, each escaped so that
// it cannot be mistaken for one. Either way, an id needs no quotes unless the
// user's own keys do.
const separator = "__"

// TypeName returns the name of an entity's type.
func (s *Schema) TypeName(ref value.Ref) string {
	if d := s.ByID(ref.Type()); d != nil {
		return d.Name
	}
	return "dropped type"
}

// ID returns an entity's id.
func (s *Schema) ID(ref value.Ref) string {
	d := s.ByID(ref.Type())
	if d == nil {
		return "dropped_" + value.Base32.EncodeToString([]byte(ref))
	}
	if !d.IsEdge() && len(d.Key) <= 1 {
		return d.Prefix + "_" + d.keyText(0, ref.Part(0))
	}
	texts := make([]string, 0, 4)
	for i, part := range ref.Parts() {
		if part.Kind() == value.Entity {
			texts = append(texts, s.targetText(part.Ref()))
		} else {
			texts = append(texts, escapePart(d.keyText(i, part)))
		}
	}
	return d.Prefix + "_" + strings.Join(texts, separator)
}

func (s *Schema) targetText(target value.Ref) string {
	// The id of an edge, or of a node with several key attributes, would need
	// escapes inside another id. Its key is written in base 32 instead.
	d := s.ByID(target.Type())
	if d != nil && (d.IsEdge() || len(d.Key) > 1) {
		return d.Prefix + "_" + value.Base32.EncodeToString([]byte(target.Body()))
	}
	return escapePart(s.ID(target))
}

func escapePart(text string) string {
	if text == "" {
		return "%"
	}
	text = strings.ReplaceAll(strings.ReplaceAll(text, "%", "%25"), separator, "%5F%5F")
	if rest, ok := strings.CutPrefix(text, "_"); ok {
		text = "%5F" + rest
	}
	if rest, ok := strings.CutSuffix(text, "_"); ok {
		text = rest + "%5F"
	}
	return text
}

// RefOf returns the entity that a value stands for: an entity, an id, or a map
// with an _id. The entity need not exist.
func (s *Schema) RefOf(v value.Value) (value.Ref, error) {
	if id, ok := v.Field("_id"); ok {
		v = id
	}
	switch v.Kind() {
	case value.Entity:
		return v.Ref(), nil
	case value.String, value.Text:
		return s.ParseID(v.Str())
	case value.Null:
		return "", fault.New(fault.TypeMismatch, "expected a node, an edge or an id, got null")
	}
	return "", fault.New(fault.TypeMismatch, "expected a node, an edge or an id, got the %s %s", v.Kind(), v)
}

// ParseID returns the ref that an id spells. The entity need not exist.
func (s *Schema) ParseID(id string) (value.Ref, error) {
	id = strings.TrimPrefix(id, "#")
	prefix, key, found := strings.Cut(id, "_")
	d := s.byPrefix[prefix]
	if d == nil || !found {
		var ids []string
		for _, d := range s.Defs {
			ids = append(ids, d.Prefix+"_"+key)
		}
		hint := fault.Suggest(id, ids)
		if hint == "" || !found {
			hint = `; an id is a type's prefix, "_" and a key`
		}
		return "", fault.New(fault.NotFound, "%s is not an id%s", value.NewString(id), hint)
	}
	// Each entity has one spelling, so that equal ids are equal text.
	if ref, ok := s.parseKey(d, key); ok && s.ID(ref) == id {
		return ref, nil
	}
	return "", fault.New(fault.NotFound, "there is no %s with the id %s", d.Name, value.NewString(id))
}

func (s *Schema) parseKey(d *Def, text string) (value.Ref, bool) {
	if !d.IsEdge() && len(d.Key) == 0 {
		return value.NewRef(d.ID, Mark(text)), true
	}
	if len(d.Key) == 1 {
		part, ok := s.parseKeyPart(d.Key[0], text)
		return value.NewRef(d.ID, part), ok
	}
	texts := strings.Split(text, separator)
	if extra := len(texts) - len(d.Key) - len(d.Positions); extra != 0 && (extra != 1 || !d.IsEdge()) {
		return "", false
	}
	parts := make([]value.Value, len(texts))
	for i, text := range texts {
		text, err := url.PathUnescape(text)
		ok := err == nil || texts[i] == "%"
		switch {
		case !ok:
		case i < len(d.Key):
			parts[i], ok = s.parseKeyPart(d.Key[i], text)
		case i < len(d.Positions):
			parts[i], ok = s.parsePart(d.Positions[i].Type, text)
		default:
			parts[i] = Mark(text)
		}
		if !ok {
			return "", false
		}
	}
	return value.NewRef(d.ID, parts...), true
}

func (s *Schema) parsePart(t Type, text string) (value.Value, bool) {
	if k, ok := t.Scalar(); ok {
		return value.Parse(k, text)
	}
	prefix, key, _ := strings.Cut(text, "_")
	d := s.byPrefix[prefix]
	if d == nil {
		return value.Value{}, false
	}
	if !d.IsEdge() && len(d.Key) <= 1 {
		ref, ok := s.parseKey(d, key)
		return value.NewEntity(ref), ok
	}
	body, err := value.Base32.DecodeString(key)
	ref := value.EndRef(append(value.StartRef(nil, d.ID), body...))
	return value.NewEntity(value.Ref(ref)), err == nil && value.Size(string(ref)) == len(ref)
}

// Mark returns the key part that text stands for, where a type has no key of
// its own: a generated token, or else an id that came from a loaded file.
func Mark(text string) value.Value {
	if len(text) == value.Base32.EncodedLen(value.TokenSize) {
		token, err := value.Base32.DecodeString(text)
		if err == nil && value.Base32.EncodeToString(token) == text {
			return value.Of(value.Token, string(token))
		}
	}
	if n, ok := decimal.Canonical(text); ok {
		return value.NewInt(n)
	}
	return value.NewString(text)
}
