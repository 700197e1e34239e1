package ramus

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/ramusdb/ramus/exec"
	"github.com/ramusdb/ramus/internal/ast"
	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/model/value"
)

// query is the text of one call, being run on a connection.
type query struct {
	*Conn
	call
	ctx    context.Context
	result *Result
	values []value.Field
	now    time.Time
	pins   pins

	// rest holds the statements that have not been reached.
	rest []*exec.Statement
	// settled counts the statements from before the present transaction, which
	// made settledChanges.
	settled        int
	settledChanges Changes
	// committed says where the last commit left its branch, if more was to come.
	committed string
	// streaming is set while the last statement's rows go straight to the caller,
	// calling while the caller has one, and halted is the error that it returned.
	streaming, calling bool
	halted             error
	// session and table are those of the present statement.
	session *exec.Session
	outcome exec.Outcome
	table   [][]any
	// room spares a query with few parameters and rows most allocations.
	room struct {
		session exec.Session
		values  [8]value.Field
		rows    [32][]any
	}
}

// spareQueries holds zero queries. In a short read, fresh memory costs more than the work.
var spareQueries = sync.Pool{New: func() any { return new(query) }}

func (c *Conn) run(ctx context.Context, text string, options call) (*Result, error) {
	switch {
	case c.db.closed.Load():
		return nil, fault.New(fault.Unavailable, "the store is closed")
	case c.closed:
		return nil, fault.New(fault.TransactionState, "the connection is closed")
	}
	q := spareQueries.Get().(*query)
	q.Conn, q.call, q.ctx, q.now, q.pins = c, options, ctx, time.Now(), c.db.pins()
	defer func() {
		q.pins.release()
		*q = query{}
		spareQueries.Put(q)
	}()
	return q.answer(text)
}

func (q *query) answer(text string) (*Result, error) {
	room := new(struct {
		Result
		statements [1]Statement
	})
	result := &room.Result
	q.result, result.Statements = result, room.statements[:0]
	err := q.runAll(text)
	if result.Branch = q.branch; len(result.Statements) > 0 {
		result.Table = result.Statements[len(result.Statements)-1].Table
	}
	switch {
	case q.halted != nil:
		return nil, q.halted
	case err != nil:
		if err = coded(err); len(result.Statements) == 0 {
			result = nil
		} else if q.committed != "" {
			result.Warnings = append(result.Warnings, "what came before the failure was committed: "+q.committed)
		}
		return result, err
	case q.stream == nil || len(result.Statements) == 0:
		return result, nil
	}
	return result, result.drain(q.stream)
}

// drain passes the rows to visit, and leaves the result without them.
func (r *Result) drain(visit func(Row) error) error {
	table := r.Table
	r.Rows, r.Statements[len(r.Statements)-1].Rows = nil, nil
	for row := range table.All() {
		if err := visit(row); err != nil {
			return err
		}
	}
	return nil
}

func (q *query) runAll(text string) (err error) {
	defer func() {
		// A panic in the caller's own function is the caller's.
		if !q.calling {
			if cause := recover(); cause != nil {
				err = fault.Panicked(cause)
			}
		}
		if err != nil && q.halted == nil {
			q.failed(coded(err))
		}
	}()
	if err := q.prepare(text); err != nil {
		return err
	}
	for len(q.rest) > 0 && !q.result.Replayed {
		if err := q.next(); err != nil {
			return err
		}
	}
	if q.oneShot && q.tx != nil {
		return fault.At(q.tx.begun, fault.TransactionState, "the query ended inside this transaction, so it was rolled back; end it with COMMIT")
	}
	if q.result.Manifest == "" {
		_, err = q.current()
	}
	return err
}

// longestCached is the longest text whose parse and plans are kept.
const longestCached = 16 << 10

func (e *engine) script(text string) (*exec.Script, error) {
	script, ok := e.scripts.Get(text)
	if ok {
		return script, nil
	}
	script, err := exec.Prepare(text)
	if err == nil && len(text) <= longestCached {
		e.scripts.Put(text, script)
	}
	return script, err
}

