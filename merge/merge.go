// Package merge owns the difference between two snapshots, and the three-way
// merge of their schemas and rows, with its conflicts and their resolutions. It
// works on graphs, and knows nothing of branches or manifests.
//
// A merge goes in four steps: names (rename.go), declarations (schema.go), rows
// (types.go, row.go, strategy.go), and constraints (violation.go, repair.go). Swapping the two
// sides mirrors the conflicts. An unresolved conflict leaves a placeholder in the
// draft, so that the later steps can still find theirs.
//
// It is one of the engine's parts. Programs use package ramus.
package merge

import (
	"cmp"
	"context"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/ramusdb/ramus/exec"
	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/model/graph"
	"github.com/ramusdb/ramus/internal/model/schema"
	"github.com/ramusdb/ramus/internal/model/value"
	"github.com/ramusdb/ramus/storage"
)

// Side is one of the three graphs of a merge.
type Side uint8

// The sides. As a choice, base means none.
const (
	base Side = iota
	// Ours is the target.
	Ours
	// Theirs is the source.
	Theirs
)

func (s Side) other() Side { return Ours + Theirs - s }

func (s Side) String() string { return [...]string{"base", "ours", "theirs"}[s] }

// Input describes a merge. Its graphs are snapshots with no edits.
type Input struct {
	Base         Base
	Ours, Theirs *graph.Graph
	// Batch takes the new pages.
	Batch       *storage.Batch
	Level       exec.Level
	Now         time.Time
	MemoryLimit int64
	// CherryPick is set if Theirs is a version to repeat, and Base its parent.
	// Revert is set if Base is a version to undo, and Theirs its parent.
	CherryPick, Revert bool

	// Resolutions is by conflict id. The other conflicts fall to Resolve, if it is set.
	Resolutions map[string]Resolution
	Resolve     Side
	// Combine takes the Combined value of each conflict that has one, ahead of Resolve.
	Combine bool
	// Met is for one merge of a series that shares its Resolutions. If it is not nil,
	// it gets the ids that this merge had a use for, and the others are no error.
	Met map[string]bool
	// Fix may change the merged draft before it is checked.
	Fix func(*graph.Draft) error
	// Stale lists rows that the source read, and the target has changed since.
	Stale []Stale
	// Wrote, for a transaction, reports whether ours assigned a column of a row,
	// or with column 0 any. What both sides wrote then conflicts even if it is equal.
	Wrote func(ref value.Ref, column uint32) bool

	// start is a draft of Ours as it was given, with the changes that adoptDeclarations made.
	// Each attempt goes on from it. notes says what those were, and misfit why there were none.
	start  *graph.Draft
	notes  []string
	misfit string
}

// Resolution settles a conflict by a side or, with no side, by a value.
type Resolution struct {
	Side  Side
	Value value.Value
}

// Stale is a row that a query read in one snapshot.
type Stale struct {
	Ref   value.Ref
	Query string
	Seen  *graph.Graph
}

// Result is the outcome of a merge.
type Result struct {
	// Draft is a draft of ours. It is fit to publish only if there are no Conflicts.
	Draft *graph.Draft
	// Conflicts holds those that are not resolved, in an order that depends only on them.
	Conflicts []Conflict
	Resolved  int
	Warnings  []string
}

// merger is one attempt at a merge.
type merger struct {
	Input
	Result
	ctx context.Context
	// graphs is indexed by Side. If the merge is baseless, its base is empty.
	graphs   [3]*graph.Graph
	baseless bool
	retryState

	// origin says where each declaration came from, if the sides differ on it.
	origin map[unit]Side
	types  map[value.TypeID]*typeMerge
	// open holds the columns, and openUnits the declarations, whose conflicts are
	// unresolved. What follows from their placeholder values is not reported.
	open      map[value.Ref][]uint32
	openUnits map[unit]bool
	// broken holds the violations among Conflicts. stuck counts the resolutions that could not be carried out.
	broken []violation
	stuck  int
	// pinned holds the cells that resolutions by id have decided. Resolve may not change
	// them. valued holds those of them that were given a value, and not a side.
	pinned, valued map[cellRef]bool
	// dropped holds the rows that a resolution removed. undeleted queues those that one brought back.
	dropped   map[value.Ref]bool
	undeleted []undeletion
	session   *exec.Session
	// sessions evaluates each side's defaults. equalNumbers has the warnings of noteEqualNumbers.
	sessions     [3]*exec.Session
	equalNumbers map[attrName]string
	// defaults caches defaultOf.
	defaults map[*schema.Attr]defaultCell
}

// cellRef is one column of a row, or with column 0 whether the row exists.
type cellRef struct {
	ref    value.Ref
	column uint32
}

// Merge merges theirs into a draft of ours.
func Merge(ctx context.Context, in Input) (*Result, error) {
	m, err := mergeWithRetries(ctx, in, retryState{seen: map[string]bool{}})
	if err == nil && len(m.unusedResolutions()) > 0 && (in.Met == nil || m.Resolved > 0) {
		m, err = m.checkUnusedResolutions()
	}
	if err == nil && len(m.Conflicts) == 0 {
		err = m.warnOfDiscards()
	}
	if err != nil {
		return nil, err
	}
	m.warnOfEqualNumbers()
	m.Warnings = append(m.Warnings, m.notes...)
	if m.misfit != "" && slices.ContainsFunc(m.Conflicts, func(c Conflict) bool { return c.Kind == SchemaConflict }) {
		m.Warnings = append(m.Warnings, m.misfit)
	}
	if in.Met != nil {
		maps.Copy(in.Met, m.seen)
	}
	slices.SortFunc(m.Conflicts, func(a, b Conflict) int {
		return cmp.Or(cmp.Compare(a.Type, b.Type), cmp.Compare(a.Entity, b.Entity), cmp.Compare(a.Attribute, b.Attribute), cmp.Compare(a.Kind, b.Kind), cmp.Compare(a.ID, b.ID))
	})
	return &m.Result, nil
}

