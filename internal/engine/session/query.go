package session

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
	"github.com/ramusdb/ramus/internal/engine/history"
	"github.com/ramusdb/ramus/internal/engine/repo"
	"github.com/ramusdb/ramus/internal/engine/txn"
	"github.com/ramusdb/ramus/internal/model/graph"
	"github.com/ramusdb/ramus/internal/model/value"
)

// query is the text of one call, being run on a connection.
type query struct {
	*Conn
	Options
	// repo is the connection's, but with the rights of a stored query if the text only runs those.
	repo   *repo.Repo
	ctx    context.Context
	result Result
	// done has the statements that have run, until the result takes them.
	done   []Statement
	params []value.Field
	now    time.Time
	pins   repo.Pins

	// rest holds the statements that have not been reached.
	rest []*exec.Statement
	// outside is how far the result had come before the present transaction.
	outside struct {
		statements int
		changes    graph.Counts
	}
	// savepoints has, for each that this query made, the result's changes at the time.
	savepoints map[int]graph.Counts
	// committed says where the last commit left its branch, if more was to come.
	committed string
	// streaming is set while the last statement's rows go straight to the caller,
	// and calling while the caller has one. stopped is the error that it returned.
	streaming, calling bool
	stopped            error
	// writing is set while the statements being run include a write.
	writing bool
	// session, outcome and rows are those of the present statement.
	session *exec.Session
	outcome exec.Outcome
	rows    [][]any
	// recording, if not nil, takes the statements that run. recorded is the present one's entry.
	recording *repo.Recording
	recorded  *repo.RecordedStatement
	// buffers spares a query with few parameters and rows most allocations.
	buffers struct {
		session exec.Session
		done    [1]Statement
		params  [8]value.Field
		rows    [32][]any
	}
	callbacks callbacks
}

// callbacks holds the methods that a query gives to its statements. Binding one
// allocates, so they are kept from one use of the query to the next.
type callbacks struct {
	emit exec.Emit
	past func(ref string) (*graph.Graph, error)
}

var queryPool = sync.Pool{New: func() any {
	q := new(query)
	q.callbacks = callbacks{q.emit, q.past}
	return q
}}

func (c *Conn) run(ctx context.Context, text string, options *Options) (Result, error) {
	if err := c.usable(); err != nil {
		return Result{}, err
	}
	q := queryPool.Get().(*query)
	q.Conn, q.Options, q.ctx, q.now, q.pins = c, *options, ctx, time.Now(), c.repo.Pins()
	defer func() {
		q.pins.Release()
		*q = query{callbacks: q.callbacks}
		queryPool.Put(q)
	}()
	q.repo, q.done = c.repo, q.buffers.done[:0]
	err := q.runAll(text)
	q.result.Branch = q.branch
	if last := len(q.done) - 1; last > 0 {
		q.result.Earlier, q.result.Last = q.done[:last], q.done[last]
	} else if last == 0 {
		q.result.Last = q.done[0]
	}
	switch {
	case q.stopped != nil:
		return Result{}, q.stopped
	case err == nil:
		err = q.result.stream(q.Stream)
		return q.result, err
	case q.committed != "":
		q.result.Warnings = append(q.result.Warnings, "what came before the failure was committed: "+q.committed)
	}
	return q.result, fault.Coded(err)
}

func (q *query) runAll(text string) (err error) {
	defer func() {
		// A panic in the caller's own function is the caller's.
		if !q.calling {
			if cause := recover(); cause != nil {
				err = fault.Panicked(cause)
			}
		}
		if err != nil && q.stopped == nil {
			q.failTransaction(fault.Coded(err))
		}
	}()
	if err := q.prepare(text); err != nil {
		// If the text begins a transaction, that has failed, and its tail must not commit alone.
		if q.txn.State() == txn.Idle && !q.kind.managed() && q.leavesOpen(false) {
			q.txn.Fail(fault.Coded(err))
		}
		return err
	}
	for len(q.rest) > 0 && !q.result.Repeated {
		if err := q.next(); err != nil {
			return err
		}
	}
	if q.kind == oneShot && q.txn.State() == txn.Active {
		return fault.At(q.txn.Config().Pos, fault.TransactionState, "the query ended inside this transaction, so it was rolled back; end it with COMMIT")
	}
	if q.result.Manifest == "" {
		_, err = q.current()
	}
	return err
}

