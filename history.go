package ramus

import (
	"cmp"
	"context"
	"encoding/json"
	"iter"
	"slices"
	"strconv"
	"time"

	"github.com/ramusdb/ramus/branch"
	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/engine/history"
	"github.com/ramusdb/ramus/internal/engine/repo"
	"github.com/ramusdb/ramus/manifest"
	"github.com/ramusdb/ramus/storage"
)

// Version describes one version of the graph.
type Version struct {
	// Version is one more than the highest parent's.
	Version  uint64 `json:"version"`
	Manifest string `json:"manifest"`
	// Parents has manifest ids. A merge has two, the target's first.
	Parents []string  `json:"parents"`
	Time    time.Time `json:"time"`
	Author  string    `json:"author"`
	Message string    `json:"message"`
	// Label is set where several versions in one listing share a number. It is the
	// number and a letter, as in 42a and 42b, in order of time.
	Label string `json:"label,omitempty"`
}

// labelShared gives labels to those of a listing's versions that need them.
func labelShared[T any](listing []T, version func(*T) *Version) []T {
	byNumber := map[uint64][]*Version{}
	for i := range listing {
		v := version(&listing[i])
		byNumber[v.Version] = append(byNumber[v.Version], v)
	}
	for number, shared := range byNumber {
		slices.SortFunc(shared, func(a, b *Version) int { return cmp.Or(a.Time.Compare(b.Time), cmp.Compare(a.Manifest, b.Manifest)) })
		labels := map[string]string{}
		for _, v := range shared {
			if labels[v.Manifest] == "" {
				labels[v.Manifest] = strconv.FormatUint(number, 10) + letters(len(labels))
			}
		}
		for i := 0; i < len(shared) && len(labels) > 1; i++ {
			shared[i].Label = labels[shared[i].Manifest]
		}
	}
	return listing
}

// letters counts a, b, and after z, aa.
func letters(n int) string {
	if n < 26 {
		return string(rune('a' + n))
	}
	return letters(n/26-1) + letters(n%26)
}

func versionOf(m *manifest.Manifest) Version {
	return Version{m.Version, m.ID.String(), convertAll(m.Parents, storage.Hash.String), m.Time, m.Author, m.Message, ""}
}

// Resolve returns the version that a ref names.
func (db *DB) Resolve(ctx context.Context, ref string) (_ Version, err error) {
	defer guard(&err)
	m, err := db.repo.Names.Resolve(ctx, ref, Main)
	if err != nil {
		return Version{}, err
	}
	return versionOf(m), nil
}

// LogOptions narrows a log.
type LogOptions struct {
	// Limit is the most versions to return. 0 is all.
	Limit int
	// Exclude is a ref whose version, with its ancestors, is left out.
	Exclude string
	// Author keeps the versions whose author has it as whole words, and Grep those
	// whose message has it anywhere. Both are plain text, and ignore case.
	Author, Grep string
	// Since and Until, unless they are zero, are the earliest and the latest time to keep.
	Since, Until time.Time
}

// Log returns the version that a ref names and its ancestors, highest version first.
func (db *DB) Log(ctx context.Context, ref string, options LogOptions) (_ []Version, err error) {
	defer guard(&err)
	if options.Limit < 0 {
		return nil, fault.New(fault.InvalidInput, "the limit cannot be negative, got %d", options.Limit)
	}
	head, err := db.repo.Names.Resolve(ctx, ref, Main)
	var exclude *manifest.Manifest
	if err == nil && options.Exclude != "" {
		exclude, err = db.repo.Names.Resolve(ctx, options.Exclude, Main)
	}
	if err != nil {
		return nil, err
	}
	filter := history.Filter{Author: options.Author, Grep: options.Grep, Since: options.Since, Until: options.Until}
	log, err := history.Log(ctx, db.repo, head, exclude, filter, options.Limit)
	if err != nil {
		return nil, err
	}
	return labelShared(convertAll(log, versionOf), func(v *Version) *Version { return v }), nil
}

