package ramus

import (
	"cmp"
	"context"
	"strings"

	"github.com/ramusdb/ramus/branch"
	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/model/graph"
)

// Transfer says what [Clone] or [DB.Push] sent.
type Transfer struct {
	Branches []string `json:"branches"`
	// Pages and Bytes count what the other store lacked, before it compresses them.
	Pages int64 `json:"pages"`
	Bytes int64 `json:"bytes"`
	// Version and Manifest are the head of the branch that was pushed, or of a clone's main.
	Version  uint64 `json:"version"`
	Manifest string `json:"manifest"`
}

// checkRemote does not quote the location, since a URL may hold a secret.
func checkRemote(location string) error {
	if location == "" || location == Memory || strings.Contains(location, "://") && !strings.HasPrefix(location, "s3://") {
		return fault.New(fault.InvalidInput, "clone, push and pull need a store in a folder or s3://bucket/prefix")
	}
	return nil
}

func openRemote(location string, options Options) (*DB, error) {
	if err := checkRemote(location); err != nil {
		return nil, err
	}
	return Open(location, Options{CacheBytes: options.CacheBytes, Wait: options.Wait})
}

// Push moves the branch of the same name in another store to this one's head,
// or creates it there, and sends only the pages that the other store lacks. It
// refuses if that would drop versions. The user must be able to write the branch.
func (db *DB) Push(ctx context.Context, location, name string) (_ *Transfer, err error) {
	defer guard(&err)
	name = cmp.Or(name, Main)
	if err := cmp.Or(branch.CheckName(name), db.mayWrite(name)); err != nil {
		return nil, err
	}
	far, err := openRemote(location, db.options)
	if err != nil {
		return nil, err
	}
	defer far.Close()
	s, err := newShipment(ctx, db, far, name)
	if err != nil {
		return nil, err
	}
	defer s.close()
	created, err := s.create(ctx, false)
	if err == nil && !created {
		_, err = far.advance(ctx, name, &call{}, func(m *move) error { return s.forward(ctx, m) })
	}
	if err != nil {
		return nil, fault.Prefix(err, "cannot push %s to %s", name, location)
	}
	return &Transfer{[]string{name}, s.Pages, s.Bytes, s.head.Version, s.head.ID.String()}, nil
}

// Pull merges another store's branch into the one of the same name here, as
// [DB.Merge] does. If there is none here, it creates it, with the outcome "fast-forward".
func (db *DB) Pull(ctx context.Context, location, name string, options MergeOptions) (_ *MergeResult, err error) {
	defer guard(&err)
	name = cmp.Or(name, Main)
	// Even a dry run stores pages here.
	if err := cmp.Or(branch.CheckName(name), db.mayWrite(name)); err != nil {
		return nil, err
	}
	if options.Delete {
		return nil, fault.New(fault.InvalidInput, "a pull cannot delete its source, which is in another store")
	}
	far, err := openRemote(location, db.options)
	if err != nil {
		return nil, err
	}
	defer far.Close()
	s, err := newShipment(ctx, far, db, name)
	if err != nil {
		return nil, fault.Prefix(err, "cannot pull from %s", location)
	}
	defer s.close()
	if err := s.send(ctx); err != nil {
		return nil, err
	}
	theirs, err := db.open(ctx, s.head.ID)
	if err != nil {
		return nil, err
	}
	// Options that expect something of the branch make no sense for a new one, and the merge says so.
	if options.Expect == nil && options.ExpectSource == "" {
		if created, err := s.create(ctx, options.DryRun); err != nil {
			return nil, err
		} else if created {
			return db.arrival(ctx, name, theirs, options.DryRun), nil
		}
	}
	result, err := db.mergeVersion(ctx, name+" of "+location, theirs, name, options)
	if err == nil && !options.DryRun {
		if err := s.joinReads(ctx); err != nil {
			result.Warnings = append(result.Warnings, "what "+name+" read in the other store was not recorded: "+err.Error())
		}
	}
	return result, err
}

// arrival describes a branch that a pull has created, by what it changed since it left main.
func (db *DB) arrival(ctx context.Context, name string, head *state, dryRun bool) *MergeResult {
	result := &MergeResult{Outcome: "fast-forward", Branch: name, Version: head.Version, Manifest: head.id,
		DryRun: dryRun, Conflicts: []Conflict{}, Warnings: []string{}}
	changes, err := db.changesSinceFork(ctx, head)
	if result.Changes = changes; err != nil {
		result.Warnings = append(result.Warnings, "the changes were not counted: "+err.Error())
	}
	return result
}

func (db *DB) changesSinceFork(ctx context.Context, head *state) (Changes, error) {
	p := db.pins()
	defer p.release()
	main, _, err := p.head(ctx, Main)
	if err != nil {
		return Changes{}, err
	}
	d, err := db.compare(ctx, main.Manifest, head.Manifest)
	if err != nil || len(d.Bases) == 0 {
		return Changes{}, err
	}
	base, err := p.hold(ctx, d.Bases[0])
	if err != nil {
		return Changes{}, err
	}
	counts, err := graph.CountDiff(ctx, base.graph, head.graph)
	return Changes(counts), err
}
