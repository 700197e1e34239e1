// Package changes owns the index of which versions changed which entities. With
// it, the history of one entity costs what it finds, and not what the store holds.
//
// The index is only a cache. It is worked out from versions and logs, any part of
// it may be missing, and it names versions that are worth a look without saying
// what they did. The package moves no ref, and does not know where the index is kept.
package changes

import (
	"context"
	"encoding/binary"
	"errors"
	"hash/fnv"
	"slices"
	"strings"

	"github.com/ramusdb/ramus/internal/model/graph"
	"github.com/ramusdb/ramus/manifest"
	"github.com/ramusdb/ramus/storage"
)

var (
	// ErrBudget means that more of the index is missing than the caller would have built.
	ErrBudget = errors.New("the index of history is incomplete")
	// ErrStale means that gc has pruned versions since they were indexed. An empty index does not give it.
	ErrStale = errors.New("the index of history is out of date")
)

// Source is the store whose versions are indexed.
type Source struct {
	Store *storage.Store
	// Open pins a version's data until the caller unpins its id. It returns nil if gc has pruned that.
	Open func(context.Context, *manifest.Manifest) (*graph.Graph, error)
}

// Index reads the index, and builds the parts that it finds missing. It is for one goroutine.
type Index struct {
	Source
	// Rows holds the spans and the jumps. New pages go to Batch.
	Rows  *storage.Map
	Batch *storage.Batch
	// Budget is how many more blocks of versions, or pages of a log, may be read to build. Spent is how many were.
	Budget, Spent int
}

func (x *Index) spend() error {
	if x.Spent >= x.Budget {
		return ErrBudget
	}
	x.Spent++
	return nil
}

// A token is four bytes of a hash. It stands for one entity, for all the entities
// of a type, or for everything. A collision only costs a needless look.
const tokenSize = 4

func token(text string) string {
	h := fnv.New64a()
	_, _ = h.Write([]byte(text)) // It never fails.
	return string(binary.BigEndian.AppendUint32(nil, uint32(h.Sum64()*0x9E3779B97F4A7C15>>32)))
}

var everything = token("")

// tokensFor returns those under which a change to an entity may be found.
func tokensFor(id string) []string {
	id = strings.TrimPrefix(id, "#")
	prefix, _, _ := strings.Cut(id, "_")
	return []string{token(id), token(prefix), everything}
}

// mostRows is how many rows of one type a version may change before it counts
// as changing them all. That keeps a load from doubling its work here.
const mostRows = 1024

var errMany = errors.New("many rows differ")

// tokensBetween appends the tokens of all that differs between two graphs.
func tokensBetween(ctx context.Context, tokens []string, from, to *graph.Graph) ([]string, error) {
	for _, d := range graph.Types(from.Schema, to.Schema) {
		if was := from.Schema.ByID(d.ID); was != nil && was != d && !d.SameKey(was) {
			// The ids of its entities, and of the edges on them, may now be spelled differently.
			return append(tokens, everything), nil
		}
		start := len(tokens)
		err := graph.Diff(ctx, from, to, d.ID, func(c graph.Change) error {
			if len(tokens)-start == mostRows {
				return errMany
			}
			holder := to
			if !c.After.Exists() {
				holder = from
			}
			tokens = append(tokens, token(holder.Schema.ID(c.Ref)))
			return nil
		})
		if errors.Is(err, errMany) {
			tokens = append(tokens[:start], token(d.Prefix))
		} else if err != nil {
			return nil, err
		}
	}
	return tokens, nil
}

// descend visits up to count versions, from top along first parents, with the
// tokens of what each changed. It returns the next version, or nil if it has
// reached one whose parent was pruned, which counts as changing everything.
func (x *Index) descend(ctx context.Context, top *manifest.Manifest, count int, visit func(m *manifest.Manifest, tokens []string)) (*manifest.Manifest, error) {
	after, err := x.Open(ctx, top)
	if err != nil {
		return nil, err
	} else if after == nil {
		return nil, ErrStale
	}
	m := top
	defer func() { x.Store.Unpin(m.ID) }()
	var tokens []string
	for range count {
		parent, err := manifest.Follow(ctx, x.Store, m.Parents[0])
		if err != nil {
			return nil, err
		}
		before, err := x.Open(ctx, parent)
		if err != nil {
			return nil, err
		} else if before == nil {
			visit(m, []string{everything})
			return nil, nil
		}
		tokens, err = tokensBetween(ctx, tokens[:0], before, after)
		visit(m, tokens)
		x.Store.Unpin(m.ID)
		m, after = parent, before
		if err != nil {
			return nil, err
		}
	}
	return m, nil
}

// encodeID stores an id backwards. A backend that met it as it is would take it for a link to the manifest.
func encodeID(id storage.Hash) string {
	slices.Reverse(id[:])
	return string(id[:])
}

func decodeID(text string) (id storage.Hash) {
	copy(id[:], text)
	slices.Reverse(id[:])
	return id
}
