package dense

import (
	"cmp"
	"context"
	"slices"
	"strings"
	"sync/atomic"

	"github.com/ramusdb/ramus/exec/internal/algo"
	"github.com/ramusdb/ramus/exec/internal/batch"
	"github.com/ramusdb/ramus/internal/model/value"
	"github.com/ramusdb/ramus/storage"
)

// edges is the edges of one type between two sets of nodes, listed at one of their ends.
type edges struct {
	batch.Lists
	// loops has the numbers of the edges that lead from a node to itself.
	loops []int32
	// origin is set if the edges are listed at their first ends, with their loops.
	origin *edgesOrigin
}

// edgesPerPart is how many rows one core reads at a time.
const edgesPerPart = 1 << 15

// readEdges lists the edges in a tree at their first ends. It leaves out those with an end that is not in from or to.
// The cores share the rows out in parts of perPart.
func readEdges(ctx context.Context, rows *storage.Map, count, perPart int, from, to *Entities) (*edges, error) {
	e := &edges{Lists: batch.Lists{Offsets: make([]int32, from.Len()+1), Targets: make([]int32, count)}}
	parts := make([]edgeReader, (count+perPart-1)/perPart)
	err := algo.InChunks(ctx, count, perPart, func(_, lo, hi int) {
		r := &parts[lo/perPart]
		*r = edgeReader{lists: &e.Lists, from: from, to: to, next: lo}
		r.err = r.read(ctx, rows, hi)
	})
	for _, r := range parts {
		err, e.loops = cmp.Or(err, r.err), append(e.loops, r.loops...)
	}
	if err != nil {
		return nil, err
	}
	e.closeUp()
	return e, nil
}

// closeUp makes lists of what edgeReaders have left in e.
func (e *edges) closeUp() {
	for i := 1; i < len(e.Offsets); i++ {
		e.Offsets[i] += e.Offsets[i-1]
	}
	if kept := int(e.Offsets[len(e.Offsets)-1]); kept < len(e.Targets) {
		all := e.Targets
		e.Targets, e.Edges = make([]int32, 0, kept), make([]int32, 0, kept)
		for edge, target := range all {
			if target != batch.Null {
				e.Targets, e.Edges = append(e.Targets, target), append(e.Edges, int32(edge))
			}
		}
	}
}

// edgeReader reads some consecutive rows of a tree. It puts each edge's target at the
// edge's own number, and adds the length of each list to the offset after it.
type edgeReader struct {
	lists    *batch.Lists
	from, to *Entities
	next     int
	loops    []int32
	err      error
}

func (r *edgeReader) read(ctx context.Context, rows *storage.Map, end int) error {
	var targets []string
	var sources []int32
	var hashes []uint64
	sourceCode := int32(batch.Null)
	return rows.Tree().ScanKeys(ctx, int64(r.next), int64(end), func(s storage.Span) error {
		// The keys of the last leaf are no longer valid, so its last source is found again.
		n, source := s.Hi-s.Lo, ""
		targets, sources, hashes = batch.Sized(targets, n), batch.Sized(sources, n), batch.Sized(hashes, n)
		for i := range targets {
			ends := value.Ref(s.Key(s.Lo + i)).Body()
			if source == "" || !strings.HasPrefix(ends, source) {
				source = ends[:value.Size(ends)]
				sourceCode = r.from.numberFrom(source, sourceCode)
			}
			rest := ends[len(source):]
			targets[i], sources[i] = rest[:value.Size(rest)], sourceCode
			if targets[i] == source {
				r.loops = append(r.loops, int32(r.next+i))
			}
		}
		codes := r.lists.Targets[r.next : r.next+n]
		r.to.findTargets(targets, hashes, codes)
		r.count(sources, codes)
		r.next += n
		return ctx.Err()
	})
}

// numberFrom returns the number of a node, which is most often the one after previous.
func (e *Entities) numberFrom(ref string, previous int32) int32 {
	if next := previous + 1; int(next) < e.Len() && e.numbering.refs.At(next) == ref {
		return next
	}
	return e.numbering.find(ref)
}

// count adds up the edges at each source, and drops the targets of those that have none.
func (r *edgeReader) count(sources, targets []int32) {
	degree := int32(0)
	for i, source := range sources {
		if source == batch.Null {
			targets[i] = batch.Null
		} else if targets[i] != batch.Null {
			degree++
		}
		if degree > 0 && (i == len(sources)-1 || sources[i+1] != source) {
			// A list may go on in another reader's rows.
			atomic.AddInt32(&r.lists.Offsets[source+1], degree)
			degree = 0
		}
	}
}

func (e *edges) sized() (*edges, int64, error) { return e, e.Bytes() + 4*int64(len(e.loops)), nil }

func (e *edges) reversed(targets int) *edges {
	return &edges{Lists: *e.Reversed(targets), loops: slices.Clip(e.loops)}
}
