package index

import (
	"context"
	"encoding/binary"
	"fmt"

	"github.com/ramusdb/ramus/internal/base/vector"
	"github.com/ramusdb/ramus/internal/model/index/ivf"
	"github.com/ramusdb/ramus/internal/model/schema"
	"github.com/ramusdb/ramus/internal/model/value"
	"github.com/ramusdb/ramus/storage"
)

// vectors is a vector index. A row that has a vector has one entry, whose key is
// the number of its list in two bytes and then its ref. The cells hold the
// entry's data, from FirstCodeColumn on, in parts that are small enough to stay in
// a leaf. One total sums the entries' misfit.
type vectors struct{ on *schema.Index }

const (
	// FirstCodeColumn has an entry's header and the first CodePart bytes of its
	// code. Each further column has as many more.
	FirstCodeColumn = TotalColumn + 1
	// CodePart is a multiple of vector.Block.
	CodePart = 1024 - ivf.HeaderSize
	// MisfitKey is the key of the total, which comes after every list.
	MisfitKey = "\xff\xff"
	// CentroidsKey is the row of the tree of centroids whose CentroidsColumn has them.
	CentroidsKey, CentroidsColumn = "centroids", 1
)

// AllLists is the range of a vector index's entries, without its total.
var AllLists = storage.Range{From: ListKey(0), Through: ListKey(ivf.MaxLists)}

// ListKey returns what the keys of a list's entries start with.
func ListKey(list int) string { return string([]byte{byte(list >> 8), byte(list)}) }

// VectorSpace describes the vectors of an index.
func VectorSpace(on *schema.Index) ivf.Space {
	return ivf.Space{Dims: on.Attrs[0].Type.Dims, Metric: on.Metric}
}

// VectorIn returns the vector that a value stands for, if it is one of a space.
// A list of numbers does too. A vector with no direction is no part of a cosine space.
func VectorIn(space ivf.Space, v value.Value) (vector.Packed, bool) {
	if v.Kind() != value.Vector && len(v.Items()) != space.Dims {
		return "", false
	}
	v, err := value.ToVector(v)
	packed := v.Vector()
	return packed, err == nil && packed.Len() == space.Dims && (space.Metric != "cosine" || !packed.IsZero())
}

// OpenCentroids returns the centroids that a version has for an index.
func OpenCentroids(ctx context.Context, v Version, on *schema.Index) (ivf.Centroids, error) {
	row, err := v.Tree(on.Centroids).Get(ctx, CentroidsKey)
	if err != nil {
		return ivf.Centroids{}, err
	}
	stored, err := v.Value(ctx, row.Cell(CentroidsColumn))
	if err != nil {
		return ivf.Centroids{}, err
	}
	return ivf.Open(VectorSpace(on), stored.Str())
}

// vectorMemory is what a vector index keeps from row to row.
type vectorMemory struct {
	encoder   ivf.Encoder
	centroids ivf.Centroids
	// root is that of the tree that centroids came from, which never has edits.
	root storage.Hash
}

func (x vectors) Entries(ctx context.Context, row *Row, out *Entries) error {
	v, err := row.Value(ctx, 0)
	packed, ok := VectorIn(VectorSpace(x.on), v)
	if err != nil || !ok {
		return err
	}
	if out.vectors == nil {
		out.vectors = new(vectorMemory)
	}
	m, root := out.vectors, row.Version.Tree(x.on.Centroids).Tree().Root()
	if m.root != root || m.centroids.Space != VectorSpace(x.on) {
		m.root = root
		m.centroids, err = OpenCentroids(ctx, row.Version, x.on)
		if err != nil {
			return err
		}
	}
	entry := m.encoder.Encode(&m.centroids, packed)
	var room [1 + vector.MaxDims/CodePart]storage.Cell
	cells := room[:0]
	for data, size := string(entry.Data), ivf.HeaderSize+CodePart; data != ""; size = CodePart {
		size = min(size, len(data))
		cells = append(cells, storage.Cell{Column: FirstCodeColumn + uint32(len(cells)), Kind: storage.Bytes, Data: data[:size]})
		data = data[size:]
	}
	out.Add(append(binary.BigEndian.AppendUint16(out.Buffer(), uint16(entry.List)), row.Ref...), cells...)
	out.AddTotal(append(out.Buffer(), MisfitKey...), entry.Misfit)
	return nil
}

func (vectors) Entity(key string) value.Ref { return EntityInList(key) }

// EntityInList returns the entity that an entry of a vector index is for.
func EntityInList(key string) value.Ref { return value.Ref(key[min(len(key), len(MisfitKey)):]) }

func (x vectors) Format() string { return fmt.Sprint(" ", x.on.Metric, x.on.Attrs[0].Type.Dims) }
