package ops

import (
	"context"
	"iter"

	"github.com/ramusdb/ramus"
	"github.com/ramusdb/ramus/internal/base/fault"
)

// Store is a store that is open in this process, or one behind a server.
type Store interface {
	// Do takes a pointer to the operation's request, and returns one to its
	// response. [Typed.Call] is the same with static types.
	Do(ctx context.Context, op *Operation, request any) (any, error)
	Connect(context.Context, ConnectRequest) (Conn, error)
	// Watch gives each new version of a branch, until the context ends.
	Watch(context.Context, WatchRequest) iter.Seq2[ramus.Event, error]
	// Close closes the DB, or the connections to the server.
	Close() error
}

// Conn is one connection. It keeps bindings, SWITCH, CHECKOUT and an open
// transaction from one query to the next, and is not for concurrent use.
type Conn interface {
	Query(context.Context, Script) (*ramus.Result, error)
	Branch() string
	InTransaction() bool
	// Close rolls back an open transaction.
	Close() error
}

// Local returns the operations on a DB, with whatever rights the DB has.
func Local(db *ramus.DB) Store { return local{db} }

// DB returns the DB behind a store, for a command that cannot work through a server.
func DB(s Store, command string) (*ramus.DB, error) {
	if l, ok := s.(local); ok {
		return l.db, nil
	}
	return nil, fault.New(fault.InvalidInput, "%s does not work through a server; give --db the store's folder or s3:// location", command)
}

type local struct{ db *ramus.DB }

func (l local) Close() error { return l.db.Close() }

func (l local) Do(ctx context.Context, op *Operation, request any) (any, error) {
	return op.run(ctx, l.db, request)
}

func (l local) Watch(ctx context.Context, r WatchRequest) iter.Seq2[ramus.Event, error] {
	if r.Since != "" {
		r.Since = onBranch(r.Since, r.Branch)
	}
	return l.db.Watch(ctx, orMain(r.Branch), r.Since)
}

func (l local) Connect(ctx context.Context, r ConnectRequest) (Conn, error) {
	conn, err := l.db.Branch(orMain(r.Branch)).Conn(ctx)
	if err != nil {
		return nil, err
	}
	return localConn{conn}, nil
}

type localConn struct{ *ramus.Conn }

func (c localConn) Query(ctx context.Context, s Script) (*ramus.Result, error) {
	return c.Conn.Query(ctx, s.Query, s.options()...)
}
