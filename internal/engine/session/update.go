package session

import (
	"cmp"
	"context"
	"errors"
	"sync"
	"time"

	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/engine/repo"
	"github.com/ramusdb/ramus/internal/engine/txn"
)

// Tx is a transaction that a function runs in, and that ends when the function returns.
type Tx struct {
	conn *Conn
	// afterCommit is shared with the Txs around and inside this one.
	afterCommit *[]func()
	// done is guarded by the connection's lock.
	done bool
}

const (
	// racesBeforeLease is how many races an Update loses before it takes a lease.
	// Without one, it would never get past a steady writer of its rows.
	racesBeforeLease = 2
	// longestLease is the most that other writers wait for a function that is not theirs.
	longestLease = time.Second
	// mostRetries bounds the attempts of an Update that conflicts every time, as
	// one does whose function changes, outside the Tx, what it reads inside.
	mostRetries = 200
)

var errTxDone = fault.New(fault.TransactionState, "the transaction has ended; a Tx can be used only inside the function that it is given to")

// Update runs fn in a serializable transaction, and again for as long as the commit loses a race.
func Update(ctx context.Context, r *repo.Repo, branch string, w repo.Write, fn func(*Tx) error) error {
	if err := r.MayPublish(branch, &w); err != nil {
		return err
	}
	config := txn.Config{Repo: r, Branch: branch, Serializable: true, Write: w, Start: time.Now(), Timeout: cmp.Or(r.Options.TxTimeout, time.Minute)}
	quickest := longestLease
	timed := func(tx *Tx) error {
		called := time.Now()
		err := fn(tx)
		quickest = min(quickest, time.Since(called))
		return err
	}
	for attempts := 0; ; attempts++ {
		if attempts >= racesBeforeLease {
			lease, err := r.Lease(ctx, branch, min(4*quickest+20*time.Millisecond, longestLease))
			if err != nil {
				return fault.Coded(err)
			}
			config.Write.Lease = lease
		}
		tx := &Tx{conn: newConn(r, branch, update), afterCommit: new([]func())}
		raced, err := tx.attempt(ctx, config, timed)
		if err == nil {
			for _, hook := range *tx.afterCommit {
				hook()
			}
		}
		if !raced || attempts == mostRetries || time.Now().After(config.Deadline()) || repo.BackOff(ctx, attempts) != nil {
			return err
		}
	}
}

// attempt runs fn once, and reports whether the commit lost a race.
func (tx *Tx) attempt(ctx context.Context, config txn.Config, fn func(*Tx) error) (raced bool, err error) {
	c := tx.conn
	defer c.Close()
	defer config.Write.Lease.End()
	config.Lock = &c.mu
	repeated := false
	err = c.locked(func() error {
		done, err := c.txn.Begin(ctx, config)
		repeated = done != nil
		return err
	})
	if repeated || err != nil {
		return false, err
	}
	if err := tx.call(fn); err != nil {
		return false, err
	}
	err = c.locked(func() error {
		if err := cmp.Or(c.txn.Cause(), ctx.Err()); err != nil {
			return err
		}
		outcome, _, err := c.txn.Commit(ctx, repo.Write{})
		if outcome.Repeated {
			*tx.afterCommit = nil
		}
		return err
	})
	return errors.Is(err, fault.TransactionConflict), err
}

// locked runs a step of the engine's own on the connection. Unlike the caller's
// function, such a step may not panic, and its error needs a code.
func (c *Conn) locked(step func() error) (err error) {
	defer fault.Guard(&err)
	c.mu.Lock()
	defer c.mu.Unlock()
	return step()
}

// call runs fn, after which tx is of no more use.
func (tx *Tx) call(fn func(*Tx) error) error {
	defer func() {
		tx.conn.mu.Lock()
		defer tx.conn.mu.Unlock()
		tx.done = true
	}()
	return fn(tx)
}

// View runs fn on a snapshot of a branch's head.
func View(ctx context.Context, r *repo.Repo, branch string, fn func(*Tx) error) error {
	c := newConn(r, branch, view)
	defer c.Close()
	err := c.locked(func() error {
		head, ref, err := c.pinned.Head(ctx, branch)
		if err != nil {
			return err
		}
		c.version = head
		c.tracked, err = r.TracksReads(ctx, branch, ref)
		return err
	})
	if err != nil {
		return err
	}
	return (&Tx{conn: c, afterCommit: new([]func())}).call(fn)
}

// Query runs one or more statements in the transaction. The function that
// options streams to may use tx.
func (tx *Tx) Query(ctx context.Context, text string, options *Options) (Result, error) {
	c := tx.conn
	c.mu.Lock()
	unlock := sync.OnceFunc(c.mu.Unlock)
	defer unlock()
	switch {
	case tx.done:
		return Result{}, errTxDone
	case c.txn.State() == txn.Aborted:
		return Result{}, c.failedError()
	case c.kind == view:
		// On a connection of its own, the rows can stream as they are found.
		at := c.checkout
		unlock()
		return once(ctx, c.repo, c.branch, view, at, text, options)
	}
	buffered := *options
	buffered.Stream = nil
	result, err := c.run(ctx, text, &buffered)
	unlock()
	if err == nil {
		err = result.stream(options.Stream)
	}
	return result, err
}

// AfterCommit has fn called once the outermost transaction is durable.
func (tx *Tx) AfterCommit(fn func()) {
	tx.conn.mu.Lock()
	defer tx.conn.mu.Unlock()
	if !tx.done {
		*tx.afterCommit = append(*tx.afterCommit, fn)
	}
}

// Update runs fn under a savepoint, to which an error or a panic goes back.
func (tx *Tx) Update(ctx context.Context, fn func(*Tx) error) (err error) {
	c := tx.conn
	var leave func(keep bool) error
	hooks := 0
	err = c.locked(func() error {
		switch {
		case tx.done:
			return errTxDone
		case c.txn.Cause() != nil:
			return c.failedError()
		case c.kind == view:
			return fault.New(fault.ReadOnly, "View only reads, so Update cannot be called inside it")
		case ctx.Err() != nil:
			return ctx.Err()
		}
		leave, hooks = c.txn.Nest(), len(*tx.afterCommit)
		return nil
	})
	if err != nil {
		return err
	}
	returned := false
	defer func() {
		c.mu.Lock()
		defer c.mu.Unlock()
		err = cmp.Or(err, leave(returned && err == nil))
		if c.closed {
			err = cmp.Or[error](err, errTxDone)
		}
		if !returned || err != nil {
			*tx.afterCommit = (*tx.afterCommit)[:min(hooks, len(*tx.afterCommit))]
		}
	}()
	err = (&Tx{conn: c, afterCommit: tx.afterCommit}).call(fn)
	returned = true
	return err
}
