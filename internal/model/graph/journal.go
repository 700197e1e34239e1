package graph

import (
	"cmp"
	"context"
	"slices"

	"github.com/ramusdb/ramus/internal/model/schema"
	"github.com/ramusdb/ramus/internal/model/value"
	"github.com/ramusdb/ramus/storage"
)

// Change is one entity's row before and after. Either may be the zero Row.
type Change struct {
	Ref           value.Ref
	Before, After storage.Row
}

// Mark is a point in a draft's history. Whatever changes the draft's rows or
// its schema gives it a new, later mark. The zero Mark stands for Base.
type Mark struct {
	// restarts counts how often the journal has been emptied, and schemas how
	// often the schema has changed. The others are the lengths of the two logs.
	restarts, changes, rechecks, schemas int
}

// Mark returns the draft's present point.
func (d *Draft) Mark() Mark { return Mark{d.restarts, len(d.Journal), len(d.rechecks), d.schemas} }

// Untouched reports whether no row and no schema has been written.
func (d *Draft) Untouched() bool { return d.Mark() == Mark{} }

// Later returns the later of two marks of one draft.
func Later(a, b Mark) Mark {
	if cmp.Or(a.restarts-b.restarts, a.changes-b.changes, a.rechecks-b.rechecks, a.schemas-b.schemas) < 0 {
		return b
	}
	return a
}

// Checked records how far a draft is known to keep its schema. It is part of
// the draft's state, so a savepoint restores it. Only the checker advances it,
// after a pass that found no violation.
type Checked struct {
	// Rows is the latest point at which the checks that follow every statement
	// held, and Commit the latest at which those that wait for a commit did.
	Rows, Commit Mark
}

// Guarantee is a set of facts that a writer has established about the rows
// that it wrote. The checker leaves out a check only if they imply it.
type Guarantee uint8

const (
	// ValidRows says that each row fits its declaration by itself, and that no
	// two edges of a unique type have the same targets.
	ValidRows Guarantee = 1 << iota
	// NodeTargets says that no edge is left with a target that is a missing node.
	NodeTargets
	// EdgeTargets says the same of targets that are edges.
	EdgeTargets
	// FamilyKeys says that no new node has the key of a node of a related type.
	FamilyKeys
)

// Recheck asks for every row of a type to be checked, because the journal does
// not list what has happened to them.
type Recheck struct {
	Type value.TypeID
	// Known is what holds for the rows all the same.
	Known Guarantee
	// Unconverted is set if the only doubt is whether the rows were brought into
	// line with a new schema. A statement that changes the schema does that itself.
	Unconverted bool
}

// Recheck asks for every row of a type to be checked before the draft is published.
func (d *Draft) Recheck(id value.TypeID) { d.recheck(Recheck{Type: id}) }

func (d *Draft) recheck(r Recheck) { d.rechecks = append(d.rechecks, r) }

// RechecksSince returns those that were asked for after a mark, in order.
func (d *Draft) RechecksSince(m Mark) []Recheck { return slices.Clip(d.rechecks[m.rechecks:]) }

// ChangesSince returns one Change for each entity that was written after a mark.
// It returns false if the journal no longer goes back that far. DiffBase then
// has the changes.
func (d *Draft) ChangesSince(m Mark) ([]Change, bool) {
	if m.restarts != d.restarts {
		return nil, false
	}
	return Net(d.Journal[m.changes:]), true
}

// diffChunk is how many changes DiffBase holds at a time.
const diffChunk = 512

// DiffBase flushes the draft, and visits the rows of the wanted types that
// differ from Base, a chunk at a time. A chunk is valid only during its visit.
// The cost follows the size of the difference.
func (d *Draft) DiffBase(ctx context.Context, wanted func(*schema.Def) bool, visit func([]Change) error) error {
	if err := d.flushTrees(ctx); err != nil {
		return err
	}
	var chunk []Change
	for _, def := range d.Schema.Defs {
		if !wanted(def) {
			continue
		}
		err := Diff(ctx, d.Base, d.Graph, def.ID, func(c Change) error {
			chunk = append(chunk, c)
			if len(chunk) < diffChunk {
				return nil
			}
			full := chunk
			chunk = chunk[:0]
			return visit(full)
		})
		if err != nil {
			return err
		}
	}
	return visit(chunk)
}

// restartJournal empties the journal. What had passed its checks stays checked.
// If part of the journal had not, everything since Base is unchecked again.
func (d *Draft) restartJournal() {
	if d.Untouched() {
		return
	}
	before, checked := d.Mark(), d.Checked
	d.Journal, d.Checked = nil, Checked{}
	d.restarts++
	if checked.Rows == before {
		d.Checked.Rows = d.Mark()
	}
	if checked.Commit == before {
		d.Checked.Commit = d.Mark()
	}
}

// Net returns one Change for each entity in a part of a journal, from its
// first state to its last, in the order in which they were first changed.
func Net(journal []Change) []Change {
	ascending := true
	for i := 1; ascending && i < len(journal); i++ {
		ascending = journal[i-1].Ref < journal[i].Ref
	}
	if ascending {
		return slices.Clip(journal)
	}
	net, place := make([]Change, 0, len(journal)), make(map[value.Ref]int, len(journal))
	for _, c := range journal {
		if i, seen := place[c.Ref]; seen {
			net[i].After = c.After
		} else {
			place[c.Ref], net = len(net), append(net, c)
		}
	}
	return net
}
