package cli

import (
	"cmp"
	"strings"

	"github.com/urfave/cli/v2"

	"github.com/ramusdb/ramus"
	"github.com/ramusdb/ramus/internal/adapter/ops"
	"github.com/ramusdb/ramus/internal/adapter/output"
	"github.com/ramusdb/ramus/internal/base/fault"
)

func rebaseCommand() *command {
	return &command{
		name: "rebase", args: "BRANCH", summary: "Repeat a branch's versions, or its queries, on a new base",
		details: `It is all or nothing, and "branch restore" undoes it. Conflicts are those of a merge: ours is
the new base, and theirs the branch. --replay needs a branch made with --track-reads.`,
		example: `ramus branch rebase fix
ramus branch rebase agent/7 --replay --dry-run`,
		flags: append([]cli.Flag{
			text("onto", "the `REF` of the new base, in place of main"),
			toggle("replay", "run the branch's queries again, in place of repeating their rows"),
		}, mergeFlags()...),
		run: runRebase,
	}
}

func runRebase(c *call) error {
	options, err := c.mergeOptions()
	if err != nil {
		return err
	}
	request := ops.RebaseRequest{Name: c.arg(0), Onto: c.flags.String("onto"), Replay: c.flags.Bool("replay"), MergeOptions: options}
	result, err := invoke(c, ops.Rebase, request)
	if result != nil {
		c.warn(result.Warnings)
		if result.StoppedAt != "" && c.format == output.Table {
			c.out.Line("The rebase stopped at %.7s of %s.\n", result.StoppedAt, request.Name)
		}
	}
	c.showConflicts(err, cmp.Or(request.Onto, ramus.Main), request.Name)
	return respond(c, result, err, c.showRebase)
}

func (c *call) showRebase(r *ramus.RebaseResult) {
	for _, d := range r.Differences {
		ids := strings.Join(d.Entities, ", ")
		if d.Differing > len(d.Entities) {
			ids += ", …"
		}
		c.out.Line("differs  %s", strings.Join(strings.Fields(d.Query), " "))
		c.out.Line("    then:  %s", output.Changes(d.Before))
		c.out.Line("    now:   %s", output.Changes(d.After))
		c.out.Line("    in:    %s\n", cmp.Or(ids, "the schema"))
	}
	if r.Replayed > 0 {
		c.out.Line("Replayed %s, %d with another effect, and repeated %s as rows", fault.Count(r.Replayed, "write"), len(r.Differences), fault.Count(r.AsRows, "version"))
	}
	c.showMerge(&r.MergeResult)
	if !r.DryRun && r.Outcome != "up-to-date" {
		c.out.Line("To undo it: %s", c.commandText("branch", "restore", r.Branch))
	}
}
