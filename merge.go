package ramus

import (
	"cmp"
	"context"
	"encoding/json"
	"strings"

	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/engine/history"
	"github.com/ramusdb/ramus/internal/engine/repo"
	"github.com/ramusdb/ramus/internal/model/govalue"
	"github.com/ramusdb/ramus/internal/model/value"
	"github.com/ramusdb/ramus/merge"
)

// MergeOptions adjusts a merge, a revert or a cherry-pick.
type MergeOptions struct {
	// DryRun reports what would happen, and changes nothing.
	DryRun bool
	// Squash makes a version whose only parent is the target's head.
	Squash bool
	// FastForwardOnly refuses a merge that would need a new version.
	FastForwardOnly bool
	// Delete deletes the source branch once it is merged.
	Delete bool
	// NoBase merges without the merge base, as is needed once gc has pruned that.
	// Every difference between the two sides is then a conflict.
	NoBase bool

	// Resolutions settles conflicts by their ids. The rest fall to Resolve, if it is set.
	Resolutions map[string]Resolution
	Resolve     Side
	// Combine takes the Combined value of each conflict that has one and no resolution, ahead of Resolve.
	Combine bool
	// Fix is a query that runs on the merged rows before constraints are checked.
	Fix string

	Author, Message string
	// Expect is the version that the target must be at. ExpectSource is the
	// manifest id, or its start, that the source must be at.
	Expect       *uint64
	ExpectSource string
}

// MergeResult is the outcome of a merge, a revert or a cherry-pick.
type MergeResult struct {
	// Outcome is "up-to-date", "fast-forward", "merged" or "conflicts".
	Outcome string `json:"outcome"`
	// Branch is the target, and Version and Manifest say where it now stands.
	Branch    string     `json:"branch"`
	Version   uint64     `json:"version"`
	Manifest  string     `json:"manifest"`
	Changes   Changes    `json:"changes"`
	Conflicts []Conflict `json:"conflicts"`
	// Resolved counts the conflicts that the options settled.
	Resolved int      `json:"resolved"`
	DryRun   bool     `json:"dryRun,omitempty"`
	Warnings []string `json:"warnings"`
}

// Merge merges the version that source names into the branch target, attribute
// by attribute. If there are conflicts it changes nothing, and returns them all,
// both in the result and as a *[MergeConflicts].
func (db *DB) Merge(ctx context.Context, source, target string, options MergeOptions) (_ *MergeResult, err error) {
	defer guard(&err)
	return options.run(target, func(target string, o history.MergeOptions) (*history.MergeResult, error) {
		return history.Merge(ctx, db.repo, source, target, o)
	})
}

// Revert makes a version on a branch that undoes what the version that ref names did.
func (db *DB) Revert(ctx context.Context, ref, branch string, options MergeOptions) (_ *MergeResult, err error) {
	defer guard(&err)
	return options.run(branch, func(target string, o history.MergeOptions) (*history.MergeResult, error) {
		return history.Revert(ctx, db.repo, ref, target, o)
	})
}

// CherryPick makes a version on a branch that does what the version that ref names did.
func (db *DB) CherryPick(ctx context.Context, ref, branch string, options MergeOptions) (_ *MergeResult, err error) {
	defer guard(&err)
	return options.run(branch, func(target string, o history.MergeOptions) (*history.MergeResult, error) {
		return history.CherryPick(ctx, db.repo, ref, target, o)
	})
}

// run gives the options to one of the engine's merges, and returns its result.
func (o MergeOptions) run(target string, start func(target string, o history.MergeOptions) (*history.MergeResult, error)) (*MergeResult, error) {
	resolve, err := history.ParseSide(string(o.Resolve))
	if err != nil {
		return nil, err
	}
	resolutions := make(map[string]merge.Resolution, len(o.Resolutions))
	for id, r := range o.Resolutions {
		side, sideErr := history.ParseSide(string(r.Side))
		v, valueErr := value.FromGo(r.Value)
		if err := cmp.Or(sideErr, valueErr); err != nil {
			return nil, fault.Prefix(err, "the resolution of %.40s", id)
		}
		resolutions[id] = merge.Resolution{Side: side, Value: v}
	}
	target = cmp.Or(target, Main)
	r, err := start(target, history.MergeOptions{
		Write:  repo.Write{Author: o.Author, Message: o.Message, Expect: o.Expect},
		DryRun: o.DryRun, Squash: o.Squash, FastForwardOnly: o.FastForwardOnly, Delete: o.Delete, NoBase: o.NoBase,
		Resolutions: resolutions, Resolve: resolve, Combine: o.Combine, Fix: o.Fix, ExpectSource: o.ExpectSource,
	})
	if r == nil {
		return nil, err
	}
	return &MergeResult{Outcome: r.Outcome, Branch: target, Version: r.Head.Version, Manifest: r.Head.ID.String(), Changes: Changes(r.Changes),
		Conflicts: conflictsOf(r.Conflicts), Resolved: r.Resolved, DryRun: o.DryRun, Warnings: append([]string{}, r.Warnings...)}, err
}

