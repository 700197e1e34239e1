// Package delta describes one byte string as a few edits to another. It is
// tuned for pages that differ in a handful of places, and gives up early on
// those that do not.
//
// Edits are the length of the result, then any number of steps. A step is the
// length of a literal, the literal, the length of a copy and, unless that is
// zero, the signed distance from the end of the last copy to its start in the
// base. All numbers are varints.
package delta

import (
	"bytes"
	"encoding/binary"
	"errors"
	"math/bits"
)

// anchor is how many bytes must match to resume copying. With convincing bytes, no better match is looked for.
const anchor, convincing = 12, 64

// Append appends to out the edits that turn base into target. It returns false
// if they would take more than limit bytes.
func Append(out, base, target []byte, limit int) ([]byte, bool) {
	limit += len(out)
	out = binary.AppendUvarint(out, uint64(len(target)))
	for at, from := 0, 0; at < len(target); {
		resume, source := resync(base, target, at, from, limit-len(out))
		length := CommonPrefix(base[source:], target[resume:])
		if len(out)+resume-at > limit {
			return nil, false
		}
		out = binary.AppendUvarint(out, uint64(resume-at))
		out = append(out, target[at:resume]...)
		out = binary.AppendUvarint(out, uint64(length))
		if length > 0 {
			out = binary.AppendVarint(out, int64(source-from))
		}
		at, from = resume+length, source+length
	}
	return out, len(out) <= limit
}

// resync finds the next place, at or after at, where target matches base near
// from. It returns the ends of both if there is none within reach.
func resync(base, target []byte, at, from, reach int) (resume, source int) {
	if skip, ok := overwritten(base[from:], target[at:]); ok {
		return at + skip, from + skip
	}
	for skip := 0; skip <= reach && at+skip+anchor <= len(target); skip += 4 + skip/2 {
		resume = at + skip
		window := base[from:min(len(base), from+1024+8*skip)]
		found := bytes.Index(window, target[resume:resume+anchor])
		if found < 0 {
			continue
		}
		source = longest(base, target[resume:], from, from+found)
		for resume > at && source > 0 && target[resume-1] == base[source-1] {
			resume, source = resume-1, source-1
		}
		return resume, source
	}
	return len(target), len(base)
}

// overwritten reports whether target is as long as base and, after a few bytes, goes on
// as base does. That is how a number or an address changes, and it needs no search.
func overwritten(base, target []byte) (skip int, ok bool) {
	const mostBytes = 32
	if len(base) != len(target) {
		return 0, false
	}
	for skip <= mostBytes && skip+anchor <= len(target) {
		end := min(skip+convincing, len(target))
		same := CommonPrefix(base[skip:end], target[skip:end])
		if skip+same == end {
			return skip, true
		}
		if same >= anchor {
			// These are worth copying, and may be found better elsewhere.
			break
		}
		skip += same + 1
	}
	return 0, false
}

// longest returns the place in base, from a little before from to a little after
// the first match, that matches the most of target. In repetitive text the first
// match is often too far on, and later searches, which only go forward, cannot recover.
func longest(base, target []byte, from, first int) int {
	const behind, ahead, tries = 1024, 128, 32
	best, most := first, CommonPrefix(base[first:], target)
	window := base[:min(len(base), first+ahead)]
	for at, try := max(0, from-behind), 0; try < tries && most < min(convincing, len(target)); try++ {
		found := bytes.Index(window[at:], target[:min(most+1, len(target))])
		if found < 0 {
			break
		}
		best, most = at+found, CommonPrefix(base[at+found:], target)
		at = best + 1
	}
	return best
}

// CommonPrefix returns the length of the common prefix of a and b.
func CommonPrefix(a, b []byte) int {
	const block = 256
	n, i := min(len(a), len(b)), 0
	for i+block <= n && bytes.Equal(a[i:i+block], b[i:i+block]) {
		i += block
	}
	for ; i+8 <= n; i += 8 {
		if x := binary.LittleEndian.Uint64(a[i:]) ^ binary.LittleEndian.Uint64(b[i:]); x != 0 {
			return i + bits.TrailingZeros64(x)/8
		}
	}
	for i < n && a[i] == b[i] {
		i++
	}
	return i
}

var errMalformed = errors.New("malformed edits")

// Apply returns the result of edits on base. It refuses a result of more than
// limit bytes.
func Apply(base, edits []byte, limit int) ([]byte, error) {
	size, n := binary.Uvarint(edits)
	if n <= 0 || size > uint64(limit) {
		return nil, errMalformed
	}
	edits = edits[n:]
	out := make([]byte, 0, size)
	for from := int64(0); len(edits) > 0; {
		literal, n := binary.Uvarint(edits)
		if n <= 0 || literal > uint64(len(edits)-n) {
			return nil, errMalformed
		}
		out = append(out, edits[n:n+int(literal)]...)
		edits = edits[n+int(literal):]

		length, n := binary.Uvarint(edits)
		if n <= 0 || length > uint64(len(base)) || uint64(len(out))+length > size {
			return nil, errMalformed
		}
		edits = edits[n:]
		if length == 0 {
			continue
		}
		distance, n := binary.Varint(edits)
		if n <= 0 || distance < -from || distance > int64(len(base))-int64(length)-from {
			return nil, errMalformed
		}
		edits, from = edits[n:], from+distance
		out = append(out, base[from:from+int64(length)]...)
		from += int64(length)
	}
	if uint64(len(out)) != size {
		return nil, errMalformed
	}
	return out, nil
}
