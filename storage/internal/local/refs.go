package local

import (
	"context"
	"encoding/binary"
	"errors"
	"slices"
	"strings"
	"sync"
	"sync/atomic"

	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/storage/internal/backend"
)

// refTable holds the durable value of each ref in use. Pebble shows a batch
// before its fsync ends, so readers ask here first.
type refTable struct {
	mu    sync.RWMutex
	slots map[string]*refSlot
	// moving holds the names of the slots that have writers.
	moving map[string]struct{}
	// absent is a ring buffer of names whose slots point nowhere. absences counts all that were added.
	absent   [256]string
	absences int
}

type refSlot struct {
	ref atomic.Pointer[backend.Ref]
	// writing is held from a writer's comparison until its write is durable.
	writing sync.Mutex
	// writers counts those that hold or await writing. refTable.mu guards it.
	writers int
}

func refKey(name string) []byte { return append([]byte{spaceRef}, name...) }

// A ref's record is refBytes long, and is followed by the ID of its last move.
const refBytes = 44

func encodeRef(r backend.Ref, moveID uint64) []byte {
	out := binary.BigEndian.AppendUint64(r.Hash[:], r.Version)
	out = binary.BigEndian.AppendUint64(out, uint64(r.Time))
	out = binary.BigEndian.AppendUint64(out, uint64(r.Born))
	return binary.BigEndian.AppendUint64(out, moveID)
}

func decodeRef(name string, data []byte) (backend.Ref, error) {
	if len(data) < refBytes {
		return backend.Ref{}, fault.New(fault.Corrupt, "the record of ref %s is damaged", name)
	}
	return backend.Ref{
		Name:    name,
		Hash:    backend.Hash(data),
		Version: binary.BigEndian.Uint64(data[20:]),
		Time:    int64(binary.BigEndian.Uint64(data[28:])),
		Born:    int64(binary.BigEndian.Uint64(data[36:])),
	}, nil
}

// slot returns name's slot, reading it if need be. The caller holds refs.mu,
// and must see that drop is called for it.
func (b *Backend) slot(name string) (*refSlot, error) {
	if s := b.refs.slots[name]; s != nil {
		return s, nil
	}
	ref := backend.Ref{Name: name}
	var damage error
	_, err := b.read(refKey(name), func(data []byte) { ref, damage = decodeRef(name, data) })
	if err := errors.Join(err, damage); err != nil {
		return nil, err
	}
	s := &refSlot{}
	s.ref.Store(&ref)
	b.refs.slots[name] = s
	return s, nil
}

// drop removes the slot of a ref that points nowhere, once no writer needs it.
// After a failed write, Pebble may show a value that never became durable, so
// the slot stays.
func (b *Backend) drop(name string, s *refSlot) {
	if s.writers == 0 && s.ref.Load().Hash.IsZero() && b.disk.failure.Load() == nil {
		delete(b.refs.slots, name)
	}
}

// lockRef waits until the caller is the only writer of a ref.
func (b *Backend) lockRef(name string) (*refSlot, error) {
	b.refs.mu.Lock()
	s, err := b.slot(name)
	if err == nil {
		s.writers++
		b.refs.moving[name] = struct{}{}
	}
	b.refs.mu.Unlock()
	if err == nil {
		s.writing.Lock()
	}
	return s, err
}

func (b *Backend) unlockRef(name string, s *refSlot) {
	s.writing.Unlock()
	b.refs.mu.Lock()
	defer b.refs.mu.Unlock()
	s.writers--
	if s.writers == 0 {
		delete(b.refs.moving, name)
	}
	b.drop(name, s)
}

// Ref implements backend.Backend.
func (b *Backend) Ref(_ context.Context, name string) (backend.Ref, error) {
	b.disk.confirmLockLately()
	if err := b.enter(); err != nil {
		return backend.Ref{}, err
	}
	defer b.leave()
	return b.ref(name)
}