// Conflict is one reason why two branches do not merge.
type Conflict struct {
	// ID depends on the conflict's values, so a resolution by ID goes stale with them.
	ID string `json:"id"`
	// Kind is DivergentInsert, DivergentUpdate, DeleteVsUpdate, OrphanEdge,
	// UniqueViolation, CardinalityViolation, CycleViolation, ConstraintViolation,
	// SchemaConflict or StaleRead.
	Kind string `json:"kind"`
	Type string `json:"type"`
	// Entity is an id. A conflict over several lists them all in Entities.
	Entity     string   `json:"entity,omitempty"`
	Entities   []string `json:"entities,omitempty"`
	Attribute  string   `json:"attribute,omitempty"`
	Constraint string   `json:"constraint,omitempty"`
	// Base, Ours and Theirs are what the merge base, the target and the source
	// have: the attribute's value, or else the entity, the declaration's text,
	// or a list of the ids at stake.
	Base   any `json:"base"`
	Ours   any `json:"ours"`
	Theirs any `json:"theirs"`
	// Query, for a StaleRead, is the statement that read the row.
	Query   string `json:"query,omitempty"`
	Message string `json:"message"`
	// Combined, for a DivergentUpdate of an attribute with no strategy, is what
	// [merge: union] or [merge: text] would give. It is nil if they would not settle it.
	Combined any `json:"combined,omitempty"`
}

// plainValue writes a result's value as JSON.
type plainValue struct{ value any }

func (v plainValue) MarshalJSON() ([]byte, error) { return govalue.AppendJSON(nil, v.value), nil }

// MarshalJSON writes the values as a result does.
func (c Conflict) MarshalJSON() ([]byte, error) {
	type fields Conflict
	c.Base, c.Ours, c.Theirs = plainValue{c.Base}, plainValue{c.Ours}, plainValue{c.Theirs}
	if c.Combined != nil {
		c.Combined = plainValue{c.Combined}
	}
	return json.Marshal(fields(c))
}

func conflictsOf(conflicts []merge.Conflict) []Conflict {
	return convertAll(conflicts, func(c merge.Conflict) Conflict {
		return Conflict{
			c.ID, string(c.Kind), c.Type, c.Entity, c.Entities, c.Attribute, c.Constraint,
			goValue(c.Base), goValue(c.Ours), goValue(c.Theirs), c.Query, c.Message, goValue(c.Combined),
		}
	})
}

// MergeConflicts is the error of a merge that has conflicts, and has changed nothing.
type MergeConflicts struct {
	Conflicts []Conflict
	// statement is where the MERGE stands, if it is in a query.
	statement fault.Pos
}

// Error counts the conflicts, and describes the first.
func (e *MergeConflicts) Error() string {
	text := fault.Count(len(e.Conflicts), "conflict")
	if len(e.Conflicts) > 0 {
		text += ": " + e.Conflicts[0].Message
	}
	if len(e.Conflicts) > 1 {
		text += "; …"
	}
	return text
}

// Unwrap returns an [Error] with the code [ErrMergeConflicts].
func (e *MergeConflicts) Unwrap() error {
	return fault.At(e.statement, fault.MergeConflicts, "%s", fault.Count(len(e.Conflicts), "conflict"))
}

// Side is one side of a merge.
type Side string

// The sides.
const (
	// Ours is the target.
	Ours Side = "ours"
	// Theirs is the source.
	Theirs Side = "theirs"
)

// Resolution settles one conflict by a Side or, if that is empty, by a Value.
// In JSON it is "ours", "theirs" or {"value": …}.
type Resolution struct {
	Side Side
	// Value is the attribute's for a DivergentUpdate, and a map of attributes
	// for a DivergentInsert. Other kinds take only a side.
	Value any
}

// MarshalJSON implements [json.Marshaler].
func (r Resolution) MarshalJSON() ([]byte, error) {
	if r.Side != "" {
		return json.Marshal(r.Side)
	}
	return append(govalue.AppendField([]byte{'{'}, "value", r.Value), '}'), nil
}

// UnmarshalJSON implements [json.Unmarshaler]. Integers stay exact.
func (r *Resolution) UnmarshalJSON(data []byte) error {
	v, err := value.ParseJSON(string(data))
	if err != nil {
		return err
	}
	if side := Side(v.Str()); side == Ours || side == Theirs {
		*r = Resolution{Side: side}
		return nil
	}
	given, ok := v.Field("value")
	if !ok || len(v.Fields()) > 1 {
		return fault.New(fault.InvalidInput, `a resolution is "ours", "theirs" or {"value": …}, not %.60s`, strings.TrimSpace(string(data)))
	}
	*r = Resolution{Value: goValue(given)}
	if given.Contains(func(v value.Value) bool { return v.Written() != "" }) {
		// No Go number keeps these digits until the attribute's type is known.
		var raw struct{ Value json.RawMessage }
		err = json.Unmarshal(data, &raw)
		r.Value = raw.Value
	}
	return err
}
