package combine

import (
	"slices"
	"strings"
)

// LongestText is the most bytes that each version of a text may have.
const LongestText = 4 << 20

// Overlap is the lines on which edits overlap, as the base, ours and theirs have them.
type Overlap [3]string

// Text merges texts line by line, and lines that both sides changed word by word.
// Where edits overlap, the result has those of prefer.
func Text(base, ours, theirs string, prefer Side) (merged string, overlaps []Overlap) {
	if merged, apart := farApart(base, ours, theirs); apart {
		return merged, nil
	}
	t := textMerge{prefer: prefer}
	t.out.Grow(max(len(ours), len(theirs)) + 64)
	// With one more line end, the last line is like any other, whether it had one or not.
	t.lines(lines(base+"\n"), lines(ours+"\n"), lines(theirs+"\n"))
	return strings.TrimSuffix(t.out.String(), "\n"), t.overlaps
}

// farApart merges the usual case without splitting the texts: all of one side's
// edits come before all of the other's, with a line between them.
func farApart(base, ours, theirs string) (merged string, apart bool) {
	early, late := ours, theirs
	earlyStart, lateStart := sharedLines(base, early), sharedLines(base, late)
	if lateStart < earlyStart {
		early, late, earlyStart, lateStart = late, early, lateStart, earlyStart
	}
	if lateStart == earlyStart {
		return "", false
	}
	// The early side must end as the base does, from the line end that comes before the line between.
	split := strings.LastIndexByte(base[:lateStart-1], '\n')
	if split < earlyStart || !strings.HasSuffix(early[earlyStart:], base[split:]) {
		return "", false
	}
	return early[:len(early)-len(base[split:])] + late[split:], true
}

// sharedLines returns the length of the whole lines that two texts both start with.
func sharedLines(a, b string) (length int) {
	for line := range strings.Lines(a) {
		if !strings.HasSuffix(line, "\n") || !strings.HasPrefix(b[length:], line) {
			break
		}
		length += len(line)
	}
	return length
}

type textMerge struct {
	prefer   Side
	differs  [3]differ
	out      strings.Builder
	overlaps []Overlap
}

// region is a stretch of the base, and each side's edits in it.
type region struct {
	from, to int
	edits    [3][]edit
}

// as returns the region's tokens with a side's edits made. The side Neither has none.
func (r *region) as(side Side, base []string) string {
	var text strings.Builder
	writeEdited(&text, base, r.from, r.to, r.edits[side])
	return text.String()
}

func writeEdited(out *strings.Builder, base []string, from, to int, edits []edit) {
	for _, e := range edits {
		writeAll(out, base[from:e.from])
		writeAll(out, e.with)
		from = e.to
	}
	writeAll(out, base[from:to])
}

func writeAll(out *strings.Builder, tokens []string) {
	for _, token := range tokens {
		out.WriteString(token)
	}
}

// walk writes base with both sides' edits. A region holds edits that overlap or touch,
// and those of one side that joined says belong together. If both sides have edits
// in it, and they do not simply fit together, walk leaves it to contested.
func (t *textMerge) walk(base, ours, theirs []string, joined func(between []string) bool, contested func(*region)) {
	rest := [3][]edit{Ours: t.differs[Ours].diff(base, ours), Theirs: t.differs[Theirs].diff(base, theirs)}
	written := 0
	for len(rest[Ours])+len(rest[Theirs]) > 0 {
		r := nextRegion(&rest, base, joined)
		writeAll(&t.out, base[written:r.from])
		written = r.to
		if edits, fit := together(&r, base, joined); fit {
			writeEdited(&t.out, base, r.from, r.to, edits)
		} else {
			contested(&r)
		}
	}
	writeAll(&t.out, base[written:])
}

// nextRegion takes the first region's edits off rest.
func nextRegion(rest *[3][]edit, base []string, joined func([]string) bool) region {
	r := region{from: len(base)}
	for _, edits := range rest {
		if len(edits) > 0 {
			r.from = min(r.from, edits[0].from)
		}
	}
	r.to = r.from
	var taken [3]int
	for grew := true; grew; {
		grew = false
		for side, edits := range rest {
			n := taken[side]
			if n < len(edits) && (edits[n].from <= r.to || n > 0 && joined(base[edits[n-1].to:edits[n].from])) {
				r.to, taken[side], grew = max(r.to, edits[n].to), n+1, true
			}
		}
	}
	for side, n := range taken {
		r.edits[side], rest[side] = rest[side][:n], rest[side][n:]
	}
	return r
}

