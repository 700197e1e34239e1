package ramus

import (
	"cmp"
	"context"
	"errors"
	"iter"
	"time"

	"github.com/ramusdb/ramus/internal/base/fault"
)

// Tx is a transaction, inside the function given to Update or View. Once that
// has returned, its methods fail with [ErrTransactionState]. Goroutines that
// share a Tx take turns, but none may use it during another's nested Update.
type Tx struct {
	conn *Conn
	// afterCommit is shared with the Txs around and inside this one.
	afterCommit *[]func()
	done        bool
}

const (
	// openRaces is how many races an Update loses before it takes a lease.
	// Without one, it would never get past a steady writer of its rows.
	openRaces = 2
	// mostRetries bounds the attempts of an Update that conflicts every time, as
	// one does whose function changes, outside the Tx, what it reads inside.
	mostRetries = 200
)

// Update runs fn in a serializable transaction, and commits it as one version
// if fn returns nil. It rolls back if fn returns an error or panics, if a
// statement has failed, or if [Options].TxTimeout passes.
//
// If another write conflicts, Update calls fn again. So fn should leave its
// other effects to [Tx.AfterCommit]. If an [IdempotencyKey] shows that the
// transaction has committed before, fn is not called.
func (b *Branch) Update(ctx context.Context, fn func(*Tx) error, options ...Option) error {
	c := callOf(options)
	if err := b.db.mayChange(b.name, &c); err != nil {
		return err
	}
	start, quickest := time.Now(), longestLease
	timed := func(tx *Tx) error {
		called := time.Now()
		err := fn(tx)
		quickest = min(quickest, time.Since(called))
		return err
	}
	for attempts := 0; ; attempts++ {
		if attempts >= openRaces {
			var err error
			if c.lease, err = b.db.turns.lease(ctx, b.name, quickest); err != nil {
				return coded(err)
			}
		}
		var afterCommit []func()
		raced, err := b.tryUpdate(ctx, &Tx{conn: b.conn(), afterCommit: &afterCommit}, timed, c, start)
		if err == nil {
			for _, hook := range afterCommit {
				hook()
			}
		}
		if !raced || attempts == mostRetries || time.Since(start) > b.db.updateTimeout() || backOff(ctx, attempts) != nil {
			return err
		}
	}
}

func (e *engine) updateTimeout() time.Duration { return cmp.Or(e.options.TxTimeout, time.Minute) }

// tryUpdate reports whether the commit lost a race. start is when the first try began.
func (b *Branch) tryUpdate(ctx context.Context, tx *Tx, fn func(*Tx) error, options call, start time.Time) (raced bool, err error) {
	defer tx.conn.Close()
	defer options.lease.end()
	replayed, err := tx.start(ctx, options, start)
	if replayed || err != nil {
		return false, err
	}
	if err := tx.call(fn); err != nil {
		return false, err
	}
	if replayed, err = tx.commit(ctx); replayed {
		*tx.afterCommit = nil
	}
	return errors.Is(err, fault.TransactionConflict), err
}

