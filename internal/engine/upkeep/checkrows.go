package upkeep

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/ramusdb/ramus/branch"
	"github.com/ramusdb/ramus/exec"
	"github.com/ramusdb/ramus/internal/ast"
	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/engine/repo"
	"github.com/ramusdb/ramus/internal/model/graph"
	"github.com/ramusdb/ramus/internal/model/schema"
	"github.com/ramusdb/ramus/internal/model/value"
	"github.com/ramusdb/ramus/manifest"
	"github.com/ramusdb/ramus/storage"
)

// rowChecker verifies the rows of heads. They share most of those, so once one has been found
// sound, the next is checked only where it differs. If that raises any doubt, it is checked in full.
type rowChecker struct {
	*repo.Repo
	ctx context.Context
	// sound is the last head whose rows were found sound, or nil. soundPins keeps it.
	sound     *graph.Graph
	soundPins repo.Pins
	// faults holds what is wrong with the rows under each root that has been checked.
	faults map[storage.Hash][]error
}

func newRowChecker(ctx context.Context, r *repo.Repo) *rowChecker {
	return &rowChecker{Repo: r, ctx: ctx, soundPins: r.Pins(), faults: map[storage.Hash][]error{}}
}

// verdict is the damage that a head has, and last any error that ended the search for it.
type verdict struct {
	head  storage.Ref
	found []error
}

// serve gives a verdict on each head, and then closes verdicts.
func (c *rowChecker) serve(heads <-chan storage.Ref, verdicts chan<- verdict) {
	defer close(verdicts)
	defer func() { c.soundPins.Release() }()
	for head := range heads {
		v := verdict{head: head}
		err := fault.Catch(func() (err error) {
			v.found, err = c.head(head)
			return err
		})
		if err != nil {
			v.found = []error{err}
		}
		verdicts <- v
	}
}

// head returns what is wrong with the rows of a branch or a tag.
func (c *rowChecker) head(ref storage.Ref) ([]error, error) {
	if err := c.ctx.Err(); err != nil {
		return nil, err
	}
	p := c.Pins()
	defer func() { p.Release() }()
	m, err := manifest.Follow(c.ctx, c.Store, ref.Hash)
	var s *repo.Snapshot
	if err == nil {
		s, err = p.Hold(c.ctx, m)
	}
	if errors.Is(err, branch.ErrPruned) {
		err = fault.New(fault.Corrupt, "the data of %s is missing", ref.Name)
	}
	if errors.Is(err, fault.Corrupt) && moved(c.ctx, c.Repo, ref) {
		return nil, nil
	}
	// The rows of an open transaction need not keep its constraints yet.
	if err != nil || repo.RefuseUncommitted(m) != nil {
		return nil, err
	}
	found, checked := c.faults[m.Root]
	if !checked && (c.sound == nil || !c.differsSoundly(s.Graph)) {
		found = c.rows(s.Graph)
	}
	c.faults[m.Root] = found
	if len(found) == 0 {
		c.sound, c.soundPins, p = s.Graph, p, c.soundPins
	}
	return found, nil
}

// rows returns the ways in which a version's rows are wrong, and last any error that ended the search.
func (c *rowChecker) rows(g *graph.Graph) (found []error) {
	problem := func(err error) {
		if len(found) < mostProblems {
			found = append(found, fault.New(fault.Corrupt, "%s", err.Error()))
		}
	}
	if err := g.Verify(c.ctx, problem); err != nil {
		return append(found, err)
	}
	broken := exec.CheckLogic(c.ctx, g, g.Schema)
	if c.ctx.Err() != nil {
		return append(found, c.ctx.Err())
	}
	for _, err := range fault.List(broken) {
		problem(fmt.Errorf("%s; drop it or replace it", err.Message))
	}
	subject := exec.Subject{Graph: g}
	for _, d := range g.Schema.Defs {
		subject.Recheck = append(subject.Recheck, d.ID)
	}
	_, err := exec.Check(c.ctx, subject, exec.Rows|exec.Commit, c.Options.MemoryLimit, func(v exec.Violation) error {
		problem(v.Err)
		return nil
	})
	if err != nil {
		return append(found, err)
	}
	return found
}