// together returns both sides' edits of a region in order, or false if some overlap.
// An edit that both made is there once.
func together(r *region, base []string, joined func([]string) bool) (all []edit, fit bool) {
	ours, theirs := r.edits[Ours], r.edits[Theirs]
	switch {
	case len(theirs) == 0:
		return ours, true
	case len(ours) == 0:
		return theirs, true
	}
	for len(ours) > 0 && len(theirs) > 0 {
		first, second := &ours, &theirs
		if a, b := ours[0], theirs[0]; b.from < a.from || b.from == a.from && b.to < a.to {
			first, second = second, first
		}
		a, b := (*first)[0], (*second)[0]
		switch {
		case a.same(b):
			*second = (*second)[1:]
		case a.includes(b):
			*second = (*second)[1:]
			continue
		case b.includes(a):
			*first = (*first)[1:]
			continue
		case b.from < a.to || a.from == b.to:
			// Two insertions at one place overlap too, since they have no order.
			return nil, false
		case len(*first) > 1 && b.to <= (*first)[1].from && joined(base[a.to:(*first)[1].from]):
			// b is in the middle of a passage that the other side rewrote.
			return nil, false
		}
		all, *first = append(all, a), (*first)[1:]
	}
	return slices.Concat(all, ours, theirs), true
}

// includes reports whether e is a replacement that starts or ends with what the other side inserts there.
func (e edit) includes(other edit) bool {
	rest := len(e.with) - len(other.with)
	switch {
	case e.inserts() || !other.inserts() || rest < 0:
		return false
	case other.from == e.from:
		return slices.Equal(e.with[:len(other.with)], other.with)
	}
	return other.from == e.to && slices.Equal(e.with[rest:], other.with)
}

func (t *textMerge) lines(base, ours, theirs []string) {
	never := func([]string) bool { return false }
	t.walk(base, ours, theirs, never, func(r *region) {
		texts := Overlap{r.as(Neither, base), r.as(Ours, base), r.as(Theirs, base)}
		if texts[Ours] == texts[Theirs] {
			t.out.WriteString(texts[Ours])
		} else {
			t.words(texts)
		}
	})
}

// words merges some lines that both sides changed.
func (t *textMerge) words(texts Overlap) {
	base := words(texts[Neither])
	// Two changed words with only a blank between them are one change.
	blank := func(between []string) bool { return len(between) == 1 && span(between[0], isBlank) > 0 }
	var clashes []region
	t.walk(base, words(texts[Ours]), words(texts[Theirs]), blank, func(r *region) {
		if ours := r.as(Ours, base); ours == r.as(Theirs, base) {
			t.out.WriteString(ours)
			return
		}
		t.out.WriteString(r.as(t.prefer, base))
		clashes = append(clashes, *r)
	})
	for _, r := range wholeLines(clashes, base) {
		var shown Overlap
		for side := range shown {
			shown[side] = strings.TrimRight(r.as(Side(side), base), "\r\n")
		}
		t.overlaps = append(t.overlaps, shown)
	}
}

// wholeLines widens regions of words to the lines that they are on, and joins those that then meet.
func wholeLines(regions []region, base []string) (wide []region) {
	startsLine := func(i int) bool { return i == 0 || i == len(base) || strings.HasSuffix(base[i-1], "\n") }
	for _, r := range regions {
		if n := len(wide) - 1; n >= 0 && r.from < wide[n].to {
			last := wide[n]
			r.from, r.to, wide = last.from, max(r.to, last.to), wide[:n]
			r.edits[Ours], r.edits[Theirs] = append(last.edits[Ours], r.edits[Ours]...), append(last.edits[Theirs], r.edits[Theirs]...)
		} else {
			r.edits[Ours], r.edits[Theirs] = slices.Clone(r.edits[Ours]), slices.Clone(r.edits[Theirs])
		}
		for !startsLine(r.from) {
			r.from--
		}
		for !startsLine(r.to) {
			r.to++
		}
		wide = append(wide, r)
	}
	return wide
}
