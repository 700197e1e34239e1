package socket

import (
	"context"
	"errors"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/storage/internal/backend"
	"github.com/ramusdb/ramus/storage/internal/backendtest"
	"github.com/ramusdb/ramus/storage/internal/local"
)

const patient = time.Minute

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func noPins() []backend.Hash { return nil }

func newStore(t testing.TB) string {
	store, err := local.Prepare(t.TempDir(), true)
	must(t, err)
	return store
}

func open(t testing.TB, store string, wait time.Duration) *Backend {
	t.Helper()
	b, err := Open(t.Context(), store, wait, noPins)
	must(t, err)
	t.Cleanup(func() { must(t, b.Close()) })
	return b
}

// upgrade gives a new store the format in which an owner grants leases.
func upgrade(t testing.TB, store string) {
	t.Helper()
	b := open(t, store, patient)
	_, err := b.SwapState(t.Context(), b.State(), backend.State{Format: backend.FormatVersion})
	must(t, errors.Join(err, b.Close()))
}

func wantFault(t *testing.T, err error, code fault.Code, text string) {
	t.Helper()
	if !errors.Is(err, code) || !strings.Contains(err.Error(), text) {
		t.Fatalf("got %v, want %s with %q", err, code, text)
	}
}

func TestConformance(t *testing.T) {
	for name, setup := range map[string]struct{ ownerElsewhere, leases bool }{
		"FirstSessionOwns": {false, true},
		"AllAreClients":    {true, true},
		"ClientsOfFormat1": {true, false},
	} {
		t.Run(name, func(t *testing.T) {
			backendtest.Run(t, backendtest.Subject{Durable: true, Shared: true, NewStore: func(t *testing.T) backendtest.Opener {
				store := newStore(t)
				if setup.leases {
					upgrade(t, store)
				}
				if setup.ownerElsewhere {
					open(t, store, patient)
				}
				return func(pins backend.Pins) (backend.Backend, error) { return Open(t.Context(), store, patient, pins) }
			}})
		})
	}
}

// lossy loses one write, before or after the owner has it.
type lossy struct {
	store
	delivered bool
	meanwhile func()
	spent     bool
}

func (l *lossy) write(ctx context.Context, w backend.Write, again bool) ([]bool, error) {
	if l.spent {
		return l.store.write(ctx, w, again)
	}
	if l.spent = true; l.delivered {
		_, _ = l.store.write(ctx, w, again)
	}
	l.meanwhile()
	return nil, errLost
}

func TestLostWriteIsSettled(t *testing.T) {
	// A rival's moves follow the loss. "b" is the very move that was lost.
	for _, test := range []struct {
		name                string
		to                  string
		unlogged, delivered bool
		rival               []string
		want                error
		head                string
		entries             int
	}{
		{"request lost", "b", false, false, nil, nil, "b", 2},
		{"reply lost", "b", false, true, nil, nil, "b", 2},
		{"reply lost, ref moved on", "b", false, true, []string{"b", "c"}, nil, "c", 3},
		{"reply lost, ref moved back", "b", false, true, []string{"b", "a"}, nil, "a", 3},
		{"reply lost, long ago", "b", false, true, slices.Repeat([]string{"b", "c"}, 40), nil, "c", 81},
		{"request lost, same move by a rival", "b", false, false, []string{"a", "b"}, backend.ErrMoved, "b", 2},
		{"unlogged request lost", "b", true, false, nil, nil, "b", 1},
		{"unlogged reply lost", "b", true, true, nil, nil, "b", 1},
		{"unlogged request lost, same move by a rival", "b", true, false, []string{"a", "b"}, backend.ErrMoved, "b", 2},
		{"forgetting, request lost", "", true, false, nil, nil, "", 0},
		{"forgetting, reply lost", "", true, true, nil, nil, "", 0},
	} {
		t.Run(test.name, func(t *testing.T) {
			store := newStore(t)
			rival, b := open(t, store, patient), open(t, store, patient)
			_, err := b.Write(t.Context(), backendtest.Commit("main", "", "a", 1, 100))
			must(t, err)
			ctx, cancel := context.WithCancel(t.Context())
			defer cancel()
			b.route.Store(&route{&lossy{store: b.route.Load().store, delivered: test.delivered, meanwhile: func() {
				for i := 1; i < len(test.rival); i++ {
					_, err := rival.Write(ctx, backendtest.Commit("main", test.rival[i-1], test.rival[i], 2, 200))
					must(t, err)
				}
				must(t, rival.Close())
				cancel()
			}}})
			w := backendtest.Commit("main", "a", test.to, 2, 200)
			w.Move.Unlogged = test.unlogged
			if _, err := b.Write(ctx, w); !errors.Is(err, test.want) {
				t.Fatalf("got %v, want %v", err, test.want)
			}
			ref, err := b.Ref(t.Context(), "main")
			must(t, err)
			entries, err := b.Log(t.Context(), "main", math.MaxInt64, math.MaxInt)
			must(t, err)
			if want := backendtest.Commit("", "", test.head, 0, 0).Move.New; ref.Hash != want || len(entries) != test.entries {
				t.Errorf("main is at %s with %d entries, want %s with %d", ref.Hash, len(entries), want, test.entries)
			}
		})
	}
}

