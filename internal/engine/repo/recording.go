package repo

import (
	"slices"
	"strings"

	"github.com/ramusdb/ramus/internal/model/value"
	"github.com/ramusdb/ramus/storage"
)

// HeadRef is the ref for the head of the current branch.
const HeadRef = "HEAD"

// RecordedWrite is one commit to a branch that tracks its reads: the statements of
// a query or a transaction, with all that running them again takes.
type RecordedWrite struct {
	// ID sorts writes by time, and stays the same when a rebase repeats one.
	ID string
	// At is the head that the write was committed on. Made is the version that it made,
	// or zero if it changed nothing. The write counts only while the branch has those.
	At, Made        storage.Hash
	Author, Message string
	// Statements is empty if they were too large to keep, or have been purged.
	Statements []RecordedStatement
}

// RecordedStatement is one statement of a RecordedWrite.
type RecordedStatement struct {
	// Text names its language, if that is Cypher. Label is the start of it, as the statement's tracked reads have it.
	Text, Label string
	// Params and Bindings hold the parameters, and the connection's names for entities, that Text mentions.
	Params, Bindings []value.Field
	// Past says what the refs in Text meant, if that depends on where a branch stood.
	Past []value.Field
	// Now, in microseconds, and Seed decide what the statement generates.
	Now  int64
	Seed value.Seed
}

func (st *RecordedStatement) meaningOf(ref string) string {
	if i := slices.IndexFunc(st.Past, func(f value.Field) bool { return f.Name == ref }); i >= 0 {
		return st.Past[i].Value.Str()
	}
	return ref
}

// Mentions reports whether the write's message, or a statement's text or values, contain some text.
func (w *RecordedWrite) Mentions(text string) bool {
	holds := func(f value.Field) bool {
		return f.Value.Contains(func(v value.Value) bool { return strings.Contains(v.Str(), text) })
	}
	return strings.Contains(w.Message, text) || slices.ContainsFunc(w.Statements, func(st RecordedStatement) bool {
		return strings.Contains(st.Text, text) || slices.ContainsFunc(st.Params, holds) || slices.ContainsFunc(st.Bindings, holds)
	})
}

// Recording gathers the statements of a write. A copy of it is a savepoint.
type Recording struct {
	statements []RecordedStatement
	size       int
	// writes is set once a statement can write. Without one there is nothing to record.
	writes bool
}

// Add adds a statement that has run.
func (r *Recording) Add(st RecordedStatement, writes bool) {
	r.size += len(st.Text) + len(st.Label) + len(st.Seed) + value.WithFields(value.Map, slices.Concat(st.Params, st.Bindings)).Size()
	r.statements, r.writes = append(r.statements, st), r.writes || writes
	if r.size > LargestRecordedWrite {
		r.statements = nil
	}
}

// Writes reports whether there is something to record.
func (r *Recording) Writes() bool { return r.writes }

// A write is stored as one list in the encoding of values: its author, its message,
// and a list for each statement. Later items may be added to the end of either.

func (w *RecordedWrite) encode() string {
	text := value.NewString
	items := []value.Value{text(w.Author), text(w.Message)}
	for _, st := range w.Statements {
		items = append(items, value.NewList([]value.Value{
			text(st.Text), text(st.Label), packFields(st.Params), packFields(st.Bindings), packFields(st.Past),
			value.NewInt(st.Now), value.Of(value.Bytes, string(st.Seed)),
		}))
	}
	return string(value.Append(nil, value.NewList(items)))
}

// decode undoes encode, and reports whether the data had its form.
func (w *RecordedWrite) decode(data string) bool {
	list, _ := value.Decode(data)
	items := list.Items()
	if len(items) < 2 {
		return false
	}
	w.Author, w.Message = items[0].Str(), items[1].Str()
	for _, item := range items[2:] {
		parts := item.Items()
		if len(parts) < 7 {
			return false
		}
		w.Statements = append(w.Statements, RecordedStatement{
			Text: parts[0].Str(), Label: parts[1].Str(),
			Params: unpackFields(parts[2]), Bindings: unpackFields(parts[3]), Past: unpackFields(parts[4]),
			Now: parts[5].Int(), Seed: value.Seed(parts[6].Str()),
		})
	}
	return true
}

// pack returns a list that keeps what the encoding of values would lose of a parameter: that
// its type is not known yet, the digits that a number was written with, and the order of fields.
func pack(v value.Value) value.Value {
	content := v
	switch {
	case v.Kind() == value.Text:
		content = value.Of(value.Bytes, v.Str())
	case v.Kind() == value.List:
		content, _ = v.MapParts(func(_ int, item value.Value) (value.Value, error) { return pack(item), nil })
	case v.HasFields():
		content = packFields(v.Fields())
	case v.Written() == "":
		return v
	}
	return value.NewList([]value.Value{value.NewInt(int64(v.Kind())), content, value.NewString(v.Written())})
}

func unpack(packed value.Value) value.Value {
	parts := packed.Items()
	if len(parts) < 3 {
		return packed
	}
	switch kind, content := value.Kind(parts[0].Int()), parts[1]; {
	case kind == value.Text:
		return value.Of(kind, content.Str())
	case kind == value.List:
		list, _ := content.MapParts(func(_ int, item value.Value) (value.Value, error) { return unpack(item), nil })
		return list
	case content.Kind() == value.List:
		return value.WithFields(kind, unpackFields(content))
	default:
		return content.WithWritten(parts[2].Str())
	}
}

// packFields returns a list of names and packed values in turn.
func packFields(fields []value.Field) value.Value {
	items := make([]value.Value, 0, 2*len(fields))
	for _, f := range fields {
		items = append(items, value.NewString(f.Name), pack(f.Value))
	}
	return value.NewList(items)
}

func unpackFields(packed value.Value) (fields []value.Field) {
	for items := packed.Items(); len(items) > 1; items = items[2:] {
		fields = append(fields, value.Field{Name: items[0].Str(), Value: unpack(items[1])})
	}
	return fields
}
