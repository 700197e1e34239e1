package ramus

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/ramusdb/ramus/branch"
	"github.com/ramusdb/ramus/exec"
	"github.com/ramusdb/ramus/internal/fault"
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
	// Versions names those affected, each by its number and the start of its manifest id.
	Versions []string `json:"versions"`
}

// Check reads every page of every version from the store, and checks it against
// its address. At each branch and tag it also checks indexes against rows, both
// directions of every edge, and all constraints. If there are problems, it
// returns the report beside an error with the code [ErrCorrupt].
func (db *DB) Check(ctx context.Context) (_ *CheckReport, err error) {
	defer guard(&err)
	c := &inspector{engine: db.engine, ctx: ctx, marks: db.store.Verifier(), seen: map[storage.Hash]bool{}, sound: map[storage.Hash]bool{}}
	c.report.Problems = []Problem{}
	if err := db.names.Reap(ctx); err != nil {
		return nil, err
	}
	branches, err := db.names.Branches(ctx)
	if err != nil {
		return nil, err
	}
	tags, err := db.names.Tags(ctx)
	for i, ref := range slices.Concat(branches, tags) {
		if i < len(branches) && !branch.IsHidden(ref.Name) {
			c.report.Branches++
		}
		if err == nil {
			err = c.head(ref)
		}
	}
	if c.report.Pages = c.marks.Len(); err != nil {
		return nil, err
	}
	if problems := c.report.Problems; len(problems) > 0 {
		return &c.report, fault.New(fault.Corrupt, "the store has %s; the first, in version %s: %s", fault.Count(len(problems), "problem"), problems[0].Versions[0], problems[0].Message)
	}
	return &c.report, nil
}

type inspector struct {
	*engine
	ctx    context.Context
	report CheckReport
	marks  *storage.Marks
	// seen holds the manifests that have been read, and sound the roots whose rows have been checked.
	seen, sound map[storage.Hash]bool
}

// note records err as a problem of a version if it is damage, and otherwise returns it.
func (c *inspector) note(err error, version uint64, id storage.Hash) error {
	const most = 1000
	if !errors.Is(err, fault.Corrupt) {
		return err
	}
	problems := &c.report.Problems
	i := slices.IndexFunc(*problems, func(p Problem) bool { return p.Message == err.Error() })
	if i < 0 && len(*problems) < most {
		i, *problems = len(*problems), append(*problems, Problem{Message: err.Error()})
	}
	if name := fmt.Sprintf("%d (%.7s)", version, id); i >= 0 && !slices.Contains((*problems)[i].Versions, name) {
		(*problems)[i].Versions = append((*problems)[i].Versions, name)
	}
	return nil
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
	if err == nil && !c.sound[m.Root] {
		c.sound[m.Root] = true
		err = c.rows(s)
	}
	if err = c.note(err, ref.Version, ref.Hash); err != nil {
		return err
	}
	return c.ancestry(ref)
}

// moved reports whether a ref has left where it was listed, after which gc may take that version.
func (c *inspector) moved(ref storage.Ref) bool {
	now, err := c.names.Resolve(c.ctx, ref.Name, Main)
	return errors.Is(err, fault.NotFound) || err == nil && now.ID != ref.Hash
}

func (c *inspector) rows(s *state) error {
	problem := func(err error) {
		// Damage is never returned.
		_ = c.note(fault.New(fault.Corrupt, "%s", err.Error()), s.Version, s.ID)
	}
	if err := s.graph.Verify(c.ctx, problem); err != nil {
		return err
	}
	subject := exec.Subject{Graph: s.graph}
	for _, d := range s.graph.Schema.Defs {
		subject.Recheck = append(subject.Recheck, d.ID)
	}
	_, err := exec.Check(c.ctx, subject, exec.Rows|exec.Commit, c.options.MemoryLimit, func(v exec.Violation) error {
		problem(v.Err)
		return nil
	})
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
		if err := c.note(err, at.Version, at.Hash); err != nil {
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