// mostChanges bounds the differences between two heads that are held in memory.
const mostChanges = 1 << 17

var errTooDifferent = errors.New("the heads differ too much")

// differsSoundly reports whether all is well where g differs from the last head that was sound.
func (c *rowChecker) differsSoundly(g *graph.Graph) bool {
	subject := exec.Subject{Graph: g, Base: c.sound}
	if g.Schema.Encoded() != c.sound.Schema.Encoded() {
		var bounded bool
		subject.Recheck, bounded = redeclared(c.sound.Schema, g.Schema)
		if !bounded || exec.CheckLogic(c.ctx, g, g.Schema) != nil {
			return false
		}
	}
	collect := func(change graph.Change) error {
		if len(subject.Changes) == mostChanges {
			return errTooDifferent
		}
		subject.Changes = append(subject.Changes, change)
		return nil
	}
	for _, d := range g.Schema.Defs {
		if graph.Diff(c.ctx, c.sound, g, d.ID, collect) != nil {
			return false
		}
	}
	agree := true
	if err := g.VerifySince(c.ctx, c.sound, subject.Recheck, func(error) { agree = false }); err != nil || !agree {
		return false
	}
	_, err := exec.Check(c.ctx, subject, exec.Rows|exec.Commit, c.Options.MemoryLimit, nil)
	return err == nil
}

// redeclared returns the types whose rows may fit one schema and not another. It
// returns false if they differ in a way that could bear on any type.
func redeclared(was, now *schema.Schema) (types []value.TypeID, bounded bool) {
	add := func(defs ...*schema.Def) {
		for _, d := range defs {
			types = append(types, d.ID)
		}
	}
	for _, e := range differingEntries(was, now) {
		switch schema.KindOf(e.Decl) {
		case ast.KindNode, ast.KindEdge, ast.KindIndex, ast.KindRule, ast.KindTrigger, ast.KindQuery:
		case ast.KindConstraint:
			// The checker sees for itself which constraints are new.
			continue
		default:
			return nil, false
		}
		for _, s := range []*schema.Schema{was, now} {
			i := slices.IndexFunc(s.Defs, func(d *schema.Def) bool { return d.Prefix == e.Prefix })
			if i < 0 {
				continue
			}
			for _, d := range s.Defs[i].Family {
				add(d)
				// An edge may have been left with a target that is gone, or that it no longer admits.
				for j := 0; s == was && j < len(d.Incoming); j++ {
					add(d.Incoming[j].Edge)
				}
			}
		}
	}
	for _, x := range now.Indexes {
		enforced := func(old *schema.Index) bool {
			return old.Unique && was.Trees[old.Tree].Name == now.Trees[x.Tree].Name &&
				slices.EqualFunc(old.Types, x.Types, func(a, b *schema.Def) bool { return a.ID == b.ID })
		}
		if x.Unique && !slices.ContainsFunc(was.Indexes, enforced) {
			add(x.Types...)
		}
	}
	return types, true
}

// differingEntries returns the declarations that only one of two schemas has, or that they have differently.
func differingEntries(a, b *schema.Schema) (differing []schema.Entry) {
	unmatched := map[string]schema.Entry{}
	for _, e := range a.Entries() {
		unmatched[e.Identity()] = e
	}
	for _, e := range b.Entries() {
		if other, had := unmatched[e.Identity()]; !had || other.Text() != e.Text() || !maps.Equal(other.Columns, e.Columns) {
			differing = append(differing, e)
		}
		delete(unmatched, e.Identity())
	}
	return slices.AppendSeq(differing, maps.Values(unmatched))
}
