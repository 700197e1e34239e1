package merge

import (
	"context"
	"crypto/sha256"
	"encoding/hex"

	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/model/graph"
	"github.com/ramusdb/ramus/internal/model/value"
)

// Kind names a kind of conflict.
type Kind string

// The kinds. Their names appear in JSON and never change.
const (
	DivergentInsert      Kind = "DivergentInsert"
	DivergentUpdate      Kind = "DivergentUpdate"
	DeleteVsUpdate       Kind = "DeleteVsUpdate"
	OrphanEdge           Kind = "OrphanEdge"
	UniqueViolation      Kind = "UniqueViolation"
	CardinalityViolation Kind = "CardinalityViolation"
	CycleViolation       Kind = "CycleViolation"
	ConstraintViolation  Kind = "ConstraintViolation"
	SchemaConflict       Kind = "SchemaConflict"
	StaleRead            Kind = "StaleRead"
)

// Conflict is one reason why two graphs do not merge.
type Conflict struct {
	// ID depends on everything else but Message and Combined.
	ID   string
	Kind Kind
	Type string
	// Entity is the first of Entities, which is set if there are several.
	Entity                string
	Entities              []string
	Attribute, Constraint string
	// Base, Ours and Theirs are values if there is an Attribute, and otherwise
	// whole entities, or the texts of declarations.
	Base, Ours, Theirs value.Value
	// Combined is what union or text would make of a DivergentUpdate, or null.
	Combined       value.Value
	Query, Message string

	// ref and columns say which cells a conflict between rows is about. Column 0 is the row's existence.
	ref     value.Ref
	columns []uint32
	// others holds further values that the ID depends on.
	others []value.Value
}

// on returns what a conflict shows of a side.
func (c *Conflict) on(side Side) value.Value { return [...]value.Value{c.Base, c.Ours, c.Theirs}[side] }

// identify sets the ID. Users keep ids between runs, so the hash may not change.
func (c *Conflict) identify() {
	var key []byte
	for _, text := range append([]string{string(c.Kind), c.Type, c.Entity, c.Attribute, c.Constraint, c.Query}, c.Entities...) {
		key = value.Append(key, value.NewString(text))
	}
	for _, v := range append([]value.Value{c.Base, c.Ours, c.Theirs}, c.others...) {
		if v.Kind() == value.Record {
			// An entity's own text is only its id.
			v = value.WithFields(value.Map, v.Fields())
		}
		key = value.Append(key, value.NewString(v.Kind().String()+v.Text()))
	}
	sum := sha256.Sum256(key)
	c.ID = hex.EncodeToString(sum[:6])
}

// resolution gives a conflict its id, and returns how the caller wants it settled, if at all.
func (m *merger) resolution(c *Conflict) (Resolution, bool) {
	c.identify()
	m.seen[c.ID] = true
	if r, ok := m.Resolutions[c.ID]; ok {
		return r, true
	}
	if m.Combine && !c.Combined.IsNull() {
		return Resolution{Value: c.Combined}, true
	}
	return Resolution{Side: m.Resolve}, m.Resolve != base
}

// hasResolution reports whether a conflict has a resolution by its id.
func (m *merger) hasResolution(c *Conflict) bool {
	_, ok := m.Resolutions[c.ID]
	return ok
}

// decide is resolution, and also counts the conflict as resolved or reports it.
// A resolution by id pins the cells that the conflict is about.
func (m *merger) decide(c *Conflict) (Resolution, bool) {
	r, ok := m.resolution(c)
	if ok {
		m.Resolved++
	} else {
		m.Conflicts = append(m.Conflicts, *c)
	}
	for _, column := range c.columns {
		if m.hasResolution(c) {
			m.pinned[cellRef{c.ref, column}] = true
		}
	}
	return r, ok
}

// sideFor is decide for a conflict that no value can settle. It returns base if there is no resolution.
func (m *merger) sideFor(c *Conflict) (Side, error) {
	r, ok := m.decide(c)
	if ok && r.Side == base {
		return base, needsSide(c)
	}
	return r.Side, nil
}

func needsSide(c *Conflict) error {
	return fault.New(fault.InvalidInput, `conflict %s is a %s, which takes "ours" or "theirs" but no value; a fix query can write any other outcome`, c.ID, c.Kind)
}

// showEntity gives a conflict an entity as each of three graphs has it, or null where one does not.
func (c *Conflict) showEntity(ctx context.Context, graphs [3]*graph.Graph, ref value.Ref) error {
	for side, into := range []*value.Value{&c.Base, &c.Ours, &c.Theirs} {
		row, err := graphs[side].Row(ctx, ref)
		if err == nil && row.Exists() {
			*into, err = graphs[side].Record(ctx, ref, row)
		}
		if err != nil {
			return err
		}
	}
	return nil
}
