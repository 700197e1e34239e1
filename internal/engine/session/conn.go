// Package session owns what happens between a text and its result: connections,
// the order in which statements run and commit, and the statements about
// transactions and versions. Loads, migrations and whole schemas are applied here
// too. It leaves the rules of isolation to package txn, and publishing to package repo.
package session

import (
	"context"
	"sync"

	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/engine/repo"
	"github.com/ramusdb/ramus/internal/engine/txn"
	"github.com/ramusdb/ramus/internal/model/govalue"
	"github.com/ramusdb/ramus/internal/model/graph"
	"github.com/ramusdb/ramus/internal/model/value"
)

// Options is what a caller asks of one query.
type Options struct {
	repo.Write
	Params map[string]any
	// Each commits statement by statement.
	Each bool
	// Cypher reads the text only as Cypher.
	Cypher bool
	// Convert turns each value of a result into the caller's.
	Convert func(value.Value) any
	// Stream, if not nil, is given the last statement's rows, which the result then lacks.
	Stream func(columns, types []string, row []any) error
	// Sink, if not nil, is offered each row that is streamed as it is found, ahead of Stream.
	Sink govalue.RowSink
	// sinceFork makes DIFF start from the merge base of its two refs.
	sinceFork bool
}

// Result has the fields of ramus.Result, which documents them.
type Result struct {
	Branch   string
	Version  uint64
	Manifest string
	Changes  graph.Counts
	// Last is the last statement, and has no Kind if there was none. It is apart
	// from the Earlier ones so that the usual query, which has one, allocates no list.
	Earlier  []Statement
	Last     Statement
	Warnings []string
	Repeated bool
}

// Statement is what one statement gave.
type Statement struct {
	Kind           string
	Columns, Types []string
	Rows           [][]any
	Report         map[string]any
}

// stream passes the last statement's rows to visit, which may be nil, and leaves the result without them.
func (r *Result) stream(visit func(columns, types []string, row []any) error) error {
	if visit == nil {
		return nil
	}
	last := &r.Last
	rows := last.Rows
	last.Rows = nil
	for _, row := range rows {
		if err := visit(last.Columns, last.Types, row); err != nil {
			return err
		}
	}
	return nil
}

// kind says how long a connection lasts, and who ends its transactions.
type kind uint8

const (
	// lasting takes queries until it is closed, and oneShot takes one.
	lasting kind = iota
	oneShot
	// snapshot takes one query, and cannot leave the version that it has checked out.
	snapshot
	// view and update belong to the function of a View or an Update, whose
	// statements can neither begin nor end a transaction.
	view
	update
)

func (k kind) fixed() bool   { return k == snapshot || k == view }
func (k kind) managed() bool { return k == view || k == update }

// Conn is a connection. From one query to the next it keeps its branch, what it
// has checked out, and its transaction. Its queries run one at a time.
type Conn struct {
	repo *repo.Repo
	kind kind

	mu     sync.Mutex
	closed bool
	branch string
	txn    txn.Machine
	checkout
}

// checkout is the version that a connection reads instead of its branch's head.
type checkout struct {
	// version is nil if there is none. pinned keeps it, unless someone else does.
	version *repo.Snapshot
	pinned  repo.Pins
	// tracked is set if it is the head of a branch that tracks its reads.
	tracked bool
}

func newConn(r *repo.Repo, branch string, k kind) *Conn {
	return &Conn{repo: r, kind: k, branch: branch, checkout: checkout{pinned: r.Pins()}}
}

// Connect returns a connection to a branch, which must be closed.
func Connect(ctx context.Context, r *repo.Repo, branch string) (*Conn, error) {
	// Each of its queries is checked in its turn.
	if _, err := r.InStoredQuery().Names.Get(ctx, branch); err != nil {
		return nil, err
	}
	return newConn(r, branch, lasting), ctx.Err()
}

// Query runs one or more statements. Beside an error, the result holds the
// statements that took effect.
func (c *Conn) Query(ctx context.Context, text string, options *Options) (Result, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.run(ctx, text, options)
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
	return c.txn.State() != txn.Idle
}

// Close rolls back any transaction, and releases the connection.
func (c *Conn) Close() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.closed = true
	c.txn.Rollback()
	c.pinned.Release()
}

// connPool holds zeroed connections. In a short read, fresh memory costs more than the work.
var connPool = sync.Pool{New: func() any { return new(Conn) }}

// Query runs a query on a connection of its own.
func Query(ctx context.Context, r *repo.Repo, branch, text string, options *Options) (Result, error) {
	return once(ctx, r, branch, oneShot, checkout{}, text, options)
}

// once is Query for any kind of connection that takes one query. The caller keeps at pinned.
func once(ctx context.Context, r *repo.Repo, branch string, k kind, at checkout, text string, options *Options) (Result, error) {
	c := connPool.Get().(*Conn)
	at.pinned = r.Pins()
	c.repo, c.kind, c.branch, c.checkout = r, k, branch, at
	defer func() {
		c.txn.Rollback()
		c.pinned.Release()
		*c = Conn{}
		connPool.Put(c)
	}()
	return c.run(ctx, text, options)
}

func (c *Conn) usable() error {
	switch {
	case c.repo.Closed():
		return fault.New(fault.Unavailable, "the store is closed")
	case c.closed:
		return fault.New(fault.TransactionState, "the connection is closed")
	}
	return nil
}
