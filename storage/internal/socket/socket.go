// Package socket owns the backend that lets any number of sessions, in any
// processes of one user, share a store's folder. The session that holds the
// folder's lock is the owner, and serves the others on a Unix socket. When it
// leaves or dies, the next session to make a call takes over.
//
// An idle session keeps no connection. It proves that it is alive by a lock on a
// file of its own, and it listens on a socket of its own, so that a sweep can
// ask for its pins. It puts both back if they are removed.
package socket

import (
	"context"
	"errors"
	"math/rand/v2"
	"net"
	"sync"
	"sync/atomic"
	"time"

	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/storage/internal/backend"
	"github.com/ramusdb/ramus/storage/internal/local"
)

// Backend implements backend.Backend.
type Backend struct {
	store    string
	wait     time.Duration
	pins     backend.Pins
	registry registry
	self     *registration
	server   *server

	// joined is set once Open has found the first owner.
	joined atomic.Bool
	// route is nil while the owner is not known.
	route atomic.Pointer[route]
	// state is what State returns meanwhile.
	state atomic.Pointer[backend.State]
	// writing is held shared by Write, so that Close lets each learn its outcome.
	writing sync.RWMutex
	// life is canceled when the session closes. After that nothing is added to background.
	life       context.Context
	end        context.CancelFunc
	background sync.WaitGroup
	closeOnce  sync.Once

	mu     sync.Mutex
	search *search
}

// store is the part of a backend that only the owner can serve.
type store interface {
	backend.Data
	Close() error
	// write is Write. If again is set, an earlier owner may have applied w.
	write(ctx context.Context, w backend.Write, again bool) ([]bool, error)
}

// Writable returns a ReadOnly error if this process may not write a store, and so cannot join it.
func Writable(store string) error { return local.Writable(store, registryFolder) }

// Open joins the sessions of the store at a path that local.Prepare returned.
// A call fails with Timeout when it has had no sign of an owner for wait.
func Open(ctx context.Context, store string, wait time.Duration, pins backend.Pins) (*Backend, error) {
	self, err := registryOf(store).join()
	if err != nil {
		return nil, fault.New(fault.Unavailable, "cannot open the store at %s: %w", store, err)
	}
	b := &Backend{store: store, wait: wait, pins: pins, registry: self.registry, self: self}
	b.state.Store(&backend.State{Format: 1})
	b.life, b.end = context.WithCancel(context.Background())
	b.server = &server{session: b, conns: map[net.Conn]struct{}{}}
	b.server.listenOn(b.self.listener)
	b.background.Go(b.repair)
	if _, err := b.findRoute(ctx); err != nil {
		_ = b.Close()
		return nil, err
	}
	b.joined.Store(true)
	return b, nil
}

// errLost marks a request that was sent and got no reply. The owner has either
// finished it or will never run it.
var errLost = errors.New("the connection to the store's owner was lost")

// unsettled reports whether only the next owner can tell if a write was made.
func unsettled(err error) bool { return errors.Is(err, errLost) || errors.Is(err, local.ErrLockLost) }

// ownerGone reports whether a call should go to the next owner.
func ownerGone(err error) bool {
	return err != nil && (errors.Is(err, local.ErrStopped) || unsettled(err))
}

// call runs do against the owner, and again against each next one if need be.
func call[T any](ctx context.Context, b *Backend, do func(store) (T, error)) (result T, err error) {
	var firstFailure time.Time
	for failures := 0; ; failures++ {
		r, err := b.findRoute(ctx)
		if err != nil {
			return result, err
		}
		result, err = do(r.store)
		if !ownerGone(err) {
			return result, err
		}
		b.drop(r)
		// Owners may come and go quickly, but not fail one call for ever.
		if failures == 0 {
			firstFailure = time.Now()
		} else if failures > 10 && time.Since(firstFailure) > b.wait {
			return result, fault.New(fault.Unavailable, "the store at %s keeps losing its owner: %s", b.store, err.Error())
		}
	}
}