func (tx *Tx) start(ctx context.Context, options call, start time.Time) (replayed bool, err error) {
	defer guard(&err)
	c := tx.conn
	c.mu.Lock()
	defer c.mu.Unlock()
	t, done, err := c.db.begin(ctx, c.branch, true, options)
	if err != nil {
		return false, err
	}
	c.tx, c.managed = t, true
	c.limit(start, c.db.updateTimeout())
	return done != nil, nil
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

func (tx *Tx) commit(ctx context.Context) (replayed bool, err error) {
	defer guard(&err)
	c := tx.conn
	c.mu.Lock()
	defer c.mu.Unlock()
	switch err := cmp.Or(c.failure, ctx.Err()); {
	case err != nil:
		return false, err
	case c.floor > 0:
		return false, fault.New(fault.TransactionState, "a nested Update was still running, so the transaction was rolled back")
	}
	at, _, err := c.finish(ctx)
	return at.replayed, err
}

// View runs fn on a snapshot of the branch's head. Writes fail with [ErrReadOnly].
func (b *Branch) View(ctx context.Context, fn func(*Tx) error) error {
	tx := &Tx{conn: b.conn(), afterCommit: new([]func())}
	defer tx.conn.Close()
	if err := tx.conn.freeze(ctx); err != nil {
		return err
	}
	return tx.call(fn)
}

func (c *Conn) freeze(ctx context.Context) (err error) {
	defer guard(&err)
	head, ref, err := c.pinned.head(ctx, c.branch)
	if err != nil {
		c.pinned.release()
		return err
	}
	c.checkout, c.fixed, c.managed = head, true, true
	c.tracked, err = c.db.tracks(ctx, c.branch, ref)
	return err
}

var errTxDone = fault.New(fault.TransactionState, "the transaction has ended; a Tx can be used only inside the function that it is given to")

// Query runs one or more statements in the transaction. If one fails, the
// transaction cannot commit, unless the failure is inside a nested Update.
func (tx *Tx) Query(ctx context.Context, text string, options ...Option) (*Result, error) {
	c := callOf(options)
	if tx.conn.fixed {
		return tx.read(ctx, text, c)
	}
	// The rows are passed on afterwards, so that the caller may use tx meanwhile.
	stream := c.stream
	c.stream = nil
	result, err := tx.run(ctx, text, c)
	if err == nil && stream != nil && len(result.Statements) > 0 {
		err = result.drain(stream)
	}
	return result, err
}

func (tx *Tx) run(ctx context.Context, text string, c call) (*Result, error) {
	tx.conn.mu.Lock()
	defer tx.conn.mu.Unlock()
	switch {
	case tx.done:
		return nil, errTxDone
	case tx.conn.failure != nil && tx.conn.tx == nil:
		return nil, tx.conn.aborted()
	}
	return tx.conn.run(ctx, text, c)
}

// read runs a query of a View on a connection of its own, so that its rows can
// stream while the caller uses tx.
func (tx *Tx) read(ctx context.Context, text string, options call) (*Result, error) {
	view := tx.conn
	view.mu.Lock()
	done := tx.done
	view.mu.Unlock()
	if done {
		return nil, errTxDone
	}
	c := view.db.Branch(view.branch).conn()
	c.checkout, c.fixed, c.managed, c.tracked = view.checkout, true, true, view.tracked
	return c.once(ctx, text, options)
}

// Rows is [Branch.Rows] in the transaction. The loop's body may use tx.
func (tx *Tx) Rows(ctx context.Context, text string, options ...Option) iter.Seq2[Row, error] {
	return rowsOf(ctx, tx.Query, text, options)
}

// AfterCommit has fn called once the outermost transaction is durable. It is
// not called if that, or the nested Update that tx belongs to, rolls back, nor
// ever by View.
func (tx *Tx) AfterCommit(fn func()) {
	tx.conn.mu.Lock()
	defer tx.conn.mu.Unlock()
	if !tx.done {
		*tx.afterCommit = append(*tx.afterCommit, fn)
	}
}

// Update runs fn under a savepoint. If fn returns an error or panics, or one of
// its statements fails, only its own writes are undone, and tx can go on. The
// options are those of the outermost Update, so these are ignored.
func (tx *Tx) Update(ctx context.Context, fn func(*Tx) error, _ ...Option) (err error) {
	leave, err := tx.nest(ctx)
	if err != nil {
		return err
	}
	returned := false
	defer func() { err = leave(returned && err == nil, err) }()
	err = (&Tx{conn: tx.conn, afterCommit: tx.afterCommit}).call(fn)
	returned = true
	return err
}

// nest makes a savepoint, and returns the function that releases it or goes back to it.
func (tx *Tx) nest(ctx context.Context) (leave func(keep bool, err error) error, err error) {
	c := tx.conn
	c.mu.Lock()
	defer c.mu.Unlock()
	switch {
	case tx.done:
		return nil, errTxDone
	case c.failure != nil:
		return nil, c.aborted()
	case c.tx == nil:
		return nil, fault.New(fault.ReadOnly, "View only reads, so Update cannot be called inside it")
	case ctx.Err() != nil:
		return nil, coded(ctx.Err())
	}
	at, floor, hooks := len(c.tx.savepoints), c.floor, len(*tx.afterCommit)
	c.tx.save(savepoint{bindings: c.bindings.Mark()})
	c.floor = at + 1
	return func(keep bool, err error) error {
		c.mu.Lock()
		defer c.mu.Unlock()
		if c.tx != nil && c.floor != at+1 {
			// Neither Update's writes could be undone without the other's.
			c.rollBack()
			c.failure = fault.New(fault.TransactionState, "two nested Updates of one transaction overlapped, so it was rolled back; call them one after the other")
		}
		failure := c.failure
		if c.floor = floor; c.closed {
			return cmp.Or[error](err, errTxDone)
		} else if c.tx == nil {
			return cmp.Or(err, failure)
		}
		if !keep || failure != nil {
			c.backTo(at)
			*tx.afterCommit = (*tx.afterCommit)[:min(hooks, len(*tx.afterCommit))]
		}
		c.tx.savepoints = c.tx.savepoints[:at]
		return cmp.Or(err, failure)
	}, nil
}
