package procedure

import (
	"context"
	"slices"

	"github.com/ramusdb/ramus/internal/model/graph"
	"github.com/ramusdb/ramus/internal/model/value"
)

// Call is what a procedure runs with.
type Call struct {
	Host
	Procedure *Procedure
	// Ctx ends with the query's time. A long loop must look at it now and then.
	Ctx context.Context
	// Graph is the query's snapshot or draft. It records what is read through it.
	Graph *graph.Graph
	// Caller is what the layer above the executor passed it, for that layer's own
	// procedures, whose type cannot be named from here. It may be nil.
	Caller any
	// Args and Options have a value for each that is declared, in that order.
	Args, Options []value.Value
}

// Host is the running query, as a procedure sees it. Charge and Warn may be
// called from any goroutine, and the others only from the one that called Run.
type Host interface {
	// Emit passes on one row, with a value for each column. It does not keep the
	// slice. An error means that no more rows are wanted, and Run must return it.
	Emit(row ...value.Value) error
	// Charge counts memory against the query's limit, or with a negative size gives
	// some back. What is still charged when Run returns is given back then.
	Charge(bytes int) error
	// Warn adds a warning to the query's result.
	Warn(format string, args ...any)
	// Query runs statements on the same snapshot, and visits their rows unless visit
	// is nil. Nodes and edges come as Entity values, and a row is valid only during
	// its visit. The text sees params, and then the caller's parameters. It may write
	// if the procedure says that it does, and its writes are then part of the
	// calling statement, whose checks, triggers and rules follow. An index is created
	// or dropped only when the rest of that statement has run.
	Query(text string, params []value.Field, visit Visitor) error
}

// Visitor takes one row of a query, and the names of its columns.
type Visitor func(columns []string, row []value.Value) error

// Option returns the value of an option, which is null if the procedure has none of that name.
func (c *Call) Option(name string) value.Value {
	if i := slices.IndexFunc(c.Procedure.Options, func(p Param) bool { return p.Name == name }); i >= 0 {
		return c.Options[i]
	}
	return value.Value{}
}

// NewPath returns the Path through nodes, which has one edge fewer.
func NewPath(nodes, edges []value.Value) value.Value {
	return value.WithFields(value.Path, []value.Field{{Name: "nodes", Value: value.NewList(nodes)}, {Name: "edges", Value: value.NewList(edges)}})
}
