package local

import (
	"io/fs"
	"os"
	"path/filepath"
	"testing"
)

// footprint returns how many files a store's data has, and the bytes in its logs.
func footprint(t testing.TB, store string) (files int, logBytes int64) {
	entries, err := os.ReadDir(filepath.Join(store, dataFolder))
	must(t, err)
	for _, e := range entries {
		var info fs.FileInfo
		if info, err = e.Info(); isLog(e.Name()) {
			must(t, err)
			logBytes += info.Size()
		}
	}
	return len(entries), logBytes
}

func TestShortRunsLeaveFewFiles(t *testing.T) {
	store, err := Prepare(t.TempDir(), true)
	must(t, err)
	h := history{name: "main"}
	for run := range 60 {
		b, err := openFolder(store, noPins)
		must(t, err)
		// The first run is long enough for Pebble to keep logs for reuse.
		commits := run % 2
		if run == 0 {
			commits = 300
		}
		must(t, h.advance(t, b.(*Backend), commits))
		must(t, b.Close())
		if files, logBytes := footprint(t, store); files > 16 || logBytes > 64<<10 {
			t.Fatalf("run %d left %d files, with %d bytes of log", run, files, logBytes)
		}
	}
}

func TestLockExcludesItsOwnProcess(t *testing.T) {
	store, err := Prepare(t.TempDir(), true)
	must(t, err)
	alias := filepath.Join(t.TempDir(), "alias")
	if err := os.Symlink(store, alias); err != nil {
		t.Skip(err)
	}
	first, err := TryLock(store)
	must(t, err)
	if second, err := TryLock(alias); second != nil || err != nil {
		t.Fatalf("a second lock gave %v, %v", second, err)
	}
	must(t, first.Release())
	second, err := TryLock(alias)
	must(t, err)
	must(t, second.Release())
}
