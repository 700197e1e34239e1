package local

import (
	"testing"

	"github.com/cockroachdb/pebble/vfs"

	"github.com/ramusdb/ramus/storage/internal/backend"
	"github.com/ramusdb/ramus/storage/internal/backendtest"
)

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func openFolder(store string, pins backend.Pins) (backend.Backend, error) {
	lock, err := TryLock(store)
	if err != nil {
		return nil, err
	}
	return Open(lock, pins)
}

func TestConformanceOnDisk(t *testing.T) {
	backendtest.Run(t, backendtest.Subject{Durable: true, NewStore: func(t *testing.T) backendtest.Opener {
		store, err := Prepare(t.TempDir(), true)
		must(t, err)
		return func(pins backend.Pins) (backend.Backend, error) { return openFolder(store, pins) }
	}})
}

func TestConformanceInMemory(t *testing.T) {
	backendtest.Run(t, backendtest.Subject{NewStore: func(*testing.T) backendtest.Opener {
		return func(pins backend.Pins) (backend.Backend, error) { return OpenOn(vfs.NewMem(), "", pins) }
	}})
}