func TestManyCallsThroughChangesOfOwner(t *testing.T) {
	store := newStore(t)
	first := open(t, store, patient)
	b := open(t, store, patient)
	var all sync.WaitGroup
	for i := range 2 * maxCalls {
		all.Go(func() {
			head := ""
			for version := range uint64(6) {
				if i == 0 && version == 2 {
					_ = first.Close()
				}
				next := fmt.Sprint(i, version)
				if _, err := b.Write(t.Context(), backendtest.Commit(fmt.Sprint(i), head, next, version, 1)); err != nil {
					t.Error(err)
					return
				}
				head = next
			}
		})
	}
	all.Wait()
}

func TestSweepEndsWithItsOwner(t *testing.T) {
	store := newStore(t)
	first, b := open(t, store, patient), open(t, store, patient)
	page := backendtest.Page("a")
	_, err := b.Write(t.Context(), backend.Write{Pages: []backend.Page{page}})
	must(t, err)
	sweep, err := b.Sweep(t.Context())
	must(t, err)
	_, err = b.Sweep(t.Context())
	wantFault(t, err, fault.TransactionConflict, "another garbage collection")
	must(t, first.Close())

	_, err = sweep.Finish(t.Context(), []backend.Hash{page.Hash}, nil)
	wantFault(t, err, fault.TransactionConflict, "run it again")
	must(t, sweep.Close())
	_, err = b.Page(t.Context(), page.Hash)
	must(t, err)
}

func TestSlowAnswerIsNoTimeout(t *testing.T) {
	const wait = 400 * time.Millisecond
	store, pinned := newStore(t), backendtest.Page("a").Hash
	slow, err := Open(t.Context(), store, patient, func() []backend.Hash {
		time.Sleep(wait + wait/4)
		return []backend.Hash{pinned}
	})
	must(t, err)
	defer slow.Close()
	sweep, err := open(t, store, wait).Sweep(t.Context())
	must(t, err)
	held, err := sweep.Held(t.Context())
	if err != nil || !slices.Contains(held, pinned) {
		t.Errorf("got %v, %v", held, err)
	}
}

func TestLockHolderThatDoesNotServe(t *testing.T) {
	store := newStore(t)
	lock, err := local.TryLock(store)
	must(t, err)
	_, err = Open(t.Context(), store, 30*time.Millisecond, noPins)
	wantFault(t, err, fault.Timeout, "does not share the store")
	ctx, cancel := context.WithTimeout(t.Context(), 10*time.Millisecond)
	defer cancel()
	if _, err := Open(ctx, store, patient, noPins); !errors.Is(err, context.DeadlineExceeded) {
		t.Errorf("got %v, want the context's error", err)
	}
	must(t, lock.Release())
	must(t, open(t, store, patient).Close())
	wantRegistry(t, store, ownerFile)
}

func wantRegistry(t *testing.T, store string, want ...string) {
	t.Helper()
	entries, err := os.ReadDir(filepath.Join(store, registryFolder))
	must(t, err)
	var names []string
	for _, e := range entries {
		names = append(names, e.Name())
	}
	if slices.Sort(want); !slices.Equal(names, want) {
		t.Errorf("the registry holds %v, want %v", names, want)
	}
}

func BenchmarkRef(b *testing.B) {
	store := newStore(b)
	upgrade(b, store)
	first, second := open(b, store, patient), open(b, store, patient)
	_, err := first.Write(b.Context(), backendtest.Commit("main", "", "a", 1, 1))
	must(b, err)
	run := func(name string, ref func(context.Context, string) (backend.Ref, error)) {
		b.Run(name, func(b *testing.B) {
			b.ReportAllocs()
			for ctx := b.Context(); b.Loop(); {
				if _, err := ref(ctx, "main"); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
	run("Local", first.owned().Ref)
	run("Owner", first.Ref)
	run("Client", second.Ref)
}

func BenchmarkOpenAndClose(b *testing.B) {
	store := newStore(b)
	session := func(b *testing.B) {
		for b.Loop() {
			s, err := Open(b.Context(), store, patient, noPins)
			must(b, err)
			must(b, s.Close())
		}
	}
	b.Run("Local", func(b *testing.B) {
		for b.Loop() {
			lock, err := local.TryLock(store)
			must(b, err)
			s, err := local.Open(lock, noPins)
			must(b, err)
			must(b, s.Close())
		}
	})
	b.Run("Owner", session)
	open(b, store, patient)
	b.Run("Client", session)
}
