package ramus

import (
	"context"
	"iter"

	"github.com/ramusdb/ramus/internal/engine/session"
)

// Conn is a connection. From one query to the next it keeps its bindings, its
// branch, what it has checked out, and the transaction that BEGIN opened. Its
// queries run one at a time.
type Conn struct{ conn *session.Conn }

// Conn returns a connection to the branch, which must be closed.
func (b *Branch) Conn(ctx context.Context) (_ *Conn, err error) {
	defer guard(&err)
	c, err := session.Connect(ctx, b.repo, b.name)
	if err != nil {
		return nil, err
	}
	return &Conn{c}, nil
}

// Query runs one or more statements. Outside a transaction they commit as one
// version or not at all, though a transaction or version statement commits those
// before it. On failure, the result holds the statements that took effect, if any did.
//
// A [Stream] function must not use the same Conn.
func (c *Conn) Query(ctx context.Context, text string, options ...Option) (*Result, error) {
	o := optionsOf(options)
	return resultOf(c.conn.Query(ctx, text, &o))
}

// Branch returns the name of the branch that the connection is on.
func (c *Conn) Branch() string { return c.conn.Branch() }

// InTransaction reports whether a BEGIN is still waiting for its COMMIT or ROLLBACK.
func (c *Conn) InTransaction() bool { return c.conn.InTransaction() }

// Close rolls back any transaction, and releases the connection.
func (c *Conn) Close() error {
	c.conn.Close()
	return nil
}

// Tx is a transaction, inside the function given to Update or View. Once that
// has returned, its methods fail with [ErrTransactionState]. Goroutines that
// share a Tx take turns, but none may use it during another's nested Update.
type Tx struct{ tx *session.Tx }

// Update runs fn in a serializable transaction, and commits it as one version
// if fn returns nil. It rolls back if fn returns an error or panics, if a
// statement has failed, or if [Options].TxTimeout passes.
//
// If another write conflicts, Update calls fn again. So fn should leave its
// other effects to [Tx.AfterCommit]. If an [IdempotencyKey] shows that the
// transaction has committed before, fn is not called.
func (b *Branch) Update(ctx context.Context, fn func(*Tx) error, options ...Option) error {
	return session.Update(ctx, b.repo, b.name, optionsOf(options).Write, inTx(fn))
}

// View runs fn on a snapshot of the branch's head. Writes fail with [ErrReadOnly].
func (b *Branch) View(ctx context.Context, fn func(*Tx) error) error {
	return session.View(ctx, b.repo, b.name, inTx(fn))
}

func inTx(fn func(*Tx) error) func(*session.Tx) error {
	return func(tx *session.Tx) error { return fn(&Tx{tx}) }
}

// Query runs one or more statements in the transaction. If one fails, the
// transaction cannot commit, unless the failure is inside a nested Update.
func (tx *Tx) Query(ctx context.Context, text string, options ...Option) (*Result, error) {
	o := optionsOf(options)
	return resultOf(tx.tx.Query(ctx, text, &o))
}

// Rows is [Branch.Rows] in the transaction. The loop's body may use tx.
func (tx *Tx) Rows(ctx context.Context, text string, options ...Option) iter.Seq2[Row, error] {
	return rowsOf(ctx, tx.Query, text, options)
}

// AfterCommit has fn called once the outermost transaction is durable. It is
// not called if that, or the nested Update that tx belongs to, rolls back, nor
// ever by View.
func (tx *Tx) AfterCommit(fn func()) { tx.tx.AfterCommit(fn) }

// Update runs fn under a savepoint. If fn returns an error or panics, or one of
// its statements fails, only its own writes are undone, and tx can go on. The
// options are those of the outermost Update, so these are ignored.
func (tx *Tx) Update(ctx context.Context, fn func(*Tx) error, _ ...Option) (err error) {
	return tx.tx.Update(ctx, inTx(fn))
}

// Snapshot reads one version, however the store changes. It is safe for
// concurrent use, and keeps the version from gc until it is closed.
type Snapshot struct{ snapshot *session.Snapshot }

// At returns a snapshot of the version that a ref names.
func (db *DB) At(ctx context.Context, ref string) (_ *Snapshot, err error) {
	defer guard(&err)
	s, err := session.At(ctx, db.repo, ref)
	if err != nil {
		return nil, err
	}
	return &Snapshot{s}, nil
}

// Version returns the version that the snapshot reads.
func (s *Snapshot) Version() Version { return versionOf(s.snapshot.Manifest) }

// Query runs statements that only read.
func (s *Snapshot) Query(ctx context.Context, text string, options ...Option) (*Result, error) {
	o := optionsOf(options)
	return resultOf(s.snapshot.Query(ctx, text, &o))
}

// Rows is [Branch.Rows] on the snapshot.
func (s *Snapshot) Rows(ctx context.Context, text string, options ...Option) iter.Seq2[Row, error] {
	return rowsOf(ctx, s.Query, text, options)
}

// Close releases the snapshot.
func (s *Snapshot) Close() error {
	s.snapshot.Close()
	return nil
}
