package bolt

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"time"

	"github.com/ramusdb/ramus"
	"github.com/ramusdb/ramus/internal/base/fault"
)

// target is where queries run: a connection to a branch, or a snapshot.
type target interface {
	Query(ctx context.Context, text string, options ...ramus.Option) (*ramus.Result, error)
	Close() error
}

// transaction is one that BEGIN opened, or else that of a single RUN.
type transaction struct {
	target
	// ctx is that of all its queries.
	ctx    context.Context
	cancel context.CancelCauseFunc
	// timer, if not nil, cancels it when the time that the client gave it is up.
	timer *time.Timer

	// database is the name that the client knows the target by.
	database string
	// explicit is set after BEGIN, and begun if the store has a transaction for it.
	// One that only reads needs none.
	explicit, begun bool
	// readOnly is set if the client asked only to read, and silent if it wants no notifications.
	readOnly, silent bool
	// message, if the client gave one, is for the version.
	message ramus.Option

	// results holds those that have not been read to their end, by id.
	results map[int64]*result
	nextID  int64
	// held is the bytes of the rows that the results hold.
	held int
	// bookmark names the version that the latest query ended at.
	bookmark string
}

func (c *conn) outsideTransaction(r request) error {
	if c.tx != nil {
		return breach(fault.New(fault.InvalidInput, "%s cannot come inside a transaction, or before a result has been read or discarded", r.name))
	}
	return nil
}

// startTransaction sets c.tx from the map of a BEGIN, a RUN or a ROUTE.
//
// Bookmarks need no waiting for: every query reads the head of its branch, and a
// commit is there by the time that its bookmark is given out.
func (c *conn) startTransaction(extra metadata) (err error) {
	database, mode := entry[string](extra, "db", &err), entry[string](extra, "mode", &err)
	millis, notes := entry[int64](extra, "tx_timeout", &err), entry[metadata](extra, "tx_metadata", &err)
	if entry[string](extra, "imp_user", &err) != "" {
		return fault.New(fault.Forbidden, "a client cannot act as another user; connect with that user's token")
	}
	if err != nil {
		return err
	}
	db, err := c.store()
	if err != nil {
		return err
	}
	tx := &transaction{database: cmp.Or(database, ramus.Main), readOnly: mode == "r", results: map[int64]*result{}}
	tx.target, err = openDatabase(c.ctx, db, tx.database)
	if err != nil {
		return err
	}
	tx.ctx, tx.cancel = context.WithCancelCause(c.ctx)
	if limit := time.Duration(min(millis, math.MaxInt32)) * time.Millisecond; limit > 0 {
		tx.timer = time.AfterFunc(limit, func() {
			tx.cancel(fault.New(fault.Timeout, "the transaction took more than the %s that the client gave it", limit))
		})
	}
	if message, ok := notes["message"].(string); ok {
		tx.message = ramus.Message(message)
	}
	severity := extra["notifications_minimum_severity"]
	tx.silent = severity == "OFF" || severity == nil && c.silent
	c.mu.Lock()
	defer c.mu.Unlock()
	c.tx, c.interrupt = tx, tx.cancel
	if c.resets > 0 {
		tx.cancel(errInterrupted)
	}
	return nil
}

// openDatabase returns the branch with a name, or else the version that it names
// as a ref. The names that Neo4j's tools use by default stand for main, unless they are refs.
func openDatabase(ctx context.Context, db *ramus.DB, name string) (target, error) {
	unknown := func(err error) bool { return errors.Is(err, fault.NotFound) || errors.Is(err, fault.InvalidInput) }
	conn, err := db.Branch(name).Conn(ctx)
	if err == nil {
		return conn, nil
	} else if !unknown(err) {
		return nil, err
	}
	snapshot, err := db.At(ctx, name)
	switch {
	case err == nil:
		return snapshot, nil
	case !unknown(err):
		return nil, err
	case name == "neo4j" || name == "system":
		return openDatabase(ctx, db, ramus.Main)
	}
	return nil, &codedError{error: err, code: "Neo.ClientError.Database.DatabaseNotFound"}
}

// endTransaction drops the results that are unread, and rolls back what is not committed.
func (c *conn) endTransaction() {
	tx := c.tx
	if tx == nil {
		return
	}
	tx.dropResults()
	tx.cancel(nil)
	if tx.timer != nil {
		tx.timer.Stop()
	}
	_ = tx.Close() // Neither kind of target can fail to close.
	c.tx = nil
}

func (tx *transaction) dropResults() {
	for id, r := range tx.results {
		r.stop()
		delete(tx.results, id)
	}
}

// work runs one request's share of the transaction's work, within the server's limits.
func (c *conn) work(run func() error) error {
	tx := c.tx
	done, err := c.Admit(tx.ctx)
	if err == nil {
		defer done()
		timer := time.AfterFunc(c.Timeout, func() {
			tx.cancel(fault.New(fault.Timeout, "the request took more than %s, which is the server's --timeout", c.Timeout))
		})
		defer timer.Stop()
		err = tx.ctx.Err()
	}
	if err == nil {
		err = run()
	}
	if errors.Is(err, context.Canceled) || errors.Is(err, fault.Canceled) {
		return cmp.Or(context.Cause(tx.ctx), err)
	}
	return err
}

func (c *conn) begin(r request) (metadata, error) {
	if err := c.outsideTransaction(r); err != nil {
		return nil, err
	}
	if err := c.startTransaction(r.extra()); err != nil {
		return nil, err
	}
	tx := c.tx
	tx.explicit = true
	if _, onBranch := tx.target.(*ramus.Conn); !onBranch || tx.readOnly {
		return nil, nil
	}
	err := c.work(func() error {
		_, err := tx.Query(tx.ctx, "BEGIN", tx.message)
		return err
	})
	tx.begun = err == nil
	return nil, err
}

func (c *conn) insideTransaction(r request) error {
	if c.tx == nil || !c.tx.explicit {
		return breach(fault.New(fault.InvalidInput, "%s needs a transaction, and none is open", r.name))
	}
	return nil
}

func (c *conn) commit(r request) (metadata, error) {
	if err := c.insideTransaction(r); err != nil {
		return nil, err
	}
	defer c.endTransaction()
	tx := c.tx
	tx.dropResults()
	if _, err := c.store(); err != nil {
		return nil, err
	}
	err := c.work(func() error {
		if !tx.begun {
			return nil
		}
		outcome, err := tx.Query(tx.ctx, "COMMIT")
		if err == nil {
			tx.reached(outcome)
		}
		return err
	})
	if tx.bookmark == "" {
		return nil, err
	}
	return metadata{"bookmark": tx.bookmark}, err
}

func (c *conn) rollback(r request) (metadata, error) {
	err := c.insideTransaction(r)
	c.endTransaction()
	return nil, err
}

// reached notes where a query ended. The bookmark is a ref, so it can be the name of a database.
func (tx *transaction) reached(outcome *ramus.Result) {
	tx.bookmark = outcome.Manifest
	if _, onBranch := tx.target.(*ramus.Conn); onBranch {
		tx.bookmark = fmt.Sprint(outcome.Branch, "@", outcome.Version)
	}
}
