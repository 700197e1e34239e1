package batch

// Pairs is a list of items, each in a group.
type Pairs struct {
	Groups, Items   []int32
	offsets, sorted []int32
}

// Reset empties p.
func (p *Pairs) Reset() { p.Groups, p.Items = p.Groups[:0], p.Items[:0] }

// Len returns the number of pairs.
func (p *Pairs) Len() int { return len(p.Items) }

// Bytes returns the memory that p holds, or will to order its items.
func (p *Pairs) Bytes() int { return 12 * p.Len() }

// Add appends some pairs. It leaves out the rows that are null in values, unless that is nil.
func (p *Pairs) Add(groups, items []int32, values *Vector) {
	n := p.Len()
	p.Groups, p.Items = Extended(p.Groups, n+len(items)), Extended(p.Items, n+len(items))
	if values == nil || !values.MayHaveNull() {
		copy(p.Groups[n:], groups)
		copy(p.Items[n:], items)
		return
	}
	for i, item := range items {
		p.Groups[n], p.Items[n] = groups[i], item
		n += int(bit(!values.IsNull(i)))
	}
	p.Groups, p.Items = p.Groups[:n], p.Items[:n]
}

// ByGroup returns the items of so many groups, each group's in the order in which they came.
// Those of group g are from offsets[g] up to offsets[g+1]. Both slices are good until the next call.
func (p *Pairs) ByGroup(groups int) (offsets, items []int32) {
	p.offsets, p.sorted = starts(p.offsets, p.Groups, groups), Sized(p.sorted, p.Len())
	next, sorted := p.offsets[1:], p.sorted
	for i, group := range p.Groups {
		sorted[next[group]] = p.Items[i]
		next[group]++
	}
	return p.offsets[:groups+1], sorted
}

// starts begins a counting sort of items that are in so many groups. It puts the start of group g in
// offsets[g+1]. Moving that on as the group is filled leaves it at the start of the next group.
func starts(offsets, groupOf []int32, groups int) []int32 {
	offsets = Extended(offsets[:0], groups+2)
	for _, group := range groupOf {
		offsets[group+2]++
	}
	for i := 2; i < len(offsets); i++ {
		offsets[i] += offsets[i-1]
	}
	return offsets
}
