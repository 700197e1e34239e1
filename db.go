package ramus

import (
	"cmp"
	"context"
	"errors"
	"iter"
	"sync/atomic"
	"time"

	"github.com/ramusdb/ramus/branch"
	"github.com/ramusdb/ramus/exec"
	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/base/memo"
	"github.com/ramusdb/ramus/internal/model/schema"
	"github.com/ramusdb/ramus/storage"
)

const (
	// Memory is the location of a new, empty store that lasts until it is closed.
	Memory = storage.Memory
	// Main is the branch that every store has.
	Main = branch.Main
)

// Options configures [Open].
type Options struct {
	// Create makes a store where there is none.
	Create bool
	// Author is recorded in each version, unless a call names another.
	Author string
	// CacheBytes bounds the memory that cached pages cost the process, with the
	// room that Go's collector leaves around them. The default is 1 GiB.
	CacheBytes int64
	// MemoryLimit bounds what one query may hold. The default is 1 GiB.
	MemoryLimit int64
	// TxTimeout is how long a transaction may last. The default is a minute for
	// Update, and an hour after BEGIN.
	TxTimeout time.Duration
	// Wait is how long to wait for a store, or a branch, that other processes
	// keep busy. The default is 30 seconds.
	Wait time.Duration
}

// DB is an open store. It is safe for concurrent use, and any number of
// processes may have the same store open. Its queries go to main.
type DB struct {
	*engine
	// user is nil for all rights.
	user *rights
}

// engine is what the DBs of one Open share.
type engine struct {
	location string
	options  Options
	store    *storage.Store
	names    branch.Names
	closed   atomic.Bool
	turns    turns

	scripts  memo.Cache[string, *exec.Script]
	schemas  memo.Cache[string, *schema.Schema]
	states   memo.Cache[storage.Hash, *state]
	tracking memo.Cache[incarnation, bool]
}

// Open opens the store at a location: a folder, s3://bucket/prefix, or [Memory].
func Open(location string, options Options) (_ *DB, err error) {
	defer guard(&err)
	ctx := context.Background()
	if min(options.CacheBytes, options.MemoryLimit, int64(options.TxTimeout), int64(options.Wait)) < 0 {
		return nil, fault.New(fault.InvalidInput, "CacheBytes, MemoryLimit, TxTimeout and Wait cannot be negative; 0 gives the default")
	}
	options.MemoryLimit, options.Wait = cmp.Or(options.MemoryLimit, 1<<30), cmp.Or(options.Wait, 30*time.Second)
	store, err := storage.Open(ctx, location, storage.Options{Create: options.Create, CacheBytes: options.CacheBytes, Wait: options.Wait})
	if err != nil {
		return nil, err
	}
	e := &engine{location: location, options: options, store: store, names: branch.Names{Store: store}}
	e.scripts.Size, e.schemas.Size, e.states.Size, e.tracking.Size = 512, 16, 64, 4096
	if err := e.names.Init(ctx); err != nil {
		return nil, errors.Join(err, store.Close())
	}
	return &DB{engine: e}, nil
}

// Close releases the store. Transactions that are still open are lost. An error
// never means that a commit was.
func (db *DB) Close() error {
	if db.closed.Swap(true) {
		return nil
	}
	return db.store.Close()
}

// guard, deferred by an exported function, turns a panic into an error, and
// gives every error a code.
func guard(err *error) {
	if cause := recover(); cause != nil {
		*err = fault.Panicked(cause)
	}
	*err = coded(*err)
}

func coded(err error) error {
	if err == nil {
		return nil
	}
	if known := new(*Error); errors.As(err, known) {
		return err
	}
	return fault.Join(err)
}

// Querier is what a [DB], a [Branch] and a [Tx] share. A function that takes
// one can be written once, and join its caller's transaction or run in its own.
type Querier interface {
	// Query runs one or more statements.
	Query(ctx context.Context, text string, options ...Option) (*Result, error)
	// Update runs fn in a transaction, or inside one under a savepoint.
	Update(ctx context.Context, fn func(*Tx) error, options ...Option) error
}

// Query is [Branch.Query] on main.
func (db *DB) Query(ctx context.Context, text string, options ...Option) (*Result, error) {
	return db.Branch(Main).Query(ctx, text, options...)
}

// Rows is [Branch.Rows] on main.
func (db *DB) Rows(ctx context.Context, text string, options ...Option) iter.Seq2[Row, error] {
	return db.Branch(Main).Rows(ctx, text, options...)
}

// Update is [Branch.Update] on main.
func (db *DB) Update(ctx context.Context, fn func(*Tx) error, options ...Option) error {
	return db.Branch(Main).Update(ctx, fn, options...)
}

// View is [Branch.View] on main.
func (db *DB) View(ctx context.Context, fn func(*Tx) error) error {
	return db.Branch(Main).View(ctx, fn)
}

// Conn is [Branch.Conn] on main.
func (db *DB) Conn(ctx context.Context) (*Conn, error) { return db.Branch(Main).Conn(ctx) }