func (b *Backend) ref(name string) (backend.Ref, error) {
	b.refs.mu.RLock()
	s := b.refs.slots[name]
	b.refs.mu.RUnlock()
	if s != nil {
		return *s.ref.Load(), nil
	}
	b.refs.mu.Lock()
	defer b.refs.mu.Unlock()
	s, err := b.slot(name)
	if err != nil {
		return backend.Ref{}, err
	}
	// A ref that is not there is often asked for again, as when a name may be a
	// branch, a tag or an id. The latest few keep their slots.
	if s.ref.Load().Hash.IsZero() {
		oldest := &b.refs.absent[b.refs.absences%len(b.refs.absent)]
		if old := b.refs.slots[*oldest]; old != nil && *oldest != name {
			b.drop(*oldest, old)
		}
		*oldest, b.refs.absences = name, b.refs.absences+1
	}
	return *s.ref.Load(), nil
}

// Refs implements backend.Backend.
func (b *Backend) Refs(_ context.Context, prefix string) ([]backend.Ref, error) {
	b.disk.confirmLockLately()
	if err := b.enter(); err != nil {
		return nil, err
	}
	defer b.leave()
	var refs []backend.Ref
	var damage error
	err := b.each(refKey(prefix), func(key, value []byte) bool {
		var ref backend.Ref
		ref, damage = decodeRef(string(key[1:]), value)
		if len(refs) == cap(refs) {
			// append grows a long list in small steps, which would copy it many times.
			refs = slices.Grow(refs, 3*len(refs))
		}
		refs = append(refs, ref)
		return damage == nil
	})
	if err := errors.Join(err, damage); err != nil {
		return nil, err
	}
	b.refs.mu.RLock()
	defer b.refs.mu.RUnlock()
	// Pebble already hides a ref whose removal is not durable yet.
	for name := range b.refs.moving {
		i, listed := slices.BinarySearchFunc(refs, name, func(ref backend.Ref, name string) int { return strings.Compare(ref.Name, name) })
		if !listed && strings.HasPrefix(name, prefix) {
			refs = slices.Insert(refs, i, backend.Ref{Name: name})
		}
	}
	// A ref keeps its slot until its move is durable, so Pebble is right about those that have none.
	for i := range refs {
		if s := b.refs.slots[refs[i].Name]; s != nil {
			refs[i] = *s.ref.Load()
		}
	}
	return slices.DeleteFunc(refs, func(ref backend.Ref) bool { return ref == backend.Ref{Name: ref.Name} }), nil
}

// addRestatement adds to batch a move that replaces the ref's log, and returns the ref's new value.
func (b *Backend) addRestatement(batch batch, ref backend.Ref, w backend.Write) (backend.Ref, error) {
	err := b.forgetLog(batch, ref.Name)
	for _, e := range w.Log {
		addEntry(batch, ref.Name, e)
	}
	ref.Hash = w.Move.New
	batch.set(refKey(ref.Name), encodeRef(ref, w.Move.ID))
	return ref, err
}

// addMove adds to batch the move of a ref from current, and returns its new value.
func (b *Backend) addMove(batch batch, current backend.Ref, m *backend.Move) (backend.Ref, error) {
	if m.Unlogged && m.New.IsZero() {
		batch.remove(refKey(m.Name))
		if m.Volatile {
			return backend.Ref{Name: m.Name}, nil
		}
		return backend.Ref{Name: m.Name}, b.forgetLog(batch, m.Name)
	}
	next := backend.Ref{Name: m.Name, Hash: m.New, Version: m.Version, Time: max(m.Time, current.Time+1), Born: current.Born}
	if m.Old.IsZero() {
		next.Born = next.Time
	}
	if m.LogFrom != "" {
		source, err := b.copyLog(batch, m.LogFrom, m.Name)
		if err != nil {
			return next, err
		}
		next.Time, next.Born = max(next.Time, source.Time+1), source.Born
	}
	if !m.Unlogged {
		addEntry(batch, m.Name, backend.LogEntry{Hash: m.New, Version: m.Version, Time: next.Time, Reason: m.Reason, ID: m.ID})
	}
	batch.set(refKey(m.Name), encodeRef(next, m.ID))
	return next, nil
}
