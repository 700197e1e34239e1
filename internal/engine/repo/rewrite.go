package repo

import (
	"context"
	"errors"
	"math"
	"slices"
	"strings"

	"github.com/ramusdb/ramus/branch"
	"github.com/ramusdb/ramus/internal/model/graph"
	"github.com/ramusdb/ramus/internal/model/value"
	"github.com/ramusdb/ramus/manifest"
	"github.com/ramusdb/ramus/storage"
)

// This file has the writes of a purge, which alone may replace a version.

// incompleteKey, as a manifest's idempotency key, marks it as one that a purge has left breaking its schema.
const incompleteKey = "\x00incomplete"

// Exclusively calls use while no one else can write. The calls in this file need the context that it is given.
func (r *Repo) Exclusively(ctx context.Context, use func(context.Context) error) error {
	if err := r.MayAdminister("purge"); err != nil {
		return err
	}
	r.AwaitIndex(ctx)
	defer r.snapshots.Clear()
	defer r.scripts.Clear()
	return r.Store.Exclude(ctx, use)
}

// OpenData pins a version's data until the caller unpins its id. It returns nil if
// that is pruned. It passes over the cache of snapshots, which a long history would flush.
func (r *Repo) OpenData(ctx context.Context, m *manifest.Manifest) (*graph.Graph, error) {
	if err := r.names.Hold(ctx, m); errors.Is(err, branch.ErrPruned) {
		return nil, nil
	} else if err != nil {
		return nil, err
	}
	if s, open := r.snapshots.Get(m.ID); open {
		return s.Graph, nil
	}
	g, err := graph.Open(ctx, r.Store.Tree(m.Root), r.decodeSchema)
	if err != nil {
		r.Store.Unpin(m.ID)
	}
	return g, err
}

// Incomplete returns the meta of a version that breaks its schema. No branch can be moved to such a version.
func Incomplete(meta manifest.Meta) manifest.Meta {
	meta.Key = incompleteKey
	return meta
}

// refuseIncompleteRestore fails if restoring a branch would give it such a version.
func (r *Repo) refuseIncompleteRestore(ctx context.Context, name string) error {
	log, err := r.names.Log(ctx, name, 2)
	if err != nil || len(log) < 2 || log[0].Reason == "" {
		return err
	}
	former, err := r.Surviving(ctx, log[1].Hash)
	if len(former) == 0 {
		return err
	}
	return RefuseUncommitted(former[0])
}

// LoggedRef is a ref that points at versions, and its log, newest first.
type LoggedRef struct {
	storage.Ref
	Log []storage.LogEntry
}

// VersionRefs returns every branch, deleted ones too but not hidden ones, every tag and every record of an exchange.
func (r *Repo) VersionRefs(ctx context.Context) (found []LoggedRef, err error) {
	refs, err := r.Store.Refs(ctx, "")
	for i := 0; err == nil && i < len(refs); i++ {
		ref := LoggedRef{Ref: refs[i]}
		name, isBranch := strings.CutPrefix(ref.Name, branch.RefName(""))
		if isBranch && !branch.IsHidden(name) || strings.HasPrefix(ref.Name, TagsPrefix) {
			ref.Log, err = r.Store.Log(ctx, ref.Name, math.MaxInt64, math.MaxInt32)
		} else if !strings.HasPrefix(ref.Name, RemotesPrefix) {
			continue
		}
		found = append(found, ref)
	}
	return found, err
}

// TagsPrefix starts the ref of each tag.
const TagsPrefix = "tags/"

// Rewrite says what a purge makes of the things that refer to versions, or quote queries.
type Rewrite interface {
	// Replace returns the manifest that stands for one, which may be the same.
	Replace(id storage.Hash) storage.Hash
	// Redact returns a text without the values.
	Redact(text string) string
	// Read returns a tracked range and the query that read it, or false to drop them.
	Read(tree string, keys storage.Range, query string) (storage.Range, string, bool)
	// Write returns the message of a recorded write that made a version, or none. It
	// returns false if the write, given with its parameters, may hold the values.
	Write(made storage.Hash, message, encoded string) (string, bool)
}

// RewriteRef moves a ref and its whole log to the rewritten versions, in one step.
func (r *Repo) RewriteRef(ctx context.Context, ref LoggedRef, rewrite Rewrite) error {
	if len(ref.Log) == 0 {
		return r.setRef(ctx, ref.Name, rewrite.Replace(ref.Hash))
	}
	log := slices.Clone(ref.Log)
	for i := range log {
		log[i].Hash = rewrite.Replace(log[i].Hash)
		// A tag's log has its description. A branch's reasons are Ramus's own words.
		if strings.HasPrefix(ref.Name, TagsPrefix) {
			log[i].Reason = rewrite.Redact(log[i].Reason)
		}
	}
	if slices.Equal(log, ref.Log) {
		return nil
	}
	return r.Store.Restate(ctx, ref.Ref, rewrite.Replace(ref.Hash), log)
}

// RewriteRecords rewrites the tracked reads and the recorded writes of every branch, and drops the index of history.
func (r *Repo) RewriteRecords(ctx context.Context, rewrite Rewrite) error {
	refs, err := r.Store.Refs(ctx, ReadsPrefix)
	for i := 0; err == nil && i < len(refs); i++ {
		name := strings.TrimPrefix(refs[i].Name, ReadsPrefix)
		err = r.editReads(ctx, name, func(rows *storage.Map) error { return rewriteReads(ctx, rows, rewrite) })
		if err != nil {
			break
		}
		err = r.EditWrites(ctx, name, func(w *RecordedWrite) bool {
			message, clean := rewrite.Write(w.Made, w.Message, w.encode())
			if !clean {
				w.Statements = nil
			}
			for _, st := range w.Statements {
				for i, past := range st.Past {
					if id, whole := branch.ParseID(past.Value.Str()); whole {
						st.Past[i].Value = value.NewString(rewrite.Replace(id).String())
					}
				}
			}
			w.Message, w.At, w.Made = message, rewrite.Replace(w.At), rewrite.Replace(w.Made)
			return true
		})
	}
	if err != nil {
		return err
	}
	return r.dropChanges(ctx)
}

func rewriteReads(ctx context.Context, rows *storage.Map, rewrite Rewrite) error {
	return graph.Rows(ctx, rows.Clone(), rangeRows, func(row storage.Row) error {
		query, err := rows.Tree().Load(ctx, row.Cell(columnQuery))
		if err == nil {
			err = rows.Delete(ctx, row.Key())
		}
		tree, keys := RangeOfKey(row.Key())
		keys, text, keep := rewrite.Read(tree, keys, query.Data)
		if err != nil || !keep {
			return err
		}
		head := rewrite.Replace(storage.Hash([]byte(row.Cell(columnHead).Data)))
		_, err = rows.Put(ctx, RangeKey(tree, keys), []storage.Cell{{Column: columnQuery, Kind: storage.String, Data: text}, headCell(head)})
		return err
	})
}
