package s3

import (
	"context"
	"errors"
	"math"
	"slices"

	"github.com/ramusdb/ramus/storage/internal/backend"
	"github.com/ramusdb/ramus/storage/internal/s3/bucket"
	"github.com/ramusdb/ramus/storage/internal/s3/cache"
)

// segment describes an object that is one frame of a ref's older log entries.
// It belongs to one head.
type segment struct {
	id          objectID
	size, count uint64
	// since is the time of its first entry.
	since                     int64
	leastVersion, mostVersion uint64
}

const longestSegment = 8192

func (w *writer) segment(s segment) {
	w.id(s.id)
	for _, n := range []uint64{s.size, s.count, uint64(s.since), s.leastVersion, s.mostVersion} {
		w.number(n)
	}
}

func (r *reader) segment() segment {
	return segment{r.id(), r.number(), r.number(), int64(r.number()), r.number(), r.number()}
}

func (w *writer) logEntry(e backend.LogEntry) {
	w.hash(e.Hash)
	w.number(e.Version)
	w.number(uint64(e.Time))
	w.text(e.Reason)
	w.number(e.ID)
}

func (r *reader) logEntry() backend.LogEntry {
	return backend.LogEntry{Hash: r.hash(), Version: r.number(), Time: int64(r.number()), Reason: r.text(), ID: r.number()}
}

func (b *Backend) readSegment(ctx context.Context, s segment) ([]backend.LogEntry, error) {
	key, all := s.id.in(logFolder), cache.Span{To: int64(s.size)}
	data, err := b.objects.Read(ctx, key, all, all)
	if err != nil {
		return nil, err
	}
	r := openFrame(data)
	entries := readList(r, r.logEntry)
	if r.bad || len(entries) == 0 {
		b.objects.Evict(key, all)
		return nil, b.damaged(key)
	}
	return entries, nil
}

func (b *Backend) appendSegment(ctx context.Context, h *head, entries []backend.LogEntry) error {
	var w writer
	writeList(&w, entries, w.logEntry)
	data := appendFrame(nil, w)
	s := segment{newID(h.epoch), uint64(len(data)), uint64(len(entries)), entries[0].Time, math.MaxUint64, 0}
	for _, e := range entries {
		if !e.Hash.IsZero() {
			s.leastVersion, s.mostVersion = min(s.leastVersion, e.Version), max(s.mostVersion, e.Version)
		}
	}
	h.segments = append(h.segments, s)
	return b.upload(ctx, s.id.in(logFolder), data)
}

// flushLog moves a head's entries to a segment, joined with those before it
// that are not much longer.
func (b *Backend) flushLog(ctx context.Context, h *head) error {
	entries := h.log
	for _, s := range slices.Backward(h.segments) {
		if n := uint64(len(entries)); s.count > 2*n || s.count+n > longestSegment {
			break
		}
		older, err := b.readSegment(ctx, s)
		if err != nil {
			return err
		}
		entries, h.segments = append(older, entries...), h.segments[:len(h.segments)-1]
	}
	h.log = nil
	return b.appendSegment(ctx, h, entries)
}

// copyLog gives next a copy of another ref's log. It shares no segment, since a
// sweep may be about to remove one that the other has since replaced.
func (b *Backend) copyLog(ctx context.Context, next *head, from string) error {
	return b.retryWithHead(ctx, from, func(source *head) error {
		next.ref.Time, next.ref.Born = max(next.ref.Time, source.ref.Time+1), source.ref.Born
		next.segments, next.log, next.logReset = nil, slices.Clone(source.log), next.serial
		for _, s := range source.segments {
			entries, err := b.readSegment(ctx, s)
			if err == nil {
				err = b.appendSegment(ctx, next, entries)
			}
			if err != nil {
				return err
			}
		}
		return nil
	})
}

// importLog gives next, which has just been created, a log from another store.
func (b *Backend) importLog(ctx context.Context, next *head, entries []backend.LogEntry) error {
	next.ref.Time = max(next.ref.Time, entries[len(entries)-1].Time+1)
	for _, e := range slices.Backward(entries) {
		if e.Hash.IsZero() {
			break
		}
		next.ref.Born = e.Time
	}
	return b.replaceLog(ctx, next, entries)
}

// replaceLog gives next a log, oldest first, in place of its own.
func (b *Backend) replaceLog(ctx context.Context, next *head, entries []backend.LogEntry) error {
	next.segments, next.log, next.logReset = nil, nil, next.serial
	if len(entries) < b.logEntries {
		next.log = slices.Clone(entries)
		return nil
	}
	for some := range slices.Chunk(entries, longestSegment) {
		if err := b.appendSegment(ctx, next, some); err != nil {
			return err
		}
	}
	return nil
}

// retryWithHead calls read again if a segment that it needed has been replaced and swept.
func (b *Backend) retryWithHead(ctx context.Context, name string, read func(*head) error) error {
	h, err := b.loadHead(ctx, name)
	for err == nil {
		failure := read(h)
		if !errors.Is(failure, bucket.ErrMissing) {
			return failure
		}
		before := h.segments
		h, err = b.loadHead(ctx, name)
		if err == nil && slices.Equal(h.segments, before) {
			return failure
		}
	}
	return err
}

// searchLog returns up to limit of the entries that match, newest first. It
// reads only the segments that may hold one.
func (b *Backend) searchLog(ctx context.Context, name string, limit int,
	mayHold func(segment) bool, matches func(backend.LogEntry) bool) (found []backend.LogEntry, err error) {
	if err := b.checkOpen(ctx); err != nil {
		return nil, err
	}
	take := func(entries []backend.LogEntry) {
		for _, e := range slices.Backward(entries) {
			if len(found) < limit && matches(e) {
				found = append(found, e)
			}
		}
	}
	err = b.retryWithHead(ctx, name, func(h *head) error {
		found = nil
		take(h.log)
		for _, s := range slices.Backward(h.segments) {
			if len(found) < limit && mayHold(s) {
				entries, err := b.readSegment(ctx, s)
				if err != nil {
					return err
				}
				take(entries)
			}
		}
		return nil
	})
	return found, err
}

// Log implements backend.Backend.
func (b *Backend) Log(ctx context.Context, name string, until int64, limit int) ([]backend.LogEntry, error) {
	return b.searchLog(ctx, name, limit,
		func(s segment) bool { return s.since <= until },
		func(e backend.LogEntry) bool { return e.Time <= until })
}

// LogAt implements backend.Backend.
func (b *Backend) LogAt(ctx context.Context, name string, version uint64) (backend.LogEntry, error) {
	found, err := b.searchLog(ctx, name, 1,
		func(s segment) bool { return s.leastVersion <= version && version <= s.mostVersion },
		func(e backend.LogEntry) bool { return e.Version == version && !e.Hash.IsZero() })
	if err != nil || len(found) == 0 {
		return backend.LogEntry{}, err
	}
	return found[0], nil
}
