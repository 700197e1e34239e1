package ramus

import (
	"cmp"
	"context"
	"errors"
	"time"

	"github.com/ramusdb/ramus/branch"
	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/manifest"
	"github.com/ramusdb/ramus/storage"
)

// Branch sends queries to one branch. It is safe for concurrent use, and needs no closing.
type Branch struct {
	db   *DB
	name string
}

// Branch returns the branch with a name. Whether there is one shows when it is used.
func (db *DB) Branch(name string) *Branch { return &Branch{db, name} }

// Name returns the branch's name.
func (b *Branch) Name() string { return b.name }

// BranchOption adjusts [DB.CreateBranch].
type BranchOption struct{ trackReads bool }

// TrackReads makes a branch remember what its queries read. Merging it then
// gives a StaleRead conflict for each such row that the target has changed since.
func TrackReads() BranchOption { return BranchOption{trackReads: true} }

// CreateBranch forks a branch from a ref, or with "" from main. It copies nothing.
func (db *DB) CreateBranch(ctx context.Context, name, from string, options ...BranchOption) (_ *Branch, err error) {
	defer guard(&err)
	p, track := db.pins(), false
	defer p.release()
	for _, o := range options {
		track = track || o.trackReads
	}
	if from == "" {
		from = Main
	}
	at, err := p.at(ctx, from, Main)
	if err == nil {
		err = db.createBranch(ctx, name, at, track)
	}
	if err != nil {
		return nil, err
	}
	return db.Branch(name), nil
}

func (db *DB) createBranch(ctx context.Context, name string, at *state, track bool) error {
	if err := branch.CheckName(name); err != nil {
		return err
	}
	if err := db.mayWrite(name); err != nil {
		return err
	}
	old, err := db.store.Ref(ctx, branch.RefName(name))
	// The record of reads comes first, so that no query on the branch can miss it.
	if err == nil && old.Hash.IsZero() {
		err = db.resetReads(ctx, name, track)
	}
	if err != nil {
		return err
	}
	return db.names.Create(ctx, name, at.Manifest)
}

func (db *DB) isBranch(ctx context.Context, name string) bool {
	ref, err := db.store.Ref(ctx, branch.RefName(name))
	return err == nil && !ref.Hash.IsZero()
}

// BranchInfo describes a branch and its head.
type BranchInfo struct {
	Name     string `json:"name"`
	Version  uint64 `json:"version"`
	Manifest string `json:"manifest"`
	// Ahead counts the versions that main lacks, and Behind those of main that the branch does.
	Ahead   int       `json:"ahead"`
	Behind  int       `json:"behind"`
	Time    time.Time `json:"time"`
	Author  string    `json:"author"`
	Message string    `json:"message"`
	// Hidden is set for the branch of an open transaction.
	Hidden      bool `json:"hidden,omitempty"`
	TracksReads bool `json:"tracksReads,omitempty"`
}

// Branches lists the branches by name, hidden ones too.
func (db *DB) Branches(ctx context.Context) (_ []BranchInfo, err error) {
	defer guard(&err)
	if err := db.names.Reap(ctx); err != nil {
		return nil, err
	}
	refs, err := db.names.Branches(ctx)
	if err != nil {
		return nil, err
	}
	tracked, err := db.trackedBranches(ctx)
	if err != nil {
		return nil, err
	}
	main, err := db.names.Resolve(ctx, Main, Main)
	trunk := manifest.NewTrunk(db.store, main)
	infos, known := make([]BranchInfo, len(refs)), map[storage.Hash]BranchInfo{}
	for i := 0; err == nil && i < len(refs); i++ {
		info, ok := known[refs[i].Hash]
		if !ok {
			info, err = db.describeHead(ctx, trunk, refs[i].Hash)
			known[refs[i].Hash] = info
		}
		info.Name, info.Hidden, info.TracksReads = refs[i].Name, branch.IsHidden(refs[i].Name), tracked[refs[i].Name]
		infos[i] = info
	}
	if err != nil {
		return nil, err
	}
	return infos, nil
}