// Revision is a version, and what it did to one entity. Op is "pruned" where gc
// has taken the version before: After is then only the earliest state that is known.
type Revision struct {
	Version
	RowChange
}

// History returns the versions that changed an entity, newest first, as far
// back from a ref as gc has left data. A change that came by a merge is
// credited to the version that made it, and one that a merge discarded is left out.
// If ref is a branch, they have every state that it has shown: a merge or a reset
// is listed where it left a state that the revisions before it do not lead to.
func (db *DB) History(ctx context.Context, ref, id string) (_ []Revision, err error) {
	defer guard(&err)
	pins := db.repo.Pins()
	defer pins.Release()
	at, err := pins.At(ctx, ref, Main)
	if err != nil {
		return nil, err
	}
	var revisions []Revision
	err = history.Revisions(ctx, db.repo, at, branch.Bind(ref, Main), id, func(r history.Revision) error {
		change, _, err := (&changeReader{from: r.From, to: r.To}).read(ctx, r.Change)
		change.Op, change.Attributes = r.Op, r.Attributes
		revisions = append(revisions, Revision{versionOf(r.Manifest), change})
		return err
	})
	if err != nil {
		return nil, err
	}
	return labelShared(revisions, func(r *Revision) *Version { return &r.Version }), nil
}

// Blame is an attribute's value, and the version that gave it that.
type Blame struct {
	Attribute string `json:"attribute"`
	Value     any    `json:"value"`
	Version
	// Pruned is set if gc has taken the version before, so the value may be older.
	Pruned bool `json:"pruned,omitempty"`
}

// MarshalJSON writes the value as a result does.
func (b Blame) MarshalJSON() ([]byte, error) {
	type fields Blame
	b.Value = plainValue{b.Value}
	return json.Marshal(fields(b))
}

// Blame says, for each attribute of an entity at a ref, which version last changed it.
func (db *DB) Blame(ctx context.Context, ref, id string) (_ []Blame, err error) {
	defer guard(&err)
	pins := db.repo.Pins()
	defer pins.Release()
	at, err := pins.At(ctx, ref, Main)
	if err != nil {
		return nil, err
	}
	origins, err := history.Blame(ctx, db.repo, at, id)
	if err != nil {
		return nil, err
	}
	return labelShared(convertAll(origins, func(o *history.Origin) Blame {
		return Blame{o.Attribute, goValue(o.Value), versionOf(o.Manifest), o.Pruned}
	}), func(b *Blame) *Version { return &b.Version }), nil
}

// Event is one step of a branch: the version that it reached, and how that
// differs from the version before.
type Event struct {
	Branch string `json:"branch"`
	Version
	Schema []SchemaChange `json:"schema"`
	Rows   []RowChange    `json:"rows"`
}

// Watch gives each step that a branch takes after the version since, in order,
// whichever process makes it. since is a ref, a version number of the branch,
// or "" for its head. Applying the events in order keeps a copy up to date:
// where the branch jumps, as by a fast-forward or a reset, one event covers the jump.
//
// It ends without an error when ctx does. Any other error comes last.
func (db *DB) Watch(ctx context.Context, branch, since string) iter.Seq2[Event, error] {
	branch = cmp.Or(branch, Main)
	return func(yield func(Event, error) bool) {
		w := history.NewWatcher(db.repo, branch)
		defer w.Close()
		for err := w.Start(ctx, since); ctx.Err() == nil; {
			var event Event
			if err == nil {
				err = w.Next(ctx, func(from, to *repo.Snapshot) error {
					d, err := db.diff(ctx, from.Graph, to.Graph, DiffOptions{})
					if err == nil {
						event = Event{branch, versionOf(to.Manifest), d.Schema, d.Rows}
					}
					return err
				})
			}
			if ctx.Err() != nil || !yield(event, err) || err != nil {
				return
			}
		}
	}
}
