// Package ramus is a typed graph store with cheap, durable branches.
//
// Open a store, and send it queries. Each query commits as one version, or not
// at all:
//
//	db, err := ramus.Open(dir, ramus.Options{Create: true})
//	res, err := db.Query(ctx, `MATCH s: Service WHERE s.tier = $t RETURN s.name`, ramus.Params{"t": 1})
//
// [DB.CreateBranch] forks a branch without copying anything, [Branch.Update]
// runs a function in a transaction, and [DB.Merge] brings a branch back, or
// says exactly where it conflicts. [DB.At] reads any past version.
//
// A method that takes a ref accepts a branch, a tag, a manifest id or its first
// seven digits, ref~N, branch@42 and branch@2026-03-01T12:00Z.
package ramus

import (
	"context"
	"errors"
	"iter"
	"time"

	"github.com/ramusdb/ramus/branch"
	"github.com/ramusdb/ramus/internal/engine/repo"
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
	// CacheBytes bounds the memory that cached pages and the arrays derived from them cost
	// the process, with the room that Go's collector leaves around them. The default is 1 GiB.
	CacheBytes int64
	// MemoryLimit bounds what one query may hold. The default is 1 GiB.
	MemoryLimit int64
	// TxTimeout is how long a transaction may last. The default is a minute for
	// Update, and an hour after BEGIN.
	TxTimeout time.Duration
	// Wait is how long to wait for a store, or a branch, that other processes
	// keep busy. The default is 30 seconds.
	Wait time.Duration
	// Open makes a store that has no versions yet open, as ALTER STORE OPEN does:
	// writes may then use any labels, relationship types and attributes.
	Open bool
}

// DB is an open store. It is safe for concurrent use, and any number of
// processes may have the same store open. Its queries go to main.
type DB struct{ repo *repo.Repo }

// Open opens the store at a location: a folder, s3://bucket/prefix, or [Memory].
func Open(location string, options Options) (_ *DB, err error) {
	defer guard(&err)
	r, err := repo.Open(context.Background(), location, repo.Options(options))
	if err != nil {
		return nil, err
	}
	db := &DB{r}
	if options.Open {
		if err := db.openIfNew(context.Background()); err != nil {
			return nil, errors.Join(err, db.Close())
		}
	}
	return db, nil
}

func (db *DB) openIfNew(ctx context.Context) error {
	head, err := db.repo.Names.Get(ctx, Main)
	if err == nil && head.Version == 0 {
		_, err = db.Query(ctx, "ALTER STORE OPEN")
	}
	return err
}

// Close releases the store. Transactions that are still open are lost. An error
// never means that a commit was.
func (db *DB) Close() error { return db.repo.Close() }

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