func (q *query) prepare(text string) error {
	script, err := q.db.script(text)
	if err != nil {
		q.rest = boundaries(text)
	} else {
		q.rest = script.Statements
		q.values, err = appendValues(q.room.values[:0], q.params)
	}
	if err == nil {
		err = script.CheckParams(q.values)
	}
	if err == nil {
		err = q.ctx.Err()
	}
	if err != nil && !q.inTransaction() && !q.managed && q.leavesOpen(false) {
		// The transaction that the text begins has failed, and its tail must not commit alone.
		q.failure = coded(err)
	}
	return err
}

func appendValues(values []value.Field, params Params) ([]value.Field, error) {
	for name, x := range params {
		v, err := value.FromGo(x)
		if err != nil {
			return nil, fault.Prefix(err, "parameter $%s", name)
		}
		values = append(values, value.Field{Name: strings.TrimPrefix(name, "$"), Value: v})
	}
	return values, nil
}

func isControl(st *exec.Statement) bool {
	_, ok := st.Body.(ast.Control)
	return ok
}

// next runs one control statement, or else the run of other statements before the next.
func (q *query) next() error {
	if q.tx == nil {
		q.settled, q.settledChanges = len(q.result.Statements), q.result.Changes
	}
	if st := q.rest[0]; isControl(st) {
		q.rest = q.rest[1:]
		return place(q.control(st), st.Pos)
	}
	n := slices.IndexFunc(q.rest, isControl)
	if n < 0 {
		n = len(q.rest)
	}
	if q.each {
		n = 1
	}
	run := q.rest[:n]
	q.rest = q.rest[n:]
	writer := slices.IndexFunc(run, func(st *exec.Statement) bool { return st.Writes })
	if writer >= 0 {
		if err := q.writable(); err != nil {
			return fault.Place(err, run[writer].Pos)
		}
	}
	switch {
	case q.tx != nil && q.failure == nil:
		return q.inside(run)
	case q.failure != nil && q.managed:
		// Not even a read may run: it would no longer see the transaction's snapshot.
		return q.aborted()
	case writer >= 0:
		return q.commit(run)
	}
	return q.read(run)
}

// place gives an error that has no place that of its statement.
func place(err error, pos fault.Pos) error {
	if conflicts, ok := errors.AsType[*MergeConflicts](err); ok {
		conflicts.statement = pos
		return conflicts
	}
	return fault.Place(err, pos)
}

// writable reports why the connection cannot write its branch, if it cannot.
func (q *query) writable() error {
	if err := q.mayAct(); err != nil {
		return err
	}
	if q.checkout != nil {
		return fault.New(fault.ReadOnly, "version %d is checked out, and is read-only; CHECKOUT HEAD to write, or fork a branch from it", q.checkout.Version)
	}
	return q.db.mayChange(q.branch, &q.call)
}

// mayAct reports why the connection cannot change anything, if it cannot.
func (q *query) mayAct() error {
	switch {
	case q.failure != nil:
		return q.aborted()
	case q.fixed:
		return fault.New(fault.ReadOnly, "this is a snapshot of version %d, and is read-only; write to a branch instead", q.checkout.Version)
	case q.readOnly:
		return fault.New(fault.ReadOnly, "this query may only read")
	case q.tx != nil && q.tx.call.readOnly:
		return fault.New(fault.ReadOnly, "this transaction may only read")
	}
	return nil
}

// current returns the version that the connection reads, and notes it in the result.
func (q *query) current() (s *state, err error) {
	switch {
	case q.tx != nil && q.failure == nil:
		s = q.tx.base
	case q.checkout != nil:
		s = q.checkout
	default:
		if s, _, err = q.pins.head(q.ctx, q.branch); err != nil {
			return nil, err
		}
	}
	return s, q.reached(s)
}

// reached notes a version in the result. The first must be the one that the caller expects.
func (q *query) reached(s *state) error {
	first := q.result.Manifest == ""
	if q.result.Version, q.result.Manifest = s.Version, s.id; !first {
		return nil
	}
	return expect(q.branch, s.Version, q.expect)
}

// landed notes the outcome of a write, after which the caller's expectation is
// spent. So is its key, if there is a version that records it.
func (q *query) landed(at landing) {
	q.result.Version, q.result.Manifest, q.result.Replayed = at.Version, at.ID.String(), at.replayed
	if len(q.rest) > 0 {
		q.committed = fmt.Sprintf("%s is at version %d", q.branch, at.Version)
	}
	if q.expect = nil; at.Key == q.key {
		q.key = ""
	}
}
