package ramus

import (
	"context"
	"iter"
	"strings"
	"sync"

	"github.com/ramusdb/ramus/internal/base/fault"
)

// Snapshot reads one version, however the store changes. It is safe for
// concurrent use, and keeps the version from gc until it is closed.
type Snapshot struct {
	db     *DB
	branch string
	state  *state

	mu     sync.Mutex
	pinned pins
	// users counts the queries that are running, and one more until Close.
	users  int
	closed bool
}

// At returns a snapshot of the version that a ref names.
func (db *DB) At(ctx context.Context, ref string) (_ *Snapshot, err error) {
	defer guard(&err)
	s := &Snapshot{db: db, branch: db.branchOf(ctx, ref), pinned: db.pins(), users: 1}
	if s.state, err = s.pinned.at(ctx, ref, Main); err != nil {
		s.pinned.release()
		return nil, err
	}
	return s, nil
}

// Version returns the version that the snapshot reads.
func (s *Snapshot) Version() Version { return versionOf(s.state.Manifest) }

// Query runs statements that only read.
func (s *Snapshot) Query(ctx context.Context, text string, options ...Option) (*Result, error) {
	s.mu.Lock()
	if s.closed {
		s.mu.Unlock()
		return nil, fault.New(fault.InvalidInput, "the snapshot is closed")
	}
	s.users++
	s.mu.Unlock()
	defer s.leave(false)
	c := s.db.Branch(s.branch).conn()
	c.checkout, c.fixed = s.state, true
	return c.once(ctx, text, callOf(options))
}

// Rows is [Branch.Rows] on the snapshot.
func (s *Snapshot) Rows(ctx context.Context, text string, options ...Option) iter.Seq2[Row, error] {
	return rowsOf(ctx, s.Query, text, options)
}

// Close releases the snapshot.
func (s *Snapshot) Close() error {
	s.leave(true)
	return nil
}

func (s *Snapshot) leave(closing bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if closing && s.closed {
		return
	}
	if s.closed, s.users = s.closed || closing, s.users-1; s.users == 0 {
		s.pinned.release()
	}
}

// branchOf returns the branch that a ref starts from, or else main.
func (db *DB) branchOf(ctx context.Context, ref string) string {
	if end := strings.IndexAny(ref, "@~"); end >= 0 {
		ref = ref[:end]
	}
	if ref == Main || !db.isBranch(ctx, ref) {
		return Main
	}
	return ref
}