// unusedResolutions lists the ids of the resolutions that have met no conflict.
func (m *merger) unusedResolutions() []string {
	return slices.DeleteFunc(slices.Sorted(maps.Keys(m.Resolutions)), func(id string) bool { return m.seen[id] })
}

// checkUnusedResolutions merges again with no resolutions, to tell outdated ids, which are
// an error, from those whose conflict another resolution has done away with. If one of the
// latter drops an orphaned edge, that still has to happen.
func (m *merger) checkUnusedResolutions() (*merger, error) {
	unused, in := m.unusedResolutions(), m.Input
	in.Resolutions, in.Resolve, in.Combine, in.Fix = nil, base, false, nil
	state := retryState{seen: m.seen}
	unresolved, err := mergeWithRetries(m.ctx, in, state)
	if err != nil {
		return nil, err
	}
	if ids := m.unusedResolutions(); len(ids) > 0 && m.Met == nil {
		return nil, NoSuchConflict(ids)
	}
	for _, v := range unresolved.broken {
		if c := v.conflict; v.Breach == exec.Orphan && slices.Contains(unused, c.ID) && c.on(m.Resolutions[c.ID].Side).IsNull() {
			state.unlinked = append(state.unlinked, v.Entities[0])
		}
	}
	if len(state.unlinked) == 0 {
		return m, nil
	}
	return mergeWithRetries(m.ctx, m.Input, state)
}

// NoSuchConflict returns the error for resolutions whose ids no conflict has.
func NoSuchConflict(ids []string) error {
	return fault.New(fault.InvalidInput, "this merge has no conflict %.200s; a conflict's id changes with its values, so run the merge again to see the present ones",
		strings.Join(ids[:min(len(ids), 5)], ", "))
}

func newMerger(ctx context.Context, in Input, state retryState) *merger {
	ancestor := in.Base.Graph
	if ancestor == nil {
		ancestor, _ = in.Ours.Under(schema.Empty()) // An empty schema lacks no index.
	}
	return &merger{
		Input: in, ctx: ctx, graphs: [3]*graph.Graph{ancestor, in.Ours, in.Theirs}, baseless: in.Base.Graph == nil, retryState: state,
		origin: map[unit]Side{}, types: map[value.TypeID]*typeMerge{}, open: map[value.Ref][]uint32{},
		openUnits: map[unit]bool{}, pinned: map[cellRef]bool{}, valued: map[cellRef]bool{}, dropped: map[value.Ref]bool{},
		defaults: map[*schema.Attr]defaultCell{}, equalNumbers: map[attrName]string{},
	}
}

func (m *merger) attempt() error {
	m.Resolved = len(m.overrides) + len(m.unlinked)
	for _, step := range []func() error{m.startDraft, m.changeSchema, m.mergeRows, m.mergeNotes, m.staleReads} {
		if err := step(); err != nil {
			return err
		}
	}
	if m.baseless && len(m.Conflicts) > 0 {
		// Whatever the draft breaks now comes from the placeholders of open conflicts.
		return nil
	}
	if m.Fix != nil && len(m.Conflicts) == 0 {
		if err := m.Fix(m.Draft); err != nil {
			return err
		}
	}
	return m.check()
}

// mergeNotes merges the texts that are kept with the graph, such as the record of migrations.
func (m *merger) mergeNotes() error {
	all := map[string][3]string{}
	for side, g := range m.graphs {
		notes, err := g.Notes(m.ctx)
		if err != nil {
			return err
		}
		for name, text := range notes {
			if texts := all[name]; Side(side) != base || !m.baseless {
				texts[side] = text
				all[name] = texts
			}
		}
	}
	for _, name := range slices.Sorted(maps.Keys(all)) {
		texts := all[name]
		if strings.HasPrefix(name, graph.ModelNotes) {
			if err := m.mergeModelNote(name, texts); err != nil {
				return err
			}
			continue
		}
		side, err := m.pick(unit{metadata + "note " + name, 0}, Conflict{Type: name, Message: "the record of " + name}, texts, false)
		if err == nil && texts[side] != texts[Ours] {
			err = m.Draft.SetNote(m.ctx, name, texts[side])
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (m *merger) staleReads() error {
	for _, stale := range m.Stale {
		c := Conflict{Kind: StaleRead, Query: stale.Query}
		if err := c.showEntity(m.ctx, [3]*graph.Graph{stale.Seen, m.Ours, m.Theirs}, stale.Ref); err != nil {
			return err
		}
		holder, what := m.Ours, "changed"
		if c.Ours.IsNull() {
			holder, what = stale.Seen, "removed"
		} else if c.Base.IsNull() {
			what = "added"
		}
		c.Type, c.Entity = holder.Schema.TypeName(stale.Ref), holder.Schema.ID(stale.Ref)
		c.Message = "ours has " + what + " " + c.Entity + " since theirs ran " + value.NewString(stale.Query).String() +
			"; branch rebase --replay runs its writes again on the present rows"
		if _, err := m.sideFor(&c); err != nil {
			return err
		}
	}
	return nil
}
