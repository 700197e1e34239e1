package upkeep

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/ramusdb/ramus/branch"
	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/engine/repo"
	"github.com/ramusdb/ramus/manifest"
	"github.com/ramusdb/ramus/storage"
)

// CheckReport has the fields of ramus.CheckReport, which documents them.
type CheckReport struct {
	Branches, Versions, Pages int
	Problems                  []Problem
}

// Problem is one piece of damage, and the versions that it affects.
type Problem struct {
	Message  string
	Versions []string
}

// mostProblems bounds a report.
const mostProblems = 1000

// Check verifies every page of every version, and the rows of each branch and
// tag. If it finds problems, it returns the report beside an error with the code Corrupt.
func Check(ctx context.Context, r *repo.Repo, progress func(done, total int64)) (*CheckReport, error) {
	if err := r.MayReadAll("check the store"); err != nil {
		return nil, err
	}
	c := &checker{Repo: r, ctx: ctx, marks: r.Store.Verifier(), meter: meter{report: progress},
		seen: map[storage.Hash]bool{}, places: map[string]int{}, noted: map[finding]bool{}}
	for _, part := range []func() error{c.refs, c.deletedBranches, c.data, c.records} {
		if err := part(); err != nil {
			return nil, err
		}
	}
	c.meter.show(finishing, 1, 1)
	c.report.Pages = c.marks.Len()
	if len(c.report.Problems) == 0 {
		return &c.report, nil
	}
	first, where := c.report.Problems[0], ""
	if len(first.Versions) > 0 {
		where = ", in version " + first.Versions[0]
	}
	return &c.report, fault.New(fault.Corrupt, "the store has %s; the first%s: %s", fault.Count(len(c.report.Problems), "problem"), where, first.Message)
}

type checker struct {
	*repo.Repo
	ctx    context.Context
	report CheckReport
	marks  *storage.Marks
	meter  meter
	// seen holds the manifests that have been read, and versions their data. heads has the branches and tags.
	seen     map[storage.Hash]bool
	versions []versionData
	heads    []storage.Ref
	// amongPruned is set if gc had pruned the last version whose data was looked for.
	amongPruned bool
	// places finds a problem in the report by its message.
	places map[string]int
	noted  map[finding]bool
}

// finding is one problem in one version.
type finding struct {
	place   int
	version storage.Hash
}

// note records err as a problem if it is damage, and otherwise returns it. at
// is the version affected, or else zero.
func (c *checker) note(err error, at storage.Ref) error {
	if !errors.Is(err, fault.Corrupt) {
		return err
	}
	place, known := c.places[err.Error()]
	if !known {
		place = len(c.places)
		if place == mostProblems {
			return nil
		}
		c.places[err.Error()] = place
		c.report.Problems = append(c.report.Problems, Problem{err.Error(), []string{}})
	}
	if found := (finding{place, at.Hash}); !at.Hash.IsZero() && !c.noted[found] {
		c.noted[found] = true
		p := &c.report.Problems[place]
		p.Versions = append(p.Versions, fmt.Sprintf("%d (%.7s)", at.Version, at.Hash))
	}
	return nil
}

// refs reads the manifests behind each branch and tag.
func (c *checker) refs() error {
	if err := c.ReapHidden(c.ctx); err != nil {
		return err
	}
	branches, err := c.Names.Branches(c.ctx)
	if err != nil {
		return err
	}
	tags, err := c.Names.Tags(c.ctx)
	refs := slices.Concat(branches, tags)
	for i := 0; err == nil && i < len(refs); i++ {
		if i < len(branches) && !branch.IsHidden(refs[i].Name) {
			c.report.Branches++
		}
		c.meter.show(readingManifests, i, len(refs))
		err = c.ref(refs[i])
	}
	return err
}

func (c *checker) ref(ref storage.Ref) error {
	held, err := c.Store.Pin(c.ctx, ref.Hash)
	switch {
	case held:
		defer c.Store.Unpin(ref.Hash)
	case err != nil && !errors.Is(err, fault.Corrupt):
		return err
	case moved(c.ctx, c.Repo, ref):
		return nil
	}
	c.heads = append(c.heads, ref)
	return c.ancestry(ref)
}

// moved reports whether a ref has left where it was listed, after which gc may take that version.
func moved(ctx context.Context, r *repo.Repo, ref storage.Ref) bool {
	now, err := r.Names.Resolve(ctx, ref.Name, branch.Main)
	return errors.Is(err, fault.NotFound) || err == nil && now.ID != ref.Hash
}

// deletedBranches reads the manifests that restoring each deleted branch would need.
func (c *checker) deletedBranches() error {
	deleted, err := c.Names.Deleted(c.ctx)
	for i := 0; err == nil && i < len(deleted); i++ {
		err = c.deletedBranch(deleted[i].Name)
	}
	return err
}

