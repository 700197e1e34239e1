package storage

import (
	"context"
	"slices"
	"strings"

	"github.com/ramusdb/ramus/internal/base/fault"
)

// incomingPrefix starts the name under which Adopt builds a log. Each ref has its own, since
// a folder would otherwise pass over the deleted entries of all the others to read it.
const incomingPrefix = "incoming/"

// Adopt creates a ref with a log from another store, given newest first. The
// page of the newest entry must be stored and pinned; the others need not be.
// It is for filling a new store: one call at a time, and no garbage collection.
func (s *Store) Adopt(ctx context.Context, name string, log []LogEntry) error {
	if len(log) == 0 || log[0].Hash.IsZero() {
		return fault.New(fault.Internal, "the log of %s does not say where it points", name)
	}
	log = oldestFirst(log)
	last := len(log) - 1
	if bulk, ok := s.backend.(bulkBackend); ok {
		move := moveTo(log[last], name, Hash{})
		move.ID = newMoveID()
		return bulk.Adopt(ctx, move, log[:last])
	}
	// The log is built under another name and then taken over, so that the ref never
	// shows an old entry. That also copies the time of creation. So if the last entries
	// delete the ref and create it again, they are replayed under its own name.
	for last > 0 && (log[last].Hash.IsZero() || log[last-1].Hash.IsZero()) {
		last--
	}
	if last == 0 {
		return s.replay(ctx, name, "", log)
	}
	incomingRef := incomingPrefix + name
	if err := s.replay(ctx, incomingRef, "", log[:last]); err != nil {
		return err
	}
	if err := s.replay(ctx, name, incomingRef, log[last:]); err != nil {
		return err
	}
	return s.Move(ctx, Move{Name: incomingRef, Old: log[last-1].Hash, Unlogged: true})
}

func oldestFirst(log []LogEntry) []LogEntry {
	log = slices.Clone(log)
	slices.Reverse(log)
	return log
}

// replay creates a ref, and makes the moves in a log, given oldest first.
func (s *Store) replay(ctx context.Context, name, logFrom string, log []LogEntry) error {
	var at Hash
	for i, e := range log {
		move := moveTo(e, name, at)
		move.LogFrom, move.Volatile = logFrom, strings.HasPrefix(name, incomingPrefix) || i < len(log)-1
		if err := s.Move(ctx, move); err != nil {
			return err
		}
		at, logFrom = e.Hash, ""
	}
	return nil
}

func moveTo(e LogEntry, name string, from Hash) Move {
	return Move{Name: name, Old: from, New: e.Hash, Version: e.Version, Time: e.Time, Reason: e.Reason}
}