// prepare parses the text, and reads the parameters.
func (q *query) prepare(text string) error {
	script, err := q.repo.ScriptIn(text, q.Cypher)
	if err != nil {
		q.rest = boundaries(text)
		return err
	}
	q.rest, q.params = script.Statements, q.buffers.params[:0]
	if q.repo.OnlyStoredQueries() {
		if err := q.admitStoredQueries(); err != nil {
			return err
		}
	}
	for name, given := range q.Params {
		v, err := value.FromGo(given)
		if err != nil {
			return fault.Prefix(err, "parameter $%s", name)
		}
		q.params = append(q.params, value.Field{Name: strings.TrimPrefix(name, "$"), Value: v})
	}
	if err := script.CheckParams(q.params); err != nil {
		return err
	}
	return q.ctx.Err()
}

func isControl(st *exec.Statement) bool {
	_, ok := st.Body.(ast.Control)
	return ok
}

// next runs one control statement, or else all the other statements before the next.
func (q *query) next() error {
	if state := q.txn.State(); state == txn.Idle || state == txn.Aborted {
		q.outside.statements, q.outside.changes = len(q.done), q.result.Changes
	}
	if st := q.rest[0]; isControl(st) {
		q.rest = q.rest[1:]
		err := q.control(st)
		if conflicts, ok := errors.AsType[*history.Conflicts](err); ok {
			conflicts.Pos = st.Pos
			return conflicts
		}
		return fault.Place(err, st.Pos)
	}
	n := slices.IndexFunc(q.rest, isControl)
	if n < 0 {
		n = len(q.rest)
	}
	if q.Each {
		n = 1
	}
	run := q.rest[:n]
	q.rest = q.rest[n:]
	writer, err := q.firstWriter(run)
	if err != nil {
		return err
	}
	if writer >= 0 {
		if err := q.mayWrite(); err != nil {
			return fault.Place(err, run[writer].Pos)
		}
	}
	switch {
	case q.txn.State() == txn.Active:
		return q.runInTransaction(run)
	case q.txn.Cause() != nil && q.kind.managed():
		// Not even a read may run: it would no longer see the transaction's snapshot.
		return q.failedError()
	case writer >= 0:
		return q.commit(run)
	}
	return q.read(run)
}

// mayWrite says why the connection cannot write its branch, if it cannot.
func (q *query) mayWrite() error {
	if err := q.mayChangeStore(); err != nil {
		return err
	}
	if q.version != nil {
		return fault.New(fault.ReadOnly, "version %d is checked out, and is read-only; CHECKOUT HEAD to write, or fork a branch from it", q.version.Version)
	}
	return q.repo.MayPublish(q.branch, &q.Write)
}

// mayChangeStore says why the connection cannot change anything, if it cannot.
func (q *query) mayChangeStore() error {
	switch {
	case q.txn.Cause() != nil:
		return q.failedError()
	case q.kind.fixed():
		return fault.New(fault.ReadOnly, "this is a snapshot of version %d, and is read-only; write to a branch instead", q.version.Version)
	case q.ReadOnly:
		return fault.New(fault.ReadOnly, "this query may only read")
	case q.txn.State() == txn.Active && q.txn.Config().Write.ReadOnly:
		return fault.New(fault.ReadOnly, "this transaction may only read")
	}
	return nil
}

// current returns the version that the connection reads, and notes it in the result.
func (q *query) current() (s *repo.Snapshot, err error) {
	switch {
	case q.txn.State() == txn.Active:
		s = q.txn.Base()
	case q.version != nil:
		s = q.version
	default:
		s, _, err = q.pins.Head(q.ctx, q.branch)
		if err != nil {
			return nil, err
		}
	}
	return s, q.reached(s)
}

// reached notes a version in the result. The first must be the one that the caller expects.
func (q *query) reached(s *repo.Snapshot) error {
	first := q.result.Manifest == ""
	q.result.Version, q.result.Manifest = s.Version, s.Hex
	if !first {
		return nil
	}
	return repo.Expect(q.branch, s.Version, q.Expect)
}

// published notes the outcome of a write, after which the caller's expectation
// is spent. So is its idempotency key, if there is a version that records it.
func (q *query) published(outcome repo.Outcome) {
	q.result.Version, q.result.Manifest, q.result.Repeated = outcome.Version, outcome.ID.String(), outcome.Repeated
	if len(q.rest) > 0 {
		q.committed = fmt.Sprintf("%s is at version %d", q.branch, outcome.Version)
	}
	q.Expect = nil
	if outcome.Key == q.Key {
		q.Key = ""
	}
}
