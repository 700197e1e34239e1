package analytics

import (
	"cmp"
	"slices"
	"strings"

	"github.com/ramusdb/ramus/exec/internal/algo"
	"github.com/ramusdb/ramus/internal/ast"
	"github.com/ramusdb/ramus/internal/model/schema"
	"github.com/ramusdb/ramus/internal/model/value"
	"github.com/ramusdb/ramus/storage"
)

// readEdges reads the edges of some types whose ends both have numbers.
func (n *network) readEdges(types []*schema.Def) error {
	for _, d := range types {
		weight, err := n.weightAttr(d)
		if err != nil {
			return err
		}
		rows := n.Graph.Reading(d.Trees[0], storage.Range{})
		count, err := rows.Len(n.Ctx)
		if err != nil {
			return err
		}
		first := len(n.From)
		if err := n.growEdges(count, weight != nil); err != nil {
			return err
		}
		// Each part of the rows has its own place in the lists, so the parts can be read on all cores.
		size := 1 << 16
		if rows.Edited() {
			size = max(1, int(count))
		}
		errs := make([]error, (int(count)+size-1)/size)
		err = algo.InChunks(n.Ctx, int(count), size, func(_, lo, hi int) {
			errs[lo/size] = n.readPart(rows, weight, lo, hi, first)
		})
		if err := cmp.Or(cmp.Or(errs...), err); err != nil {
			return err
		}
		n.dropLooseEdges(first)
		if d.Symmetric {
			n.symmetric = append(n.symmetric, [2]int{first, len(n.From)})
		}
	}
	return nil
}

// unwritten stands for an attribute that no edge of an open type has had, and so is null in each.
var unwritten = &schema.Attr{}

// weightValue returns an edge's value for an attribute from weightAttr.
func (n *network) weightValue(edge value.Ref, row storage.Row, a *schema.Attr) (value.Value, error) {
	if a == unwritten {
		return value.Value{}, nil
	}
	return n.Graph.Attr(n.Ctx, edge, row, a)
}

// weightAttr returns the attribute of a type that the option weight names, or nil if weights play no part.
func (n *network) weightAttr(d *schema.Def) (*schema.Attr, error) {
	name := n.Option("weight")
	if name.IsNull() || !n.weighted {
		return nil, nil
	}
	if a := d.Attr(name.Str()); a != nil {
		return a, nil
	}
	// A name that no edge type has is more likely misspelt, and gets the nearest real one.
	s := n.Graph.Schema
	if (d.Open || s.Open) && slices.ContainsFunc(s.Defs, func(other *schema.Def) bool { return other.IsEdge() && other.Attr(name.Str()) != nil }) {
		return unwritten, nil
	}
	return nil, schema.NoAttr(d.Name, []*schema.Def{d}, ast.Name{Text: name.Str()})
}

// growEdges makes room for more edges.
func (n *network) growEdges(more int64, weighted bool) error {
	bytes := 8
	if weighted {
		bytes += 8
	}
	if n.edgeIDs {
		bytes += 16
	}
	if err := n.reserve(len(n.From), more, bytes); err != nil {
		return err
	}
	n.From, n.To = append(n.From, make([]int32, more)...), append(n.To, make([]int32, more)...)
	if weighted {
		n.Weights = append(n.Weights, make([]float64, more)...)
	}
	if n.edgeIDs {
		n.edges = append(n.edges, make([]value.Ref, more)...)
	}
	return nil
}

// readPart reads the rows from lo up to hi. Row 0 is edge first.
func (n *network) readPart(rows *storage.Map, weight *schema.Attr, lo, hi, first int) error {
	var part storage.Range
	if !rows.Edited() {
		from, fromErr := rows.Tree().At(n.Ctx, int64(lo))
		through, throughErr := rows.Tree().At(n.Ctx, int64(hi-1))
		if err := cmp.Or(fromErr, throughErr); err != nil {
			return err
		}
		part = storage.Range{From: from.Key(), Through: through.Key()}
	}
	// Edges come in the order of their first end, so that is looked up only when it changes.
	at, from, encodedFrom := first+lo, int32(0), ""
	return rows.Scan(n.Ctx, part, func(s storage.Span) error {
		for i := s.Lo; i < s.Hi; i, at = i+1, at+1 {
			edge := value.Ref(s.Key(i))
			body := edge.Body()
			if encodedFrom == "" || !strings.HasPrefix(body, encodedFrom) {
				end, rest := value.Decode(body)
				from, encodedFrom = n.numbers.find(end.Ref()), body[:len(body)-len(rest)]
			}
			end, _ := value.Decode(body[len(encodedFrom):])
			to := n.numbers.find(end.Ref())
			n.From[at], n.To[at] = from, to
			if n.edgeIDs {
				n.edges[at] = edge
			}
			if weight != nil && from >= 0 && to >= 0 {
				if err := n.readWeight(at, edge, s.Row(i), weight); err != nil {
					return err
				}
			}
		}
		return n.Ctx.Err()
	})
}

func (n *network) readWeight(at int, edge value.Ref, row storage.Row, a *schema.Attr) error {
	v, err := n.weightValue(edge, row, a)
	if err == nil {
		n.Weights[at], err = n.weightOf(v, func() string { return n.id(edge) })
	}
	return err
}

// dropLooseEdges removes the edges from first on that have an end with no number.
func (n *network) dropLooseEdges(first int) {
	if !slices.Contains(n.From[first:], -1) && !slices.Contains(n.To[first:], -1) {
		return
	}
	kept := first
	for at := first; at < len(n.From); at++ {
		if n.From[at] < 0 || n.To[at] < 0 {
			continue
		}
		n.From[kept], n.To[kept] = n.From[at], n.To[at]
		if n.Weights != nil {
			n.Weights[kept] = n.Weights[at]
		}
		if n.edgeIDs {
			n.edges[kept] = n.edges[at]
		}
		kept++
	}
	n.From, n.To, n.Weights, n.edges = n.From[:kept], n.To[:kept], n.Weights[:min(kept, len(n.Weights))], n.edges[:min(kept, len(n.edges))]
}
