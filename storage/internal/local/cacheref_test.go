package local

import (
	"testing"

	"github.com/ramusdb/ramus/internal/testkit/faultfs"
	"github.com/ramusdb/ramus/storage/internal/backend"
	"github.com/ramusdb/ramus/storage/internal/backendtest"
)

func TestCacheRefIsSyncedByTheNextCommit(t *testing.T) {
	const name = backend.CachePrefix + "index"
	page := backendtest.Page("a")
	for _, test := range []struct {
		name    string
		next    *backend.Write
		durable bool
	}{
		{"nothing follows", nil, false},
		{"a commit follows", new(backendtest.Commit("main", "", "b", 1, 1)), true},
		{"a write of the same page follows", &backend.Write{Pages: []backend.Page{page}}, true},
	} {
		t.Run(test.name, func(t *testing.T) {
			disk := faultfs.New(t)
			b, err := OpenOn(disk.FS(), "", noPins)
			must(t, err)
			w := backendtest.Commit(name, "", "a", 0, 1)
			w.Move.Unlogged = true
			_, err = b.Write(t.Context(), w)
			must(t, err)
			if test.next != nil {
				_, err = b.Write(t.Context(), *test.next)
				must(t, err)
			}
			disk.Arm(faultfs.PowerCut, 0)
			_ = b.Close()
			disk.Restart()

			b, err = OpenOn(disk.FS(), "", noPins)
			must(t, err)
			defer b.Close()
			ref, err := b.Ref(t.Context(), name)
			must(t, err)
			stored, err := b.exists(page.Hash)
			must(t, err)
			if moved := ref.Hash == page.Hash; moved != test.durable || stored != test.durable {
				t.Errorf("after a power cut the ref has moved: %t, and its page is stored: %t; want %t", moved, stored, test.durable)
			}
		})
	}
}
