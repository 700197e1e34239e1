package ops

import (
	"context"

	"github.com/ramusdb/ramus"
)

// EmbedRequest names the branch whose missing vectors are to be filled.
type EmbedRequest struct {
	Branch string `json:"branch,omitempty" default:"main" doc:"The branch to write."`
	Commit
	// Progress is called only for a store that is open in this process.
	Progress func(done, total int64) `json:"-"`
}

// Embed fills the vectors that the endpoint could not give when their texts were written.
var Embed = declare(Operation{
	Name: "embed", Route: "POST /v1/embed", Access: Write, Slow: true, Summary: "Fill the missing vectors of attributes with [embed]",
	Tools: []Tool{{
		Name: "embed", Omit: []string{"message", "expect"}, Additive: true,
		Description: "Fill the vectors that a write warned it had left null, so that SEARCH … NEAR finds those rows.",
	}},
}, func(ctx context.Context, db *ramus.DB, r EmbedRequest) (*ramus.EmbedResult, error) {
	return db.Branch(orMain(r.Branch)).Embed(ctx, ramus.EmbedOptions{Progress: r.Progress}, r.options()...)
})
