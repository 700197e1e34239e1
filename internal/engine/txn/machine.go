// Package txn owns transactions: their states, their savepoints, their
// isolation, and their commit. It knows nothing of connections or of results.
//
// A [Machine] is in one of four states:
//
//	Idle     Begin → Active; Fail → Aborted
//	Active   Fail → Failed if it has a savepoint, and otherwise Aborted
//	Failed   RollbackTo → Active
//	Aborted  waits for Commit or Rollback, so that the tail of a transaction never commits alone
//
// Commit and Rollback lead to Idle from every state. The time limit leads to Aborted.
package txn

import (
	"cmp"
	"context"
	"fmt"
	"math/rand/v2"
	"slices"
	"sync"
	"time"

	"github.com/ramusdb/ramus/exec"
	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/engine/repo"
	"github.com/ramusdb/ramus/internal/model/schema"
	"github.com/ramusdb/ramus/manifest"
)

// State is where a Machine stands.
type State uint8

const (
	// Idle is no transaction.
	Idle State = iota
	// Active is one that runs statements, and can commit.
	Active
	// Failed is one in which a statement has failed, and which keeps its writes for RollbackTo.
	Failed
	// Aborted is one that has failed, and whose writes are gone.
	Aborted
)

// Machine runs the transactions of one connection, one after another. The zero
// Machine is Idle. It is not safe for concurrent use.
type Machine struct {
	// Bindings has the connection's names for entities, which roll back with the rows.
	Bindings exec.Bindings

	state State
	id    string
	// tx is nil unless the state is Active or Failed, and cause unless it is Failed or Aborted.
	tx    *transaction
	cause error
}

// Config describes a transaction.
type Config struct {
	Repo         *repo.Repo
	Branch       string
	Serializable bool
	Write        repo.Write
	// Pos is where its BEGIN stands.
	Pos fault.Pos
	// The transaction is aborted once Timeout has passed since Start.
	Start   time.Time
	Timeout time.Duration
	// Lock guards the Machine, for a timer that aborts a transaction which no one
	// is using. It is nil if the transaction cannot outlast the call that begins it.
	Lock sync.Locker
}

// State returns the present state.
func (m *Machine) State() State { return m.state }

// ID tells the latest transaction from all others. It grants nothing.
func (m *Machine) ID() string { return m.id }

func newID() string { return fmt.Sprintf("%016x", rand.Uint64()) }

// Cause returns why the transaction cannot commit, or nil.
func (m *Machine) Cause() error { return m.cause }

// Config returns the description of a transaction that is Active or Failed.
func (m *Machine) Config() *Config { return &m.tx.Config }

// Base returns the version that an Active transaction builds on.
func (m *Machine) Base() *repo.Snapshot { return m.tx.base.Snapshot }

// Schema returns the one that an Active transaction sees.
func (m *Machine) Schema() *schema.Schema { return m.tx.draft.Schema }

// Untouched reports whether an Active transaction has written nothing.
func (m *Machine) Untouched() bool { return m.tx.untouched() }

// Begin starts a transaction on an Idle machine. If the idempotency key shows
// that it has committed before, Begin also returns the version that it made.
func (m *Machine) Begin(ctx context.Context, config Config) (done *manifest.Manifest, err error) {
	t, done, err := begin(ctx, config)
	if err != nil {
		return nil, err
	}
	m.state, m.tx, m.id = Active, t, newID()
	if t.Lock != nil {
		t.timer = time.AfterFunc(time.Until(t.Deadline()), func() {
			t.Lock.Lock()
			defer t.Lock.Unlock()
			if m.tx == t {
				m.abort(fault.New(fault.Timeout, "the transaction was rolled back, because it took more than %s", t.Timeout))
			}
		})
	}
	return done, nil
}

// Deadline returns when the transaction's time is up.
func (c *Config) Deadline() time.Time { return c.Start.Add(c.Timeout) }

// Fail records why the transaction cannot commit. The first cause stays.
func (m *Machine) Fail(cause error) {
	switch {
	case m.state == Active && len(m.tx.savepoints) > 0:
		m.state, m.cause = Failed, cause
	case m.state == Active:
		m.abort(cause)
	case m.state == Idle:
		m.state, m.cause, m.id = Aborted, cause, newID()
	}
}

func (m *Machine) abort(cause error) {
	m.Rollback()
	m.state, m.cause = Aborted, cause
}

// Rollback ends the transaction, if there is one, and drops its writes.
func (m *Machine) Rollback() {
	if m.tx != nil {
		m.tx.end()
		m.Bindings.Undo(0)
	}
	m.state, m.tx, m.cause = Idle, nil, nil
}

// Commit publishes the transaction as one version, and ends it either way. What
// w sets takes the place of what Begin was given. It returns the warnings of soft constraints.
func (m *Machine) Commit(ctx context.Context, w repo.Write) (repo.Outcome, []string, error) {
	defer m.Rollback()
	if m.state != Active {
		return repo.Outcome{}, nil, m.cause
	}
	if m.tx.floor > 0 {
		return repo.Outcome{}, nil, fault.New(fault.TransactionState, "a nested Update was still running, so the transaction was rolled back")
	}
	own := &m.tx.Write
	own.Author, own.Message = cmp.Or(w.Author, own.Author), cmp.Or(w.Message, own.Message)
	own.Key, own.Expect = cmp.Or(w.Key, own.Key), cmp.Or(w.Expect, own.Expect)
	outcome, warnings, err := m.tx.commit(ctx)
	if err == nil && !outcome.Repeated {
		m.Bindings.Keep()
	}
	return outcome, warnings, err
}

// Savepoint makes one in an Active transaction, and returns its place among those that there are.
func (m *Machine) Savepoint(name string) int {
	m.tx.save(name, m.Bindings.Mark())
	return len(m.tx.savepoints) - 1
}

// Find returns the place of the latest savepoint with a name, in a transaction that is Active or Failed.
func (m *Machine) Find(name string) (int, error) {
	var names []string
	for i, s := range slices.Backward(m.tx.savepoints) {
		switch {
		case s.name != name:
			names = append(names, s.name)
		case i < m.tx.floor:
			return 0, fault.New(fault.TransactionState, "the savepoint %q belongs to an outer Update", name)
		default:
			return i, nil
		}
	}
	return 0, fault.New(fault.NotFound, "there is no savepoint %q%s", name, fault.Suggest(name, names))
}

// RollbackTo undoes everything since a savepoint, which stays.
func (m *Machine) RollbackTo(place int) {
	m.Bindings.Undo(m.tx.restore(place))
	m.state, m.cause = Active, nil
}

// Release forgets a savepoint and all later ones, and keeps their writes.
func (m *Machine) Release(place int) { m.tx.savepoints = m.tx.savepoints[:place] }

// Nest makes a savepoint that statements can neither release nor go back past.
// It returns the function that ends it. That undoes the writes since, unless
// keep is set and no statement has failed, and returns the failure.
func (m *Machine) Nest() (leave func(keep bool) error) {
	t := m.tx
	place, outer := m.Savepoint(""), t.floor
	t.floor = place + 1
	return func(keep bool) error {
		if m.tx == t && t.floor != place+1 {
			// Neither one's writes could be undone without the other's.
			m.abort(fault.New(fault.TransactionState, "two nested Updates of one transaction overlapped, so it was rolled back; call them one after the other"))
		}
		cause := m.cause
		if m.tx != t {
			return cause
		}
		if !keep || cause != nil {
			m.RollbackTo(place)
		}
		m.Release(place)
		t.floor = outer
		return cause
	}
}
