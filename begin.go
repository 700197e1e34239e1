package ramus

import (
	"cmp"
	"context"
	"errors"
	"strings"
	"time"
	"unicode"

	"github.com/ramusdb/ramus/exec"
	"github.com/ramusdb/ramus/internal/ast"
	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/model/graph"
	"github.com/ramusdb/ramus/manifest"
)

// The methods here are a connection's side of a transaction: its statements,
// and what a failure leaves.

func (q *query) begin(n *ast.Begin) (err error) {
	switch {
	case q.failure != nil:
		return q.aborted()
	case q.tx != nil || q.managed:
		return fault.New(fault.TransactionState, "a transaction is already open, and they do not nest; use SAVEPOINT")
	case q.checkout != nil:
		return q.writable()
	}
	var done *manifest.Manifest
	if q.tx, done, err = q.db.begin(q.ctx, q.branch, n.Serializable, q.call); err != nil {
		return err
	}
	// If later queries are to go on with the transaction, only its COMMIT can be skipped.
	if done != nil && !q.leavesOpen(true) {
		q.rollBack()
		q.landed(landing{done, true})
		return nil
	}
	q.tx.begun = n.Pos
	q.result.Version, q.result.Manifest = q.tx.base.Version, q.tx.base.id
	q.limit(time.Now(), cmp.Or(q.db.options.TxTimeout, time.Hour))
	return nil
}

// limit rolls the transaction back when its time is up, even if no one is using it.
func (c *Conn) limit(start time.Time, timeout time.Duration) {
	t := c.tx
	t.deadline, c.timed = start.Add(timeout), true
	t.timer = time.AfterFunc(time.Until(t.deadline), func() {
		c.mu.Lock()
		defer c.mu.Unlock()
		if c.tx == t {
			c.rollBack()
			c.failure = fault.New(fault.Timeout, "the transaction was rolled back, because it took more than %s", timeout)
		}
	})
}

func (c *Conn) rollBack() {
	if c.tx != nil {
		c.tx.end()
		c.bindings.Undo(0)
	}
	c.tx, c.failure = nil, nil
}

// aborted is the error for a write after the transaction has failed.
func (c *Conn) aborted() error {
	way := "ROLLBACK"
	if c.tx != nil {
		way += ", or ROLLBACK TO a savepoint,"
	}
	if c.managed {
		way = "return from Update"
	}
	err := fault.New(fault.TransactionState, "the transaction has failed, so nothing can be written; %s to go on. It failed because: %w", way, c.failure)
	if errors.Is(c.failure, fault.Timeout) {
		err.Code = fault.Timeout
	}
	return err
}

// failed is called after any error. The transaction, if there is one, can no longer commit.
func (q *query) failed(err error) {
	if !q.inTransaction() {
		return
	}
	if q.failure == nil {
		q.failure = err
		// None of what the query did inside the transaction has taken effect.
		q.result.Statements, q.result.Changes = q.result.Statements[:q.settled], q.settledChanges
	}
	failure := q.failure
	switch {
	case !q.managed && !q.leavesOpen(true):
		q.rollBack()
	case q.tx != nil && len(q.tx.savepoints) == 0:
		q.rollBack()
		q.failure = failure
	}
}

// leavesOpen reports whether a transaction would be open after the statements that were not reached.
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

// inside runs statements in the transaction.
func (q *query) inside(run []*exec.Statement) error {
	t, ctx := q.tx, q.ctx
	if own, limited := ctx.Deadline(); !limited || t.deadline.Before(own) {
		var cancel context.CancelFunc
		q.ctx, cancel = context.WithDeadline(ctx, t.deadline)
		defer func() { cancel(); q.ctx = ctx }()
	}
	for i, st := range run {
		err := t.catchUp(q.ctx)
		if err == nil {
			err = q.reached(t.base)
		}
		if err != nil {
			return fault.Place(err, st.Pos)
		}
		if st.Writes && t.untouched() {
			t.message = abridged(run[i:])
		}
		if err := q.statementInside(run[i : i+1]); err != nil {
			return err
		}
	}
	return nil
}

