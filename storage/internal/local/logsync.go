package local

import (
	"sync"
	"sync/atomic"
)

// logSyncer makes the write-ahead log durable. When Pebble is asked to sync the log,
// it only gets as far as handing it to the operating system. A commit that must be
// durable then calls sync on its own goroutine, which saves waking another after the
// wait. Commits that wait at the same time share an fsync, and other writes wait for none.
//
// Every log but the open one is durable, as Pebble allows a torn end only in the newest.
type logSyncer struct {
	// written counts the writes to any log that have returned.
	written atomic.Int64

	mu sync.Mutex
	// open is the log that is being written, or nil.
	open *file
	// synced is how many of the writes are durable, unless the disk has failed.
	synced int64
	// syncing is not nil during an fsync, and is closed when that ends.
	syncing chan struct{}
}

// sync returns once all that was written before the call is durable, or the disk has failed.
func (s *logSyncer) sync() {
	wanted := s.written.Load()
	s.mu.Lock()
	defer s.mu.Unlock()
	for s.synced < wanted {
		s.advance()
	}
}

// replace makes the open log durable, and puts next, which may be nil, in its place.
// Pebble writes to neither meanwhile.
func (s *logSyncer) replace(next *file) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for s.synced < s.written.Load() {
		s.advance()
	}
	s.open = next
}

// advance waits for the fsync in progress, or else makes one. It lets go of s.mu meanwhile.
func (s *logSyncer) advance() {
	if ended := s.syncing; ended != nil {
		s.mu.Unlock()
		<-ended
		s.mu.Lock()
		return
	}
	log, covered, ended := s.open, s.written.Load(), make(chan struct{})
	s.syncing = ended
	s.mu.Unlock()
	// A failure is recorded in the disk.
	_ = log.disk.change(log.name, log.File.SyncData)
	s.mu.Lock()
	s.synced, s.syncing = covered, nil
	close(ended)
}
