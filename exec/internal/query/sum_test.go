package query

import (
	"math"
	"math/big"
	"math/rand/v2"
	"testing"
)

func TestASumIsExactInAnyOrderAndAnyShares(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for round := range 300 {
		var shares [3]exactSum
		want := new(big.Rat)
		for range 20 {
			x := math.Ldexp(random.Float64()-0.5, 1024-random.IntN(1+7*round))
			n := random.Int64() >> random.IntN(64)
			shares[random.IntN(3)].addFloat(x)
			shares[random.IntN(3)].addWhole(uint64(n), uint64(n>>63))
			want.Add(want, new(big.Rat).SetFloat64(x)).Add(want, big.NewRat(n, 1))
			if random.IntN(20) < round%21 {
				shares[random.IntN(3)].addFloat(-x)
				want.Sub(want, new(big.Rat).SetFloat64(x))
			}
		}
		shares[0].addSum(&shares[1])
		shares[0].addSum(&shares[2])
		if nearest, _ := want.Float64(); shares[0].float() != nearest {
			t.Fatalf("round %d: got %v, want %v", round, shares[0].float(), nearest)
		}
	}
}
