package ramus

import (
	"context"
	"time"

	"github.com/ramusdb/ramus/internal/engine/upkeep"
)

// GCOptions adjusts [DB.GC].
type GCOptions struct {
	// Keep, if not nil, prunes the data of versions that are older, and forgets
	// branches that were deleted longer ago. Heads, tagged versions and the merge
	// bases of live branches stay, and so does the log.
	Keep *time.Duration
	// Progress, if not nil, is told roughly what share of the work is done.
	Progress func(done, total int64)
}

// GCReport says what [DB.GC] did.
type GCReport struct {
	PagesKept  int64 `json:"pagesKept"`
	PagesFreed int64 `json:"pagesFreed"`
	BytesKept  int64 `json:"bytesKept"`
	// BytesFreed is net of what the kept pages grew by, and so can be negative.
	BytesFreed int64 `json:"bytesFreed"`
	// VersionsPruned counts the versions that have now lost their data.
	VersionsPruned int `json:"versionsPruned"`
}

// GC frees the pages that nothing needs, while others read and write. By
// default it keeps all history, and deleted branches for 30 days.
func (db *DB) GC(ctx context.Context, options GCOptions) (_ *GCReport, err error) {
	defer guard(&err)
	report, err := upkeep.GC(ctx, db.repo, options.Keep, options.Progress)
	return (*GCReport)(report), err
}

// PurgeOptions adjusts [DB.Purge].
type PurgeOptions struct {
	// Attribute, if not empty, names the one attribute whose values go. A required
	// one gets a stand-in. A key cannot go without its entity.
	Attribute string
	// DryRun only reports what would be done.
	DryRun bool
	// Resume, with no id, only finishes a purge that was interrupted. Any other purge does that first.
	Resume bool
}

// PurgeReport says what [DB.Purge] did, or would do. It holds none of the values.
type PurgeReport struct {
	ID        string `json:"id"`
	Attribute string `json:"attribute,omitempty"`
	// Versions counts those that held the entity or a value, and Edges the edges that go with the entity.
	Versions int `json:"versions"`
	Edges    int `json:"edges"`
	// Messages counts the versions whose message or idempotency key may have quoted it.
	Messages int `json:"messages"`
	// Rewritten counts the versions that get new manifest ids: all those, and their descendants.
	Rewritten int `json:"rewritten"`
	// Branches, deleted ones too, and Tags name those that lead to such versions.
	Branches []string `json:"branches"`
	Tags     []string `json:"tags"`
	// Replacement is the stand-in for a required attribute, as a query would write it.
	Replacement string `json:"replacement,omitempty"`
	DryRun      bool   `json:"dryRun,omitempty"`
	// Resumed is set if an earlier purge was unfinished.
	Resumed bool `json:"resumed,omitempty"`
}

// Purge removes an entity with its edges, or the values of one of its attributes, from
// every version of every branch and tag, and erases their bytes from the store. Versions
// keep their numbers, and get new manifest ids from the first that held the value.
//
// It needs an administrator, and cannot be undone. Others can read meanwhile, and their
// writes wait. Transactions and snapshots that are open may then fail with
// [ErrTransactionConflict]. It changes nothing if the head of a branch could not keep its schema.
func (db *DB) Purge(ctx context.Context, id string, options PurgeOptions) (_ *PurgeReport, err error) {
	defer guard(&err)
	report, err := upkeep.Purge(ctx, db.repo, id, upkeep.PurgeOptions(options))
	return (*PurgeReport)(report), err
}

// CheckReport says what [DB.Check] looked at, and what it found.
type CheckReport struct {
	Branches int       `json:"branches"`
	Versions int       `json:"versions"`
	Pages    int       `json:"pages"`
	Problems []Problem `json:"problems"`
}

// Problem is one piece of damage.
type Problem struct {
	Message string `json:"message"`
	// Versions names those affected, each by its number and the start of its
	// manifest id. It is empty for damage to tokens or to a branch's tracked reads.
	Versions []string `json:"versions"`
}

// Check reads every page of every version from the store, and checks it against
// its address. At each branch and tag it also checks indexes against rows, both
// directions of every edge, and all constraints. If there are problems, it
// returns the first thousand in the report, beside an error with the code [ErrCorrupt].
func (db *DB) Check(ctx context.Context) (*CheckReport, error) {
	return db.CheckWith(ctx, CheckOptions{})
}

