package session

import (
	"context"
	"errors"
	"io/fs"
	"slices"

	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/engine/repo"
	"github.com/ramusdb/ramus/internal/files/migration"
	"github.com/ramusdb/ramus/internal/model/graph"
)

// Migrations lists the scripts at the top of dir, and those that a branch has applied, by number.
func Migrations(ctx context.Context, r *repo.Repo, branch string, dir fs.FS) ([]migration.Step, error) {
	files, err := migration.Read(dir)
	if err != nil {
		return nil, err
	}
	pins := r.Pins()
	defer pins.Release()
	head, _, err := pins.Head(ctx, branch)
	if err != nil {
		return nil, err
	}
	return stepsOf(ctx, head.Graph, files)
}

func stepsOf(ctx context.Context, g *graph.Graph, files []migration.Step) ([]migration.Step, error) {
	notes, err := g.Notes(ctx)
	return migration.Compare(files, notes), err
}

// errNoStep ends a write that has found no migration to run.
var errNoStep = errors.New("no migration to run")

// MigrateUp applies each pending script as one version, and returns those that it applied.
func MigrateUp(ctx context.Context, r *repo.Repo, branch string, dir fs.FS, w repo.Write) (applied []migration.Step, err error) {
	files, err := migration.Read(dir)
	if err != nil {
		return nil, err
	}
	for {
		step, err := migrate(ctx, r, branch, files, w, true)
		if errors.Is(err, errNoStep) {
			return applied, nil
		} else if err != nil {
			return applied, err
		}
		applied, w.Expect = append(applied, step), nil
	}
}

// MigrateDown undoes the applied script with the highest number.
func MigrateDown(ctx context.Context, r *repo.Repo, branch string, dir fs.FS, w repo.Write) (migration.Step, error) {
	files, err := migration.Read(dir)
	if err != nil {
		return migration.Step{}, err
	}
	step, err := migrate(ctx, r, branch, files, w, false)
	if errors.Is(err, errNoStep) {
		err = fault.New(fault.NotFound, "the branch %q has applied no migration", branch)
	}
	if err != nil {
		return migration.Step{}, err
	}
	return step, nil
}

// migrate takes one step. It chooses that inside the write, so that of two
// processes that start together only one takes it.
func migrate(ctx context.Context, r *repo.Repo, branch string, files []migration.Step, w repo.Write, up bool) (step migration.Step, err error) {
	w.Key = ""
	var script migration.Script
	_, err = r.Publish(ctx, branch, &w, func(a *repo.Attempt) error {
		script = migration.Script{}
		steps, err := stepsOf(ctx, a.Head.Graph, files)
		if err == nil {
			step, err = nextStep(steps, up)
		}
		if err != nil {
			return err
		}
		record := ""
		if up {
			script, record, step.State = step.Up, step.Record(), migration.Applied
		} else {
			script, step.State = step.Down, migration.Pending
		}
		d := a.Draft()
		if err := r.RunScript(a.Session(ctx, d), script.Text); err != nil {
			return err
		}
		if err := d.SetNote(ctx, step.Note(), record); err != nil {
			return err
		}
		_, err = a.Commit(ctx, d, "Migrate: "+script.File)
		return err
	})
	if script.File != "" {
		err = fault.Edit(err, func(e *fault.Error) { e.File = script.File })
	}
	return step, err
}

func nextStep(steps []migration.Step, up bool) (migration.Step, error) {
	if i := slices.IndexFunc(steps, func(s migration.Step) bool { return s.State == migration.Edited }); i >= 0 && up {
		return steps[i], fault.New(fault.InvalidInput, "%s has been edited since it was applied; put it back as it was, and make the change in a new migration", steps[i].Up.File)
	}
	if !up {
		slices.Reverse(steps)
	}
	i := slices.IndexFunc(steps, func(s migration.Step) bool { return (s.State == migration.Pending) == up })
	switch {
	case i < 0:
		return migration.Step{}, errNoStep
	case !up && steps[i].Down.File == "":
		return steps[i], fault.New(fault.NotFound, "migration %d cannot be undone: there is no %s.down.mew", steps[i].Number, steps[i].Name)
	}
	return steps[i], nil
}
