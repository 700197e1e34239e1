package prefetch

import (
	"slices"
	"strings"
	"testing"
)

// A prefetch has no effect that a program can see. What can go wrong is a loop
// that never ends, a fault, or a write.
func TestPrefetchEndsAndChangesNothing(t *testing.T) {
	text := strings.Repeat("prefetch", 1000)
	data := []byte(text)
	for start := range 70 {
		for _, size := range []int{0, 1, 63, 64, 65, len(data) - start} {
			Slice(data[start : start+size])
			Text(text[start : start+size])
		}
		Value(&data[start])
	}
	if !slices.Equal(data, []byte(text)) {
		t.Fatal("the data has changed")
	}
}
