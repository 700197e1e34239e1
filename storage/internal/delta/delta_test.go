package delta

import (
	"bytes"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"
)

// The second input is both a page to reach by edits, and edits that came from anywhere.
func FuzzEdits(f *testing.F) {
	base := []byte("the quick brown fox jumps over the lazy dog, and runs on into the wood")
	target := bytes.Replace(base, []byte("over"), []byte("under"), 1)
	edits, _ := Append(nil, base, target, math.MaxInt32)
	f.Add(base, target)
	f.Add(base, edits)
	f.Fuzz(func(t *testing.T, base, other []byte) {
		const limit = 1 << 10
		if out, err := Apply(base, other, limit); err == nil && len(out) > limit {
			t.Fatalf("edits gave %d bytes, which is over the limit", len(out))
		}
		edits, ok := Append(nil, base, other, math.MaxInt32)
		if out, err := Apply(base, edits, len(other)); !ok || err != nil || !bytes.Equal(out, other) {
			t.Fatalf("the edits %q gave %q, %v", edits, out, err)
		}
	})
}

func TestEditsToRepetitiveTextAreSmall(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	for _, format := range []string{"https://example.com/some/path/%d", "%040d"} {
		row := func() []byte { return fmt.Appendf(nil, format, random.IntN(100_000)) }
		rows := make([][]byte, 200)
		for i := range rows {
			rows[i] = row()
		}
		for i := range rows {
			base := bytes.Join(rows, nil)
			// Replace, insert and remove a row in turn.
			changed := slices.Replace(slices.Clone(rows), i, i+1, [][][]byte{{row()}, {row(), rows[i]}, nil}[i%3]...)
			target := bytes.Join(changed, nil)
			edits, small := Append(nil, base, target, 100)
			if !small {
				t.Fatalf("changing row %d of %q takes over 100 bytes", i, format)
			}
			if out, err := Apply(base, edits, len(target)); err != nil || !bytes.Equal(out, target) {
				t.Fatalf("the edits to row %d of %q gave %q, %v", i, format, out, err)
			}
		}
	}
}

func TestBytesThatAreOverwrittenCostLittleMoreThanThemselves(t *testing.T) {
	base := make([]byte, 1000)
	_, _ = rand.NewChaCha8([32]byte{}).Read(base)
	for _, size := range []int{1, 8, 20, 32} {
		for at := 0; at+size <= len(base); at++ {
			target := slices.Clone(base)
			for i := range size {
				target[at+i]++
			}
			edits, small := Append(nil, base, target, size+2*anchor+10)
			if out, err := Apply(base, edits, len(target)); !small || err != nil || !bytes.Equal(out, target) {
				t.Fatalf("overwriting %d bytes at %d gave the edits %q, and from them %v", size, at, edits, err)
			}
		}
	}
}
