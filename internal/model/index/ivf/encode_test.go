package ivf

import (
	"context"
	"crypto/sha256"
	"fmt"
	"math/rand/v2"
	"testing"

	"github.com/ramusdb/ramus/internal/base/vector"
)

// someVectors uses only exact arithmetic, so that every processor has the same.
func someVectors(count, dims int) (all []vector.Packed) {
	random, floats := rand.New(rand.NewPCG(5, 5)), make([]float32, dims)
	for range count {
		for i := range floats {
			floats[i] = float32(random.IntN(1<<20)-1<<18) / 1024
		}
		all = append(all, vector.Pack(floats))
	}
	return all
}

// Entries are stored, and another machine must be able to make them again. CI runs this on arm64 too.
func TestEntriesAreTheSameOnEveryProcessor(t *testing.T) {
	hash, vectors := sha256.New(), someVectors(500, 50)
	for _, metric := range []string{"cosine", "l2"} {
		// Training need not be the same everywhere, so these centroids are just some of the vectors.
		space := Space{50, metric}
		floats, codes := make([]float64, space.Dims), make([]byte, 20*space.Width())
		space.widen(floats, vectors[20])
		stored := appendFloats(appendFloats(nil, 1), floats...)
		for list, v := range vectors[:20] {
			space.widen(floats, v)
			scale := quantize(codes[list*space.Width():][:space.Width()], floats, maxCode)
			stored = appendFloats(stored, scale, scale*scale*2e5, 1)
		}
		centroids, err := Open(space, string(append(stored, codes...)))
		if err != nil {
			t.Fatal(err)
		}
		var encoder Encoder
		for _, v := range vectors {
			fmt.Fprint(hash, encoder.Encode(&centroids, v))
		}
	}
	if got := fmt.Sprintf("%x", hash.Sum(nil)[:8]); got != "699f10f43cbafb1c" {
		t.Errorf("the entries have changed, to %s; that is a change of format", got)
	}
}

func TestBoundsHoldTheTrueCost(t *testing.T) {
	vectors := someVectors(600, 50)
	for _, metric := range []string{"cosine", "dot", "l2"} {
		space := Space{50, metric}
		stored, err := Train(context.Background(), space, vectors[1:], 8)
		if err != nil {
			t.Fatal(err)
		}
		centroids, _ := Open(space, stored)
		var encoder Encoder
		var query Query
		query.Start(centroids, vectors[0])
		_, squareLength := vector.Products(vectors[0], vectors[0])
		for _, v := range vectors[1:] {
			entry, product := encoder.Encode(&centroids, v), []int32{0}
			vector.AddCodeProducts(product, query.Levels(), string(entry.Data[HeaderSize:]), 0)
			list := query.list(entry.List)
			least, most := list.Bounds(string(entry.Data), product[0])
			ab, bb := vector.Products(vectors[0], v)
			cost := map[string]float64{"cosine": 2 - 2*vector.Cosine(ab, squareLength, bb), "dot": -ab, "l2": squareLength + bb - 2*ab}[metric]
			if cost < least || cost > most || most-least > max(cost, -cost)/2 {
				t.Fatalf("%s: the cost is %g, and its bounds are %g and %g", metric, cost, least, most)
			}
		}
	}
}
