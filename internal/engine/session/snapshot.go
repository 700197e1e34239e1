package session

import (
	"context"
	"strings"
	"sync"

	"github.com/ramusdb/ramus/branch"
	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/engine/repo"
)

// Snapshot runs queries on one version, which it keeps from gc until it is
// closed. It is safe for concurrent use.
type Snapshot struct {
	*repo.Snapshot
	repo *repo.Repo
	// branch is the one that the version was named by, or else main.
	branch string

	mu     sync.Mutex
	pins   repo.Pins
	closed bool
	// running counts the queries, which keep the version pinned even after Close.
	running int
}

// At opens the version that a ref names.
func At(ctx context.Context, r *repo.Repo, ref string) (_ *Snapshot, err error) {
	s := &Snapshot{repo: r, branch: ref[:strings.IndexAny(ref+"@", "@~")], pins: r.Pins()}
	if s.branch != branch.Main && !r.IsBranch(ctx, s.branch) {
		s.branch = branch.Main
	}
	s.Snapshot, err = s.pins.At(ctx, ref, branch.Main)
	if err != nil {
		s.pins.Release()
		return nil, err
	}
	return s, nil
}

// Query runs statements that only read.
func (s *Snapshot) Query(ctx context.Context, text string, options *Options) (Result, error) {
	s.mu.Lock()
	if s.closed {
		s.mu.Unlock()
		return Result{}, fault.New(fault.InvalidInput, "the snapshot is closed")
	}
	s.running++
	s.mu.Unlock()
	defer s.leave(func() { s.running-- })
	return once(ctx, s.repo, s.branch, snapshot, checkout{version: s.Snapshot}, text, options)
}

// Close releases the version, once the queries that are running have ended.
func (s *Snapshot) Close() { s.leave(func() { s.closed = true }) }

func (s *Snapshot) leave(change func()) {
	s.mu.Lock()
	defer s.mu.Unlock()
	change()
	if s.closed && s.running == 0 {
		s.pins.Release()
	}
}
