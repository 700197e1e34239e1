package batch

import (
	"github.com/ramusdb/ramus/internal/base/prefetch"
)

// Way is one type of edge, in one direction.
type Way struct {
	*Lists
	// First is the code of the type's first edge, among the edges that a variable can hold.
	First int32
}

// Rival is an edge that each row already holds, and may not take again.
type Rival struct {
	Codes []int32
	// Firsts has, for each way, the code of its type's first edge, or Null if the rival is never of that type.
	Firsts []int32
}

// Output is a variable that an Expander binds. Its Entities are nil if nothing wants it.
type Output struct {
	Slot     int
	Entities Entities
}

// Expander follows edges. For each row that it is given, it passes on a row for each
// edge, way by way and in the order of the lists.
type Expander struct {
	Ways   []Way
	Rivals []Rival
	// Target and Edge are bound to the other end, and to the edge itself.
	Target, Edge Output
	// Counts makes one row with a weight of all those for a row.
	Counts bool
	// Most, unless it is 0, cuts each list short.
	Most int32
	// Settled, if not nil, reports that a row's edges are no longer wanted.
	Settled func(row int) bool
	Next    Stage

	in  *Batch
	out Batch
	// The first n of these are the rows to pass on.
	n                    int
	rows, targets, edges []int32
	weights              []int64
	vectors              [2]Vector
	common               []int32
	err                  error
}

func (x *Expander) begin(in *Batch) {
	if x.rows == nil {
		x.rows, x.targets, x.edges = make([]int32, Size), make([]int32, Size), make([]int32, Size)
	}
	if x.Counts && x.weights == nil {
		x.weights = make([]int64, Size)
	}
	x.in, x.n, x.err = in, 0, nil
}

// flush passes on the rows so far. After an error, it drops them.
func (x *Expander) flush() error {
	n := x.n
	x.n = 0
	if n == 0 || x.err != nil {
		return x.err
	}
	x.out.Select(x.in, x.rows[:n])
	if x.Counts {
		x.out.Weights = x.weights[:n]
	} else {
		x.bind(&x.vectors[0], x.Target, x.targets[:n])
		x.bind(&x.vectors[1], x.Edge, x.edges[:n])
	}
	x.err = x.Next(&x.out)
	return x.err
}

func (x *Expander) bind(v *Vector, to Output, codes []int32) {
	if to.Entities != nil {
		*v = Vector{Form: Entity, Entities: to.Entities, Len: len(codes), Codes: codes}
		x.out.Set(to.Slot, v)
	}
}

// take adds the edges at some places of way w, less those that the row's rivals hold.
func (x *Expander) take(row, w int, lo, hi int32) {
	way := &x.Ways[w]
	for len(x.Rivals) > 0 && lo < hi {
		held := hi
		for i := range x.Rivals {
			if r := &x.Rivals[i]; r.Firsts[w] != Null {
				held = way.place(lo, held, r.Codes[row]-r.Firsts[w])
			}
		}
		x.add(row, way, lo, held)
		lo = held + 1
	}
	x.add(row, way, lo, hi)
}

func (x *Expander) add(row int, way *Way, lo, hi int32) {
	if x.Counts {
		x.count(row, hi-lo)
		return
	}
	for lo < hi && x.err == nil {
		list := way.Targets[lo:min(hi, lo+int32(Size-x.n))]
		rows, targets := x.rows[x.n:][:len(list)], x.targets[x.n:][:len(list)]
		for i, target := range list {
			rows[i], targets[i] = int32(row), target
		}
		for i := 0; x.Edge.Entities != nil && i < len(list); i++ {
			x.edges[x.n+i] = way.First + way.Edge(lo+int32(i))
		}
		lo, x.n = lo+int32(len(list)), x.n+len(list)
		if x.n == Size {
			_ = x.flush() // The error stays in x.err.
		}
	}
}

func (x *Expander) count(row int, edges int32) {
	switch {
	case edges <= 0:
	case x.n > 0 && x.rows[x.n-1] == int32(row):
		x.weights[x.n-1] += int64(edges)
	default:
		if x.n == Size {
			_ = x.flush() // The error stays in x.err.
		}
		x.rows[x.n], x.weights[x.n] = int32(row), int64(edges)
		x.n++
	}
}

func (x *Expander) skips(row int, node int32) bool {
	return node == Null || x.err != nil || x.Settled != nil && x.Settled(row)
}

// places passes on the edges at some places of way w, for one row. All must be in one node's list.
func (x *Expander) places(row, w int, lo, hi int32) {
	if x.Most > 0 {
		hi = min(hi, lo+x.Most)
	}
	if len(x.Rivals) > 0 {
		x.take(row, w, lo, hi)
	} else if lo < hi {
		x.add(row, &x.Ways[w], lo, hi)
	}
}

// From follows the edges at each row's node.
func (x *Expander) From(in *Batch, nodes *Vector) error {
	x.begin(in)
	for i := 0; !nodes.Consecutive && !x.Counts && i < len(x.Ways); i++ {
		x.Ways[i].load(nodes.Codes)
	}
	for row, node := range nodes.Codes {
		if x.skips(row, node) {
			continue
		}
		for w := range x.Ways {
			offsets := x.Ways[w].Offsets
			x.places(row, w, offsets[node], offsets[node+1])
		}
	}
	return x.flush()
}

// load starts loading the lists of some nodes, so that the waits for memory overlap.
func (l *Lists) load(nodes []int32) {
	const cached = 1 << 16
	if len(l.Targets) < cached {
		return
	}
	previous := int32(Null)
	for _, node := range nodes {
		if node != previous && node != Null {
			prefetch.Value(&l.Targets[min(int(l.Offsets[node]), len(l.Targets)-1)])
		}
		previous = node
	}
}

// Bind gives b the edges at the places from lo up to hi, and both their ends. It returns b.
func (w *Way) Bind(b *Batch, lo, hi int, source, target, edge Output) *Batch {
	if target.Entities != nil {
		b.Own(target.Slot).Vector = Vector{Form: Entity, Entities: target.Entities, Len: hi - lo, Codes: w.Targets[lo:hi]}
	}
	if edge.Entities != nil {
		own := b.Own(edge.Slot)
		codes := own.SetEntities(edge.Entities, hi-lo)
		for i := range codes {
			codes[i] = w.First + w.Edge(int32(lo+i))
		}
		own.Consecutive = w.Edges == nil
	}
	if source.Entities != nil {
		codes := b.Own(source.Slot).SetEntities(source.Entities, hi-lo)
		node := lowerBound(w.Offsets, 0, int32(len(w.Offsets)), int32(lo+1)) - 1
		for at := lo; at < hi; node++ {
			end := min(hi, int(w.Offsets[node+1]))
			fill(codes[at-lo:end-lo], node)
			at = end
		}
	}
	return b
}
