package repo

import (
	"cmp"
	"context"
	"errors"
	"time"

	"github.com/ramusdb/ramus/branch"
	"github.com/ramusdb/ramus/exec"
	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/model/graph"
	"github.com/ramusdb/ramus/manifest"
	"github.com/ramusdb/ramus/storage"
)

const (
	// maxMeta is the most bytes that a version's author, message and key may take.
	maxMeta = 64 << 10
	// keyWindow is how many of a branch's latest versions an idempotency key is looked for in.
	keyWindow = 256
)

// Write is what a caller asks of the version that it makes.
type Write struct {
	Author, Message string
	// Key is an idempotency key.
	Key string
	// Expect, if not nil, is the version that the branch must be at.
	Expect *uint64
	// ReadOnly refuses the write.
	ReadOnly bool
	Lease    *Lease
}

// Outcome is where a branch stands after a write.
type Outcome struct {
	*manifest.Manifest
	// Repeated is set if the write's idempotency key showed that it was done already.
	Repeated bool
}

// Attempt is one try at giving a branch a new head. Unless Commit or MoveTo is
// called, the branch stays where it is.
type Attempt struct {
	// Pins keeps Head, and any other version that the attempt opens.
	Pins
	Head *Snapshot
	Ref  storage.Ref
	// Batch takes the new pages.
	Batch *storage.Batch
	// Unembedded has those of Commit's warnings that are about vectors left null.
	Unembedded []string

	branch string
	write  *Write
	turn   *turn
	next   *manifest.Manifest
	// reason goes into the branch's log. It is empty for a version that has just been made.
	reason string
}

// Publish is the one way in which a branch gets a new head. It checks the
// user's rights, and calls step to propose the head. If another process moves
// the branch first, step is called again. When Publish returns nil, the head
// and every page that it reaches are durable.
func (r *Repo) Publish(ctx context.Context, name string, w *Write, step func(*Attempt) error) (Outcome, error) {
	if err := r.MayPublish(name, w); err != nil {
		return Outcome{}, err
	}
	unlock, err := r.locks.lockWith(ctx, name, w.Lease)
	if err != nil {
		return Outcome{}, err
	}
	t := &turn{locks: &r.locks, branch: name, unlock: unlock}
	defer t.end()
	deadline, limited := ctx.Deadline()
	for attempts := 0; ; attempts++ {
		outcome, err := r.attempt(ctx, t, w, step, false)
		// A write that may have been saved must never be made again.
		if !errors.Is(err, storage.ErrMoved) || errors.Is(err, storage.ErrInDoubt) {
			return outcome, err
		}
		if !limited {
			deadline, limited = time.Now().Add(r.Options.Wait), true
		}
		if time.Now().After(deadline) || BackOff(ctx, attempts) != nil {
			return outcome, fault.New(fault.TransactionConflict, "other processes kept moving the branch %q, so nothing was written; try again", name)
		}
	}
}

// DryRun is Publish up to the point where the branch would move, so it needs no rights.
func (r *Repo) DryRun(ctx context.Context, name string, w *Write, step func(*Attempt) error) (Outcome, error) {
	return r.attempt(ctx, &turn{branch: name}, w, step, true)
}

func (r *Repo) attempt(ctx context.Context, t *turn, w *Write, step func(*Attempt) error, dryRun bool) (_ Outcome, err error) {
	name := t.branch
	a := &Attempt{Pins: r.Pins(), branch: name, write: w, turn: t}
	defer a.Release()
	a.Head, a.Ref, err = a.Pins.Head(ctx, name)
	if err != nil {
		return Outcome{}, err
	}
	// Reading the head has told the store of any purge, which a batch must come after.
	own := r.Store.NewBatch()
	defer own.Close()
	a.Batch = own
	if done, err := r.Admit(ctx, name, a.Head.Manifest, w); done != nil || err != nil {
		return Outcome{Manifest: done, Repeated: done != nil}, err
	}
	if err := step(a); err != nil || a.next == nil || dryRun {
		return Outcome{Manifest: a.Head.Manifest}, err
	}
	if err := RefuseUncommitted(a.next); err != nil {
		return Outcome{}, err
	}
	err = manifest.Publish(ctx, a.Batch, branch.RefName(name), a.Head.Manifest, a.next, a.reason)
	if errors.Is(err, storage.ErrFenced) && a.Batch == own && a.reason == "" {
		// All that the step made is dropped, so it can run again on what the purge has left.
		err = storage.ErrMoved
	}
	if err == nil {
		r.noteMove(name, a.Head.Manifest, a.next)
	}
	return Outcome{Manifest: a.next}, err
}

