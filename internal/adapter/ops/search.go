package ops

import (
	"context"

	"github.com/ramusdb/ramus"
)

// SearchRequest says what to look for, and where.
type SearchRequest struct {
	Words string `json:"words" doc:"Any text. It may have \"phrases\", -excluded words, prefix* and typo~."`
	Type  string `json:"type,omitempty" doc:"A node or edge type, which includes its subtypes. The default is every type."`
	Top   int    `json:"top,omitempty" doc:"The most hits to give. The default is 10."`
	RefRequest
}

// Search ranks entities by their words. On a branch's head, it counts as a read of that branch.
var Search = declare(Operation{
	Name: "search", Route: "POST /v1/search", Access: Read, Summary: "Find nodes and edges by their words",
	Tools: []Tool{{
		Name: "search", Description: "Finds nodes and edges by their words, best first, each with a snippet and its neighbours. A whole question works.",
	}},
}, func(ctx context.Context, db *ramus.DB, r SearchRequest) (*ramus.SearchResult, error) {
	options := ramus.SearchOptions{Type: r.Type, Top: r.Top}
	if r.Ref == "" {
		return db.Branch(orMain(r.Branch)).Search(ctx, r.Words, options)
	}
	snapshot, err := db.At(ctx, r.ref())
	if err != nil {
		return nil, err
	}
	defer snapshot.Close()
	return snapshot.Search(ctx, r.Words, options)
})
