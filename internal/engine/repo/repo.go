// Package repo owns an open store: its snapshots, its refs, the rights of its
// users, and the one write path. No other package of the engine moves a ref, so
// every change passes the checks of rights and constraints that are made here.
// It knows nothing of connections, transactions or merges.
package repo

import (
	"cmp"
	"context"
	"errors"
	"strings"
	"sync/atomic"
	"time"

	"github.com/ramusdb/ramus/branch"
	"github.com/ramusdb/ramus/exec"
	"github.com/ramusdb/ramus/internal/base/embedder"
	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/base/memo"
	"github.com/ramusdb/ramus/internal/model/schema"
	"github.com/ramusdb/ramus/internal/model/value"
	"github.com/ramusdb/ramus/manifest"
	"github.com/ramusdb/ramus/storage"
)

// Options has the fields of ramus.Options, which documents them.
type Options struct {
	Create                  bool
	Author                  string
	CacheBytes, MemoryLimit int64
	TxTimeout, Wait         time.Duration
	Open                    bool
}

// Repo is an open store, as one user may use it. It is safe for concurrent use.
type Repo struct {
	*shared
	// Names reads the names that the user may see.
	Names Names
	// rights is nil for a user who may do everything.
	rights *rights
	// inStoredQuery lifts the limit of a user who may only run stored queries.
	inStoredQuery bool
}

// shared is what the Repos of one Open have in common.
type shared struct {
	Location string
	Options  Options
	// Store is for reading.
	Store *storage.Store

	names   branch.Names
	closed  atomic.Bool
	locks   locks
	indexer indexer

	embedder *embedder.Client
	// queryVectors has the vectors of the texts that were last searched for.
	queryVectors memo.Cache[string, value.Value]

	scripts   memo.Cache[scriptKey, *exec.Script]
	schemas   memo.Cache[string, *schema.Schema]
	snapshots memo.Cache[storage.Hash, *Snapshot]
	tracked   memo.Cache[branchID, bool]
}

// Names is the part of [branch.Names] that changes nothing.
type Names interface {
	Get(ctx context.Context, branch string) (storage.Ref, error)
	PinHead(ctx context.Context, branch string) (storage.Ref, error)
	Resolve(ctx context.Context, ref, current string) (*manifest.Manifest, error)
	Pin(ctx context.Context, ref, current string) (*manifest.Manifest, error)
	Hold(ctx context.Context, m *manifest.Manifest) error
	Log(ctx context.Context, branch string, limit int) ([]storage.LogEntry, error)
	Branches(ctx context.Context) ([]storage.Ref, error)
	Deleted(ctx context.Context) ([]storage.Ref, error)
	Tags(ctx context.Context) ([]storage.Ref, error)
	Description(ctx context.Context, tag string) (string, error)
}

// Open opens the store at a location, and gives a new one its main branch.
func Open(ctx context.Context, location string, options Options) (*Repo, error) {
	r, err := open(ctx, location, options)
	if err != nil {
		return nil, err
	}
	if err := r.names.Init(ctx); err != nil {
		return nil, errors.Join(err, r.Close())
	}
	return r, nil
}

func open(ctx context.Context, location string, options Options) (*Repo, error) {
	if min(options.CacheBytes, options.MemoryLimit, int64(options.TxTimeout), int64(options.Wait)) < 0 {
		return nil, fault.New(fault.InvalidInput, "CacheBytes, MemoryLimit, TxTimeout and Wait cannot be negative; 0 gives the default")
	}
	options.MemoryLimit, options.Wait = cmp.Or(options.MemoryLimit, 1<<30), cmp.Or(options.Wait, 30*time.Second)
	store, err := storage.Open(ctx, location, storage.Options{Create: options.Create, CacheBytes: options.CacheBytes, Wait: options.Wait})
	if err != nil {
		return nil, err
	}
	names := branch.Names{Store: store}
	s := &shared{Location: location, Options: options, Store: store, names: names}
	s.scripts.Size, s.schemas.Size, s.snapshots.Size, s.tracked.Size = 512, 16, 64, 4096
	s.embedder, s.queryVectors.Size = embedder.FromEnvironment(), 256
	s.indexer.life, s.indexer.end = context.WithCancel(context.Background())
	return &Repo{shared: s, Names: names}, nil
}

// Close releases the store, for every user.
func (r *Repo) Close() error {
	if r.closed.Swap(true) {
		return nil
	}
	r.stopIndexing()
	return r.Store.Close()
}

// Closed reports whether Close has been called.
func (r *Repo) Closed() bool { return r.closed.Load() }

// OnS3 reports whether each read of the store is a request to a service.
func (r *Repo) OnS3() bool { return strings.Contains(r.Location, "://") }
