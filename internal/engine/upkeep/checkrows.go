package upkeep

import (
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

// Heads share most of their rows. So once one has been found sound, the next is
// checked only where it differs. If that raises any doubt, it is checked in full.

// head checks the rows of a branch or a tag.
func (c *checker) head(ref storage.Ref) error {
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
	if errors.Is(err, fault.Corrupt) && c.moved(ref) {
		return nil
	}
	found := []error{err}
	// The rows of an open transaction need not keep its constraints yet.
	if err == nil && repo.RefuseUncommitted(m) == nil {
		var checked bool
		found, checked = c.faults[m.Root]
		if !checked && (c.sound == nil || !c.differsSoundly(s.Graph)) {
			found = c.rows(s.Graph)
		}
		c.faults[m.Root] = found
		if len(found) == 0 {
			c.sound, c.soundPins, p = s.Graph, p, c.soundPins
		}
	}
	for _, err := range found {
		if err := c.note(err, ref); err != nil {
			return err
		}
	}
	return nil
}

// rows returns the ways in which a version's rows are wrong, and last any error that ended the search.
func (c *checker) rows(g *graph.Graph) (found []error) {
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
func (c *checker) differsSoundly(g *graph.Graph) bool {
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
