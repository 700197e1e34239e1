package ops

import (
	"context"

	"github.com/ramusdb/ramus"
)

// Schema gives a version's declarations, and the count of each type.
var Schema = declare(Operation{
	Name: "schema", Route: "GET /v1/schema", Access: Read, Summary: "Get a version's schema",
	Tools: []Tool{{
		Name: "schema", Omit: []string{"ref"},
		Description: "Call this first. Gives a branch's node and edge types with their counts, what you may write, " +
			"and a primer on the query language, which is neither Cypher nor SQL.",
	}},
}, func(ctx context.Context, db *ramus.DB, r RefRequest) (*ramus.Schema, error) {
	return db.Schema(ctx, r.ref())
})

// SchemaRequest gives the whole schema that a branch should have.
type SchemaRequest struct {
	Branch    string `json:"branch,omitempty" default:"main" doc:"The branch whose schema is meant."`
	Schema    string `json:"schema" doc:"Every declaration that the branch should have."`
	AllowDrop bool   `json:"allowDrop,omitempty" doc:"Apply changes that lose data."`
	Commit
}

// PlanSchema says what [ApplySchema] would do.
var PlanSchema = declare(Operation{
	Name: "planSchema", Route: "POST /v1/schema/plan", Access: Read, Summary: "List the changes that a schema would make",
}, func(ctx context.Context, db *ramus.DB, r SchemaRequest) (*ramus.SchemaPlan, error) {
	return db.Branch(orMain(r.Branch)).PlanSchema(ctx, r.Schema)
})

// ApplySchema changes a branch's schema in one version.
var ApplySchema = declare(Operation{
	Name: "applySchema", Route: "POST /v1/schema/apply", Access: Write, Summary: "Change a branch's schema to the one given",
}, func(ctx context.Context, db *ramus.DB, r SchemaRequest) (*ramus.SchemaPlan, error) {
	return db.Branch(orMain(r.Branch)).ApplySchema(ctx, r.Schema, r.AllowDrop, r.options()...)
})
