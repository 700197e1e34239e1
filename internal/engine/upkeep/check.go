package upkeep

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/ramusdb/ramus/branch"
	"github.com/ramusdb/ramus/exec"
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
func Check(ctx context.Context, r *repo.Repo) (*CheckReport, error) {
	if err := r.MayReadAll("check the store"); err != nil {
		return nil, err
	}
	c := &checker{Repo: r, ctx: ctx, marks: r.Store.Verifier(),
		seen: map[storage.Hash]bool{}, faults: map[storage.Hash][]error{}, places: map[string]int{}, noted: map[finding]bool{}}
	for _, part := range []func() error{c.heads, c.deletedBranches, c.records} {
		if err := part(); err != nil {
			return nil, err
		}
	}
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
	// seen holds the manifests that have been read.
	seen map[storage.Hash]bool
	// faults holds what is wrong with the rows under each root that has been checked.
	faults map[storage.Hash][]error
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

// heads checks each branch and tag.
func (c *checker) heads() error {
	if err := c.ReapHidden(c.ctx); err != nil {
		return err
	}
	branches, err := c.Names.Branches(c.ctx)
	if err != nil {
		return err
	}
	tags, err := c.Names.Tags(c.ctx)
	for i, ref := range slices.Concat(branches, tags) {
		if i < len(branches) && !branch.IsHidden(ref.Name) {
			c.report.Branches++
		}
		if err == nil {
			err = c.head(ref)
		}
	}
	return err
}

func (c *checker) head(ref storage.Ref) error {
	p := c.Pins()
	defer p.Release()
	m, err := manifest.Follow(c.ctx, c.Store, ref.Hash)
	var s *repo.Snapshot
	if err == nil {
		s, err = p.Hold(c.ctx, m)
	}
	if errors.Is(err, branch.ErrPruned) {
		err = fault.New(fault.Corrupt, "the data of %s is missing", ref.Name)
	}
	if errors.Is(err, fault.Corrupt) && c.moved(ref) {
		return nil
	}
	found := []error{err}
	// The rows of an open transaction need not keep its constraints yet.
	if err == nil && repo.RefuseUncommitted(m) == nil {
		if c.faults[m.Root] == nil {
			c.faults[m.Root] = c.rows(s)
		}
		found = c.faults[m.Root]
	}
	for _, err := range found {
		if err := c.note(err, ref); err != nil {
			return err
		}
	}
	return c.ancestry(ref)
}

// moved reports whether a ref has left where it was listed, after which gc may take that version.
func (c *checker) moved(ref storage.Ref) bool {
	now, err := c.Names.Resolve(c.ctx, ref.Name, branch.Main)
	return errors.Is(err, fault.NotFound) || err == nil && now.ID != ref.Hash
}

// rows returns the ways in which a version's rows are wrong, and last the error
// that ended the search, which may be nil.
func (c *checker) rows(s *repo.Snapshot) (found []error) {
	problem := func(err error) {
		if len(found) < mostProblems {
			found = append(found, fault.New(fault.Corrupt, "%s", err.Error()))
		}
	}
	if err := s.Graph.Verify(c.ctx, problem); err != nil {
		return append(found, err)
	}
	broken := exec.CheckLogic(c.ctx, s.Graph, s.Graph.Schema)
	if c.ctx.Err() != nil {
		return append(found, c.ctx.Err())
	}
	for _, err := range fault.List(broken) {
		problem(fmt.Errorf("%s; drop it or replace it", err.Message))
	}
	subject := exec.Subject{Graph: s.Graph}
	for _, d := range s.Graph.Schema.Defs {
		subject.Recheck = append(subject.Recheck, d.ID)
	}
	_, err := exec.Check(c.ctx, subject, exec.Rows|exec.Commit, c.Options.MemoryLimit, func(v exec.Violation) error {
		problem(v.Err)
		return nil
	})
	return append(found, err)
}

// deletedBranches verifies the pages that restoring each deleted branch would need.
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

// ancestry verifies the pages of a ref's version and of its ancestors.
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
			at.Version, err = m.Version, c.pages(m)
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

func (c *checker) pages(m *manifest.Manifest) error {
	if err := c.Names.Hold(c.ctx, m); errors.Is(err, branch.ErrPruned) {
		return nil
	} else if err != nil {
		return err
	}
	defer c.Store.Unpin(m.ID)
	return c.marks.KeepTree(c.ctx, m.Root)
}
