// Package vector owns the arithmetic of vectors: packed 32-bit floats, and the
// 8-bit codes that stand in for them in an index. Its inner loops use AVX2 with
// FMA, or NEON, and otherwise plain Go. It knows nothing of values or trees.
package vector

import (
	"encoding/binary"
	"math"
	"unsafe"
)

// MaxDims is the most floats that a vector may have.
const MaxDims = 4096

// Packed is a vector as little-endian 32-bit floats, at any alignment. It is a
// string so that it can lie in a page. A function that takes two needs them to
// be of one length, and all their floats to be finite.
type Packed string

// Append appends a float to a vector that is being packed.
func Append(packed []byte, f float32) []byte {
	return binary.LittleEndian.AppendUint32(packed, math.Float32bits(f))
}

// Pack returns the vector with some floats.
func Pack(floats []float32) Packed {
	packed := make([]byte, 0, 4*len(floats))
	for _, f := range floats {
		packed = Append(packed, f)
	}
	return Packed(unsafe.String(unsafe.SliceData(packed), len(packed)))
}

// Len returns the number of floats.
func (v Packed) Len() int { return len(v) / 4 }

// At returns float i.
func (v Packed) At(i int) float32 {
	b := v[4*i : 4*i+4]
	return math.Float32frombits(uint32(b[0]) | uint32(b[1])<<8 | uint32(b[2])<<16 | uint32(b[3])<<24)
}

// Floats returns a copy of the floats.
func (v Packed) Floats() []float32 {
	floats := make([]float32, v.Len())
	for i := range floats {
		floats[i] = v.At(i)
	}
	return floats
}

// IsZero reports whether every float is zero.
func (v Packed) IsZero() bool {
	for i := range v.Len() {
		if v.At(i) != 0 {
			return false
		}
	}
	return true
}

// Block is how many items the assembly loops take at a time.
const Block = 16

// reliable reports whether a sum of squares in 32 bits has neither overflowed
// nor lost terms that were too small. If it has, the sum is taken again in 64 bits.
func reliable(sum float32) bool { return sum > 1e-24 && sum < 1e36 }

// Products returns a·b and b·b.
func Products(a, b Packed) (ab, bb float64) {
	if head := len(a) &^ (4*Block - 1); accelerated && head > 0 {
		fastAB, fastBB := productsAsm(unsafe.StringData(string(a)), unsafe.StringData(string(b[:head])), head)
		if reliable(fastBB) && reliable(max(fastAB, -fastAB)) {
			ab, bb = productsGo(a[head:], b[head:])
			return ab + float64(fastAB), bb + float64(fastBB)
		}
	}
	return productsGo(a, b)
}

// SquaredDistance returns the square of the Euclidean distance.
func SquaredDistance(a, b Packed) float64 {
	if head := len(a) &^ (4*Block - 1); accelerated && head > 0 {
		if sum := squaredDistanceAsm(unsafe.StringData(string(a)), unsafe.StringData(string(b[:head])), head); reliable(sum) {
			return float64(sum) + squaredDistanceGo(a[head:], b[head:])
		}
	}
	return squaredDistanceGo(a, b)
}

// Cosine returns the cosine of the angle between two vectors, given a·b, a·a and b·b.
func Cosine(ab, aa, bb float64) float64 { return max(-1, min(1, ab/math.Sqrt(aa*bb))) }

// MaxLevel is the largest size of a number in the query of [AddCodeProducts].
// With it, a sum over MaxDims codes still fits in 32 bits.
const MaxLevel = 4095

// AddCodeProducts adds to each sums[i] the dot product of query with the signed
// bytes at codes[i*stride:]. The length of query must be a multiple of Block.
// The result is exact, and so the same on every processor.
func AddCodeProducts(sums []int32, query []int16, codes string, stride int) {
	if len(sums) == 0 || len(query) == 0 {
		return
	}
	codes = codes[:(len(sums)-1)*stride+len(query)]
	if accelerated && len(query)%Block == 0 {
		codeProductsAsm(&sums[0], len(sums), &query[0], len(query), unsafe.StringData(codes), stride)
		return
	}
	codeProductsGo(sums, query, codes, stride)
}

func productsGo(a, b Packed) (ab, bb float64) {
	for i := range a.Len() {
		x, y := float64(a.At(i)), float64(b.At(i))
		ab, bb = ab+x*y, bb+y*y
	}
	return ab, bb
}

func squaredDistanceGo(a, b Packed) (sum float64) {
	for i := range a.Len() {
		d := float64(a.At(i)) - float64(b.At(i))
		sum += d * d
	}
	return sum
}

func codeProductsGo(sums []int32, query []int16, codes string, stride int) {
	for i := range sums {
		code, sum := codes[i*stride:][:len(query)], int32(0)
		for j, q := range query {
			sum += int32(q) * int32(int8(code[j]))
		}
		sums[i] += sum
	}
}
