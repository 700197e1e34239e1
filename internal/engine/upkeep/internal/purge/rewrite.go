package purge

import (
	"bytes"
	"context"
	"slices"

	"github.com/ramusdb/ramus/branch"
	"github.com/ramusdb/ramus/internal/engine/repo"
	"github.com/ramusdb/ramus/manifest"
	"github.com/ramusdb/ramus/storage"
)

// batchBytes is how much memory the rewritten versions take before they are stored.
const batchBytes = 16 << 20

// StoreVersions durably writes the versions that take the place of others. No ref points at them yet.
func (p *Purge) StoreVersions(ctx context.Context) error {
	type data struct {
		root   storage.Hash
		broken bool
	}
	p.replaced = map[storage.Hash]storage.Hash{}
	rewritten, b := map[storage.Hash]data{}, p.repo.Store.NewBatch()
	defer func() { b.Close() }()
	for _, m := range p.versions {
		next, known := rewritten[m.Root]
		if !known {
			d, broken, err := p.draftWithout(ctx, b, m)
			if err != nil {
				return err
			}
			next = data{m.Root, broken != nil}
			if d != nil {
				g, err := d.Flush(ctx)
				if err != nil {
					return err
				}
				next.root = g.Root()
			}
			rewritten[m.Root] = next
		}
		meta := p.metaOf(m)
		if next.broken {
			meta = repo.Incomplete(meta)
		}
		if replacement := m.Rewritten(b, next.root, meta, p.Replace); replacement != m {
			p.replaced[m.ID] = replacement.ID
		}
		if b.Size() > batchBytes {
			if err := b.Spill(ctx); err != nil {
				return err
			}
			// No gc can run, so the pages need no pins.
			b.Close()
			b = p.repo.Store.NewBatch()
		}
	}
	return b.Spill(ctx)
}

// metaOf returns a version's meta without the values.
func (p *Purge) metaOf(m *manifest.Manifest) manifest.Meta {
	meta := m.Meta
	if len(m.Parents) == 0 {
		// The first version is the same in every store.
		return meta
	}
	meta.Message = p.message(meta.Message, p.touched[m.ID])
	if p.Redact(meta.Key) != meta.Key && repo.RefuseUncommitted(m) == nil {
		meta.Key = ""
	}
	return meta
}

// message returns a message without the values. A query can spell a value in too many
// ways to search for, so one that may have written the target goes whole.
func (p *Purge) message(text string, touched bool) string {
	if touched && looksLikeQuery(text) {
		return mark
	}
	return p.Redact(text)
}

// NoteReplaced brings the records of purges up to date. The last is that of this one.
func (p *Purge) NoteReplaced(done []repo.Purge) {
	for _, purge := range done {
		for old, next := range purge.Replaced {
			id, _ := branch.ParseID(next)
			purge.Replaced[old] = p.Replace(id).String()
		}
	}
	isReplaced := func(id storage.Hash) bool { return p.Replace(id) != id }
	for _, m := range p.versions {
		if isReplaced(m.ID) && !slices.ContainsFunc(m.Parents, isReplaced) {
			done[len(done)-1].Replaced[m.ID.String()] = p.Replace(m.ID).String()
		}
	}
}

// Replace implements repo.Rewrite.
func (p *Purge) Replace(id storage.Hash) storage.Hash {
	if next, ok := p.replaced[id]; ok {
		return next
	}
	return id
}

// Redact implements repo.Rewrite.
func (p *Purge) Redact(text string) string { return p.redactor.redact(text) }

// Read implements repo.Rewrite. A range within the entity is dropped, since nothing
// is there now. One whose ends may tell of a value becomes the whole tree, which can only add conflicts.
func (p *Purge) Read(tree string, keys storage.Range, query string) (storage.Range, string, bool) {
	ends := keys.From + "\x00" + keys.Through
	hasEntity := slices.ContainsFunc(p.Job.Refs, func(ref []byte) bool { return bytes.Contains([]byte(ends), ref) })
	if hasEntity && keys.From == keys.Through {
		return keys, "", false
	}
	if hasEntity || slices.Contains(p.Job.Indexes, tree) || p.redactor.within(ends) {
		return storage.Range{}, p.message(query, true), true
	}
	return keys, p.message(query, mentionsAny(query, p.Job.Names)), true
}

// Write implements repo.Rewrite.
func (p *Purge) Write(made storage.Hash, message, encoded string) (string, bool) {
	touched := p.touched[made] || made.IsZero() && mentionsAny(encoded, p.Job.Names)
	return p.message(message, touched), !touched && !p.redactor.within(encoded)
}