func (c *checker) deletedBranch(name string) error {
	log, err := c.Names.Log(c.ctx, name, 2)
	if err != nil || len(log) < 2 || log[1].Hash.IsZero() || c.seen[log[1].Hash] {
		return c.note(err, storage.Ref{})
	}
	last := storage.Ref{Hash: log[1].Hash, Version: log[1].Version}
	held, err := c.Store.Pin(c.ctx, last.Hash)
	if held {
		defer c.Store.Unpin(last.Hash)
		return c.ancestry(last)
	}
	if err == nil {
		// gc forgets a branch before it takes its versions.
		log, err = c.Names.Log(c.ctx, name, 2)
		if len(log) == 2 && log[1].Hash == last.Hash {
			err = fault.New(fault.Corrupt, "the last manifest of the deleted branch %s is missing", name)
		}
	}
	return c.note(err, last)
}

// records verifies the pages of the tokens, the record of purges, the index of history, and each branch's tracked reads.
func (c *checker) records() error {
	refs, err := c.Store.Refs(c.ctx, repo.ReadsPrefix)
	refs = append(refs, storage.Ref{Name: repo.TokensRef}, storage.Ref{Name: repo.PurgesRef}, storage.Ref{Name: repo.ChangesRef})
	for i := 0; err == nil && i < len(refs); i++ {
		err = c.note(fault.Prefix(c.record(refs[i].Name), "%s", refs[i].Name), storage.Ref{})
	}
	return err
}

func (c *checker) record(name string) error {
	ref, err := c.Store.PinRef(c.ctx, name)
	if err != nil || ref.Hash.IsZero() {
		return err
	}
	defer c.Store.Unpin(ref.Hash)
	if err := c.marks.KeepTree(c.ctx, ref.Hash); err != nil {
		return err
	}
	record, err := c.Store.Record(c.ctx, ref.Hash)
	for i := 0; err == nil && i < len(record.Links); i++ {
		err = c.marks.KeepTree(c.ctx, record.Links[i])
	}
	return err
}

// ancestry verifies the manifests of a pinned version and of its ancestors, and lists their data.
func (c *checker) ancestry(ref storage.Ref) error {
	// A manifest that cannot be read is named by the version that it has at most.
	for stack := []storage.Ref{ref}; len(stack) > 0; {
		at := stack[len(stack)-1]
		stack = stack[:len(stack)-1]
		if c.seen[at.Hash] {
			continue
		}
		c.seen[at.Hash] = true
		c.report.Versions++
		var m *manifest.Manifest
		err := c.marks.KeepTree(c.ctx, at.Hash)
		if err == nil {
			m, err = manifest.Follow(c.ctx, c.Store, at.Hash)
		}
		if err == nil {
			c.versions = append(c.versions, versionData{m.Version, m.ID, m.Root})
			for _, parent := range m.Parents {
				stack = append(stack, storage.Ref{Hash: parent, Version: m.Version - 1})
			}
		}
		if err := c.note(err, at); err != nil {
			return err
		}
	}
	return nil
}

// data verifies the pages of each version. Meanwhile another goroutine verifies the
// rows of each head, soon after its pages have passed through the cache.
func (c *checker) data() error {
	oldestFirst(c.versions)
	slices.SortStableFunc(c.heads, func(a, b storage.Ref) int { return cmp.Compare(a.Version, b.Version) })
	ctx, cancel := context.WithCancel(c.ctx)
	defer cancel()
	rows := newRowChecker(ctx, c.Repo)
	ready, done := make(chan storage.Ref, len(c.heads)), make(chan verdict, len(c.heads))
	go rows.serve(ready, done)
	err := c.versionPages(ready)
	if err != nil {
		cancel()
	}
	checked := 0
	// The loop runs to its end whatever happens, so that the goroutine does not outlive the check.
	for v := range done {
		for i := 0; err == nil && i < len(v.found); i++ {
			err = c.note(v.found[i], v.head)
		}
		if err != nil {
			cancel()
		}
		checked++
		c.meter.show(finishing, checked, len(c.heads)+1)
	}
	return err
}

// versionPages verifies the pages of each version, and sends each head once it has reached it.
func (c *checker) versionPages(ready chan<- storage.Ref) error {
	defer close(ready)
	heads := c.heads
	for i, v := range c.versions {
		for ; len(heads) > 0 && heads[0].Version < v.number; heads = heads[1:] {
			ready <- heads[0]
		}
		if err := c.note(c.pages(v), storage.Ref{Hash: v.id, Version: v.number}); err != nil {
			return err
		}
		c.meter.show(readingData, i+1, len(c.versions))
	}
	for _, head := range heads {
		ready <- head
	}
	return nil
}

// pages verifies a version's pages, unless gc has pruned them. A pin matters only if a
// page turns out to be missing, so it first tries without one, except among pruned versions.
func (c *checker) pages(v versionData) error {
	if !c.amongPruned && c.marks.KeepTree(c.ctx, v.root) == nil {
		return nil
	}
	err := c.Names.Hold(c.ctx, &manifest.Manifest{ID: v.id, Version: v.number, Root: v.root})
	c.amongPruned = errors.Is(err, branch.ErrPruned)
	if c.amongPruned {
		return nil
	} else if err != nil {
		return err
	}
	defer c.Store.Unpin(v.id)
	return c.marks.KeepTree(c.ctx, v.root)
}
