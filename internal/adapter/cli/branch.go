package cli

import (
	"github.com/mattn/go-runewidth"
	"github.com/urfave/cli/v2"

	"github.com/ramusdb/ramus"
	"github.com/ramusdb/ramus/internal/adapter/ops"
	"github.com/ramusdb/ramus/internal/adapter/output"
)

func branchCommand() *command {
	list := &command{
		name: "list", summary: "List the branches, with how far each is ahead of main and behind it",
		example: "ramus branch list --json",
		flags:   []cli.Flag{toggle("hidden", "include the branches of open transactions")},
		formats: rowFormats, run: runBranchList,
	}
	return &command{
		name: "branch", summary: "Create, list, merge, rebase, delete, rename or restore branches",
		details: "With no command, it lists them.",
		example: "ramus branch create fix\nramus branch merge fix --delete",
		flags:   list.flags, formats: list.formats, run: list.run,
		sub: []*command{{
			name: "create", args: "NAME", summary: "Fork a branch, which copies nothing",
			example: "ramus branch create agent/7 --from main~1 --track-reads",
			flags: []cli.Flag{
				text("from", "the `REF` to fork, in place of the branch in -b"),
				toggle("track-reads", "make its merge conflict if the target has changed what it read"),
			},
			run: func(c *call) error {
				return perform(c, ops.CreateBranch, ops.CreateBranchRequest{
					Name: c.arg(0), From: c.flags.String("from"), Branch: c.branch(), TrackReads: c.flags.Bool("track-reads")}, c.showHead)
			},
		}, list, mergeCommand(), rebaseCommand(), {
			name: "delete", args: "BRANCH", summary: "Delete a branch whose work is merged",
			example: "ramus branch delete experiment --force",
			flags:   []cli.Flag{toggle("force", "delete it even if it has unmerged work"), expectFlag()},
			run: func(c *call) error {
				request := ops.DeleteBranchRequest{Name: c.arg(0), Force: c.flags.Bool("force"), Expect: c.commit().Expect}
				return perform(c, ops.DeleteBranch, request, func(d *ops.Deleted) {
					c.out.Line("Deleted %s. To bring it back: %s", d.Name, c.commandText("branch", "restore", d.Name))
				})
			},
		}, {
			name: "rename", args: "BRANCH NAME", summary: "Give a branch another name",
			example: "ramus branch rename fix fix/tiers",
			run: func(c *call) error {
				return perform(c, ops.RenameBranch, ops.RenameBranchRequest{From: c.arg(0), To: c.arg(1)}, c.showHead)
			},
		}, {
			name: "restore", args: "NAME", summary: "Bring back a deleted branch, or undo a reset or a rebase",
			example: "ramus branch restore experiment",
			run: func(c *call) error {
				return perform(c, ops.RestoreBranch, ops.NameRequest{Name: c.arg(0)}, c.showHead)
			},
		}},
	}
}

func (c *call) showHead(h *ops.Head) { c.out.Head(h.Branch, h.Version, h.Manifest, ramus.Changes{}) }

// manifest and subject shorten what they are given for a table that a person reads.

func (c *call) manifest(id string) string {
	if c.format == output.Table {
		return output.Short(id)
	}
	return id
}

func (c *call) subject(message string) string {
	if c.format == output.Table {
		return runewidth.Truncate(output.Subject(message), 50, "…")
	}
	return message
}

func runBranchList(c *call) error {
	return performRows(c, ops.Branches, ops.BranchesRequest{Hidden: c.flags.Bool("hidden")}, func(list *ops.BranchList) *ramus.Table {
		return output.TableOf("name:String version:Int manifest:String ahead:Int behind:Int author:String message:String", list.Branches, func(b ramus.BranchInfo) []any {
			return []any{
				b.Name, int64(b.Version), c.manifest(b.Manifest), int64(b.Ahead), int64(b.Behind), b.Author, c.subject(b.Message)}
		})
	}, nil)
}

func tagCommand() *command {
	return &command{
		name: "tag", args: "[NAME] [REF]", summary: "Name a version for good, or list the tags",
		details: "REF is the head of the branch unless it is given. -m describes the tag. With no NAME, it lists them.",
		example: "ramus tag before-import -m 'Last state checked by hand'\nramus tag v1 main~3",
		flags:   []cli.Flag{toggle("delete", "delete the tag", "d")},
		formats: rowFormats, run: runTag,
	}
}

func runTag(c *call) error {
	if c.flags.Bool("delete") && len(c.args) != 1 {
		return usage("--delete takes the NAME of one tag")
	}
	tagTable := func(list *ops.TagList) *ramus.Table {
		return output.TableOf("name:String version:Int manifest:String description:String", list.Tags, func(t ramus.TagInfo) []any {
			return []any{t.Name, int64(t.Version), c.manifest(t.Manifest), t.Description}
		})
	}
	switch {
	case len(c.args) == 0:
		return performRows(c, ops.Tags, ops.None{}, tagTable, nil)
	case c.flags.Bool("delete"):
		return performRows(c, ops.DeleteTag, ops.NameRequest{Name: c.arg(0)}, func(*ops.Deleted) *ramus.Table { return tagTable(&ops.TagList{}) },
			func(d *ops.Deleted) { c.out.Line("Deleted the tag %s", d.Name) })
	}
	request := ops.CreateTagRequest{Name: c.arg(0), RefRequest: c.ref(c.arg(1)), Description: c.flags.String("message")}
	return performRows(c, ops.CreateTag, request, func(t *ramus.TagInfo) *ramus.Table { return tagTable(&ops.TagList{Tags: []ramus.TagInfo{*t}}) },
		func(t *ramus.TagInfo) {
			c.out.Line("Tagged version %d (%s) as %s", t.Version, output.Short(t.Manifest), t.Name)
		})
}

func resetCommand() *command {
	return &command{
		name: "reset", args: "REF", summary: "Point the branch at another version",
		details: "The branch's log remembers where it was, so a reset can be undone.",
		example: "ramus reset HEAD~1 -b fix",
		run:     runReset,
	}
}

func runReset(c *call) error {
	before, err := c.resolve("")
	if err != nil {
		return err
	}
	return perform(c, ops.Reset, ops.ResetRequest{Ref: c.arg(0), Branch: c.branch()}, func(h *ops.Head) {
		c.showHead(h)
		if before.Manifest != h.Manifest {
			c.out.Line("It was at version %d. To go back: %s", before.Version, c.commandText("reset", output.Short(before.Manifest), "-b", h.Branch))
		}
	})
}

// resolve returns the version that a ref names, for the branch in -b.
func (c *call) resolve(ref string) (ramus.Version, error) {
	if err := c.open(); err != nil {
		return ramus.Version{}, err
	}
	return ops.Resolve(c.ctx, c.store, c.ref(ref))
}
