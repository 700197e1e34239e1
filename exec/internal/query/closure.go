package query

import (
	"errors"
	"math"

	"github.com/ramusdb/ramus/internal/ast"
	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/model/schema"
	"github.com/ramusdb/ramus/internal/model/value"
	"github.com/ramusdb/ramus/storage"
)

// depth is the limits on a number of hops.
type depth struct {
	// least gives -1 if it was not written.
	least, most func(*Frame) (int64, error)
	// guess is the number of hops that the planner assumes.
	guess float64
	pos   fault.Pos
}

func (c *Compiler) depth(n *ast.Depth) *depth {
	if n == nil {
		n = &ast.Depth{}
	}
	d := &depth{least: c.counter(n.Min, "a depth", -1), most: c.counter(n.Max, "a depth", math.MaxInt64), guess: 4}
	if n.Min != nil {
		d.pos = n.Min.Place()
	}
	if most, ok := n.Max.(*ast.Int); ok {
		d.guess = min(float64(most.Value), 8)
	}
	return d
}

// limits returns the least and the most hops. usual is the least if none was written.
func (d *depth) limits(f *Frame, usual int64) (least, most int64, err error) {
	least, err = d.least(f)
	if err == nil {
		most, err = d.most(f)
	}
	if err == nil && least > most {
		err = fault.At(d.pos, fault.InvalidInput, "no depth is at least %d and at most %d", least, most)
	}
	if least < 0 {
		least = usual
	}
	return least, most, err
}

// hops lists the positions at which to look for a node, to cross an edge type
// in a direction.
func hops(d *schema.Def, direction ast.Direction) []*schema.Position {
	if d.Symmetric || direction == ast.Both {
		return d.Positions
	}
	return d.Positions[direction : direction+1]
}

// neighbours visits the other end of each two-position edge that has node at p.
// The key of row i of the span is the edge's, in p's ordering.
func (f *Frame) neighbours(buffer *[]byte, p *schema.Position, node value.Value, visit func(other value.Value, s storage.Span, i int) error) error {
	*buffer = value.AppendKey(value.StartRef((*buffer)[:0], p.Edge.ID), node)
	r, at := storage.Prefix(unsafeString(*buffer)), len(*buffer)
	if err := f.Tick(seekTicks); err != nil {
		return err
	}
	return f.Graph.Reading(p.Edge.Trees[p.Index], r).Scan(f.Ctx, r, func(s storage.Span) error {
		for i := s.Lo; i < s.Hi; i++ {
			rest := s.Key(i)[at:]
			if err := visit(value.Of(value.Entity, rest[:value.Size(rest)]), s, i); err != nil {
				return err
			}
		}
		return f.Tick(s.Hi - s.Lo)
	})
}

// closureOperator follows e+ or e* breadth first from a known end. A pair
// matches if its shortest distance is within the depth.
func (pat *pattern) closureOperator(e *edge, bound uint64) *operator {
	from := pat.bestPosition(e.def, e.targets, bound)
	start, end := e.targets[from], e.targets[1-from]
	endKnown, positions := pat.known(end, bound), hops(e.def, ast.Direction(from))
	arrived := errors.New("arrived")
	usual := int64(boolToInt(e.closure == ast.OneOrMore))
	detail := e.text + " from " + e.def.Positions[from].Name
	op := &operator{name: "Reach", detail: detail, single: endKnown}
	if !endKnown && e.test == nil {
		closureHops(start, end, positions, e.depth, usual).serve(pat.c, op)
	}
	op.link = func(next Step) Step {
		return func(f *Frame) error {
			least, most, err := e.depth.limits(f, usual)
			if err != nil || f.Vals[start.slot].IsNull() {
				return err
			}
			err = f.reach(f.Vals[start.slot], positions, e.test, e.closure == ast.ZeroOrMore, most, func(node value.Value, hops int64) error {
				switch {
				case endKnown && !same(node, f.Vals[end.slot]):
					return nil
				case endKnown && hops >= least:
					if err := next(f); err != nil {
						return err
					}
					return arrived
				case endKnown:
					return arrived
				case hops < least || !end.Type.Admits(node.Ref().Type()):
					return nil
				}
				f.set(end.slot, node, storage.Row{})
				return next(f)
			})
			if errors.Is(err, arrived) {
				return nil
			}
			return err
		}
	}
	return op
}

// reach visits once each node within most hops of start, nearest first. Unless
// withStart, start itself is visited only if a cycle leads back to it.
func (f *Frame) reach(start value.Value, positions []*schema.Position, test *hopTest, withStart bool, most int64, visit func(value.Value, int64) error) error {
	const nodeBytes = 64
	var seen tupleSet
	var buffer []byte
	defer func() { f.release(seen.count * nodeBytes) }()
	hops := int64(0)
	var via *schema.Position
	arrive := func(node value.Value, s storage.Span, i int) error {
		if test != nil && via != nil && seen.findOne(node) < 0 {
			if passes, err := test.passes(f, via, node, s, i); !passes {
				return err
			}
		}
		if _, added := seen.addOne(node); !added {
			return nil
		}
		if err := f.Charge(nodeBytes); err != nil {
			return err
		}
		return visit(node, hops)
	}
	if withStart {
		if err := arrive(start, storage.Span{}, 0); err != nil {
			return err
		}
	}
	for frontier := []value.Value{start}; len(frontier) > 0 && hops < most; {
		hops++
		known := seen.count
		for _, node := range frontier {
			for _, via = range positions {
				if err := f.neighbours(&buffer, via, node, arrive); err != nil {
					return err
				}
			}
		}
		frontier = seen.values[known:]
	}
	return nil
}
