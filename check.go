package ramus

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/ramusdb/ramus/branch"
	"github.com/ramusdb/ramus/exec"
	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/manifest"
	"github.com/ramusdb/ramus/storage"
)

// CheckReport says what [DB.Check] looked at, and what it found.
type CheckReport struct {
	Branches int       `json:"branches"`
	Versions int       `json:"versions"`
	Pages    int       `json:"pages"`
	Problems []Problem `json:"problems"`
}

// Problem is one piece of damage.
type Problem struct {
	Message string `json:"message"`
	// Versions names those affected, each by its number and the start of its
	// manifest id. It is empty for damage to tokens or to a branch's tracked reads.
	Versions []string `json:"versions"`
}

// mostProblems bounds a report.
const mostProblems = 1000

// Check reads every page of every version from the store, and checks it against
// its address. At each branch and tag it also checks indexes against rows, both
// directions of every edge, and all constraints. If there are problems, it
// returns the first thousand in the report, beside an error with the code [ErrCorrupt].
func (db *DB) Check(ctx context.Context) (_ *CheckReport, err error) {
	defer guard(&err)
	c := &inspector{engine: db.engine, ctx: ctx, marks: db.store.Verifier(), report: CheckReport{Problems: []Problem{}},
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

type inspector struct {
	*engine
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
func (c *inspector) note(err error, at storage.Ref) error {
	if !errors.Is(err, fault.Corrupt) {
		return err
	}
	place, known := c.places[err.Error()]
	if !known {
		if place = len(c.places); place == mostProblems {
			return nil
		}
		c.places[err.Error()] = place
		c.report.Problems = append(c.report.Problems, Problem{err.Error(), []string{}})
	}
	if s, p := (finding{place, at.Hash}), &c.report.Problems[place]; !at.Hash.IsZero() && !c.noted[s] {
		c.noted[s], p.Versions = true, append(p.Versions, fmt.Sprintf("%d (%.7s)", at.Version, at.Hash))
	}
	return nil
}

// heads checks each branch and tag.
func (c *inspector) heads() error {
	if err := c.names.Reap(c.ctx); err != nil {
		return err
	}
	branches, err := c.names.Branches(c.ctx)
	if err != nil {
		return err
	}
	tags, err := c.names.Tags(c.ctx)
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

func (c *inspector) head(ref storage.Ref) error {
	p := c.pins()
	defer p.release()
	m, err := manifest.Follow(c.ctx, c.store, ref.Hash)
	var s *state
	if err == nil {
		s, err = p.hold(c.ctx, m)
	}
	if errors.Is(err, branch.ErrPruned) {
		err = fault.New(fault.Corrupt, "the data of %s is missing", ref.Name)
	}
	if errors.Is(err, fault.Corrupt) && c.moved(ref) {
		return nil
	}
	found := []error{err}
	if err == nil {
		if found = c.faults[m.Root]; found == nil {
			found = c.rows(s)
			c.faults[m.Root] = found
		}
	}
	for _, err := range found {
		if err := c.note(err, ref); err != nil {
			return err
		}
	}
	return c.ancestry(ref)
}

// moved reports whether a ref has left where it was listed, after which gc may take that version.
func (c *inspector) moved(ref storage.Ref) bool {
	now, err := c.names.Resolve(c.ctx, ref.Name, Main)
	return errors.Is(err, fault.NotFound) || err == nil && now.ID != ref.Hash
}

// rows returns the ways in which a version's rows are wrong, and last the error
// that ended the search, which may be nil.
func (c *inspector) rows(s *state) (found []error) {
	problem := func(err error) {
		if len(found) < mostProblems {
			found = append(found, fault.New(fault.Corrupt, "%s", err.Error()))
		}
	}
	if err := s.graph.Verify(c.ctx, problem); err != nil {
		return append(found, err)
	}
	subject := exec.Subject{Graph: s.graph}
	for _, d := range s.graph.Schema.Defs {
		subject.Recheck = append(subject.Recheck, d.ID)
	}
	_, err := exec.Check(c.ctx, subject, exec.Rows|exec.Commit, c.options.MemoryLimit, func(v exec.Violation) error {
		problem(v.Err)
		return nil
	})
	return append(found, err)
}

// deletedBranches verifies the pages that restoring each deleted branch would need.
func (c *inspector) deletedBranches() error {
	deleted, err := c.names.Deleted(c.ctx)
	for i := 0; err == nil && i < len(deleted); i++ {
		err = c.deletedBranch(deleted[i].Name)
	}
	return err
}

func (c *inspector) deletedBranch(name string) error {
	log, err := c.names.Log(c.ctx, name, 2)
	if err != nil || len(log) < 2 || log[1].Hash.IsZero() || c.seen[log[1].Hash] {
		return c.note(err, storage.Ref{})
	}
	last := storage.Ref{Hash: log[1].Hash, Version: log[1].Version}
	held, err := c.store.Pin(c.ctx, last.Hash)
	if held {
		defer c.store.Unpin(last.Hash)
		return c.ancestry(last)
	}
	if err == nil {
		// gc forgets a branch before it takes its versions.
		if log, err = c.names.Log(c.ctx, name, 2); len(log) == 2 && log[1].Hash == last.Hash {
			err = fault.New(fault.Corrupt, "the last manifest of the deleted branch %s is missing", name)
		}
	}
	return c.note(err, last)
}

// records verifies the pages of the tokens, and of each branch's tracked reads.
func (c *inspector) records() error {
	refs, err := c.store.Refs(c.ctx, readsPrefix)
	refs = append(refs, storage.Ref{Name: tokensRef})
	for i := 0; err == nil && i < len(refs); i++ {
		err = c.note(fault.Prefix(c.record(refs[i].Name), "%s", refs[i].Name), storage.Ref{})
	}
	return err
}

func (c *inspector) record(name string) error {
	ref, err := c.store.PinRef(c.ctx, name)
	if err != nil || ref.Hash.IsZero() {
		return err
	}
	defer c.store.Unpin(ref.Hash)
	if err := c.marks.KeepTree(c.ctx, ref.Hash); err != nil {
		return err
	}
	record, err := c.store.Record(c.ctx, ref.Hash)
	for i := 0; err == nil && i < len(record.Links); i++ {
		err = c.marks.KeepTree(c.ctx, record.Links[i])
	}
	return err
}

// ancestry verifies the pages of a ref's version and of its ancestors.
func (c *inspector) ancestry(ref storage.Ref) error {
	// A manifest that cannot be read is named by the version that it has at most.
	for stack := []storage.Ref{ref}; len(stack) > 0; {
		at := stack[len(stack)-1]
		if stack = stack[:len(stack)-1]; c.seen[at.Hash] {
			continue
		}
		c.seen[at.Hash] = true
		c.report.Versions++
		var m *manifest.Manifest
		err := c.marks.KeepTree(c.ctx, at.Hash)
		if err == nil {
			m, err = manifest.Follow(c.ctx, c.store, at.Hash)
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

func (c *inspector) pages(m *manifest.Manifest) error {
	if err := c.names.Hold(c.ctx, m); errors.Is(err, branch.ErrPruned) {
		return nil
	} else if err != nil {
		return err
	}
	defer c.store.Unpin(m.ID)
	return c.marks.KeepTree(c.ctx, m.Root)
}