// Page implements backend.Backend.
func (b *Backend) Page(ctx context.Context, h backend.Hash) ([]byte, error) {
	return call(ctx, b, func(s store) ([]byte, error) { return s.Page(ctx, h) })
}

// Find implements backend.Backend.
func (b *Backend) Find(ctx context.Context, prefix string, limit int) ([]backend.Hash, error) {
	return call(ctx, b, func(s store) ([]backend.Hash, error) { return s.Find(ctx, prefix, limit) })
}

// Ref implements backend.Backend.
func (b *Backend) Ref(ctx context.Context, name string) (backend.Ref, error) {
	return call(ctx, b, func(s store) (backend.Ref, error) { return s.Ref(ctx, name) })
}

// Refs implements backend.Backend.
func (b *Backend) Refs(ctx context.Context, prefix string) ([]backend.Ref, error) {
	return call(ctx, b, func(s store) ([]backend.Ref, error) { return s.Refs(ctx, prefix) })
}

// Log implements backend.Backend.
func (b *Backend) Log(ctx context.Context, name string, until int64, limit int) ([]backend.LogEntry, error) {
	return call(ctx, b, func(s store) ([]backend.LogEntry, error) { return s.Log(ctx, name, until, limit) })
}

// LogAt implements backend.Backend.
func (b *Backend) LogAt(ctx context.Context, name string, version uint64) (backend.LogEntry, error) {
	return call(ctx, b, func(s store) (backend.LogEntry, error) { return s.LogAt(ctx, name, version) })
}

// Hold implements backend.Backend.
func (b *Backend) Hold(ctx context.Context, pages []backend.Hash) (bool, error) {
	return call(ctx, b, func(s store) (bool, error) { return s.Hold(ctx, pages) })
}

// Write implements backend.Backend. Once a move has been sent, ctx no longer
// stops the call, which goes on until it knows the outcome.
func (b *Backend) Write(ctx context.Context, w backend.Write) ([]bool, error) {
	b.writing.RLock()
	defer b.writing.RUnlock()
	if w.Move != nil && w.Move.ID == 0 {
		identified := *w.Move
		identified.ID, w.Move = rand.Uint64(), &identified
	}
	var lost error
	existed, err := call(ctx, b, func(s store) ([]bool, error) {
		existed, err := s.write(ctx, w, false)
		if w.Move != nil && unsettled(err) {
			lost, err = err, nil
		}
		return existed, err
	})
	if lost == nil {
		return existed, err
	}
	settling := context.WithoutCancel(ctx)
	existed, err = call(settling, b, func(s store) ([]bool, error) { return s.write(settling, w, true) })
	if err != nil && !errors.Is(err, backend.ErrMoved) {
		err = inDoubt(err)
	}
	return existed, err
}

// inDoubt says in err that the write may have been made.
func inDoubt(err error) error {
	if errors.Is(err, backend.ErrInDoubt) {
		return err
	}
	return fault.New(fault.List(err)[0].Code, "%s; %w", err.Error(), backend.ErrInDoubt)
}

// Session implements backend.Backend.
func (b *Backend) Session() string { return b.self.name }

// Alive implements backend.Backend. It needs no owner.
func (b *Backend) Alive(_ context.Context, session string) (bool, error) {
	alive, err := b.registry.alive(session)
	if err != nil {
		return false, fault.New(fault.Unavailable, "cannot tell whether session %s is open: %w", session, err)
	}
	return alive, nil
}

// Close implements backend.Backend. An owner finishes the calls that it has
// started, and leaves the rest to the next one.
func (b *Backend) Close() (err error) {
	b.closeOnce.Do(func() {
		b.writing.Lock()
		defer b.writing.Unlock()
		b.mu.Lock()
		b.end()
		b.mu.Unlock()
		b.background.Wait()
		if r := b.route.Swap(nil); r != nil {
			err = r.store.Close()
		}
		b.server.stop()
		b.self.leave()
	})
	return err
}

func errClosed() error { return fault.New(fault.Unavailable, "the store is closed") }
