package ramus

import (
	"context"
	"errors"
	"math/rand/v2"
	"strings"
	"sync"
	"time"

	"github.com/ramusdb/ramus/branch"
	"github.com/ramusdb/ramus/exec"
	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/model/graph"
	"github.com/ramusdb/ramus/manifest"
	"github.com/ramusdb/ramus/storage"
)

// turns makes the writers of each branch in one process wait for each other.
type turns struct {
	mu       sync.Mutex
	branches map[string]*turn
}

type turn struct {
	held    chan struct{}
	waiting int
}

func (t *turns) take(ctx context.Context, branch string) (release func(), err error) {
	t.mu.Lock()
	own := t.branches[branch]
	if own == nil {
		if own = (&turn{held: make(chan struct{}, 1)}); t.branches == nil {
			t.branches = map[string]*turn{}
		}
		t.branches[branch] = own
	}
	own.waiting++
	t.mu.Unlock()
	leave := func() {
		t.mu.Lock()
		defer t.mu.Unlock()
		if own.waiting--; own.waiting == 0 {
			delete(t.branches, branch)
		}
	}
	select {
	case own.held <- struct{}{}:
		return func() { <-own.held; leave() }, nil
	case <-ctx.Done():
		leave()
		return nil, ctx.Err()
	}
}

