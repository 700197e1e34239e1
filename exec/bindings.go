package exec

import (
	"slices"
	"strings"
	"unicode"

	"github.com/ramusdb/ramus/exec/internal/query"
	"github.com/ramusdb/ramus/internal/model/value"
)

// Bindings holds the entities that a connection has named, and can undo the
// latest. The zero Bindings is empty.
type Bindings struct {
	refs query.Bindings
	undo []binding
}

// binding is a name and what it stood for, which is "" for nothing.
type binding struct {
	name string
	ref  value.Ref
}

func (b *Bindings) all() query.Bindings {
	if b == nil {
		return nil
	}
	return b.refs
}

func (b *Bindings) bind(name string, ref value.Ref) {
	if b == nil {
		return
	}
	if b.refs == nil {
		b.refs = query.Bindings{}
	}
	b.undo = append(b.undo, binding{name, b.refs[name]})
	b.refs[name] = ref
}

// MentionedIn returns the names that a statement's text may use, with their entities.
func (b *Bindings) MentionedIn(text string) (named []value.Field) {
	if len(b.refs) == 0 {
		return nil
	}
	words := strings.FieldsFunc(text, func(r rune) bool { return r != '_' && !unicode.In(r, unicode.L, unicode.N, unicode.M) })
	// A name in backticks can have any characters.
	words = append(words, strings.Split(text, "`")...)
	slices.Sort(words)
	for _, word := range slices.Compact(words) {
		if ref, bound := b.refs[word]; bound {
			named = append(named, value.Field{Name: word, Value: value.NewEntity(ref)})
		}
	}
	return named
}

// Restore binds those of some names that are not bound.
func (b *Bindings) Restore(named []value.Field) {
	for _, f := range named {
		if b.refs[f.Name] == "" {
			b.bind(f.Name, f.Value.Ref())
		}
	}
}

// Mark returns a place that Undo can go back to, until Keep.
func (b *Bindings) Mark() int { return len(b.undo) }

// Undo forgets the names bound since a mark.
func (b *Bindings) Undo(mark int) {
	for _, old := range slices.Backward(b.undo[mark:]) {
		b.refs[old.name] = old.ref
		if old.ref == "" {
			delete(b.refs, old.name)
		}
	}
	b.undo = b.undo[:mark]
}

// Keep makes the names bound so far final.
func (b *Bindings) Keep() { b.undo = b.undo[:0] }
