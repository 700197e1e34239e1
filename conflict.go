package ramus

import (
	"encoding/json"
	"strings"

	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/model/plain"
	"github.com/ramusdb/ramus/internal/model/value"
	"github.com/ramusdb/ramus/merge"
)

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
}

// plainValue writes a result's value as JSON.
type plainValue struct{ value any }

func (v plainValue) MarshalJSON() ([]byte, error) { return plain.AppendJSON(nil, v.value), nil }

// MarshalJSON writes the values as a result does.
func (c Conflict) MarshalJSON() ([]byte, error) {
	type fields Conflict
	c.Base, c.Ours, c.Theirs = plainValue{c.Base}, plainValue{c.Ours}, plainValue{c.Theirs}
	return json.Marshal(fields(c))
}

func conflictOf(c merge.Conflict) Conflict {
	return Conflict{
		c.ID, string(c.Kind), c.Type, c.Entity, c.Entities, c.Attribute, c.Constraint,
		goValue(c.Base), goValue(c.Ours), goValue(c.Theirs), c.Query, c.Message,
	}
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

func (s Side) engine() (merge.Side, error) {
	side, ok := map[Side]merge.Side{"": 0, Ours: merge.Ours, Theirs: merge.Theirs}[s]
	if !ok {
		return 0, fault.New(fault.InvalidInput, `a side is "ours" or "theirs", not %.40q`, s)
	}
	return side, nil
}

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
	return append(plain.AppendField([]byte{'{'}, "value", r.Value), '}'), nil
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
	return nil
}
