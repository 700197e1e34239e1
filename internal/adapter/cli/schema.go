package cli

import (
	"path/filepath"

	"github.com/urfave/cli/v2"

	"github.com/ramusdb/ramus"
	"github.com/ramusdb/ramus/internal/adapter/ops"
	"github.com/ramusdb/ramus/internal/adapter/output"
	"github.com/ramusdb/ramus/internal/base/fault"
)

func schemaCommand() *command {
	return &command{
		name: "schema", summary: "Show the schema, or make it match a file",
		example: "ramus schema show > schema.mew\nramus schema plan schema.mew\nramus schema apply schema.mew",
		sub: []*command{{
			name: "show", summary: "Print every declaration",
			example: "ramus schema show --at main~1",
			flags:   []cli.Flag{atFlag()},
			run: func(c *call) error {
				return perform(c, ops.Schema, c.ref(c.flags.String("at")), func(s *ramus.Schema) {
					if s.Text != "" {
						c.out.Text("", s.Text)
					}
				})
			},
		}, {
			name: "plan", args: "FILE", summary: "Show what apply would change, and what data it would lose",
			example: "ramus schema plan schema.mew",
			run:     func(c *call) error { return c.changeSchema(ops.PlanSchema) },
		}, {
			name: "apply", args: "FILE", summary: "Make the schema what FILE declares, in one version",
			example: "ramus schema apply schema.mew --allow-drop",
			flags:   []cli.Flag{toggle("allow-drop", "also make the changes that lose data"), expectFlag()},
			run:     func(c *call) error { return c.changeSchema(ops.ApplySchema) },
		}},
	}
}

func (c *call) changeSchema(op ops.Typed[ops.SchemaRequest, ramus.SchemaPlan]) error {
	text, err := c.readSource(c.arg(0))
	if err != nil {
		return err
	}
	plan, err := invoke(c, op, ops.SchemaRequest{Branch: c.branch(), Schema: text, AllowDrop: c.flags.Bool("allow-drop"), Commit: c.commit()})
	return respond(c, plan, inFile(err, c.arg(0)), func(plan *ramus.SchemaPlan) {
		if len(plan.Changes) == 0 {
			c.out.Line("The schema matches already.")
			return
		}
		c.out.Diff(plan.Changes, nil)
		c.out.Line("")
		for _, drop := range plan.Drops {
			c.out.Line("Loses data: %s", drop)
		}
		switch {
		case op == ops.ApplySchema:
			c.out.Head(plan.Branch, plan.Version, plan.Manifest, ramus.Changes{})
		case len(plan.Drops) > 0:
			c.out.Line("%s to apply, with --allow-drop", fault.Count(len(plan.Changes), "change"))
		default:
			c.out.Line("%s to apply", fault.Count(len(plan.Changes), "change"))
		}
	})
}

func migrateCommand() *command {
	return &command{
		name: "migrate", summary: "Apply or undo numbered scripts",
		details: "DIR holds files such as 001_people.mew, and 001_people.down.mew to undo one.\nThe record of what is applied forks and merges with the branch.",
		example: "ramus migrate up migrations",
		sub: []*command{{
			name: "up", args: "DIR", summary: "Apply the pending scripts in order, each as one version",
			example: "ramus migrate up migrations -b next",
			run:     migration("Applied", ops.MigrateUp),
		}, {
			name: "down", args: "DIR", summary: "Undo the last script applied",
			example: "ramus migrate down migrations",
			run:     migration("Undid", ops.MigrateDown),
		}, {
			name: "status", args: "DIR", summary: "List the scripts as applied, pending, edited or missing",
			example: "ramus migrate status migrations",
			run:     migration("", ops.Migrations),
		}},
	}
}

// migration returns an action that prints verb before each migration that op
// gives, or with no verb lists their states.
func migration(verb string, op ops.Typed[ops.MigrationRequest, ops.MigrationList]) func(*call) error {
	return withDB(func(c *call, _ *ramus.DB) error {
		list, err := invoke(c, op, ops.MigrationRequest{Dir: c.arg(0), Branch: c.branch(), Message: c.flags.String("message")})
		if list == nil {
			return err
		}
		c.response = list
		done := list.Migrations
		for _, m := range done {
			if verb != "" && c.format == output.Table {
				c.out.Line("%s %d %s", verb, m.Number, m.Name)
			}
		}
		switch {
		case err != nil:
			return fault.Edit(err, func(e *fault.Error) {
				if e.File != "" {
					e.File = filepath.Join(c.arg(0), e.File)
					_, _ = c.readSource(e.File) // Without the text, the error still has its place.
				}
			})
		case c.format != output.Table:
		case verb == "":
			c.out.List(output.TableOf("number:Int name:String state:String", done, func(m ramus.Migration) []any {
				return []any{int64(m.Number), m.Name, m.State}
			}))
		case len(done) == 0:
			c.out.Line("No script is pending.")
		}
		return nil
	})
}
