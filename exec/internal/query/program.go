package query

import (
	"context"

	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/model/graph"
	"github.com/ramusdb/ramus/internal/model/schema"
	"github.com/ramusdb/ramus/internal/model/value"
)

// Bindings holds the entities that a connection has named.
type Bindings map[string]value.Ref

// Program describes the frame that some compiled code needs, and what its
// compilation took for granted. It may be run by many frames at once.
type Program struct {
	// Warnings points out text that may not mean what its writer thinks.
	Warnings []string

	schema        *schema.Schema
	slots, states int
	inputs        []input
	// bound holds the type that each name consulted was bound to, or 0 for none.
	bound map[string]value.TypeID
	// sizes holds the size of each tree that the planner looked at.
	sizes []treeSize
	// absent holds the types that were named, and that nothing has declared yet.
	absent []*schema.Def
	// labels holds the labels that were named in an open store, where other types may gain them.
	labels []string
}

// input is one use of a parameter or a binding.
type input struct {
	name    string
	binding bool
	want    schema.Type
	// lenient takes a value as it is if it cannot be converted to want.
	lenient bool
	pos     fault.Pos
}

type treeSize struct {
	tree int
	rows float64
}

// smallTree is the size that the planner assumes for any smaller tree. It makes
// a lookup beat a scan even while a type is nearly empty.
const smallTree = 100

func sizeOf(ctx context.Context, g *graph.Graph, tree int) (float64, error) {
	n, err := g.Tree(tree).Len(ctx)
	return max(float64(n), smallTree), err
}

// Fits reports whether the program can run on g with the given bindings, and
// was planned for trees of about their present sizes.
func (p *Program) Fits(ctx context.Context, g *graph.Graph, bindings Bindings) bool {
	if g.Schema != p.schema {
		return false
	}
	for name, id := range p.bound {
		if ref, ok := bindings[name]; ok != (id != 0) || ok && ref.Type() != id {
			return false
		}
	}
	for _, s := range p.sizes {
		const drift = 4
		if now, err := sizeOf(ctx, g, s.tree); err != nil || now > drift*s.rows || s.rows > drift*now {
			return false
		}
	}
	return true
}

// Frame returns a new frame, with the parameters checked and converted.
func (p *Program) Frame(run *Run, bindings Bindings) (*Frame, error) {
	f := newFrame(run, p.slots, len(p.inputs), p.states)
	for _, label := range p.labels {
		run.Graph.ReadingLabel(label)
	}
	for _, d := range p.absent {
		run.Graph.ReadingAbsent(d)
	}
	for i, in := range p.inputs {
		if in.binding {
			f.params[i] = value.NewEntity(bindings[in.name])
			continue
		}
		v := run.Params(in.name)
		if v.IsNull() {
			continue
		}
		var err error
		f.params[i], err = p.schema.Convert(v, in.want, schema.Parameter)
		if err != nil && in.lenient {
			f.params[i], err = p.schema.Convert(v, schema.Dynamic, schema.Parameter)
		}
		if err != nil {
			return nil, fault.Place(fault.Prefix(err, "parameter $%s", in.name), in.pos)
		}
		if warning := schema.Rounding(v, f.params[i]); warning != "" {
			run.Warn("parameter $%s: %s", in.name, warning)
		}
	}
	return f, nil
}
