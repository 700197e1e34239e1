// Package storage owns content-addressed pages: the ordered tree built from
// them, their cache, and the backends that keep them and the refs that point
// at them. It knows nothing of graphs, schemas or versions.
//
// Three invariants hold throughout. A page never changes, and equal rows give equal
// pages. A page of a tree is stored only while all the pages under it are. A ref
// moves only by compare-and-swap, and never points at pages that are not durable.
//
// It is one of the engine's parts. Programs use package ramus.
package storage

import (
	"context"
	"errors"
	"sync/atomic"
	"time"

	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/storage/internal/backend"
	"github.com/ramusdb/ramus/storage/internal/sst"
)

type (
	// Hash is the address of a page. The zero Hash is no page, and the root of
	// an empty tree.
	Hash = backend.Hash
	// Ref is a name and the page that it points at.
	Ref = backend.Ref
	// LogEntry records one move of a ref.
	LogEntry = backend.LogEntry
	// Move is a compare-and-swap of a ref.
	Move = backend.Move
)

// ErrMoved is returned by a Move whose ref was not where the caller expected.
var ErrMoved = backend.ErrMoved

// ErrInDoubt is in the error of a write whose outcome could not be learned.
var ErrInDoubt = backend.ErrInDoubt

// Options configures Open.
type Options struct {
	// Create makes a store where there is none.
	Create bool
	// CacheBytes bounds the memory that decoded pages cost the process. Half is
	// left for the garbage collector. The default is 1 GiB.
	CacheBytes int64
	// Wait is how long to wait for a store that is busy. The default is 30 seconds.
	Wait time.Duration
}

// Store reads and writes pages and refs. It is safe for concurrent use.
type Store struct {
	backend backend.Backend
	cache   *cache
	pins    pinTable
	// tables reads a folder's pages past its backend. It is nil for any other store.
	tables   *sst.Folder
	inFlight inFlight
	streaks  streaks
	// remote is set if each read or write is a request, which mostly waits.
	remote bool
	// readOnly is why the store cannot be written, or nil.
	readOnly error
	wait     time.Duration
	// fence is the latest that the cache and the pins have been brought up to.
	fence atomic.Uint64
	// fenceMoved is when the fence was last seen to move while the store was open, or nil.
	fenceMoved atomic.Pointer[time.Time]
	// excluding is set during Exclude.
	excluding atomic.Bool

	counters struct{ pagesRead, pagesWritten, bytesWritten, writes atomic.Int64 }
}

// Stats counts what a Store has asked of its backend since it was opened.
type Stats struct {
	// PagesRead leaves out those that were in the cache.
	PagesRead    int64
	PagesWritten int64
	BytesWritten int64
	// Writes is the number of atomic, durable writes.
	Writes int64
}

// Stats returns the store's counters.
func (s *Store) Stats() Stats {
	c := &s.counters
	return Stats{c.pagesRead.Load(), c.pagesWritten.Load(), c.bytesWritten.Load(), c.writes.Load()}
}

// Writable returns the ReadOnly error that every write would give, or nil.
func (s *Store) Writable() error { return s.readOnly }

// Close releases the store.
func (s *Store) Close() error {
	s.cache.derived.StopJobs()
	s.tables.Close()
	return s.backend.Close()
}

func (s *Store) page(ctx context.Context, h Hash) (*page, error) {
	if p := s.cache.get(h); p != nil {
		return p, nil
	}
	p, err := s.fetch(ctx, h)
	if err == nil {
		s.cache.add(p)
	}
	return p, err
}

// peek is page for a pass over all of history, which must not push live pages out of the cache.
func (s *Store) peek(ctx context.Context, h Hash) (*page, error) {
	if p := s.cache.get(h); p != nil {
		return p, nil
	}
	return s.fetch(ctx, h)
}

// Record is a page that is no part of a tree: some links, and bytes whose
// meaning is the caller's.
type Record struct {
	Links []Hash
	Data  string
}

// Record reads a record. It fails with NotFound if h is missing or is another
// kind of page. If a purge may be why it is missing, that error is also a
// TransactionConflict. The caller must not change the links.
func (s *Store) Record(ctx context.Context, h Hash) (Record, error) {
	p, err := s.page(ctx, h)
	missing := errors.Is(err, backend.ErrNoPage) && !s.pins.isStale(h)
	if missing && errors.Is(err, fault.TransactionConflict) {
		return Record{}, fault.New(fault.NotFound, "there is no record %s: %w", h, err)
	}
	if missing || err == nil && p.typ != recordPage {
		return Record{}, fault.New(fault.NotFound, "there is no record %s", h)
	}
	if err != nil {
		return Record{}, err
	}
	return Record{Links: p.children, Data: p.payload}, nil
}

// Find returns up to limit addresses whose hexadecimal form starts with prefix.
func (s *Store) Find(ctx context.Context, prefix string, limit int) ([]Hash, error) {
	return s.backend.Find(ctx, prefix, limit)
}

// Ref returns a ref. One that does not exist has a zero Hash.
func (s *Store) Ref(ctx context.Context, name string) (Ref, error) {
	defer s.observe()
	return s.backend.Ref(ctx, name)
}

// Refs lists, by name, the refs that start with prefix. Those that have been
// deleted, and still have a log, have a zero Hash.
func (s *Store) Refs(ctx context.Context, prefix string) ([]Ref, error) {
	return s.backend.Refs(ctx, prefix)
}

// Log returns up to limit of a ref's moves, newest first, from those made at
// or before a time in microseconds since 1970.
func (s *Store) Log(ctx context.Context, name string, until int64, limit int) ([]LogEntry, error) {
	return s.backend.Log(ctx, name, until, limit)
}

// LogAt returns a ref's latest move to a version, or else a zero entry.
func (s *Store) LogAt(ctx context.Context, name string, version uint64) (LogEntry, error) {
	return s.backend.LogAt(ctx, name, version)
}

// Session names this open Store among all that share its data.
func (s *Store) Session() string { return s.backend.Session() }

// Alive reports whether a session still has the store open.
func (s *Store) Alive(ctx context.Context, session string) (bool, error) {
	return s.backend.Alive(ctx, session)
}
