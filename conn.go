package ramus

import (
	"cmp"
	"context"
	"errors"
	"iter"
	"slices"
	"sync"

	"github.com/ramusdb/ramus/exec"
)

// Conn is a connection. From one query to the next it keeps its bindings, its
// branch, what it has checked out, and the transaction that BEGIN opened. Its
// queries run one at a time.
type Conn struct {
	db *DB
	mu sync.Mutex

	branch   string
	bindings exec.Bindings
	// checkout, if not nil, is the version that is read instead of the head.
	// pinned keeps it. fixed says that the connection cannot leave it.
	checkout *state
	pinned   pins
	fixed    bool
	// tracked is set if the checkout is the head of a branch that tracks its reads.
	tracked bool

	tx *transaction
	// failure is why the transaction can no longer commit. It outlasts tx,
	// unless that has a savepoint to go back to.
	failure error
	// managed is set if Update, and no statement, ends the transaction.
	managed bool
	// floor counts the savepoints that belong to outer calls of Update.
	floor int
	// oneShot is set if the connection ends with its first query.
	oneShot, closed bool
	// timed is set once a timer has been given the connection, and may use it at any time.
	timed bool
}

// Conn returns a connection to the branch, which must be closed.
func (b *Branch) Conn(ctx context.Context) (_ *Conn, err error) {
	defer guard(&err)
	if _, err := b.db.names.Get(ctx, b.name); err != nil || ctx.Err() != nil {
		return nil, cmp.Or(err, ctx.Err())
	}
	return b.conn(), nil
}

func (b *Branch) conn() *Conn { return &Conn{db: b.db, branch: b.name, pinned: b.db.pins()} }

// Query runs one or more statements. Outside a transaction they commit as one
// version or not at all, though a transaction or version statement commits those
// before it. On failure, the result holds the statements that took effect, if any did.
//
// A [Stream] function must not use the same Conn.
func (c *Conn) Query(ctx context.Context, text string, options ...Option) (*Result, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.run(ctx, text, callOf(options))
}

// Branch returns the name of the branch that the connection is on.
func (c *Conn) Branch() string {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.branch
}

// InTransaction reports whether a BEGIN is still waiting for its COMMIT or ROLLBACK.
func (c *Conn) InTransaction() bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.inTransaction()
}

func (c *Conn) inTransaction() bool { return c.tx != nil || c.failure != nil }

// Close rolls back any transaction, and releases the connection.
func (c *Conn) Close() error {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.close()
	return nil
}

func (c *Conn) close() {
	c.closed = true
	c.rollBack()
	if c.checkout != nil {
		c.pinned.release()
	}
}

// Query runs one or more statements on a connection of their own. They commit
// as one version or not at all, though a transaction or version statement
// commits those before it. On failure, the result holds the statements that took
// effect, if any did.
func (b *Branch) Query(ctx context.Context, text string, options ...Option) (*Result, error) {
	c := spareConns.Get().(*Conn)
	c.db, c.branch, c.pinned = b.db, b.name, b.db.pins()
	result, err := c.once(ctx, text, callOf(options))
	if !c.timed {
		*c = Conn{}
		spareConns.Put(c)
	}
	return result, err
}

var spareConns = sync.Pool{New: func() any { return new(Conn) }}

// once runs a query, and closes the connection.
func (c *Conn) once(ctx context.Context, text string, call call) (*Result, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	defer c.close()
	c.oneShot = true
	return c.run(ctx, text, call)
}

// Rows runs a query, and gives its last statement's rows as [Stream] does. An
// error comes last, with no row.
func (b *Branch) Rows(ctx context.Context, text string, options ...Option) iter.Seq2[Row, error] {
	return rowsOf(ctx, b.Query, text, options)
}

var errEnough = errors.New("no more rows are wanted")

func rowsOf(ctx context.Context, query func(context.Context, string, ...Option) (*Result, error), text string, options []Option) iter.Seq2[Row, error] {
	return func(yield func(Row, error) bool) {
		_, err := query(ctx, text, append(slices.Clip(options), Stream(func(row Row) error {
			if !yield(row, nil) {
				return errEnough
			}
			return nil
		}))...)
		if err != nil && !errors.Is(err, errEnough) {
			yield(Row{}, err)
		}
	}
}
