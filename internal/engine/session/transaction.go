package session

import (
	"cmp"
	"errors"
	"strings"
	"time"
	"unicode"

	"github.com/ramusdb/ramus/exec"
	"github.com/ramusdb/ramus/internal/ast"
	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/engine/repo"
	"github.com/ramusdb/ramus/internal/engine/txn"
	"github.com/ramusdb/ramus/internal/model/graph"
)

// The methods here run the statements about transactions.

func (q *query) begin(n *ast.Begin) error {
	switch {
	case q.txn.Cause() != nil:
		return q.failedError()
	case q.txn.State() != txn.Idle || q.kind.managed():
		return fault.New(fault.TransactionState, "a transaction is already open, and they do not nest; use SAVEPOINT")
	case q.version != nil:
		return q.mayWrite()
	}
	config := txn.Config{Repo: q.repo, Branch: q.branch, Serializable: n.Serializable, Write: q.Write, Pos: n.Pos,
		Start: time.Now(), Timeout: cmp.Or(q.repo.Options.TxTimeout, time.Hour)}
	if q.kind == lasting {
		config.Lock = &q.mu
	}
	done, err := q.txn.Begin(q.ctx, config)
	if err != nil {
		return err
	}
	// If later queries are to go on with the transaction, only its COMMIT can be skipped.
	if done != nil && !q.leavesOpen(true) {
		q.txn.Rollback()
		q.published(repo.Outcome{Manifest: done, Repeated: true})
		return nil
	}
	q.result.Version, q.result.Manifest = q.txn.Base().Version, q.txn.Base().Hex
	return nil
}

// mayEnd says why a COMMIT or a ROLLBACK cannot stand here, if it cannot.
func (q *query) mayEnd(statement string) error {
	switch {
	case q.kind.managed():
		return fault.New(fault.TransactionState, "%s cannot stand inside Update or View, which end their own transactions", statement)
	case q.txn.State() == txn.Idle:
		return fault.New(fault.TransactionState, "%s needs a transaction, and none is open; start one with BEGIN", statement)
	}
	return nil
}

func (q *query) commitTransaction() error {
	if err := q.mayEnd("COMMIT"); err != nil {
		return err
	}
	if cause := q.txn.Cause(); cause != nil {
		q.txn.Rollback()
		return fault.Within(cause, "nothing was committed, because the transaction had failed")
	}
	if q.ReadOnly && !q.txn.Untouched() {
		q.txn.Rollback()
		return fault.New(fault.ReadOnly, "this query may only read, so the transaction's writes were rolled back")
	}
	outcome, warnings, err := q.txn.Commit(q.ctx, q.Write)
	if err != nil || outcome.Repeated {
		q.forgetTransaction()
	}
	if err == nil {
		q.warn(warnings)
		q.published(outcome)
	}
	return err
}

// forgetTransaction takes what the query did inside the transaction out of its result.
func (q *query) forgetTransaction() {
	q.done, q.result.Changes = q.done[:q.outside.statements], q.outside.changes
}

func (q *query) rollback() error {
	if err := q.mayEnd("ROLLBACK"); err != nil {
		return err
	}
	q.txn.Rollback()
	q.result.Changes, q.result.Manifest, q.Expect = q.outside.changes, "", nil
	return nil
}

func (q *query) savepoint(name ast.Name) error {
	if q.txn.State() != txn.Active {
		return cmp.Or(q.failedError(), q.mayEnd("SAVEPOINT"))
	}
	if q.savepoints == nil {
		q.savepoints = map[int]graph.Counts{}
	}
	q.savepoints[q.txn.Savepoint(name.Text)] = q.result.Changes
	return nil
}

func (q *query) findSavepoint(name ast.Name) (int, error) {
	if state := q.txn.State(); state == txn.Idle || state == txn.Aborted {
		return 0, cmp.Or(q.failedError(), q.mayEnd("a savepoint"))
	}
	place, err := q.txn.Find(name.Text)
	return place, fault.Place(err, name.Pos)
}

func (q *query) rollbackTo(name ast.Name) error {
	place, err := q.findSavepoint(name)
	if err != nil {
		return err
	}
	changes, own := q.savepoints[place]
	if !own {
		changes = q.outside.changes
	}
	q.result.Changes = changes
	q.txn.RollbackTo(place)
	return nil
}

func (q *query) release(name ast.Name) error {
	place, err := q.findSavepoint(name)
	if err := cmp.Or(err, q.failedError()); err != nil {
		return err
	}
	q.txn.Release(place)
	return nil
}

// failedError returns the error for a write after the transaction has failed, or nil if it has not.
func (c *Conn) failedError() error {
	cause := c.txn.Cause()
	if cause == nil {
		return nil
	}
	way := "ROLLBACK"
	if c.kind.managed() {
		way = "return from Update"
	} else if c.txn.State() == txn.Failed {
		way = "ROLLBACK, or ROLLBACK TO a savepoint,"
	}
	err := fault.New(fault.TransactionState, "the transaction has failed, so nothing can be written; %s to go on. It failed because: %w", way, cause)
	if errors.Is(cause, fault.Timeout) {
		err.Code = fault.Timeout
	}
	return err
}

// failTransaction is called after any error. The transaction, if there is one,
// can no longer commit. If the query's own text would have ended it, it is over.
func (q *query) failTransaction(err error) {
	switch q.txn.State() {
	case txn.Idle:
		return
	case txn.Active:
		q.forgetTransaction()
	}
	q.txn.Fail(err)
	if !q.kind.managed() && !q.leavesOpen(true) {
		q.txn.Rollback()
	}
}

// leavesOpen reports whether a transaction would be open after the statements
// that were not reached, given whether one is open now.
func (q *query) leavesOpen(open bool) bool {
	for _, st := range q.rest {
		switch n := st.Body.(type) {
		case *ast.Begin:
			open = true
		case *ast.Commit:
			open = false
		case *ast.Rollback:
			open = open && n.Savepoint.Text != ""
		}
	}
	return open
}

// boundaries returns, for a text that does not parse, the BEGIN that it starts
// with and the COMMIT or ROLLBACK that it ends with, if it does.
func boundaries(text string) (found []*exec.Statement) {
	isBreak := func(r rune) bool { return r == ';' || unicode.IsSpace(r) }
	text = strings.TrimFunc(text, isBreak)
	if end := strings.IndexFunc(text, isBreak); end > 0 && strings.EqualFold(text[:end], "BEGIN") {
		found = append(found, &exec.Statement{Statement: &ast.Statement{Body: &ast.Begin{}}})
	}
	line := text[strings.LastIndexByte(text, '\n')+1:]
	last := strings.ToUpper(line[strings.LastIndexFunc(line, isBreak)+1:])
	if (last == "COMMIT" || last == "ROLLBACK") && !strings.Contains(line, "--") {
		found = append(found, &exec.Statement{Statement: &ast.Statement{Body: &ast.Rollback{}}})
	}
	return found
}
