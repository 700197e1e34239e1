// Package ivf owns the arithmetic of an inverted-file vector index. Centroids
// part the vectors into lists. Each vector is kept in the list of its nearest
// centroid, as a code of one byte for each float, from which a search estimates
// its distance. The package knows nothing of trees or rows.
//
// A vector's list and code must be the same on every processor, or another
// machine could not find the entry again to remove it. So [Encoder] multiplies in
// integers, and wraps each product of floats in a conversion, which stops the
// compiler from fusing it with a sum.
package ivf

import (
	"encoding/binary"
	"math"

	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/base/vector"
)

// Space describes the vectors of an index.
type Space struct {
	Dims int
	// Metric is cosine, dot or l2. Cosine is l2 on vectors scaled to length 1.
	Metric string
}

// Width is the length of a code: Dims, padded with zeros for the kernels.
func (s Space) Width() int { return (s.Dims + vector.Block - 1) / vector.Block * vector.Block }

// MaxLists is the most centroids that an index has.
const MaxLists = 4096

// Centroids is a view of a stored set of centroids. That form has, in order:
//
//	a float     the mean square distance from a vector to its centroid
//	Dims floats the mean of the vectors, which is the origin for all else
//	3 floats    for each centroid: its scale, its square length, and its list's radius
//	Width bytes for each centroid: its code
//
// Floats have 64 bits, lowest byte first. A centroid is exactly its code times its scale.
type Centroids struct {
	Space
	Lists                int
	spread               float64
	mean, records, codes string
}

const recordSize = 3 * 8

// Open returns a view of stored centroids. With "", it has one list, around the origin.
func Open(space Space, stored string) (Centroids, error) {
	head, each := 8+8*space.Dims, recordSize+space.Width()
	if stored == "" {
		stored = string(make([]byte, head+each))
	}
	lists := (len(stored) - head) / each
	if lists < 1 || lists > MaxLists || head+lists*each != len(stored) {
		return Centroids{}, fault.New(fault.Corrupt, "the centroids of a vector index take %d bytes, which does not fit vectors of %d floats", len(stored), space.Dims)
	}
	codes := head + lists*recordSize
	return Centroids{space, lists, floatAt(stored, 0), stored[8:head], stored[head:codes], stored[codes:]}, nil
}

func (c *Centroids) scale(list int) float64        { return floatAt(c.records, 3*list) }
func (c *Centroids) squareLength(list int) float64 { return floatAt(c.records, 3*list+1) }
func (c *Centroids) radius(list int) float64       { return floatAt(c.records, 3*list+2) }
func (c *Centroids) code(list int) string          { return c.codes[list*c.Width():][:c.Width()] }

func floatAt(floats string, i int) float64 {
	return math.Float64frombits(binary.LittleEndian.Uint64([]byte(floats[8*i : 8*i+8])))
}

func appendFloats(out []byte, floats ...float64) []byte {
	for _, f := range floats {
		out = binary.LittleEndian.AppendUint64(out, math.Float64bits(f))
	}
	return out
}

// point is a vector as about levels × scale, for the integer kernel.
type point struct {
	levels []int16
	scale  float64
}

// maxCode is the largest size of a byte in a code.
const maxCode = 127

// quantize fills levels with floats as multiples of the step that it returns,
// none of them larger in size than most.
func quantize[Level int16 | byte](levels []Level, floats []float64, most float64) (step float64) {
	// The bits of a float's size are in the same order as the sizes.
	var largest uint64
	for _, f := range floats {
		largest = max(largest, math.Float64bits(f)<<1>>1)
	}
	clear(levels)
	step = math.Float64frombits(largest) / most
	if step < math.SmallestNonzeroFloat32*1e-60 {
		return 0
	}
	perStep := 1 / step
	levels = levels[:len(floats)]
	for i, f := range floats {
		// Adding 1.5 × 2^52 rounds to a whole number, and leaves it in the lowest bits.
		levels[i] = Level(math.Float64bits(float64(f*perStep) + 3<<51))
	}
	return step
}

// widen fills floats with v, scaled to length 1 for cosine.
func (s Space) widen(floats []float64, v vector.Packed) {
	squareLength := 0.0
	for i := range floats {
		f := float64(v.At(i))
		floats[i] = f
		squareLength += float64(f * f)
	}
	if s.Metric != "cosine" || squareLength == 0 {
		return
	}
	factor := 1 / math.Sqrt(squareLength)
	for i := range floats {
		floats[i] *= factor
	}
}

// center moves the origin of floats to the mean.
func (c *Centroids) center(floats []float64) {
	for i := range floats {
		floats[i] -= floatAt(c.mean, i)
	}
}

// products fills sums with the product of each centroid's code and p's levels.
func (c *Centroids) products(sums []int32, p point) {
	clear(sums)
	vector.AddCodeProducts(sums[:c.Lists], p.levels, c.codes, c.Width())
}

// excessOf returns a point's square distance from a centroid less its own square
// length, given the centroid's record, twice the point's scale, and their product.
func excessOf(record string, twice float64, product int32) float64 {
	return floatAt(record, 1) - float64(twice*floatAt(record, 0)*float64(product))
}

// nearest returns the list of the centroid nearest to p, and their square
// distance less p's square length. It uses sums as room.
func (c *Centroids) nearest(sums []int32, p point) (list int, excess float64) {
	c.products(sums, p)
	excess = math.Inf(1)
	records, twice := c.records, 2*p.scale
	for i, sum := range sums[:c.Lists] {
		if e := excessOf(records[i*recordSize:], twice, sum); e < excess {
			list, excess = i, e
		}
	}
	return list, excess
}