// CheckOptions adjusts [DB.CheckWith].
type CheckOptions struct {
	// Progress, if not nil, is told roughly what share of the work is done.
	Progress func(done, total int64)
}

// CheckWith is [DB.Check] with options.
func (db *DB) CheckWith(ctx context.Context, options CheckOptions) (_ *CheckReport, err error) {
	defer guard(&err)
	r, err := upkeep.Check(ctx, db.repo, options.Progress)
	if r == nil {
		return nil, err
	}
	return &CheckReport{r.Branches, r.Versions, r.Pages, convertAll(r.Problems, func(p upkeep.Problem) Problem { return Problem(p) })}, err
}

// EmbedOptions adjusts [Branch.Embed].
type EmbedOptions struct {
	// Progress, if not nil, is told how many of the texts the endpoint has answered for.
	Progress func(done, total int64)
}

// EmbedResult says what [Branch.Embed] did.
type EmbedResult struct {
	// Branch, Version and Manifest say where the branch stands.
	Branch   string `json:"branch"`
	Version  uint64 `json:"version"`
	Manifest string `json:"manifest"`
	// Embedded counts the vectors that were filled, and Missing those that were not.
	Embedded int      `json:"embedded"`
	Missing  int      `json:"missing"`
	Warnings []string `json:"warnings"`
}

// Embed fills each null vector of an attribute with [embed], from the endpoint
// that RAMUS_EMBED_URL, RAMUS_EMBED_MODEL and RAMUS_EMBED_KEY named when the store
// was opened. It commits as it goes, so a failure can have a result beside it.
func (b *Branch) Embed(ctx context.Context, o EmbedOptions, options ...Option) (_ *EmbedResult, err error) {
	defer guard(&err)
	if o.Progress == nil {
		o.Progress = func(_, _ int64) {}
	}
	done, err := b.repo.Embed(ctx, b.name, optionsOf(options).Write, o.Progress)
	if done == nil {
		return nil, err
	}
	return &EmbedResult{b.name, done.Version, done.ID.String(), done.Embedded, done.Missing, append([]string{}, done.Warnings...)}, err
}

// Stats describes one version, and the store that holds it.
type Stats struct {
	Version  uint64      `json:"version"`
	Manifest string      `json:"manifest"`
	Nodes    int64       `json:"nodes"`
	Edges    int64       `json:"edges"`
	Types    []TypeCount `json:"types"`
	// Versions counts the version and its ancestors.
	Versions int `json:"versions"`
	Branches int `json:"branches"`
	Tags     int `json:"tags"`
	// Bytes is the size of the store's files. It is 0 unless the store is a folder.
	Bytes int64   `json:"bytes"`
	IO    IOStats `json:"io"`
}

// TypeCount counts the entities of exactly one type.
type TypeCount struct {
	Type  string `json:"type"`
	Count int64  `json:"count"`
}

// IOStats counts what a DB has asked of its store since it was opened.
type IOStats struct {
	// PagesRead leaves out those that were in the cache.
	PagesRead    int64 `json:"pagesRead"`
	PagesWritten int64 `json:"pagesWritten"`
	BytesWritten int64 `json:"bytesWritten"`
	// Writes counts atomic, durable writes.
	Writes int64 `json:"writes"`
}

// Stats describes the version that a ref names, and the store.
func (db *DB) Stats(ctx context.Context, ref string) (_ *Stats, err error) {
	defer guard(&err)
	io := IOStats(db.repo.Store.Stats())
	pins := db.repo.Pins()
	defer pins.Release()
	at, err := pins.At(ctx, ref, Main)
	if err != nil {
		return nil, err
	}
	s, err := upkeep.Count(ctx, db.repo, at)
	if err != nil {
		return nil, err
	}
	types := convertAll(s.Types, func(t upkeep.TypeCount) TypeCount { return TypeCount(t) })
	return &Stats{at.Version, at.Hex, s.Nodes, s.Edges, types, s.Versions, s.Branches, s.Tags, s.Bytes, io}, nil
}
