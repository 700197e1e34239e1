package session

import (
	"context"
	"strings"

	"github.com/ramusdb/ramus/exec"
	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/engine/repo"
	"github.com/ramusdb/ramus/merge"
)

// SchemaPlan is what it takes to give a branch another schema, and where the branch stands.
type SchemaPlan struct {
	repo.Outcome
	Changes []merge.SchemaChange
	// Drops says, in words, what data the new schema has no place for.
	Drops []string
}

// PlanSchema says what ApplySchema would do.
func PlanSchema(ctx context.Context, r *repo.Repo, branch, text string) (plan SchemaPlan, err error) {
	plan.Outcome, err = r.DryRun(ctx, branch, &repo.Write{}, func(a *repo.Attempt) error { return plan.apply(ctx, a, text, true) })
	return plan, err
}

// ApplySchema makes text a branch's whole schema, as one version.
func ApplySchema(ctx context.Context, r *repo.Repo, branch, text string, allowDrop bool, w repo.Write) (plan SchemaPlan, err error) {
	plan.Outcome, err = r.Publish(ctx, branch, &w, func(a *repo.Attempt) error { return plan.apply(ctx, a, text, allowDrop) })
	return plan, err
}

func (plan *SchemaPlan) apply(ctx context.Context, a *repo.Attempt, text string, allowDrop bool) error {
	script, err := exec.Prepare(text)
	if err != nil {
		return err
	}
	s := a.Session(ctx, a.Draft())
	next, err := s.Successor(script)
	if err != nil {
		return err
	}
	plan.Changes = merge.DiffSchemas(a.Head.Graph.Schema, next)
	plan.Drops, err = exec.Drops(ctx, a.Head.Graph, next)
	if err != nil {
		return err
	}
	if len(plan.Drops) > 0 && !allowDrop {
		return fault.New(fault.InvalidInput, "this schema would drop data: %s. Pass --allow-drop to do that; if you meant a rename, run RENAME or ALTER … RENAME first",
			strings.Join(plan.Drops, "; "))
	}
	if _, err := s.Write(func() error { return s.Migrate(next) }); err != nil {
		return err
	}
	_, err = a.Commit(ctx, s.Draft(), "Apply the schema")
	return err
}
