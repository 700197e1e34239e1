package batch

// Memo remembers an answer for each entity, where the answer depends on nothing else and entities come again and again.
type Memo struct {
	// answers has, for each code from Null on, one more than its answer, or 0 if that is not known.
	answers []int32
	of      Entities
	seen    int
	out     []int32
	unknown Selection
}

// Reset forgets all answers.
func (m *Memo) Reset() { m.answers, m.of, m.seen = m.answers[:0], nil, 0 }

// Recall returns the answer for each row of b, whose entities are v. It has compute work out
// those that it lacks. It starts remembering once there have been enough rows to repay that.
func (m *Memo) Recall(b *Batch, v *Vector, compute func(*Batch) ([]int32, error)) ([]int32, error) {
	const entitiesPerRow = 8
	m.seen += b.Len
	if v.Form == Entity && m.of == nil && m.seen > v.Entities.Len()/entitiesPerRow {
		m.of, m.answers = v.Entities, Extended(m.answers, v.Entities.Len()+1)
	}
	if v.Form != Entity || v.Entities != m.of {
		return compute(b)
	}
	const asked = -1
	answers, unknown := m.answers, m.unknown.Rows[:0]
	m.out = Sized(m.out, b.Len)
	var pending int32
	for i, code := range v.Codes {
		m.out[i] = answers[code+1] - 1
		pending |= m.out[i]
	}
	if pending >= 0 {
		return m.out, nil
	}
	for i, code := range v.Codes {
		if answers[code+1] == 0 {
			answers[code+1], unknown = asked, append(unknown, int32(i))
		}
	}
	m.unknown.Rows = unknown
	computed, err := compute(m.unknown.Of(b))
	if err != nil {
		return nil, err
	}
	for i, row := range unknown {
		answers[v.Codes[row]+1] = computed[i] + 1
	}
	for i, code := range v.Codes {
		m.out[i] = answers[code+1] - 1
	}
	return m.out, nil
}
