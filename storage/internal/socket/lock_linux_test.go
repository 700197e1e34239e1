package socket

import (
	"errors"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/storage/internal/backend"
	"github.com/ramusdb/ramus/storage/internal/backendtest"
	"github.com/ramusdb/ramus/storage/internal/local"
)

func lockPath(store string) string { return filepath.Join(store, "data", "LOCK") }

// replace puts a copy of a file in its place, as restoring an archive would.
func replace(path string) error {
	content, err := os.ReadFile(path)
	return errors.Join(err, os.WriteFile(path+".new", content, 0o644), os.Rename(path+".new", path))
}

// mishaps are what can happen to the files that sessions find and exclude each other by.
var mishaps = map[string]func(b *Backend) error{
	"archived": func(b *Backend) error {
		_, lockErr := os.ReadFile(lockPath(b.store))
		_, fileErr := os.ReadFile(b.registry.path(b.Session()))
		_, folderErr := os.ReadDir(filepath.Dir(lockPath(b.store)))
		_, storeErr := os.ReadDir(b.store)
		return errors.Join(lockErr, fileErr, folderErr, storeErr)
	},
	"LOCK removed":     func(b *Backend) error { return os.Remove(lockPath(b.store)) },
	"LOCK replaced":    func(b *Backend) error { return replace(lockPath(b.store)) },
	"sessions removed": func(b *Backend) error { return os.RemoveAll(string(b.registry)) },
	"file replaced":    func(b *Backend) error { return replace(b.registry.path(b.Session())) },
	"owner removed":    func(b *Backend) error { return os.Remove(b.registry.path(ownerFile)) },
	"socket removed":   func(b *Backend) error { return os.RemoveAll(b.registry.path(socketFolder(b.Session()))) },
	"all removed": func(b *Backend) error {
		return errors.Join(os.Remove(lockPath(b.store)), os.RemoveAll(string(b.registry)))
	},
}

func commitFirst(t *testing.T, store string) *Backend {
	b := open(t, store, patient)
	_, err := b.Write(t.Context(), backendtest.Commit("main", "", "a", 1, 1))
	must(t, err)
	return b
}

func TestOneOwnerAfterEachMishap(t *testing.T) {
	for name, mishap := range mishaps {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			store := newStore(t)
			b := commitFirst(t, store)
			must(t, mishap(b))
			lines := start(t, "commit", store).opened().finish()
			if _, err := b.Write(t.Context(), backendtest.Commit("main", "a", "b", 2, 2)); !errors.Is(err, backend.ErrMoved) {
				t.Fatalf("a second version 2 gave %v", err)
			}
			must(t, b.Close())
			if wins := checkOutcomes(t, store, lines); wins != 1 {
				t.Errorf("the other process committed %d times", wins)
			}
		})
	}
}

func TestLocksAreRemovedAgainAndAgain(t *testing.T) {
	store := newStore(t)
	writers := []*child{start(t, "write", store).opened(), start(t, "write", store).opened(), start(t, "write", store).opened()}
	var lines []string
	for round := range 20 {
		time.Sleep(15 * time.Millisecond)
		_ = os.Remove(lockPath(store))
		if round == 10 {
			_ = os.RemoveAll(string(registryOf(store)))
		}
	}
	for _, c := range writers {
		lines = append(lines, c.finish()...)
	}
	if checkOutcomes(t, store, lines) == 0 {
		t.Error("no commit was made")
	}
}

func TestVolatileMoveSurvivesALostLock(t *testing.T) {
	store := newStore(t)
	b, w := commitFirst(t, store), backendtest.Commit("volatile", "", "a", 1, 1)
	w.Pages, w.Move.Unlogged, w.Move.Volatile = nil, true, true
	_, err := b.Write(t.Context(), w)
	must(t, errors.Join(err, os.Remove(lockPath(store))))
	_, err = b.Write(t.Context(), backendtest.Commit("main", "a", "b", 2, 2))
	must(t, err)
	if ref, err := b.Ref(t.Context(), "volatile"); err != nil || ref.Hash != w.Move.New {
		t.Errorf("got %+v, %v", ref, err)
	}
}

func TestOlderBuildIsKeptOutAfterAnArchive(t *testing.T) {
	store := newStore(t)
	must(t, mishaps["archived"](commitFirst(t, store)))
	if said := <-start(t, "older", store).lines; !strings.Contains(said, "temporarily unavailable") {
		t.Errorf("the older build said %q", said)
	}
}

// This owner has no session, so only the checks in its own calls can stop it.
func TestOwnerThatLostTheFolderDoesNothing(t *testing.T) {
	for name, putBack := range map[string]bool{"LOCK removed": false, "LOCK put back": true} {
		for _, call := range []string{"write", "read"} {
			t.Run(name+"/"+call, func(t *testing.T) {
				store := newStore(t)
				must(t, commitFirst(t, store).Close())
				lock, err := local.TryLock(store)
				must(t, err)
				stale, err := local.Open(lock, noPins)
				must(t, err)
				must(t, os.Rename(lockPath(store), lockPath(store)+".aside"))
				if said := start(t, "older", store).finish(); !slices.Equal(said, []string{"committed"}) {
					t.Fatalf("the older build said %q", said)
				}
				if putBack {
					must(t, os.Rename(lockPath(store)+".aside", lockPath(store)))
				}
				if call == "write" {
					_, err = stale.Write(t.Context(), backendtest.Commit("main", "a", "b", 2, 2))
				} else {
					_, err = stale.Ref(t.Context(), "main")
				}
				wantFault(t, err, fault.Unavailable, "lock")
				must(t, stale.Close())
				ref, err := open(t, store, patient).Ref(t.Context(), "main")
				if err != nil || ref.Hash != backendtest.Page("older").Hash {
					t.Errorf("the older build's commit is lost: %+v, %v", ref, err)
				}
			})
		}
	}
}

func TestOlderOwnerWithoutItsLockKeepsTheFolder(t *testing.T) {
	store := newStore(t)
	must(t, commitFirst(t, store).Close())
	older := start(t, "older", store)
	<-older.lines
	must(t, os.Remove(lockPath(store)))
	_, err := Open(t.Context(), store, 50*time.Millisecond, noPins)
	wantFault(t, err, fault.Timeout, "does not share the store")
	older.finish()
	open(t, store, patient)
}

func TestSessionOutlivesItsFile(t *testing.T) {
	store := newStore(t)
	b := open(t, store, patient)
	idle := start(t, "idle", store).opened()
	idle.suspend()
	must(t, os.RemoveAll(string(b.registry)))
	if alive, err := b.Alive(t.Context(), idle.session); !alive || err != nil {
		t.Errorf("Alive gave %t, %v", alive, err)
	}
	sweep, err := b.Sweep(t.Context())
	must(t, err)
	idle.resume()
	if held, err := sweep.Held(t.Context()); err != nil || !slices.Contains(held, pinnedByChild) {
		t.Errorf("Held gave %v, %v", held, err)
	}
}

func TestRemovedStoreStaysRemoved(t *testing.T) {
	store := newStore(t)
	b := commitFirst(t, store)
	for _, name := range []string{"FORMAT", "data", registryFolder} {
		must(t, os.RemoveAll(filepath.Join(store, name)))
	}
	time.Sleep(3 * repairInterval)
	_, err := b.Write(t.Context(), backendtest.Commit("main", "a", "b", 2, 2))
	wantFault(t, err, fault.InvalidInput, "not a Ramus store")
	if left, err := os.ReadDir(store); len(left) > 0 || err != nil {
		t.Errorf("the folder holds %v, %v", left, err)
	}
}
