package socket

import (
	"bytes"
	"context"
	"errors"
	"sync"
	"time"

	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/storage/internal/backend"
)

// sweep adds the pins of all sessions to the owner's sweep. It cannot outlive
// that owner, who alone knows which pages have been used since it began.
type sweep struct {
	backend.Sweep
	session *Backend
}

// Sweep implements backend.Backend.
func (b *Backend) Sweep(ctx context.Context) (backend.Sweep, error) {
	owners, err := call(ctx, b, func(s store) (backend.Sweep, error) { return s.Sweep(ctx) })
	if err != nil {
		return nil, err
	}
	return sweep{owners, b}, nil
}

func (s sweep) explain(err error) error {
	switch {
	case !ownerGone(err):
		return err
	case s.session.life.Err() != nil:
		return errClosed()
	}
	return fault.New(fault.TransactionConflict, "the process that was serving the store left during garbage collection; run it again")
}

func (s sweep) Pages(ctx context.Context, visit func(backend.Page) error) error {
	return s.explain(s.Sweep.Pages(ctx, visit))
}

func (s sweep) Finish(ctx context.Context, dead []backend.Hash, rewritten []backend.Page) (bool, error) {
	done, err := s.Sweep.Finish(ctx, dead, rewritten)
	return done, s.explain(err)
}

func (s sweep) Erase(ctx context.Context, fence uint64, dead []backend.Hash, rewritten []backend.Page) error {
	return s.explain(s.Sweep.Erase(ctx, fence, dead, rewritten))
}

// Held asks each live session for its pins. One that joins later need not be asked: it
// can pin a page only through a ref or a Hold, and the owner notes both.
func (s sweep) Held(ctx context.Context) ([]backend.Hash, error) {
	b := s.session
	names, err := b.registry.living()
	if err != nil {
		return nil, fault.New(fault.Unavailable, "cannot list the sessions that have the store open: %w", err)
	}
	held := b.pins()
	for _, name := range names {
		if name != b.self.name {
			pins, err := b.pinsOf(ctx, name)
			if err != nil {
				return nil, err
			}
			held = append(held, pins...)
		}
	}
	noted, err := s.Sweep.Held(ctx)
	if err != nil {
		return nil, s.explain(err)
	}
	return append(held, noted...), nil
}

// pinsOf asks a session for its pins, until it answers or has ended.
func (b *Backend) pinsOf(ctx context.Context, name string) ([]backend.Hash, error) {
	for deadline := time.Now().Add(b.wait); ; time.Sleep(2 * time.Millisecond) {
		pins, cause := b.askPins(ctx, name)
		if cause == nil {
			return pins, nil
		}
		if alive, err := b.Alive(ctx, name); !alive {
			return nil, err
		}
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		if errors.Is(cause, fault.Timeout) || time.Now().After(deadline) {
			return nil, fault.New(fault.Timeout, "garbage collection cannot tell which versions are in use: %s", cause.Error())
		}
	}
}

func (b *Backend) askPins(ctx context.Context, name string) (pins []backend.Hash, err error) {
	peer, err := b.registry.endpoint(name)
	if err != nil {
		return nil, err
	}
	c, err := dial(ctx, peer, b.wait, false)
	if err != nil {
		return nil, err
	}
	defer c.close()
	err = c.ask(ctx, opPins, nil, func(d *decoder) { pins = d.hashes() })
	return pins, err
}

// remoteSweep is the owner's sweep, on a connection of its own.
type remoteSweep struct {
	// mu is held during a request.
	mu   sync.Mutex
	conn *conn
}

func (cl *client) Sweep(ctx context.Context) (backend.Sweep, error) {
	c, err := dial(ctx, cl.peer, cl.wait, false)
	if err != nil {
		return nil, err
	}
	c.flag = cl.flag()
	if err := c.ask(ctx, opSweep, nil, nil); err != nil {
		c.close()
		return nil, err
	}
	cl.mu.Lock()
	defer cl.mu.Unlock()
	if cl.closed {
		c.close()
		return nil, errLost
	}
	cl.sweep = &remoteSweep{conn: c}
	return cl.sweep, nil
}

func (s *remoteSweep) ask(ctx context.Context, op byte, encode func(*encoder), decode func(*decoder)) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	err := s.conn.ask(ctx, op, encode, decode)
	if s.conn.broken {
		s.conn.close()
	}
	return err
}

func (s *remoteSweep) Pages(ctx context.Context, visit func(backend.Page) error) error {
	for next := (backend.Hash{}); ; {
		var pages []backend.Page
		err := s.ask(ctx, opSweepPages, func(e *encoder) { e.hash(next) }, func(d *decoder) {
			// The visitor may make a request of its own, which would reuse the frame.
			for d.data = bytes.Clone(d.data); d.flag(); {
				pages = append(pages, d.page())
			}
			next = d.hash()
		})
		for i := 0; err == nil && i < len(pages); i++ {
			err = visit(pages[i])
		}
		if err != nil || next.IsZero() {
			return err
		}
	}
}

func (s *remoteSweep) Held(ctx context.Context) (held []backend.Hash, err error) {
	err = s.ask(ctx, opSweepHeld, nil, func(d *decoder) { held = d.hashes() })
	return held, err
}

func (s *remoteSweep) Finish(ctx context.Context, dead []backend.Hash, rewritten []backend.Page) (done bool, err error) {
	var outcome error
	err = s.ask(ctx, opSweepFinish, func(e *encoder) { e.hashes(dead); encodeList(e, rewritten, e.page) },
		func(d *decoder) { done, outcome = d.flag(), d.status() })
	if err != nil {
		return false, err
	}
	return done, outcome
}

func (s *remoteSweep) Erase(ctx context.Context, fence uint64, dead []backend.Hash, rewritten []backend.Page) error {
	return s.ask(ctx, opSweepErase, func(e *encoder) { e.number(fence); e.hashes(dead); encodeList(e, rewritten, e.page) }, nil)
}

// Close ends the sweep. Hanging up would be enough, but it asks first if it can, so
// that the next sweep does not find this one still running.
func (s *remoteSweep) Close() error {
	if s.mu.TryLock() {
		defer s.mu.Unlock()
		ctx, cancel := context.WithTimeout(context.Background(), time.Second)
		defer cancel()
		_ = s.conn.ask(ctx, opSweepClose, nil, nil)
	}
	s.conn.close()
	return nil
}
