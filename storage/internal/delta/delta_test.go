package delta

import (
	"bytes"
	"math"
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
