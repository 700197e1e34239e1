package dataset

import (
	"encoding/base64"
	"encoding/binary"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
)

// Dims is the length of each vector, and Buckets how many values the filtered attribute has.
const Dims, Buckets = 384, 100

// Vectors draws vectors of length 1 from a mixture of Gaussians.
type Vectors struct {
	Count int
	// Overlapping puts the clusters in 24 dimensions, where they run into each
	// other, and adds a little noise in the rest. Otherwise each stands apart.
	Overlapping bool
}

// Name is the name of the vectors' file.
func (v Vectors) Name() string {
	if v.Overlapping {
		return fmt.Sprint("overlapping-", v.Count)
	}
	return fmt.Sprint("clustered-", v.Count)
}

// Source returns a function that draws vectors. There is a cluster for each 200 of Count.
func (v Vectors) Source(seed uint64) func() []float32 {
	fixed, r := rand.New(rand.NewPCG(7, 7)), rand.New(rand.NewPCG(seed, 1))
	inner, noise := Dims, 0.0
	if v.Overlapping {
		inner, noise = 24, 1.5
	}
	centers, axes := gaussians(fixed, max(1, v.Count/200), inner), gaussians(fixed, inner, Dims)
	return func() []float32 {
		point := gaussians(r, 1, inner)[0]
		for i, c := range centers[r.IntN(len(centers))] {
			point[i] += c
		}
		if v.Overlapping {
			point = project(point, axes)
			for i := range point {
				point[i] += noise * r.NormFloat64()
			}
		}
		return normalized(point)
	}
}

func gaussians(r *rand.Rand, count, dims int) [][]float64 {
	all := make([][]float64, count)
	for i := range all {
		all[i] = make([]float64, dims)
		for j := range dims {
			all[i][j] = r.NormFloat64()
		}
	}
	return all
}

func project(point []float64, axes [][]float64) []float64 {
	out := make([]float64, Dims)
	for i, axis := range axes {
		for j := range out {
			out[j] += point[i] * axis[j]
		}
	}
	return out
}

func normalized(point []float64) []float32 {
	squares, out := 0.0, make([]float32, len(point))
	for _, f := range point {
		squares += f * f
	}
	for i, f := range point {
		out[i] = float32(f / math.Sqrt(squares))
	}
	return out
}

// npyHeader is the size of the header of each file that Write makes.
const npyHeader = 128

// Write makes three files in NumPy's format, unless they are there: stem-id.npy,
// stem-bucket.npy and stem.npy. Row i has the id i, and the bucket i mod Buckets.
func (v Vectors) Write(stem string) error {
	if _, err := os.Stat(stem + ".npy"); err == nil {
		return nil
	}
	header := func(kind, shape string) []byte {
		return fmt.Appendf(nil, "\x93NUMPY\x01\x00\x76\x00%-117s\n", fmt.Sprintf("{'descr': '<%s', 'fortran_order': False, 'shape': (%d,%s), }", kind, v.Count, shape))
	}
	ids, buckets, floats, next := header("i8", ""), header("i8", ""), header("f4", fmt.Sprint(" ", Dims)), v.Source(0)
	for i := range uint64(v.Count) {
		ids, buckets = binary.LittleEndian.AppendUint64(ids, i), binary.LittleEndian.AppendUint64(buckets, i%Buckets)
		floats = appendFloats(floats, next())
	}
	for name, data := range map[string][]byte{"-id.npy": ids, "-bucket.npy": buckets, ".part": floats} {
		if err := os.WriteFile(stem+name, data, 0o600); err != nil {
			return err
		}
	}
	return os.Rename(stem+".part", stem+".npy")
}

// ReadVectors returns the floats of the file that Write made, end to end.
func ReadVectors(stem string) ([]float32, error) {
	data, err := os.ReadFile(stem + ".npy")
	if err != nil {
		return nil, err
	}
	return floatsOf(data[npyHeader:]), nil
}

func appendFloats(out []byte, floats []float32) []byte {
	for _, f := range floats {
		out = binary.LittleEndian.AppendUint32(out, math.Float32bits(f))
	}
	return out
}

func floatsOf(data []byte) []float32 {
	floats := make([]float32, len(data)/4)
	for i := range floats {
		floats[i] = math.Float32frombits(binary.LittleEndian.Uint32(data[4*i:]))
	}
	return floats
}

// EncodeVector returns a vector as a call's argument: its floats in base 64.
func EncodeVector(floats []float32) string {
	return base64.StdEncoding.EncodeToString(appendFloats(nil, floats))
}

// DecodeVector undoes EncodeVector.
func DecodeVector(text string) ([]float32, error) {
	data, err := base64.StdEncoding.DecodeString(text)
	return floatsOf(data), err
}
