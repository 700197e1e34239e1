package repo

import (
	"bytes"
	"context"
	"crypto/sha256"
	"encoding/json"
	"slices"

	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/model/graph"
	"github.com/ramusdb/ramus/storage"
)

// PurgesRef points at the record of a store's purges, which is [Purges] as JSON.
// While versions are being rewritten, it also links to a tree whose keys are the job's texts.
const PurgesRef = "settings/purges"

// Purges is what a store remembers of its purges. The names in JSON are part of the storage format.
type Purges struct {
	Salt []byte  `json:"salt"`
	Done []Purge `json:"done"`
	// Unfinished is set from before the first ref moves until the last byte is erased.
	Unfinished bool `json:"unfinished,omitempty"`
	// Job is set until the last ref has moved, and is erased with the rest.
	Job *PurgeJob `json:"job,omitempty"`
}

// Purge is enough of a purge to notice that a transfer would undo it. It holds no value, and no id in the clear.
type Purge struct {
	// Entity is the [Purges.Digest] of the id. Columns is empty if the whole entity went.
	Entity  []byte   `json:"entity"`
	Columns []uint32 `json:"columns,omitempty"`
	// Replaced maps each of the earliest manifests that were rewritten to the one
	// that now stands for it. Every other that was rewritten descends from one of them.
	Replaced map[string]string `json:"replaced"`
}

// PurgeJob is all that decides how a version is rewritten. So a purge that is resumed gives each the same id again.
type PurgeJob struct {
	ID string `json:"id"`
	// Attribute is the name that was given, and Columns are those that it stands for.
	Attribute string   `json:"attribute,omitempty"`
	Columns   []uint32 `json:"columns,omitempty"`
	// Names are words, one of which a query must have had to write the target.
	Names []string `json:"names"`
	// Refs are the entity's keys, and Indexes the names of the trees that can have its values in theirs.
	Refs    [][]byte `json:"refs"`
	Indexes []string `json:"indexes"`
	// Texts are the ways in which the values can be spelled in a message.
	Texts []string `json:"-"`
}

// Digest returns what the record keeps of an id.
func (p *Purges) Digest(id string) []byte {
	sum := sha256.Sum256(append(slices.Clip(p.Salt), id...))
	return sum[:16]
}

// Of returns the purges of an entity, and of its attributes.
func (p *Purges) Of(id string) (found []Purge) {
	digest := p.Digest(id)
	for _, purge := range p.Done {
		if bytes.Equal(purge.Entity, digest) {
			found = append(found, purge)
		}
	}
	return found
}

// Purges returns the store's record, which is empty if it has had none.
func (r *Repo) Purges(ctx context.Context) (*Purges, error) {
	purges := &Purges{}
	ref, err := r.Store.PinRef(ctx, PurgesRef)
	if err != nil || ref.Hash.IsZero() {
		return purges, err
	}
	defer r.Store.Unpin(ref.Hash)
	record, err := r.Store.Record(ctx, ref.Hash)
	if err != nil {
		return nil, err
	}
	if err := json.Unmarshal([]byte(record.Data), purges); err != nil || len(record.Links) != 1 {
		return nil, fault.New(fault.Corrupt, "the record of the store's purges is malformed")
	}
	if purges.Job == nil {
		return purges, nil
	}
	return purges, graph.Rows(ctx, storage.NewMap(r.Store.Tree(record.Links[0])), storage.Range{}, func(row storage.Row) error {
		purges.Job.Texts = append(purges.Job.Texts, row.Key())
		return nil
	})
}

// SetPurges replaces the record. It is for use within [Repo.Exclusively].
func (r *Repo) SetPurges(ctx context.Context, purges *Purges) error {
	return r.updateRef(ctx, PurgesRef, func(b *storage.Batch, old storage.Hash) (storage.Hash, error) {
		texts := storage.NewMap(b.Tree(storage.Hash{}))
		for i := 0; purges.Job != nil && i < len(purges.Job.Texts); i++ {
			if _, err := texts.Put(ctx, purges.Job.Texts[i], nil); err != nil {
				return old, err
			}
		}
		tree, err := texts.Flush(ctx, b)
		if err != nil {
			return old, err
		}
		data, err := json.Marshal(purges)
		return b.AddRecord(storage.Record{Links: []storage.Hash{tree.Root()}, Data: string(data)}), err
	})
}

// RefuseUnfinishedPurge fails while some refs may lead to rewritten versions and
// others to the old ones. Until all agree, two branches do not show what they have in common.
func (r *Repo) RefuseUnfinishedPurge(ctx context.Context) error {
	if !r.Store.MayHaveErased() {
		return nil
	}
	purges, err := r.Purges(ctx)
	if err != nil {
		return err
	}
	return purges.RefuseUnfinished()
}

// RefuseUnfinished is [Repo.RefuseUnfinishedPurge] for a record that has been read.
func (p *Purges) RefuseUnfinished() error {
	if p.Unfinished {
		return fault.New(fault.TransactionConflict, "a purge has not finished, so branches cannot be compared, merged or copied; "+
			"wait for it or, if it was interrupted, run `ramus purge --resume`")
	}
	return nil
}
