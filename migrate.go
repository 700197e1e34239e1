package ramus

import (
	"context"
	"errors"
	"io/fs"
	"slices"

	"github.com/ramusdb/ramus/exec"
	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/files/migration"
	"github.com/ramusdb/ramus/internal/model/graph"
)

// Migration is one numbered script, such as 001_people.mew or 001_people.up.mew.
// The file 001_people.down.mew undoes it.
type Migration struct {
	Number uint64 `json:"number"`
	Name   string `json:"name"`
	// State is "pending", "applied", "edited" if the file has changed since it was
	// applied, or "missing" if it has gone.
	State string `json:"state"`
}

func migrationOf(step migration.Step) Migration {
	return Migration{step.Number, step.Name, string(step.State)}
}

func stepsOf(ctx context.Context, g *graph.Graph, files []migration.Step) ([]migration.Step, error) {
	notes, err := g.Notes(ctx)
	return migration.Compare(files, notes), err
}

// Migrations lists the scripts at the top of dir, and those that the branch has
// applied, by number. The record of those forks and merges with the branch.
func (b *Branch) Migrations(ctx context.Context, dir fs.FS) (_ []Migration, err error) {
	defer guard(&err)
	files, err := migration.Read(dir)
	if err != nil {
		return nil, err
	}
	p := b.db.pins()
	defer p.release()
	head, _, err := p.head(ctx, b.name)
	if err != nil {
		return nil, err
	}
	steps, err := stepsOf(ctx, head.graph, files)
	all := make([]Migration, len(steps))
	for i, step := range steps {
		all[i] = migrationOf(step)
	}
	return all, err
}

// errNoStep ends a write that has found no migration to run.
var errNoStep = errors.New("no migration to run")

// MigrateUp applies each pending script in order, together with its record, as
// one version. It stops at the first failure, and refuses to start if an applied
// file has been edited. It returns those that it applied, beside an error too.
func (b *Branch) MigrateUp(ctx context.Context, dir fs.FS, options ...Option) (applied []Migration, err error) {
	defer guard(&err)
	applied = []Migration{}
	files, err := migration.Read(dir)
	for c := callOf(options); err == nil; c.expect = nil {
		var step migration.Step
		if step, err = b.migrate(ctx, files, c, true); err == nil {
			applied = append(applied, migrationOf(step))
		}
	}
	if errors.Is(err, errNoStep) {
		err = nil
	}
	return applied, err
}

// MigrateDown undoes the applied script with the highest number, as one version.
func (b *Branch) MigrateDown(ctx context.Context, dir fs.FS, options ...Option) (_ Migration, err error) {
	defer guard(&err)
	files, err := migration.Read(dir)
	if err != nil {
		return Migration{}, err
	}
	step, err := b.migrate(ctx, files, callOf(options), false)
	if errors.Is(err, errNoStep) {
		err = fault.New(fault.NotFound, "the branch %q has applied no migration", b.name)
	}
	if err != nil {
		return Migration{}, err
	}
	return migrationOf(step), nil
}

// migrate takes one step. It chooses that inside the write, so that of two
// processes that start together only one takes it.
func (b *Branch) migrate(ctx context.Context, files []migration.Step, c call, up bool) (step migration.Step, err error) {
	message, file := c.message, ""
	c.key = ""
	_, _, err = b.db.write(ctx, b.name, &c, "", func(s *exec.Session) error {
		file = ""
		steps, err := stepsOf(ctx, s.Draft().Base, files)
		if err == nil {
			step, err = nextStep(steps, up)
		}
		if err != nil {
			return err
		}
		script, record := step.Up, step.Record()
		if step.State = migration.Applied; !up {
			script, record, step.State = step.Down, "", migration.Pending
		}
		if c.message, file = message, script.File; message == "" {
			c.message = "Migrate: " + script.File
		}
		if err := b.db.runScript(s, script.Text); err != nil {
			return err
		}
		return s.Draft().SetNote(ctx, step.Note(), record)
	})
	if file != "" {
		err = fault.Edit(err, func(e *Error) { e.File = file })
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
	i := slices.IndexFunc(steps, func(s migration.Step) bool { return s.State == migration.Pending == up })
	switch {
	case i < 0:
		return migration.Step{}, errNoStep
	case !up && steps[i].Down.File == "":
		return steps[i], fault.New(fault.NotFound, "migration %d cannot be undone: there is no %s.down.mew", steps[i].Number, steps[i].Name)
	}
	return steps[i], nil
}
