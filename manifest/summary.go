package manifest

import (
	"context"
	"encoding/binary"
	"slices"
)

// summary tells enough of a manifest's ancestors for a search to pass over most of
// them unread. A manifest has one only if its parents do, so a history that began in
// format 1 has none.
type summary struct {
	// ancestors counts them all. It is 0 in the first version, and where there is no summary.
	ancestors uint64
	// pastParent is the lowest version among the manifest and those of its ancestors
	// that its first parent lacks. pastJump is the same for its jump.
	pastParent, pastJump uint64
}

func (m *Manifest) summarized() bool { return m.summary.ancestors > 0 || len(m.Parents) == 0 }

// summarize sets the summary of a new manifest. leaped has those whose jumps make up the rest of its own.
func (m *Manifest) summarize(ctx context.Context, from records, parents, leaped []*Manifest) error {
	if slices.ContainsFunc(parents, func(p *Manifest) bool { return !p.summarized() }) {
		return nil
	}
	own := summary{ancestors: parents[0].summary.ancestors + 1, pastParent: m.Version}
	if len(parents) > 1 {
		merged, err := compare(ctx, from, parents[:1], parents[1:])
		if err != nil {
			return err
		}
		own.ancestors, own.pastParent = own.ancestors+uint64(merged.Theirs), min(m.Version, merged.lowestOfTheirs)
	}
	own.pastJump = own.pastParent
	for _, earlier := range leaped {
		own.pastJump = min(own.pastJump, earlier.summary.pastJump)
	}
	m.summary = own
	return nil
}

// appendSummary encodes the summary as differences from the depth and the version, which are small.
func (m *Manifest) appendSummary(data []byte) []byte {
	data = binary.AppendUvarint(data, m.summary.ancestors-m.depth)
	data = binary.AppendUvarint(data, m.Version-m.summary.pastParent)
	return binary.AppendUvarint(data, m.Version-m.summary.pastJump)
}

// readSummary needs the depth and the version, whose fields come first. It ignores what it cannot decode.
func (m *Manifest) readSummary(data string) {
	var numbers [3]uint64
	for i := range numbers {
		number, size := uvarint(data)
		if size <= 0 {
			return
		}
		numbers[i], data = number, data[size:]
	}
	m.summary = summary{m.depth + numbers[0], m.Version - numbers[1], m.Version - numbers[2]}
}
