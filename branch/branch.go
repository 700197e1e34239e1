// Package branch owns names: branches, hidden branches, tags, the log of where
// each has pointed, and the text that refers to a version. It does not look at
// a version's data.
//
// It is one of the engine's parts. Programs use package ramus.
package branch

import (
	"context"
	"errors"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/manifest"
	"github.com/ramusdb/ramus/storage"
)

// Main is the branch that every store has.
const Main = "main"

// The refs of a store are named by kind.
const (
	heads = "heads/"
	tags  = "tags/"
)

// Unfinished is a ref that a store has while a clone fills it. It keeps a store
// that has no main yet from being taken for an empty one.
const Unfinished = "unfinished"

// RefName returns the name of the storage ref behind a branch.
func RefName(branch string) string {
	if branch == Main {
		// A constant spares most queries an allocation.
		return heads + Main
	}
	return heads + branch
}

// Names manages the names in one store.
type Names struct{ Store *storage.Store }

// Init creates main with an empty first version, unless it exists. The first
// version is the same in every store, so any two stores share an ancestor.
func (n Names) Init(ctx context.Context) error {
	ref, err := n.Store.Ref(ctx, RefName(Main))
	if err != nil || !ref.Hash.IsZero() {
		return err
	}
	if marker, err := n.Store.Ref(ctx, Unfinished); err != nil {
		return err
	} else if !marker.Hash.IsZero() {
		return fault.New(fault.InvalidInput, "this store is an unfinished clone; wait for the clone, or run it again")
	}
	b := n.Store.NewBatch()
	defer b.Close()
	first, err := manifest.New(ctx, n.Store, b, storage.Hash{}, manifest.Meta{Time: time.Unix(0, 0), Message: "init"})
	if err == nil {
		err = manifest.Publish(ctx, b, RefName(Main), nil, first, ReasonCreate)
	}
	if errors.Is(err, storage.ErrMoved) {
		return nil
	}
	return err
}

// PinHead returns a branch's ref, with its head pinned. The caller must unpin that.
func (n Names) PinHead(ctx context.Context, branch string) (storage.Ref, error) {
	return n.lookUp(ctx, branch, n.Store.PinRef)
}

// Get returns a branch's ref.
func (n Names) Get(ctx context.Context, branch string) (storage.Ref, error) {
	return n.lookUp(ctx, branch, n.Store.Ref)
}

func (n Names) lookUp(ctx context.Context, branch string, read func(context.Context, string) (storage.Ref, error)) (storage.Ref, error) {
	ref, err := read(ctx, RefName(branch))
	if err != nil || !ref.Hash.IsZero() {
		return ref, err
	}
	if tag, err := n.Store.Ref(ctx, tags+branch); err == nil && !tag.Hash.IsZero() {
		return ref, fault.New(fault.NotFound, "%q is a tag, not a branch", branch)
	}
	return ref, fault.New(fault.NotFound, "there is no branch %q%s", branch, n.hint(ctx, branch))
}

// hint says what the user may have meant by a name that is not there.
func (n Names) hint(ctx context.Context, name string) string {
	if ref, err := n.Store.Ref(ctx, RefName(name)); err == nil && ref.Time != 0 {
		return "; it was deleted, and `ramus branch restore` brings it back"
	}
	var names []string
	for _, kind := range []string{heads, tags} {
		// A hint is not worth failing for.
		refs, _ := n.list(ctx, kind)
		for _, ref := range refs {
			names = append(names, ref.Name)
		}
	}
	return fault.Suggest(name, names)
}

// list returns the live refs of a kind, with the kind taken off their names.
func (n Names) list(ctx context.Context, kind string) ([]storage.Ref, error) {
	refs, err := n.listAll(ctx, kind)
	return slices.DeleteFunc(refs, func(ref storage.Ref) bool { return ref.Hash.IsZero() }), err
}

// listAll is list with the deleted refs too.
func (n Names) listAll(ctx context.Context, kind string) ([]storage.Ref, error) {
	refs, err := n.Store.Refs(ctx, kind)
	for i := range refs {
		refs[i].Name = strings.TrimPrefix(refs[i].Name, kind)
	}
	return refs, err
}

// Branches lists the branches by name, hidden ones too.
func (n Names) Branches(ctx context.Context) ([]storage.Ref, error) {
	refs, err := n.list(ctx, heads)
	if err != nil || !n.Store.MayHaveErased() {
		return refs, err
	}
	// A purge erases the version of a transaction that it overtakes, and only that transaction can drop its branch.
	return slices.DeleteFunc(refs, func(ref storage.Ref) bool {
		if !IsHidden(ref.Name) {
			return false
		}
		found, failure := n.Store.Find(ctx, ref.Hash.String(), 1)
		return failure == nil && len(found) == 0
	}), nil
}

// Deleted lists the branches that have been deleted and can be restored.
func (n Names) Deleted(ctx context.Context) ([]storage.Ref, error) {
	refs, err := n.listAll(ctx, heads)
	return slices.DeleteFunc(refs, func(ref storage.Ref) bool { return !ref.Hash.IsZero() }), err
}