// statementInside runs one statement, and records what it read.
func (q *query) statementInside(one []*exec.Statement) error {
	t := q.tx
	fresh := readsIf(t.tracked || !t.serializable)
	config := q.config(t.draft, nil, cmp.Or(fresh, t.reads))
	config.Guards, config.Wrote = t.guards[len(t.guards)-1], t.assign
	var labelled *graph.Reads
	if t.tracked {
		labelled = fresh
	}
	t.sight.overwritten = t.sight.overwritten[:0]
	err := q.statements(config, one, labelled)
	// A failure tells the caller something too, and a savepoint may let it go on.
	if fresh != nil && t.serializable {
		t.reads.AddAll(fresh)
	}
	if err != nil {
		return err
	}
	if !t.serializable {
		if lost, attribute := t.sight.lost(one[0]); lost != "" {
			return fault.Place(t.conflict("it changed the %s of %s, which this transaction had read and would now overwrite", attribute, t.draft.Schema.ID(lost)), one[0].Pos)
		}
		t.sight.saw(t.base.graph, one[0], q.result.Statements[len(q.result.Statements)-1].Table, fresh)
	}
	return q.db.remember(q.ctx, t.branch, t.base, labelled)
}

// open returns the error for a statement that needs a transaction of the connection's own.
func (q *query) open(what string) error {
	switch {
	case q.managed:
		return fault.New(fault.TransactionState, "%s cannot stand inside Update or View, which end their own transactions", what)
	case !q.inTransaction():
		return fault.New(fault.TransactionState, "%s needs a transaction, and none is open; start one with BEGIN", what)
	}
	return nil
}

func (q *query) commitTransaction() error {
	if err := q.open("COMMIT"); err != nil {
		return err
	}
	if failure := q.failure; failure != nil {
		q.rollBack()
		return fault.Edit(failure, func(e *Error) {
			e.Message, e.Line, e.Column = "nothing was committed, because the transaction had failed: "+e.Message, 0, 0
		})
	}
	t := q.tx
	if q.readOnly && !t.untouched() {
		q.rollBack()
		return fault.New(fault.ReadOnly, "this query may only read, so the transaction's writes were rolled back")
	}
	t.call.author, t.call.message = cmp.Or(q.author, t.call.author), cmp.Or(q.message, t.call.message)
	t.call.key, t.call.expect = cmp.Or(q.key, t.call.key), cmp.Or(q.expect, t.call.expect)
	at, warnings, err := q.finish(q.ctx)
	if err != nil || at.replayed {
		q.result.Statements, q.result.Changes = q.result.Statements[:q.settled], q.settledChanges
	}
	if err == nil {
		q.warn(warnings)
		q.landed(at)
	}
	return err
}

// finish commits the transaction, which is over either way.
func (c *Conn) finish(ctx context.Context) (landing, []string, error) {
	defer c.rollBack()
	at, warnings, err := c.tx.commit(ctx)
	if err == nil && !at.replayed {
		c.bindings.Keep()
	}
	return at, warnings, err
}

func (q *query) rollback(n *ast.Rollback) error {
	if n.Savepoint.Text == "" {
		err := q.open("ROLLBACK")
		if err == nil {
			q.rollBack()
			q.result.Changes, q.result.Manifest, q.expect = q.settledChanges, "", nil
		}
		return err
	}
	i, err := q.savepointAt(n.Savepoint)
	if err != nil {
		return err
	}
	if q.result.Changes = q.settledChanges; q.tx.savepoints[i].query == q {
		q.result.Changes = q.tx.savepoints[i].changes
	}
	q.backTo(i)
	return nil
}

func (c *Conn) backTo(savepoint int) {
	c.bindings.Undo(c.tx.restore(savepoint))
	c.failure = nil
}

func (q *query) savepointAt(name ast.Name) (int, error) {
	if q.tx == nil && q.failure != nil {
		return 0, q.aborted()
	} else if q.tx == nil {
		return 0, q.open("a savepoint")
	}
	i, err := q.tx.find(name.Text)
	if err == nil && i < q.floor {
		err = fault.New(fault.TransactionState, "the savepoint %q belongs to an outer Update", name.Text)
	}
	return i, fault.Place(err, name.Pos)
}

func (q *query) savepoint(n *ast.Savepoint) error {
	if q.failure != nil {
		return q.aborted()
	} else if q.tx == nil {
		return q.open("SAVEPOINT")
	}
	q.tx.save(savepoint{name: n.Name.Text, bindings: q.bindings.Mark(), query: q, changes: q.result.Changes})
	return nil
}

func (q *query) releaseSavepoint(n *ast.Release) error {
	i, err := q.savepointAt(n.Name)
	if err == nil && q.failure != nil {
		err = q.aborted()
	}
	if err == nil {
		q.tx.savepoints = q.tx.savepoints[:i]
	}
	return err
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
