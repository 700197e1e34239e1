package manifest

import (
	"slices"

	"github.com/ramusdb/ramus/storage"
)

// Depth counts the manifest's ancestors along first parents.
func (m *Manifest) Depth() uint64 { return m.depth }

// Rewritten adds to b a manifest that stands in m's place, with other data and
// meta, and with what replace gives in place of each ancestor. It has m's version.
// If nothing would differ, it returns m.
func (m *Manifest) Rewritten(b *storage.Batch, root storage.Hash, meta Meta, replace func(storage.Hash) storage.Hash) *Manifest {
	next := *m
	next.Root, next.Meta, next.jump, next.Parents = root, meta, replace(m.jump), nil
	for _, parent := range m.Parents {
		next.Parents = append(next.Parents, replace(parent))
	}
	if root == m.Root && meta == m.Meta && slices.Equal(next.Parents, m.Parents) {
		return m
	}
	next.ID = b.AddRecord(next.record())
	return &next
}
