package local

import (
	"sync"
	"testing"
	"testing/synctest"

	"github.com/cockroachdb/pebble/vfs"
)

// slowLog is a file whose every sync lasts until the test ends it.
type slowLog struct {
	vfs.File
	end   chan struct{}
	syncs int
}

func (l *slowLog) SyncData() error {
	l.syncs++
	<-l.end
	return nil
}

func TestWritesDuringAnFsyncShareTheNext(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		d, slow := &disk{compactor: &compactor{}}, &slowLog{end: make(chan struct{})}
		slow.File, _ = vfs.NewMem().Create("log")
		log, err := d.create("000001.log", func() (vfs.File, error) { return slow, nil })
		must(t, err)
		returned := make(chan struct{}, 4)
		var all sync.WaitGroup
		commit := func() {
			_, err := log.Write([]byte("record"))
			must(t, err)
			all.Go(func() {
				d.log.sync()
				returned <- struct{}{}
			})
		}
		want := func(syncs, commits int) {
			t.Helper()
			synctest.Wait()
			if slow.syncs != syncs || len(returned) != commits {
				t.Errorf("%d fsyncs have begun and %d commits returned, want %d and %d", slow.syncs, len(returned), syncs, commits)
			}
		}
		commit()
		want(1, 0)
		for range 3 {
			commit()
		}
		want(1, 0)
		slow.end <- struct{}{}
		want(2, 1)

		// A log is durable before it is closed, even if no commit has asked for that.
		_, err = log.Write([]byte("volatile"))
		must(t, err)
		all.Go(func() { _ = log.Close() })
		slow.end <- struct{}{}
		want(3, 4)
		close(slow.end)
		all.Wait()
	})
}
