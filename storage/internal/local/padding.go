package local

import (
	"sync/atomic"

	"github.com/cockroachdb/pebble/vfs"
)

// logPadding keeps zeros ahead of a log that takes many small commits. Syncing an
// overwrite costs a fraction of syncing an append, which has to go through the
// file system's journal too. Pebble reads the zeros as the end of the log.
type logPadding struct {
	// written is where the log ends, synced where it did at the last sync, and
	// size is the file's.
	written, synced, size int64
}

const (
	// A commit is small below smallCommit, and it takes steadyCommits of those to
	// show that this is no short run.
	smallCommit   = 32 << 10
	steadyCommits = 8
	// The padding grows by paddingPerCommit with each small commit so far.
	paddingPerCommit = 8 << 10
	maxPadding       = 1 << 20
)

var zeros [64 << 10]byte

// extend is called before each sync, and counts the small commits of all logs in
// commits. It only saves time, so it passes over errors.
func (r *logPadding) extend(log vfs.File, commits *atomic.Int64) {
	commit := r.written - r.synced
	r.synced = r.written
	if commit >= smallCommit {
		return
	}
	count := commits.Add(1)
	if count <= steadyCommits || r.written+commit <= r.size {
		return
	}
	info, err := log.Stat()
	if err != nil {
		return
	}
	// A log that is being used again is long enough already.
	r.size = max(info.Size(), r.written)
	if r.written+commit <= r.size {
		return
	}
	for end := r.size + min(count*paddingPerCommit, maxPadding); err == nil && r.size < end; {
		var n int
		n, err = log.WriteAt(zeros[:], r.size)
		r.size += int64(n)
	}
}
