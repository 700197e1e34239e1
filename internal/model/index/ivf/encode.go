package ivf

import (
	"math"
	"slices"

	"github.com/ramusdb/ramus/internal/base/vector"
)

// Entry is a vector as an index keeps it.
type Entry struct {
	List int
	// Data has HeaderSize bytes and then the code of the residual, which is the
	// vector less its centroid. The header has two floats: the scale of the code,
	// and the part of a square distance that does not depend on the query.
	Data []byte
	// Misfit grows by MisfitPerDoubling each time the square distance from the
	// centroid doubles. It is positive, and bounded so that outliers count for little.
	Misfit int64
}

// HeaderSize and MisfitPerDoubling are as Entry describes.
const HeaderSize, MisfitPerDoubling = 16, 256

// Encoder makes entries. It reuses its memory, and its zero value is ready to use.
type Encoder struct {
	floats []float64
	levels []int16
	sums   []int32
	data   []byte
}

func resized[T any](s []T, n int) []T { return slices.Grow(s[:0], n)[:n] }

// Encode returns a vector's entry, which is valid until the next call.
func (e *Encoder) Encode(c *Centroids, v vector.Packed) Entry {
	e.floats, e.levels = resized(e.floats, c.Dims), resized(e.levels, c.Width())
	e.sums, e.data = resized(e.sums, c.Lists), resized(e.data, HeaderSize+c.Width())
	c.widen(e.floats, v)
	c.center(e.floats)
	list, _ := c.nearest(e.sums, point{e.levels, quantize(e.levels, e.floats, vector.MaxLevel)})

	residual, centroid, centroidScale, squareLength := e.floats, c.code(list), c.scale(list), 0.0
	for i := range residual {
		residual[i] -= float64(centroidScale * float64(int8(centroid[i])))
		squareLength += float64(residual[i] * residual[i])
	}
	code, shared := e.data[HeaderSize:], 0
	scale := quantize(code, residual, maxCode)
	for i, b := range code {
		shared += int(int8(b)) * int(int8(centroid[i]))
	}
	appendFloats(e.data[:0], scale, squareLength+float64(2*scale*centroidScale*float64(shared)))

	return Entry{List: list, Data: e.data, Misfit: c.misfit(squareLength)}
}

// misfit returns that of a vector at a square distance from its centroid.
func (c *Centroids) misfit(squareDistance float64) int64 {
	// The top bits of a float are close to its logarithm.
	bounded := min(max(squareDistance, c.spread/16), c.spread*16)
	return 1 + int64(math.Float64bits(bounded)>>44)
}
