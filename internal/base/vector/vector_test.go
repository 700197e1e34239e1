package vector

import (
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
)

// misaligned returns a random vector that starts at an odd address.
func misaligned(random *rand.Rand, dims int, scale float64) Packed {
	packed := make([]byte, 1+random.IntN(7))
	skip := len(packed)
	for range dims {
		packed = Append(packed, float32(random.NormFloat64()*scale))
	}
	return Packed(packed)[skip:]
}

func TestFloatKernelsAgreeWithPlainGo(t *testing.T) {
	t.Log("assembly in use:", accelerated)
	random := rand.New(rand.NewPCG(1, 2))
	for dims := 1; dims <= MaxDims; dims += 1 + dims/40 {
		// The outer scales overflow and underflow in 32 bits.
		for _, scale := range []float64{1, 1e-30, 1e-12, 1e17, 1e37} {
			a, b := misaligned(random, dims, scale), misaligned(random, dims, scale)
			ab, bb := Products(a, b)
			wantAB, wantBB := productsGo(a, b)
			distance, wantDistance := SquaredDistance(a, b), squaredDistanceGo(a, b)
			near := func(got, want float64) bool { return math.Abs(got-want) <= 1e-5*(wantBB+wantDistance) }
			if !near(ab, wantAB) || !near(bb, wantBB) || !near(distance, wantDistance) {
				t.Fatalf("%d floats of about %g: got %g, %g and %g; want %g, %g and %g", dims, scale, ab, bb, distance, wantAB, wantBB, wantDistance)
			}
		}
	}
}

func TestKnownProducts(t *testing.T) {
	a, b := Pack(slices.Repeat([]float32{1, 2, -3}, 11)), Pack(slices.Repeat([]float32{4, 0, 1}, 11))
	if ab, bb := Products(a, b); ab != 11 || bb != 187 || SquaredDistance(a, b) != 319 || SquaredDistance(a, a) != 0 {
		t.Fatalf("got %g, %g and %g", ab, bb, SquaredDistance(a, b))
	}
}

func TestCodeKernelIsExact(t *testing.T) {
	random := rand.New(rand.NewPCG(3, 4))
	for range 300 {
		query, rows := make([]int16, Block*(1+random.IntN(40))), 1+random.IntN(11)
		for i := range query {
			query[i] = int16(random.IntN(2*MaxLevel+1) - MaxLevel)
		}
		stride := len(query) + random.IntN(20)
		codes, got := make([]byte, rows*stride), make([]int32, rows+1)
		for i := range codes {
			codes[i] = byte(random.Uint32())
		}
		for i := range got {
			got[i] = random.Int32N(1000)
		}
		want := slices.Clone(got)
		AddCodeProducts(got[:rows], query, string(codes), stride)
		codeProductsGo(want[:rows], query, string(codes), stride)
		if !slices.Equal(got, want) {
			t.Fatalf("%d rows of %d codes: got %v, want %v", rows, len(query), got, want)
		}
	}
}

func TestTheLargestCodeProductFits(t *testing.T) {
	sums := make([]int32, 1)
	AddCodeProducts(sums, slices.Repeat([]int16{-MaxLevel}, MaxDims), strings.Repeat("\x81", MaxDims), MaxDims)
	if want := int64(MaxLevel) * 127 * MaxDims; int64(sums[0]) != want {
		t.Fatalf("got %d, want %d", sums[0], want)
	}
}