func (db *DB) describeHead(ctx context.Context, main *manifest.Trunk, id storage.Hash) (BranchInfo, error) {
	m, err := manifest.Follow(ctx, db.store, id)
	if err != nil {
		return BranchInfo{}, err
	}
	ahead, behind, err := main.Distance(ctx, m)
	return BranchInfo{Version: m.Version, Manifest: id.String(), Ahead: ahead, Behind: behind, Time: m.Time, Author: m.Author, Message: m.Message}, err
}

func (e *engine) compare(ctx context.Context, ours, theirs *manifest.Manifest) (manifest.Divergence, error) {
	return manifest.Compare(ctx, e.store, []*manifest.Manifest{ours}, []*manifest.Manifest{theirs})
}

// DeleteBranch deletes a branch, which [DB.RestoreBranch] can bring back until
// gc forgets it. Without force, it refuses one with versions that no other branch has.
func (db *DB) DeleteBranch(ctx context.Context, name string, force bool) (err error) {
	defer guard(&err)
	if err := db.mayWrite(name); err != nil {
		return err
	}
	ref, err := db.names.Get(ctx, name)
	if err == nil && !force && name != Main {
		err = db.refuseUnmerged(ctx, name, ref.Hash)
	}
	if err != nil {
		return err
	}
	if err = db.names.Delete(ctx, name, ref.Hash); errors.Is(err, storage.ErrMoved) {
		return fault.New(fault.TransactionConflict, "the branch %q moved while it was being deleted, so it was kept", name)
	}
	return err
}

func (db *DB) refuseUnmerged(ctx context.Context, name string, id storage.Hash) error {
	main, err := db.names.Resolve(ctx, Main, Main)
	if err != nil {
		return err
	}
	head, err := db.describeHead(ctx, manifest.NewTrunk(db.store, main), id)
	if err != nil || head.Ahead == 0 {
		return err
	}
	refs, err := db.names.Branches(ctx)
	var others, own []*manifest.Manifest
	for i := 0; err == nil && i < len(refs); i++ {
		var m *manifest.Manifest
		if m, err = manifest.Follow(ctx, db.store, refs[i].Hash); refs[i].Name == name {
			own = append(own, m)
		} else if !branch.IsHidden(refs[i].Name) {
			others = append(others, m)
		}
	}
	if err != nil {
		return err
	}
	d, err := manifest.Compare(ctx, db.store, others, own)
	if err == nil && d.Theirs > 0 {
		err = fault.New(fault.InvalidInput, "the branch %q has %s not merged into any other; merge it first, or delete it with --force (in a query, DROP BRANCH … FORCE)",
			name, fault.Count(d.Theirs, "version"))
	}
	return err
}

// RenameBranch gives a branch, with its log, another name.
func (db *DB) RenameBranch(ctx context.Context, from, to string) (err error) {
	defer guard(&err)
	if err := cmp.Or(db.mayWrite(from), db.mayWrite(to), branch.CheckName(to)); err != nil {
		return err
	}
	if _, err = db.names.Get(ctx, from); err == nil && from != Main && !db.isBranch(ctx, to) {
		err = db.copyReads(ctx, from, to)
	}
	if err == nil {
		err = db.names.Rename(ctx, from, to)
	}
	if err != nil {
		return err
	}
	return db.resetReads(ctx, from, false)
}

// RestoreBranch brings back a deleted branch, or undoes a [DB.Reset] that was
// the branch's last move. It returns the head.
func (db *DB) RestoreBranch(ctx context.Context, name string) (_ Version, err error) {
	defer guard(&err)
	if err := db.mayWrite(name); err != nil {
		return Version{}, err
	}
	head, err := db.names.Restore(ctx, name)
	if err != nil {
		return Version{}, err
	}
	return versionOf(head), nil
}

// Reset moves a branch to the version that a ref names, and returns that.
// [DB.RestoreBranch] undoes it.
func (db *DB) Reset(ctx context.Context, ref, name string) (_ Version, err error) {
	defer guard(&err)
	name = cmp.Or(name, Main)
	p := db.pins()
	defer p.release()
	to, err := p.at(ctx, ref, name)
	if err != nil {
		return Version{}, err
	}
	_, err = db.advance(ctx, name, &call{}, func(m *move) error {
		if to.ID != m.head.ID {
			m.next, m.reason = to.Manifest, branch.ReasonReset
		}
		return nil
	})
	if err != nil {
		return Version{}, err
	}
	return versionOf(to.Manifest), nil
}
