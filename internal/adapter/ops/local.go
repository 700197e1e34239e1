package ops

import (
	"context"
	"io/fs"
	"os"
	"reflect"

	"github.com/ramusdb/ramus"
)

// The operations here name folders and other stores as the caller's machine
// sees them. No server offers them, so they have no route and are not in [All].

var allLocal []*Operation

// AllLocal returns the operations that need a store which is open in this process.
func AllLocal() []*Operation { return allLocal }

func declareLocal[Q, R any](op Operation, run func(context.Context, *ramus.DB, Q) (*R, error)) Typed[Q, R] {
	op.Request, op.Response = reflect.TypeFor[Q](), reflect.TypeFor[R]()
	op.run = func(ctx context.Context, db *ramus.DB, request any) (any, error) { return run(ctx, db, *request.(*Q)) }
	allLocal = append(allLocal, &op)
	return Typed[Q, R]{&op}
}

// ExportRequest names a version, and where to write it.
type ExportRequest struct {
	Dir    string `json:"dir" path:"true" doc:"A folder that is empty or missing."`
	Format string `json:"format,omitempty" enum:"jsonl,csv,parquet,graphml" doc:"The default is jsonl."`
	RefRequest
}

// Export writes a version as files.
var Export = declareLocal(Operation{
	Name: "export", Access: Read, Summary: "Write a version, with its schema, as files that load reads back",
}, func(ctx context.Context, db *ramus.DB, r ExportRequest) (*ramus.ExportResult, error) {
	return db.Export(ctx, r.ref(), r.Dir, r.Format)
})

// RemoteRequest names another store, and a branch that it shares with this one.
type RemoteRequest struct {
	Location string `json:"location" path:"true" doc:"A folder, or s3://bucket/prefix."`
	Branch   string `json:"branch,omitempty" default:"main" doc:"The branch, which has one name in both stores."`
}

// Push sends a branch to another store.
var Push = declareLocal(Operation{
	Name: "push", Access: Write, Summary: "Send a branch to another store",
}, func(ctx context.Context, db *ramus.DB, r RemoteRequest) (*ramus.Transfer, error) {
	return db.Push(ctx, r.Location, r.Branch)
})

// PullRequest says how to merge another store's branch.
type PullRequest struct {
	RemoteRequest
	FastForwardOnly bool `json:"ffOnly,omitempty" doc:"Fail unless the branch can fast-forward."`
	NoBase          bool `json:"noBase,omitempty" doc:"Merge without the base, if gc has pruned it."`
	MergeOptions
}

// Pull merges a branch of another store.
var Pull = declareLocal(Operation{
	Name: "pull", Access: Write, Summary: "Merge another store's branch into the one of that name here",
}, func(ctx context.Context, db *ramus.DB, r PullRequest) (*ramus.MergeResult, error) {
	if err := r.check(); err != nil {
		return nil, err
	}
	o := r.Engine()
	o.FastForwardOnly, o.NoBase = r.FastForwardOnly, r.NoBase
	return db.Pull(ctx, r.Location, r.Branch, o)
})

// MigrationRequest names a folder of migrations.
type MigrationRequest struct {
	Dir     string `json:"dir" path:"true" doc:"The folder of numbered scripts."`
	Branch  string `json:"branch,omitempty" default:"main" doc:"The branch to work on."`
	Message string `json:"message,omitempty" doc:"For the versions that are made."`
}

// MigrationList has migrations in the order of their numbers.
type MigrationList struct {
	Migrations []ramus.Migration `json:"migrations"`
}

func declareMigration(op Operation, run func(*ramus.Branch, context.Context, fs.FS, ...ramus.Option) ([]ramus.Migration, error)) Typed[MigrationRequest, MigrationList] {
	return declareLocal(op, func(ctx context.Context, db *ramus.DB, r MigrationRequest) (*MigrationList, error) {
		if _, err := os.ReadDir(r.Dir); err != nil {
			return nil, FileError("read", r.Dir, err)
		}
		done, err := run(db.Branch(orMain(r.Branch)), ctx, os.DirFS(r.Dir), ramus.Message(r.Message))
		return &MigrationList{append([]ramus.Migration{}, done...)}, err
	})
}

// These list, apply and undo migrations. Beside an error, the response has those that took effect.
var (
	Migrations = declareMigration(Operation{Name: "migrations", Access: Read, Summary: "List the scripts as applied, pending, edited or missing"},
		func(b *ramus.Branch, ctx context.Context, dir fs.FS, _ ...ramus.Option) ([]ramus.Migration, error) {
			return b.Migrations(ctx, dir)
		})
	MigrateUp = declareMigration(Operation{Name: "migrateUp", Access: Write, Summary: "Apply the pending scripts in order, each as one version"},
		(*ramus.Branch).MigrateUp)
	MigrateDown = declareMigration(Operation{Name: "migrateDown", Access: Write, Summary: "Undo the last script applied"},
		func(b *ramus.Branch, ctx context.Context, dir fs.FS, options ...ramus.Option) ([]ramus.Migration, error) {
			undone, err := b.MigrateDown(ctx, dir, options...)
			if err != nil {
				return nil, err
			}
			return []ramus.Migration{undone}, nil
		})
)