// backOff waits a random time, which grows with the number of attempts so far.
func backOff(ctx context.Context, attempts int) error {
	timer := time.NewTimer(rand.N(min(200*time.Microsecond<<min(attempts, 10), 50*time.Millisecond)))
	defer timer.Stop()
	select {
	case <-timer.C:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

// move is one attempt to take a branch from its head to another version.
type move struct {
	pins
	head *state
	ref  storage.Ref
	// batch holds the new pages. A step may replace it with its own.
	batch *storage.Batch
	// next is nil to leave the branch where it is. reason goes in the branch's
	// log, and is empty for a version that has just been made.
	next   *manifest.Manifest
	reason string
}

// landing is where a branch stands after a write.
type landing struct {
	*manifest.Manifest
	// replayed is set if the write's idempotency key showed that it was done already.
	replayed bool
}

// advance is the one way in which a branch gets a new head. step proposes it,
// and is called again if another process moves the branch first.
func (db *DB) advance(ctx context.Context, name string, c *call, step func(*move) error) (landing, error) {
	if err := db.mayChange(name, c); err != nil {
		return landing{}, err
	}
	release, err := db.turns.takeWith(ctx, name, c.lease)
	if err != nil {
		return landing{}, err
	}
	defer release()
	deadline, limited := ctx.Deadline()
	for attempts := 0; ; attempts++ {
		at, err := db.attempt(ctx, name, c, step)
		// A write whose fate is unknown must never be made again.
		if !errors.Is(err, storage.ErrMoved) || errors.Is(err, storage.ErrInDoubt) {
			return at, err
		}
		if !limited {
			deadline, limited = time.Now().Add(db.options.Wait), true
		}
		if time.Now().After(deadline) || backOff(ctx, attempts) != nil {
			return at, fault.New(fault.TransactionConflict, "other processes kept moving the branch %q, so nothing was written; try again", name)
		}
	}
}

func (db *DB) mayChange(name string, c *call) error {
	if c.readOnly {
		return fault.New(fault.ReadOnly, "this query may only read")
	}
	if branch.IsHidden(name) {
		return branch.CheckName(name)
	}
	return db.mayWrite(name)
}

func (db *DB) attempt(ctx context.Context, name string, c *call, step func(*move) error) (_ landing, err error) {
	m := &move{pins: db.pins(), batch: db.store.NewBatch()}
	defer m.release()
	defer m.batch.Close()
	if m.head, m.ref, err = m.pins.head(ctx, name); err != nil {
		return landing{}, err
	}
	if done, err := db.replay(ctx, m.head.Manifest, c); done != nil || err != nil {
		return landing{done, true}, err
	}
	if err = expect(name, m.head.Version, c.expect); err == nil {
		err = step(m)
	}
	if err != nil || m.next == nil {
		return landing{Manifest: m.head.Manifest}, err
	}
	return landing{Manifest: m.next}, manifest.Publish(ctx, m.batch, branch.RefName(name), m.head.Manifest, m.next, m.reason)
}

func expect(branch string, actual uint64, expected *uint64) error {
	if expected == nil || *expected == actual {
		return nil
	}
	err := fault.New(fault.ExpectedVersionMismatch, "%s is at version %d, and %d was expected", branch, actual, *expected)
	err.Expected, err.Actual = new(*expected), &actual
	return err
}

// replayWindow is how many of a branch's latest versions an idempotency key is looked for in.
const replayWindow = 256

// replay returns the version that a call with the same key has made, or nil.
func (db *DB) replay(ctx context.Context, m *manifest.Manifest, c *call) (_ *manifest.Manifest, err error) {
	for i := 0; c.key != "" && err == nil && i < replayWindow && len(m.Parents) > 0; i++ {
		if m.Key == c.key && m.Author == db.author(c.author) {
			return m, nil
		}
		m, err = manifest.Follow(ctx, db.store, m.Parents[0])
	}
	return nil, err
}

// propose makes a checked draft the move's next version, with the head and any
// others as its parents. With no others, a draft that changes nothing makes none.
func (db *DB) propose(ctx context.Context, m *move, d *graph.Draft, c *call, message string, others ...*manifest.Manifest) error {
	g, err := d.Flush(ctx)
	if err != nil || g.Root() == m.head.Root && len(others) == 0 {
		return err
	}
	if g.Schema != m.head.graph.Schema {
		// No version may hold a schema that cannot be read back.
		if _, err := db.decode(g.Schema.Encoded()); err != nil {
			return err
		}
	}
	if c.message != "" {
		message = c.message
	}
	meta := manifest.Meta{Time: time.Now(), Author: db.author(c.author), Message: message, Key: c.key}
	if size := len(meta.Author) + len(meta.Message) + len(meta.Key); size > maxMeta {
		return fault.New(fault.LimitExceeded, "the message, author and key take %d bytes, which is over the limit of %d", size, maxMeta)
	}
	m.batch = d.Batch()
	m.next, err = manifest.New(ctx, db.store, m.batch, g.Root(), meta, append([]*manifest.Manifest{m.head.Manifest}, others...)...)
	return err
}

const maxMeta = 64 << 10

// checkAndPropose is propose for a draft that only statements have written. It
// returns the warnings of soft constraints.
func (db *DB) checkAndPropose(ctx context.Context, m *move, d *graph.Draft, c *call, message string) ([]string, error) {
	warnings, err := exec.Check(ctx, exec.SubjectOf(d), exec.Commit, db.options.MemoryLimit, nil)
	if err != nil {
		return nil, err
	}
	return warnings, db.propose(ctx, m, d, c, message)
}

// write publishes, as one version of a branch, what run does in a session on a
// draft of its head. run is called again if another process moves the branch first.
func (db *DB) write(ctx context.Context, branch string, c *call, message string, run func(*exec.Session) error) (at landing, warnings []string, err error) {
	at, err = db.advance(ctx, branch, c, func(m *move) error {
		s := db.session(ctx, graph.NewDraft(m.head.graph, m.batch), &m.pins, branch)
		if err := run(s); err != nil {
			return err
		}
		soft, err := db.checkAndPropose(ctx, m, s.Draft(), c, message)
		warnings = append(s.Warnings, soft...)
		return err
	})
	return at, warnings, err
}

// session starts a session on a draft, outside any connection.
func (db *DB) session(ctx context.Context, d *graph.Draft, p *pins, branch string) *exec.Session {
	return exec.NewSession(ctx, exec.Config{
		Draft: d, Bindings: &exec.Bindings{}, Now: time.Now(), MemoryLimit: db.options.MemoryLimit,
		Past: func(ref string) (*graph.Graph, error) { return p.past(ctx, ref, branch) },
	})
}

func (p *pins) past(ctx context.Context, ref, branch string) (*graph.Graph, error) {
	s, err := p.at(ctx, ref, branch)
	if err != nil {
		return nil, err
	}
	return s.graph, nil
}

// abridged returns the start of a query's text, on one line.
func abridged(statements []*exec.Statement) string {
	const most = 100
	var words []string
	size := 0
	for i, st := range statements {
		if i > 0 {
			words[len(words)-1] += ";"
		}
		for word := range strings.FieldsSeq(st.Source) {
			if words, size = append(words, word), size+len(word)+1; size > most {
				text := strings.Join(words, " ")
				return strings.ToValidUTF8(text[:min(len(text), most)], "") + "…"
			}
		}
	}
	return strings.Join(words, " ")
}
