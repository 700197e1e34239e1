package exec

import (
	"context"
	"slices"
	"strings"

	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/model/graph"
	"github.com/ramusdb/ramus/internal/model/schema"
	"github.com/ramusdb/ramus/internal/model/value"
	"github.com/ramusdb/ramus/storage"
)

// Subject is a graph to be checked, and how it differs from one that is valid.
type Subject struct {
	Graph *graph.Graph
	// Base is the valid graph. Without one, every constraint is checked in full.
	Base *graph.Graph
	// Changes has at most one change for an entity.
	Changes []graph.Change
	// Recheck lists the types whose every row is to be checked.
	Recheck []value.TypeID
	// trusted says that statements made the changes, and checked each row by itself.
	trusted bool
}

// SubjectOf returns what is to be checked before a draft is published.
func SubjectOf(d *graph.Draft) Subject {
	subject := Subject{Graph: d.Graph, Base: d.Base, Changes: graph.Net(d.Journal)}
	for id := range d.Unjournaled {
		subject.Recheck = append(subject.Recheck, id)
	}
	slices.Sort(subject.Recheck)
	return subject
}

// Breach is a kind of Violation.
type Breach uint8

// The kinds of violation.
const (
	// BadRow is a row that does not fit its declaration.
	BadRow Breach = iota
	// Orphan is an edge, and then a target of it that is not there.
	Orphan
	// Duplicate is entities that share what has to be unique.
	Duplicate
	// Cardinality is an entity, and then the edges that it has too many or too few of.
	Cardinality
	// Cycle is acyclic edges that lie on cycles with each other.
	Cycle
	// Unmet is the entities of a match that breaks a declared constraint.
	Unmet
)

// Violation is one way in which a graph breaks its schema.
type Violation struct {
	Breach   Breach
	Err      *fault.Error
	Def      *schema.Def
	Entities []value.Ref
	// Attrs holds the attributes at fault, if only those are.
	Attrs []*schema.Attr
	// Index is set for a Duplicate in an index, and Position for a Cardinality.
	Index    *schema.Index
	Position *schema.Position
	// Causes, for Unmet, lists the changed entities that the match depends on,
	// and Reads the attributes that the constraint mentions.
	Causes []value.Ref
	Reads  []string
}

// Level is a set of checks.
type Level uint8

const (
	// Rows is the checks that hold after every statement.
	Rows Level = 1 << iota
	// Commit is those that wait for the commit: cardinality and declared constraints.
	Commit
)

// Check passes each violation to report, until that returns an error. With no
// report, the first violation is the error. It returns the warnings of soft constraints.
func Check(ctx context.Context, subject Subject, level Level, memoryLimit int64, report func(Violation) error) (warnings []string, err error) {
	c := checker{ctx: ctx, Subject: subject, report: report}
	if report == nil {
		c.report = refuse
	}
	if level&Rows != 0 {
		err = c.rows()
	}
	if err != nil || level&Commit == 0 {
		return nil, err
	}
	if err := c.cardinalities(); err != nil || len(c.Graph.Schema.Constraints) == 0 {
		return nil, err
	}
	s := NewSession(ctx, Config{Graph: subject.Graph, MemoryLimit: memoryLimit})
	err = c.constraints(s)
	return s.Warnings, err
}

func refuse(v Violation) error { return v.Err }

type checker struct {
	Subject
	ctx    context.Context
	report func(Violation) error
	// reported holds a key for each violation that several rows could lead to.
	reported map[string]bool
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

// each visits the changes, and as if it were new each row of the types to be
// rechecked. whole is set for those.
func (c *checker) each(wanted func(*schema.Def) bool, visit func(d *schema.Def, change graph.Change, whole bool) error) error {
	for i, change := range c.Changes {
		d := c.Graph.Schema.ByID(change.Ref.Type())
		if d == nil || d.Abstract || change.After.Exists() && slices.Contains(c.Recheck, d.ID) {
			continue
		}
		if err := visit(d, change, false); err != nil {
			return err
		}
		if i%1024 == 1023 && c.ctx.Err() != nil {
			return c.ctx.Err()
		}
	}
	for i, id := range c.Recheck {
		d := c.Graph.Schema.ByID(id)
		if d == nil || !wanted(d) || slices.Contains(c.Recheck[:i], id) {
			continue
		}
		err := c.Graph.Each(c.ctx, d, func(ref value.Ref, row storage.Row) error {
			return visit(d, graph.Change{Ref: ref, After: row}, true)
		})
		if err != nil {
			return err
		}
	}
	return nil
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
