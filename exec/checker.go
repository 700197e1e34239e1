package exec

import (
	"cmp"
	"context"
	"slices"
	"strings"

	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/model/graph"
	"github.com/ramusdb/ramus/internal/model/schema"
	"github.com/ramusdb/ramus/internal/model/value"
	"github.com/ramusdb/ramus/storage"
)

// checker is one call of Check, or the check of one statement.
type checker struct {
	Subject
	ctx         context.Context
	memoryLimit int64
	onViolation func(Violation) error

	// known is what the writer of the changes guarantees.
	known graph.Guarantee
	// unjournaled is set if the changes have to be taken from a diff of the draft.
	unjournaled bool
	// rechecks has one entry for each type whose every row is to be checked.
	rechecks []graph.Recheck

	violated bool
	// reported holds a key for each violation that several rows could lead to.
	reported map[string]bool
	warnings []string
	// acyclic lists the new edges of acyclic types, which are searched together.
	acyclic []value.Ref
}

// commitCheck is one of the checks that wait for a commit.
type commitCheck struct {
	// applies reports whether a schema asks for the check at all.
	applies func(*schema.Schema) bool
	run     func(*checker) error
}

var commitChecks = []commitCheck{
	{func(s *schema.Schema) bool { return slices.ContainsFunc(s.Defs, counted) }, (*checker).cardinalities},
	{func(s *schema.Schema) bool { return len(s.Constraints) > 0 }, (*checker).constraints},
}

func (c *checker) runLevels(level Level) error {
	if level&Rows != 0 {
		if err := c.rows(); err != nil {
			return err
		}
	}
	for _, check := range commitChecks {
		if level&Commit != 0 && check.applies(c.Graph.Schema) {
			if err := check.run(c); err != nil {
				return err
			}
		}
	}
	return nil
}

// checkDraft runs those checks of a level that the draft has not passed as it stands.
func (c *checker) checkDraft(level Level) error {
	d := c.draft
	if level&Rows != 0 {
		if err := c.rowsSince(d.Checked.Rows); err != nil {
			return err
		}
	}
	if level&Commit == 0 || d.Checked.Commit == d.Mark() {
		return nil
	}
	// Declared constraints compare the graph with Base, so these checks always start there.
	if slices.ContainsFunc(commitChecks, func(check commitCheck) bool { return check.applies(d.Schema) }) {
		c.takeSince(graph.Mark{}, false)
		if err := c.runLevels(Commit); err != nil {
			return err
		}
	}
	if !c.violated {
		d.Checked.Commit = d.Mark()
	}
	return nil
}

// rowsSince runs the Rows checks on what the draft has had written since a mark.
// A pass counts only if all before the mark had passed too.
func (c *checker) rowsSince(since graph.Mark) error {
	d := c.draft
	if since == d.Mark() {
		return nil
	}
	c.takeSince(since, c.known&graph.ValidRows == 0)
	if err := c.rows(); err != nil {
		return err
	}
	if !c.violated && since == d.Checked.Rows {
		d.Checked.Rows = d.Mark()
	}
	return nil
}

// takeSince makes the subject what the draft has had written since a mark. With
// unconverted, that includes the rows that may not have followed a new schema.
func (c *checker) takeSince(since graph.Mark, unconverted bool) {
	changes, journaled := c.draft.ChangesSince(since)
	c.Graph, c.Changes, c.unjournaled, c.rechecks = c.draft.Graph, changes, !journaled, nil
	for _, r := range c.draft.RechecksSince(since) {
		if unconverted || !r.Unconverted {
			c.addRecheck(r)
		}
	}
	// A merge must meet its violations in the same order from either side. A
	// statement names the first in the order of the schema.
	if c.known != statementGuarantee {
		slices.SortFunc(c.rechecks, func(a, b graph.Recheck) int { return cmp.Compare(a.Type, b.Type) })
	}
}

func (c *checker) addRecheck(r graph.Recheck) {
	if earlier := c.recheckOf(r.Type); earlier != nil {
		earlier.Known &= r.Known
	} else if c.Graph.Schema.ByID(r.Type) != nil {
		c.rechecks = append(c.rechecks, r)
	}
}

// recheckOf returns the entry of rechecks for a type, or nil.
func (c *checker) recheckOf(id value.TypeID) *graph.Recheck {
	if i := slices.IndexFunc(c.rechecks, func(r graph.Recheck) bool { return r.Type == id }); i >= 0 {
		return &c.rechecks[i]
	}
	return nil
}

func (c *checker) report(v Violation) error {
	c.violated = true
	return c.onViolation(v)
}

// first reports whether a key is new.
func (c *checker) first(key string) bool {
	if c.reported[key] {
		return false
	}
	if c.reported == nil {
		c.reported = map[string]bool{}
	}
	c.reported[key] = true
	return true
}

// eachChunk visits the changes, all at once unless they come from a diff. It
// may leave out those of types that are not wanted.
func (c *checker) eachChunk(wanted func(*schema.Def) bool, visit func([]graph.Change) error) error {
	if c.unjournaled {
		return c.draft.DiffBase(c.ctx, wanted, visit)
	}
	return visit(c.Changes)
}

// eachChange is eachChunk, a change at a time. It leaves out the types that can
// no longer have rows.
func (c *checker) eachChange(wanted func(*schema.Def) bool, visit func(*schema.Def, graph.Change) error) error {
	return c.eachChunk(wanted, func(changes []graph.Change) error {
		for i, change := range changes {
			if d := c.Graph.Schema.ByID(change.Ref.Type()); d != nil && !d.Abstract {
				if err := visit(d, change); err != nil {
					return err
				}
			}
			if i%1024 == 1023 && c.ctx.Err() != nil {
				return c.ctx.Err()
			}
		}
		return nil
	})
}

// eachRow visits every row of a type, as if it were new.
func (c *checker) eachRow(d *schema.Def, visit func(graph.Change) error) error {
	return c.Graph.Each(c.ctx, d, func(ref value.Ref, row storage.Row) error {
		return visit(graph.Change{Ref: ref, After: row})
	})
}

// list names a few entities.
func (c *checker) list(refs []value.Ref) string {
	const most = 5
	var ids []string
	for _, ref := range refs[:min(len(refs), most)] {
		ids = append(ids, c.Graph.Schema.ID(ref))
	}
	if len(refs) > most {
		ids = append(ids, fault.Count(len(refs)-most, "other"))
	}
	if last := len(ids) - 1; last > 0 {
		return strings.Join(ids[:last], ", ") + " and " + ids[last]
	}
	return strings.Join(ids, "")
}
