// Package merge owns the difference between two snapshots, and the three-way
// merge of their schemas and rows, with its conflicts and their resolutions. It
// works on graphs, and knows nothing of branches or manifests.
//
// It is one of the engine's parts. Programs use package ramus.
package merge

import (
	"cmp"
	"context"
	"errors"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/ramusdb/ramus/exec"
	"github.com/ramusdb/ramus/internal/fault"
	"github.com/ramusdb/ramus/internal/graph"
	"github.com/ramusdb/ramus/internal/value"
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

// Base is what two graphs descend from.
type Base struct {
	Graph *graph.Graph
	// A base that was itself merged has no value where that merge had a
	// conflict. There, any difference between the sides is a conflict again.
	// contested lists the columns of each such row, whose existence is in doubt too.
	contested map[value.Ref][]uint32
	units     map[unit]bool
}

// Input describes a merge. Its graphs are snapshots with no edits.
type Input struct {
	Base         Base
	Ours, Theirs *graph.Graph
	// Batch takes the new pages.
	Batch       *storage.Batch
	Level       exec.Level
	Now         time.Time
	MemoryLimit int64

	// Resolutions is by conflict id. The other conflicts fall to Resolve, if it is set.
	Resolutions map[string]Resolution
	Resolve     Side
	// Fix may change the merged draft before it is checked.
	Fix func(*graph.Draft) error
	// Stale lists rows that the source read, and the target has changed since.
	Stale []Stale
	// Wrote, for a transaction, reports whether ours assigned a column of a row,
	// or with column 0 any. What both sides wrote then conflicts even if it is equal.
	Wrote func(ref value.Ref, column uint32) bool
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
	ctx    context.Context
	graphs [3]*graph.Graph
	// forced holds the declarations that a resolution has taken from one side.
	// It lasts from one attempt to the next, as does seen, the ids of all conflicts.
	forced map[unit]Side
	seen   map[string]bool

	// origin says where each declaration came from, if the sides differ on it.
	origin map[unit]Side
	types  map[value.TypeID]*typeMerge
	// open holds the columns, and openUnits the declarations, whose conflicts are
	// unresolved. What follows from their stand-in values is not reported.
	open      map[value.Ref][]uint32
	openUnits map[unit]bool
	// chosen holds the rows that a resolution gave a value, dropped those that
	// one removed, and revived those that one brought back.
	chosen, dropped map[value.Ref]bool
	revived         []revival
	session         *exec.Session
}

// errRestart ends an attempt that has forced a declaration.
var errRestart = errors.New("start again")

// Merge merges theirs into a draft of ours.
func Merge(ctx context.Context, in Input) (*Result, error) {
	seen := map[string]bool{}
	m, err := settle(ctx, in, seen)
	if err != nil {
		return nil, err
	}
	unknown := func() []string {
		return slices.DeleteFunc(slices.Sorted(maps.Keys(in.Resolutions)), func(id string) bool { return seen[id] })
	}
	if len(unknown()) > 0 {
		// One resolution may have done away with the conflict that another is for.
		plain := in
		plain.Resolutions, plain.Resolve, plain.Fix = nil, base, nil
		if _, err := settle(ctx, plain, seen); err != nil {
			return nil, err
		}
	}
	if ids := unknown(); len(ids) > 0 {
		return nil, fault.New(fault.InvalidInput, "this merge has no conflict %s; a conflict's id changes with its values, so run the merge again to see the present ones",
			strings.Join(ids[:min(len(ids), 5)], ", "))
	}
	slices.SortFunc(m.Conflicts, func(a, b Conflict) int {
		return cmp.Or(cmp.Compare(a.Type, b.Type), cmp.Compare(a.Entity, b.Entity), cmp.Compare(a.Attribute, b.Attribute), cmp.Compare(a.Kind, b.Kind), cmp.Compare(a.ID, b.ID))
	})
	return &m.Result, nil
}

func settle(ctx context.Context, in Input, seen map[string]bool) (*merger, error) {
	forced := map[unit]Side{}
	for {
		m := &merger{
			Input: in, ctx: ctx, graphs: [3]*graph.Graph{in.Base.Graph, in.Ours, in.Theirs}, forced: forced, seen: seen,
			origin: map[unit]Side{}, types: map[value.TypeID]*typeMerge{}, open: map[value.Ref][]uint32{},
			openUnits: map[unit]bool{}, chosen: map[value.Ref]bool{}, dropped: map[value.Ref]bool{},
		}
		if err := m.attempt(); !errors.Is(err, errRestart) {
			return m, err
		}
	}
}

func (m *merger) attempt() error {
	m.Draft = graph.NewDraft(m.Ours, m.Batch)
	merged, err := m.mergeSchemas()
	if err != nil || merged == nil {
		return err
	}
	for _, step := range []func() error{func() error { return m.mergeRows(merged) }, m.mergeNotes, m.staleReads} {
		if err := step(); err != nil {
			return err
		}
	}
	if m.Fix != nil && len(m.Conflicts) == 0 {
		if err := m.Fix(m.Draft); err != nil {
			return err
		}
	}
	return m.check()
}

// Ancestor merges two merge bases, given their own, into one that stands for both.
func Ancestor(ctx context.Context, b *storage.Batch, of, first Base, second *graph.Graph, memoryLimit int64) (Base, error) {
	// The time is fixed, so that a default comes out the same on every run.
	in := Input{Base: of, Ours: first.Graph, Theirs: second, Batch: b, Level: exec.Rows | exec.Commit, Now: time.Unix(0, 0), MemoryLimit: memoryLimit}
	m, err := settle(ctx, in, map[string]bool{})
	if err != nil {
		return Base{}, err
	}
	merged := Base{contested: m.open, units: m.openUnits}
	for _, c := range m.Conflicts {
		for _, ref := range c.refs {
			merged.contested[ref] = append(merged.contested[ref], c.columns...)
		}
	}
	for ref, columns := range first.contested {
		merged.contested[ref] = append(merged.contested[ref], columns...)
	}
	maps.Copy(merged.units, first.units)
	merged.Graph, err = m.Draft.Flush(ctx)
	return merged, err
}

func (m *merger) mergeNotes() error {
	var notes [3]map[string]string
	for side, g := range m.graphs {
		var err error
		if notes[side], err = g.Notes(m.ctx); err != nil {
			return err
		}
	}
	names := slices.Concat(slices.Collect(maps.Keys(notes[Ours])), slices.Collect(maps.Keys(notes[Theirs])))
	slices.Sort(names)
	for _, name := range slices.Compact(names) {
		texts := [3]string{notes[base][name], notes[Ours][name], notes[Theirs][name]}
		side, err := m.pick(unit{"note " + name, 0}, Conflict{Type: name, Message: "the record of " + name}, texts, false)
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
		var err error
		if c.Base, err = record(m.ctx, stale.Seen, stale.Ref); err == nil {
			c.Ours, err = record(m.ctx, m.Ours, stale.Ref)
		}
		if err != nil {
			return err
		}
		holder, what := m.Ours, "changed"
		if c.Ours.IsNull() {
			holder, what = stale.Seen, "removed"
		} else if c.Base.IsNull() {
			what = "added"
		}
		c.Type, c.Entity = holder.Schema.TypeName(stale.Ref), holder.Schema.ID(stale.Ref)
		c.Message = "ours has " + what + " " + c.Entity + " since theirs ran " + value.NewString(stale.Query).String()
		if _, err := m.sideFor(&c); err != nil {
			return err
		}
	}
	return nil
}
