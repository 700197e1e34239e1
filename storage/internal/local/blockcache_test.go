package local

import (
	"crypto/sha1"
	"fmt"
	"math/rand/v2"
	"testing"

	"github.com/cockroachdb/pebble/vfs"

	"github.com/ramusdb/ramus/storage/internal/backend"
)

func TestBlockCacheKeepsItsSizeBesideFullMemtables(t *testing.T) {
	b, err := OpenOn(vfs.NewMem(), "", func() []backend.Hash { return nil })
	must(t, err)
	defer func() { must(t, b.Close()) }()
	const pageBytes, perWrite = 4 << 10, 256
	var written []backend.Hash
	for random := rand.NewChaCha8([32]byte{}); int64(len(written))*pageBytes < 3*memTableBytes; {
		var w backend.Write
		for range perWrite {
			p := backend.Page{Hash: sha1.Sum(fmt.Append(nil, len(written))), Stored: make([]byte, pageBytes)}
			_, _ = random.Read(p.Stored)
			w.Pages, written = append(w.Pages, p), append(written, p.Hash)
		}
		_, err := b.Write(t.Context(), w)
		must(t, err)
	}
	must(t, b.db.Flush())
	b.cache.fit(b.db)
	for _, h := range written {
		_, err := b.Page(t.Context(), h)
		must(t, err)
	}
	// The cache is not fitted again when an old memtable goes.
	if size := b.cache.Size(); size < leastBlockCache/2 || size > 2*(leastBlockCache+memTableBytes) {
		t.Errorf("after %d MiB of reads, the cache holds %d KiB", len(written)*pageBytes>>20, size>>10)
	}
}
