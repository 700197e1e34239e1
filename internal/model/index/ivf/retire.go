package ivf

import "github.com/ramusdb/ramus/internal/base/vector"

// retired is the square length of a centroid that has been erased. No vector is that far from any other.
const retired = 1e200

// Resembling returns a vector's list, and whether it is much closer to that centroid than vectors usually are.
func (c *Centroids) Resembling(v vector.Packed) (list int, alike bool) {
	entry := new(Encoder).Encode(c, v)
	// Even a copy is off by as much as half a step in each float, since a centroid is rounded.
	halfStep := c.scale(entry.List) / 2
	rounding := float64(float64(c.Dims) * float64(halfStep*halfStep))
	return entry.List, entry.Misfit <= c.misfit(max(c.spread/16, rounding))
}

// Without returns the stored form of the centroids with one of them erased. No vector is then
// in its list, and those of the other lists keep their entries. The last centroid is never erased.
func (c *Centroids) Without(list int) string {
	stored := append(append(append(appendFloats(nil, c.spread), c.mean...), c.records...), c.codes...)
	for other := range c.Lists {
		if other != list && c.squareLength(other) != retired {
			records, codes := stored[8+len(c.mean):], stored[len(stored)-len(c.codes):]
			copy(records[list*recordSize:], appendFloats(nil, 0, retired, 0))
			clear(codes[list*c.Width():][:c.Width()])
			break
		}
	}
	return string(stored)
}
