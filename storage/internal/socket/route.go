package socket

import (
	"context"
	"errors"
	"math/rand/v2"
	"slices"
	"sync/atomic"
	"time"

	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/storage/internal/backend"
	"github.com/ramusdb/ramus/storage/internal/local"
)

// route leads to one owner: an *owner in this session, or a *client to another.
type route struct{ store store }

// search is an attempt to find the owner, which all waiting calls share.
type search struct {
	done  chan struct{}
	route *route
	err   error
	// opening is set once this session has the lock.
	opening atomic.Bool
}

// findRoute waits until this session owns the store or has reached its owner.
func (b *Backend) findRoute(ctx context.Context) (*route, error) {
	if r := b.route.Load(); r != nil {
		return r, nil
	}
	for deadline := time.Now().Add(b.wait); ; {
		r, err := b.joinSearch(ctx)
		// The lock can be lost again while the store is being opened.
		if !errors.Is(err, local.ErrStopped) || time.Now().After(deadline) {
			return r, err
		}
	}
}

// joinSearch waits for the search in progress, or starts one.
func (b *Backend) joinSearch(ctx context.Context) (*route, error) {
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	b.mu.Lock()
	if b.life.Err() != nil {
		b.mu.Unlock()
		return nil, errClosed()
	}
	if r := b.route.Load(); r != nil {
		b.mu.Unlock()
		return r, nil
	}
	s := b.search
	if s == nil {
		s = &search{done: make(chan struct{})}
		b.search = s
		b.background.Go(func() { b.runSearch(s) })
	}
	b.mu.Unlock()
	select {
	case <-s.done:
		return s.route, s.err
	case <-ctx.Done():
		return nil, ctx.Err()
	}
}

func (b *Backend) runSearch(s *search) {
	defer close(s.done)
	found, err := b.seekOwner(s)
	b.mu.Lock()
	defer b.mu.Unlock()
	b.search, s.err = nil, err
	if err != nil {
		return
	}
	s.route = &route{found}
	b.route.Store(s.route)
	if o, ok := found.(*owner); ok {
		// An owner that cannot write must not keep the others from trying.
		b.background.Go(func() {
			select {
			case <-o.Failed():
				b.drop(s.route)
			case <-b.life.Done():
			}
		})
	}
}

// drop forgets a route whose owner has gone.
func (b *Backend) drop(r *route) {
	if b.route.CompareAndSwap(r, nil) {
		_ = r.store.Close()
	}
}

func (b *Backend) seekOwner(s *search) (store, error) {
	deadline := time.Now().Add(b.wait)
	for pause := 200 * time.Microsecond; ; pause = min(2*pause, 8*time.Millisecond) {
		lock, err := local.TryLock(b.store)
		if err != nil {
			return nil, err
		}
		if lock != nil {
			return b.takeOver(s, lock)
		}
		found, cause := b.reachOwner()
		switch {
		case cause == nil:
			return found, nil
		case b.life.Err() != nil:
			return nil, errClosed()
		case errors.Is(cause, fault.Timeout):
			return nil, cause
		case time.Now().After(deadline):
			return nil, fault.New(fault.Timeout, "the store at %s has been locked for %s, and %s", b.store, b.wait, cause.Error())
		}
		time.Sleep(pause/2 + rand.N(pause))
	}
}

func (b *Backend) reachOwner() (store, error) {
	endpoint, err := b.registry.endpoint(b.registry.owner())
	if err != nil {
		return nil, errors.New("whatever holds the lock does not share the store")
	}
	l := newClient(b.store, endpoint, b.wait)
	if err := l.attach(b.life); err != nil {
		_ = l.Close()
		return nil, err
	}
	return l, nil
}

func (b *Backend) takeOver(s *search, lock *local.Lock) (store, error) {
	s.opening.Store(true)
	// Others can now connect, and wait for the store without polling.
	if err := b.registry.announce(b.self.name); err != nil {
		return nil, fault.New(fault.Unavailable, "cannot open the store at %s: %w", b.store, errors.Join(err, lock.Release()))
	}
	// A session that takes over later may do so because a write failed, and must learn why.
	open := local.Open
	if !b.joined.Load() {
		open = local.OpenLazily
	}
	// A sweep gathers the pins itself.
	opened, err := open(lock, func() []backend.Hash { return nil })
	if err != nil {
		return nil, err
	}
	// Listing the sessions removes what dead ones left behind.
	_, _ = b.registry.living()
	return &owner{opened}, nil
}

// owned returns the store if this session owns it, waiting if it is about to.
func (b *Backend) owned() *owner {
	if b.route.Load() == nil {
		b.mu.Lock()
		s := b.search
		b.mu.Unlock()
		if s != nil && s.opening.Load() {
			<-s.done
		}
	}
	return b.currentOwner()
}

// currentOwner is owned without the wait.
func (b *Backend) currentOwner() *owner {
	r := b.route.Load()
	if r == nil {
		return nil
	}
	o, _ := r.store.(*owner)
	return o
}

// owner is the store in the session that holds the lock.
type owner struct{ *local.Backend }

func (o *owner) write(ctx context.Context, w backend.Write, again bool) ([]bool, error) {
	return o.apply(ctx, w, again, o.Write)
}

func (o *owner) apply(ctx context.Context, w backend.Write, again bool,
	write func(context.Context, backend.Write) ([]bool, error)) ([]bool, error) {
	if again && w.Move != nil {
		if made, err := o.Made(w.Move); err != nil {
			return nil, err
		} else if made {
			// The lost reply said which pages were new. Calling them all old is the safe answer.
			return slices.Repeat([]bool{true}, len(w.Pages)), nil
		}
	}
	return write(ctx, w)
}
