package index

import (
	"context"

	"github.com/ramusdb/ramus/internal/model/schema"
	"github.com/ramusdb/ramus/internal/model/value"
)

// order is an edge type ordered by a position other than the first. An edge has
// one entry with no cells, whose key is its ref with that target moved to the
// front. So the edges at a target are one range, whatever the position.
type order struct{ tree *schema.Tree }

// firstTarget is where the targets begin in an edge's ref.
var firstTarget = len(value.StartRef(nil, 0))

func (x order) Entries(_ context.Context, row *Row, out *Entries) error {
	out.Add(AppendEdgeKey(out.Buffer(), row.Ref, x.tree.Position))
	return nil
}

func (x order) Entity(key string) value.Ref { return EdgeOfKey(key, x.tree.Position) }

func (order) Format() string { return "" }

// AppendEdgeKey appends an edge's key in the tree of a position.
func AppendEdgeKey(key []byte, edge value.Ref, position int) []byte {
	ref, lo := string(edge), firstTarget
	for range position {
		lo += value.Size(ref[lo:])
	}
	hi := lo + value.Size(ref[lo:])
	key = append(key, ref[:firstTarget]...)
	key = append(key, ref[lo:hi]...)
	key = append(key, ref[firstTarget:lo]...)
	return append(key, ref[hi:]...)
}

// EdgeOfKey undoes AppendEdgeKey.
func EdgeOfKey(key string, position int) value.Ref {
	if position == 0 {
		return value.Ref(key)
	}
	lo := firstTarget + value.Size(key[firstTarget:])
	hi := lo
	for range position {
		hi += value.Size(key[hi:])
	}
	return value.Ref(key[:firstTarget] + key[lo:hi] + key[firstTarget:lo] + key[hi:])
}
