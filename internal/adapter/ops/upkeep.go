package ops

import (
	"context"

	"github.com/ramusdb/ramus"
	"github.com/ramusdb/ramus/internal/base/fault"
)

// CheckRequest has nothing to send.
type CheckRequest struct {
	// Progress is called only for a store that is open in this process.
	Progress func(done, total int64) `json:"-"`
}

// Check verifies pages, indexes and constraints.
var Check = declare(Operation{
	Name: "check", Route: "GET /v1/check", Access: Read, Slow: true, Summary: "Verify the store",
}, func(ctx context.Context, db *ramus.DB, r CheckRequest) (*ramus.CheckReport, error) {
	return db.CheckWith(ctx, ramus.CheckOptions(r))
})

// Stats counts a version's rows, and the store's branches, versions and bytes.
var Stats = declare(Operation{
	Name: "stats", Route: "GET /v1/stats", Access: Read, Summary: "Count what the store holds",
}, func(ctx context.Context, db *ramus.DB, r RefRequest) (*ramus.Stats, error) {
	return db.Stats(ctx, r.ref())
})

// PurgeRequest names what to remove from every version.
type PurgeRequest struct {
	ID        string `json:"id,omitempty" doc:"The id of a node or an edge."`
	Attribute string `json:"attribute,omitempty" doc:"Remove only this attribute's values."`
	DryRun    bool   `json:"dryRun,omitempty" doc:"Only say what would be done."`
	Resume    bool   `json:"resume,omitempty" doc:"With no id, finish a purge that was interrupted."`
}

// Purge removes an entity, or one attribute's values, from all history.
var Purge = declare(Operation{
	Name: "purge", Route: "POST /v1/purge", Access: Admin, Slow: true, Summary: "Remove an entity or an attribute from every version, for good",
}, func(ctx context.Context, db *ramus.DB, r PurgeRequest) (*ramus.PurgeReport, error) {
	return db.Purge(ctx, r.ID, ramus.PurgeOptions{Attribute: r.Attribute, DryRun: r.DryRun, Resume: r.Resume})
})

// GCRequest says how much history to keep.
type GCRequest struct {
	// Keep is in the form of [ParseDuration].
	Keep string `json:"keep,omitempty" example:"720h" doc:"Prune history older than this. The default keeps it all."`
	// Progress is called only for a store that is open in this process.
	Progress func(done, total int64) `json:"-"`
}

// GC frees the pages that nothing needs.
var GC = declare(Operation{
	Name: "gc", Route: "POST /v1/gc", Access: Admin, Slow: true, Summary: "Collect garbage",
}, func(ctx context.Context, db *ramus.DB, r GCRequest) (*ramus.GCReport, error) {
	o := ramus.GCOptions{Progress: r.Progress}
	if r.Keep != "" {
		keep, ok := ParseDuration(r.Keep)
		if !ok {
			return nil, fault.New(fault.InvalidInput, "keep is %.60q; give a duration with its unit, such as 720h or 30d", r.Keep)
		}
		o.Keep = &keep
	}
	return db.GC(ctx, o)
})
