package exec

import (
	"context"

	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/model/graph"
	"github.com/ramusdb/ramus/internal/model/schema"
	"github.com/ramusdb/ramus/internal/model/value"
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
	// draft, if it is not nil, supplies the changes and the types to recheck.
	draft *graph.Draft
}

// SubjectOf returns what is to be checked before a draft is published, whoever
// wrote it. Check looks only at what has not passed yet, and records in the
// draft what passes.
func SubjectOf(d *graph.Draft) Subject { return Subject{Graph: d.Graph, Base: d.Base, draft: d} }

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
// report, the first violation is the error. It returns the warnings of soft
// constraints, unless the subject is a draft that has passed the commit's checks
// as it stands.
func Check(ctx context.Context, subject Subject, level Level, memoryLimit int64, report func(Violation) error) (warnings []string, err error) {
	c := checker{Subject: subject, ctx: ctx, memoryLimit: memoryLimit, onViolation: report}
	if report == nil {
		c.onViolation = refuse
	}
	for _, id := range subject.Recheck {
		c.addRecheck(graph.Recheck{Type: id})
	}
	if c.draft == nil {
		err = c.runLevels(level)
	} else {
		err = c.checkDraft(level)
	}
	return c.warnings, err
}

func refuse(v Violation) error { return v.Err }

// checkStatement runs the Rows checks on what a statement has written since a mark.
func (s *Session) checkStatement(since graph.Mark) error {
	c := checker{Subject: SubjectOf(s.config.Draft), ctx: s.run.Ctx, known: statementGuarantee, onViolation: refuse}
	if g := s.run.Graph; g.Tracking() {
		c.onViolation = func(v Violation) error {
			for _, ref := range v.Entities {
				g.Revealing(ref)
			}
			return v.Err
		}
	}
	return c.rowsSince(graph.Later(since, c.draft.Checked.Rows))
}