// Admit tests a write's conditions against a branch's head. It returns the
// version that an earlier write with the same idempotency key made, if there is
// one, and otherwise fails if the head is not the one expected.
func (r *Repo) Admit(ctx context.Context, name string, head *manifest.Manifest, w *Write) (done *manifest.Manifest, err error) {
	m := head
	for i := 0; w.Key != "" && i < keyWindow && len(m.Parents) > 0; i++ {
		if m.Key == w.Key && m.Author == r.author(w.Author) {
			return m, nil
		}
		m, err = manifest.Follow(ctx, r.Store, m.Parents[0])
		if err != nil {
			return nil, err
		}
	}
	return nil, Expect(name, head.Version, w.Expect)
}

// Expect fails unless expected is nil or the branch's actual version.
func Expect(branch string, actual uint64, expected *uint64) error {
	if expected == nil || *expected == actual {
		return nil
	}
	err := fault.New(fault.ExpectedVersionMismatch, "%s is at version %d, and %d was expected", branch, actual, *expected)
	err.Expected, err.Actual = new(*expected), new(actual)
	return err
}

// Draft returns a new draft of the head.
func (a *Attempt) Draft() *graph.Draft { return graph.NewDraft(a.Head.Graph, a.Batch) }

// Commit checks a draft, and proposes it as a version whose parents are the head
// and any others. No version is made in any other way. With no other parents, a
// draft that changes nothing makes none. message is used if the caller gave none.
// It returns the warnings of soft constraints, and of texts that it could not embed.
func (a *Attempt) Commit(ctx context.Context, d *graph.Draft, message string, others ...*manifest.Manifest) (warnings []string, err error) {
	r := a.repo
	warnings, err = r.Check(ctx, d)
	if err != nil {
		return nil, err
	}
	unembedded, err := a.embed(ctx, d)
	if err != nil {
		return nil, err
	}
	warnings, a.Unembedded = append(warnings, unembedded...), unembedded
	if err := d.TuneVectorIndexes(ctx); err != nil {
		return nil, err
	}
	g, err := d.Flush(ctx)
	if err != nil || g.Root() == a.Head.Root && len(others) == 0 {
		return warnings, err
	}
	if g.Schema != a.Head.Graph.Schema {
		// No version may hold a schema that cannot be read back.
		if _, err := r.decodeSchema(g.Schema.Encoded()); err != nil {
			return nil, err
		}
	}
	meta := manifest.Meta{Time: time.Now(), Author: r.author(a.write.Author), Message: cmp.Or(a.write.Message, message), Key: a.write.Key}
	if size := len(meta.Author) + len(meta.Message) + len(meta.Key); size > maxMeta {
		return nil, fault.New(fault.LimitExceeded, "the message, author and key take %d bytes, which is over the limit of %d", size, maxMeta)
	}
	// A transaction's draft has a batch of its own.
	a.Batch = d.Batch()
	a.next, err = manifest.New(ctx, r.Store, a.Batch, g.Root(), meta, append([]*manifest.Manifest{a.Head.Manifest}, others...)...)
	return warnings, err
}

// Check runs every check that a draft has not passed yet, and returns the
// warnings of soft constraints.
func (r *Repo) Check(ctx context.Context, d *graph.Draft) ([]string, error) {
	return exec.Check(ctx, exec.SubjectOf(d), exec.Rows|exec.Commit, r.Options.MemoryLimit, nil)
}

// MoveTo proposes a version that has been published before, and that the caller has pinned.
func (a *Attempt) MoveTo(m *manifest.Manifest, reason string) {
	if m.ID != a.Head.ID {
		a.next, a.reason = m, reason
	}
}

// Moves reports whether a new head has been proposed.
func (a *Attempt) Moves() bool { return a.next != nil }
