package extsort

import (
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
)

func TestAgreesWithSortingInMemory(t *testing.T) {
	for _, budget := range []int{1, 1500 << 10, 1 << 30} {
		random := rand.New(rand.NewPCG(7, uint64(budget)))
		pool := NewPool(budget)
		defer pool.Close()
		sorters := []*Sorter{pool.New(), pool.New()}
		writers := []*Writer{sorters[0].Writer(), sorters[1].Writer()}
		writers[1].Background = true
		want := make([][]string, 2)
		for n := range 60000 {
			// Few letters, zeros among them, make long shared starts and repeats.
			key := []byte(strings.Repeat("shared", random.IntN(3)))
			for range random.IntN(20) {
				key = append(key, "\x00\x01a\xff"[random.IntN(4)])
			}
			if n%20000 == 0 {
				key = append(key, make([]byte, 2*blockSize)...)
			}
			i := random.IntN(2)
			want[i] = append(want[i], string(key))
			if err := writers[i].Add(key, append([]byte("of "), key...)); err != nil {
				t.Fatal(err)
			}
		}
		for i, s := range sorters {
			if err := writers[i].Flush(); err != nil {
				t.Fatal(err)
			}
			slices.Sort(want[i])
			for range 2 {
				var got []string
				it := s.Iterate()
				for it.Next() {
					if got = append(got, it.Key); it.Payload != "of "+it.Key {
						t.Fatalf("key %q has the payload %q", it.Key, it.Payload)
					}
				}
				if it.Err() != nil || !slices.Equal(got, want[i]) {
					t.Fatalf("budget %d: got %d records, want %d in order; error %v", budget, len(got), len(want[i]), it.Err())
				}
			}
			if spilled := len(s.runs) > 0; spilled != (budget < 1<<30) {
				t.Errorf("budget %d: spilled is %v", budget, spilled)
			}
		}
		if pool.used > budget {
			t.Errorf("%d bytes are held, over the budget of %d", pool.used, budget)
		}
	}
}
