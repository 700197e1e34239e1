// Package manifest owns the record of a version, its ancestry, and publishing
// it by compare-and-swap. It treats a version's data as one opaque root, and
// knows nothing of what refs are called.
//
// It is one of the engine's parts. Programs use package ramus.
package manifest

import (
	"context"
	"encoding/binary"
	"errors"
	"time"

	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/storage"
)

// Manifest is an immutable version of a graph.
type Manifest struct {
	ID storage.Hash
	// Parents is empty for the first version. A merge has the target first.
	Parents []storage.Hash
	// Version is one more than the highest parent's, so it orders ancestors
	// before descendants.
	Version uint64
	// Root is the root of the catalog tree.
	Root storage.Hash
	Meta

	// depth counts the manifest's ancestors along first parents. jump is one of
	// those, chosen so that any other is a logarithmic number of steps away.
	depth uint64
	jump  storage.Hash

	summary summary
}

// Meta says who made a version, when and why.
type Meta struct {
	Time    time.Time
	Author  string
	Message string
	// Key, if not empty, lets a writer that retries find the version that it made.
	Key string
}

// A manifest is a record whose links are the root, the jump and the parents.
// Its data is a list of fields, each a tag, a length and a value. A reader
// skips tags that it does not know.
const (
	tagVersion = iota + 1
	tagDepth
	tagTime
	tagAuthor
	tagMessage
	tagKey
	tagSummary
)

func (m *Manifest) record() storage.Record {
	// The numbers, and the tags and lengths of all fields, seldom take more than this.
	const usualBytes = 48
	data := make([]byte, 0, usualBytes+len(m.Author)+len(m.Message)+len(m.Key))
	field := func(tag byte, value []byte) {
		data = append(binary.AppendUvarint(append(data, tag), uint64(len(value))), value...)
	}
	field(tagVersion, binary.AppendUvarint(nil, m.Version))
	field(tagDepth, binary.AppendUvarint(nil, m.depth))
	field(tagTime, binary.AppendUvarint(nil, uint64(m.Time.UnixMicro())))
	field(tagAuthor, []byte(m.Author))
	field(tagMessage, []byte(m.Message))
	if m.Key != "" {
		field(tagKey, []byte(m.Key))
	}
	if m.summary.ancestors > 0 {
		field(tagSummary, m.appendSummary(make([]byte, 0, 3*binary.MaxVarintLen64)))
	}
	return storage.Record{Links: append([]storage.Hash{m.Root, m.jump}, m.Parents...), Data: string(data)}
}

// Load reads a manifest. It fails with NotFound if id is not one.
func Load(ctx context.Context, s *storage.Store, id storage.Hash) (*Manifest, error) {
	return load(ctx, s, id)
}

// records is a store, or a batch whose manifests may not be stored yet.
type records interface {
	Record(context.Context, storage.Hash) (storage.Record, error)
}

func load(ctx context.Context, from records, id storage.Hash) (*Manifest, error) {
	r, err := from.Record(ctx, id)
	if err != nil {
		return nil, err
	}
	if !Is(r) {
		return nil, fault.New(fault.Corrupt, "manifest %s is malformed", id)
	}
	m := &Manifest{ID: id, Root: r.Links[0], jump: r.Links[1], Parents: r.Links[2:]}
	for data := r.Data; data != ""; {
		size, n := uvarint(data[1:])
		if n <= 0 || size > uint64(len(data)-1-n) {
			return nil, fault.New(fault.Corrupt, "manifest %s is malformed", id)
		}
		value := data[1+n:][:size]
		number, _ := uvarint(value)
		switch data[0] {
		case tagVersion:
			m.Version = number
		case tagDepth:
			m.depth = number
		case tagTime:
			m.Time = time.UnixMicro(int64(number)).UTC()
		case tagAuthor:
			m.Author = value
		case tagMessage:
			m.Message = value
		case tagKey:
			m.Key = value
		case tagSummary:
			m.readSummary(value)
		}
		data = data[1+n+len(value):]
	}
	return m, nil
}

func uvarint(s string) (uint64, int) {
	return binary.Uvarint([]byte(s[:min(len(s), binary.MaxVarintLen64)]))
}

// Follow reads a manifest that a ref or another manifest points at, and which
// therefore has to exist.
func Follow(ctx context.Context, s *storage.Store, id storage.Hash) (*Manifest, error) {
	return follow(ctx, s, id)
}

func follow(ctx context.Context, from records, id storage.Hash) (*Manifest, error) {
	m, err := load(ctx, from, id)
	if errors.Is(err, fault.NotFound) && errors.Is(err, fault.TransactionConflict) {
		return nil, fault.New(fault.TransactionConflict, "version %.7s was removed while it was being read, as by a purge; try again", id)
	}
	if errors.Is(err, fault.NotFound) {
		return nil, fault.New(fault.Corrupt, "manifest %s is missing", id)
	}
	return m, err
}

// New adds to b the manifest that follows parents, and has root as its data.
func New(ctx context.Context, _ *storage.Store, b *storage.Batch, root storage.Hash, meta Meta, parents ...*Manifest) (*Manifest, error) {
	m := &Manifest{Root: root, Meta: meta}
	m.Time = meta.Time.UTC().Truncate(time.Microsecond)
	for _, p := range parents {
		m.Parents = append(m.Parents, p.ID)
		m.Version = max(m.Version, p.Version+1)
		if m.Time.Before(p.Time) {
			m.Time = p.Time
		}
	}
	if len(parents) > 0 {
		if err := m.place(ctx, b, parents); err != nil {
			return nil, err
		}
	}
	m.ID = b.AddRecord(m.record())
	return m, nil
}

// place sets the depth, the jump and the summary of a new manifest.
func (m *Manifest) place(ctx context.Context, from records, parents []*Manifest) error {
	first := parents[0]
	m.depth, m.jump = first.depth+1, first.ID
	var leaped []*Manifest
	// Two jumps of equal length in a row are joined into one.
	if near := jumpDepth(first.depth); near > 0 && first.depth-near == near-jumpDepth(near) {
		middle, err := follow(ctx, from, first.jump)
		if err != nil {
			return err
		}
		m.jump, leaped = middle.jump, []*Manifest{first, middle}
	}
	return m.summarize(ctx, from, parents, leaped)
}

// Publish moves ref from old, which is nil to create it, to next. When it
// returns nil, next and every page that it reaches are durable. If ref is not
// at old, it returns storage.ErrMoved and nothing has changed.
func Publish(ctx context.Context, b *storage.Batch, ref string, old, next *Manifest, reason string) error {
	move := storage.Move{Name: ref, New: next.ID, Version: next.Version, Reason: reason}
	if old != nil {
		move.Old = old.ID
	}
	// A version just made is logged at its own time, so that reading the branch
	// as of that time finds it.
	if reason == "" {
		move.Time = next.Time.UnixMicro()
	}
	return b.Write(ctx, move)
}