// Create makes a branch at a manifest that the caller has pinned. It writes no page.
func (n Names) Create(ctx context.Context, name string, at *manifest.Manifest) error {
	return n.create(ctx, heads, name, storage.Move{New: at.ID, Version: at.Version, Reason: ReasonCreate})
}

// create makes a branch or a tag. A branch and a tag may not have the same name.
func (n Names) create(ctx context.Context, kind, name string, move storage.Move) error {
	word, other, otherWord := "branch", tags, "tag"
	if kind == tags {
		word, other, otherWord = otherWord, heads, word
	}
	if err := checkName(word, name); err != nil {
		return err
	}
	taken, err := n.Store.Ref(ctx, other+name)
	if err != nil {
		return err
	}
	if !taken.Hash.IsZero() {
		return fault.New(fault.AlreadyExists, "there is already a %s %q", otherWord, name)
	}
	move.Name = kind + name
	err = n.Store.Move(ctx, move)
	if errors.Is(err, storage.ErrMoved) {
		return fault.New(fault.AlreadyExists, "there is already a %s %q", word, name)
	}
	return err
}

// Delete removes a branch whose head is at, or else returns storage.ErrMoved.
// Its log stays, so that Restore can bring it back.
func (n Names) Delete(ctx context.Context, name string, at storage.Hash) error {
	if err := checkRemovable("delete", name); err != nil {
		return err
	}
	return n.Store.Move(ctx, storage.Move{Name: RefName(name), Old: at, Reason: "delete"})
}

func checkRemovable(verb, name string) error {
	if name == Main {
		return fault.New(fault.InvalidInput, "cannot %s %q: every store has that branch", verb, Main)
	}
	return checkName("branch", name)
}

// Rename gives a branch, and its log, a new name. A crash in the middle leaves
// both names, never neither.
func (n Names) Rename(ctx context.Context, from, to string) error {
	if err := checkRemovable("rename", from); err != nil {
		return err
	}
	ref, err := n.Get(ctx, from)
	if err != nil {
		return err
	}
	move := storage.Move{New: ref.Hash, Version: ref.Version, Reason: "rename from " + from, LogFrom: ref.Name}
	if err := n.create(ctx, heads, to, move); err != nil {
		return err
	}
	err = n.Store.Move(ctx, storage.Move{Name: ref.Name, Old: ref.Hash, Unlogged: true})
	if errors.Is(err, storage.ErrMoved) {
		undo := n.Store.Move(ctx, storage.Move{Name: RefName(to), Old: ref.Hash, Unlogged: true})
		return fault.Join(fault.New(fault.TransactionConflict, "branch %q moved while it was being renamed", from), undo)
	}
	return err
}

// Restore brings back a deleted branch, or undoes a branch's last move if that
// was a reset or a rebase. It returns the head.
func (n Names) Restore(ctx context.Context, name string) (*manifest.Manifest, error) {
	log, err := n.Log(ctx, name, 2)
	switch {
	case err != nil:
		return nil, err
	case len(log) == 0:
		return nil, fault.New(fault.NotFound, "there is no deleted branch %q; gc may have removed it", name)
	case len(log) == 1 || !log[0].Hash.IsZero() && log[0].Reason != ReasonReset && log[0].Reason != ReasonRebase:
		return nil, fault.New(fault.AlreadyExists, "branch %q has not just been deleted, reset or rebased", name)
	}
	head, err := n.logged(ctx, log[1].Hash)
	if err == nil {
		err = n.Hold(ctx, head)
	}
	if err != nil {
		return nil, err
	}
	defer n.Store.Unpin(head.ID)
	move := storage.Move{Name: RefName(name), Old: log[0].Hash, New: head.ID, Version: head.Version, Reason: reasonRestore}
	if move.Old.IsZero() {
		return head, n.create(ctx, heads, name, move)
	}
	err = n.Store.Move(ctx, move)
	if errors.Is(err, storage.ErrMoved) {
		err = fault.New(fault.TransactionConflict, "branch %q moved while it was being restored", name)
	}
	return head, err
}

// ReasonReset is the reason in a branch's log for a move that Restore can undo.
const ReasonReset = "reset"

// ReasonRebase is the reason for the other move that Restore can undo.
const ReasonRebase = "rebase"

// ReasonCreate is the reason for the move that makes a branch. What its log has before that is of an earlier branch.
const ReasonCreate = "create"

const reasonRestore = "restore"

// Log returns up to limit of a branch's moves, newest first.
func (n Names) Log(ctx context.Context, name string, limit int) ([]storage.LogEntry, error) {
	return n.Store.Log(ctx, RefName(name), math.MaxInt64, limit)
}

// Forget drops the log of a deleted branch, which can then not be restored.
func (n Names) Forget(ctx context.Context, name string) error {
	err := n.Store.Move(ctx, storage.Move{Name: RefName(name), Unlogged: true})
	if errors.Is(err, storage.ErrMoved) {
		return nil
	}
	return err
}
