package cli

import (
	"cmp"
	"errors"
	"slices"
	"strings"

	"github.com/urfave/cli/v2"

	"github.com/ramusdb/ramus"
	"github.com/ramusdb/ramus/internal/adapter/ops"
	"github.com/ramusdb/ramus/internal/adapter/output"
	"github.com/ramusdb/ramus/internal/base/fault"
)

// mergeFlags returns the flags of every command that merges.
func mergeFlags() []cli.Flag {
	return []cli.Flag{
		toggle("dry-run", "report the outcome and change nothing"),
		choice("resolve", "the `SIDE` that wins the conflicts with no resolution", "ours", "theirs"),
		text("resolutions", "a `FILE` of JSON that maps conflict ids to \"ours\", \"theirs\" or a value"),
		toggle("combine", "settle each conflict that shows a combined value with that value"),
		text("fix", "a `QUERY` to run on the merged draft before constraints are checked"),
		expectFlag(),
	}
}

func noBaseFlag() cli.Flag {
	return toggle("no-base", "merge without the base, if gc has pruned it: every difference is a conflict")
}

func mergeCommand() *command {
	return &command{
		name: "merge", args: "SOURCE", summary: "Merge a branch into another",
		details: `Ours is the target, and theirs the source. A merge with conflicts changes nothing, lists
them all and exits with status 3. Run it again with --combine, --resolve, --resolutions or --fix.`,
		example: `ramus branch merge fix --dry-run
ramus branch merge fix --into main --resolve theirs --delete
echo '{"5bd60a817448": {"value": 2}}' | ramus branch merge fix --resolutions -`,
		flags: append([]cli.Flag{
			text("into", "the target `BRANCH`, in place of the one in -b"),
			toggle("squash", "make one version with one parent"),
			toggle("ff-only", "fail unless the target can fast-forward"),
			toggle("delete", "delete the source branch afterwards", "d"),
			noBaseFlag(),
		}, mergeFlags()...),
		run: func(c *call) error {
			into := cmp.Or(c.flags.String("into"), c.branch())
			return c.merge(into, c.arg(0), func(options ops.MergeOptions) (*ramus.MergeResult, error) {
				return invoke(c, ops.Merge, ops.MergeRequest{
					Source: c.arg(0), Into: into, MergeOptions: options, NoBase: c.flags.Bool("no-base"),
					Squash: c.flags.Bool("squash"), FastForwardOnly: c.flags.Bool("ff-only"), Delete: c.flags.Bool("delete")})
			})
		},
	}
}

func revertCommand() *command {
	return &command{
		name: "revert", args: "REF", summary: "Make a version that undoes another's changes",
		example: "ramus revert main~2", flags: mergeFlags(),
		run: func(c *call) error {
			return c.merge(c.branch(), "before "+c.arg(0), func(options ops.MergeOptions) (*ramus.MergeResult, error) {
				return invoke(c, ops.Revert, ops.PickRequest{Ref: c.arg(0), Branch: c.branch(), MergeOptions: options})
			})
		},
	}
}

func cherryPickCommand() *command {
	return &command{
		name: "cherry-pick", args: "REF", summary: "Repeat one version's changes on the branch",
		example: "ramus cherry-pick experiment~1 -b main", flags: mergeFlags(),
		run: func(c *call) error {
			return c.merge(c.branch(), c.arg(0), func(options ops.MergeOptions) (*ramus.MergeResult, error) {
				return invoke(c, ops.CherryPick, ops.PickRequest{Ref: c.arg(0), Branch: c.branch(), MergeOptions: options})
			})
		},
	}
}

// merge runs an operation that merges, and prints its outcome. Ours and theirs name the sides.
func (c *call) merge(ours, theirs string, run func(ops.MergeOptions) (*ramus.MergeResult, error)) error {
	options, err := c.mergeOptions()
	if err != nil {
		return err
	}
	result, err := run(options)
	if result != nil {
		c.warn(result.Warnings)
	}
	c.showConflicts(err, ours, theirs)
	return respond(c, result, err, c.showMerge)
}

// mergeOptions reads the flags of mergeFlags.
func (c *call) mergeOptions() (ops.MergeOptions, error) {
	options := ops.MergeOptions{
		DryRun: c.flags.Bool("dry-run"), Resolve: ramus.Side(c.flags.String("resolve")), Combine: c.flags.Bool("combine"),
		Fix: c.flags.String("fix"), Commit: c.commit()}
	if file := c.flags.String("resolutions"); file != "" {
		text, err := c.readSource(file)
		if err != nil {
			return options, err
		}
		if err := ops.Decode([]byte(text), &options.Resolutions); err != nil {
			return options, fault.Prefix(err, "--resolutions %s", file)
		}
	}
	// Resolutions from standard input are no text for an error to point into.
	delete(c.sources, "")
	if options.Fix != "" {
		c.sources[""] = options.Fix
	}
	return options, nil
}

// showConflicts prints the conflicts that an error has, if any, and how to settle them.
func (c *call) showConflicts(err error, ours, theirs string) {
	if failed, ok := errors.AsType[*ramus.MergeConflicts](err); ok && c.format == output.Table {
		c.out.Conflicts(failed.Conflicts, ours, theirs)
		c.showRemedies(failed.Conflicts, ours, theirs)
	}
}

func (c *call) showMerge(r *ramus.MergeResult) {
	outcome := r.Outcome
	if r.Resolved > 0 {
		outcome += ", with " + fault.Count(r.Resolved, "conflict") + " resolved"
	}
	if r.DryRun {
		c.out.Line("Dry run, so nothing is changed. The outcome would be %s: %s", outcome, output.Changes(r.Changes))
		return
	}
	c.out.Line("Outcome: %s", outcome)
	c.out.Head(r.Branch, r.Version, r.Manifest, r.Changes)
}

// showRemedies prints the commands that would settle some conflicts.
func (c *call) showRemedies(conflicts []ramus.Conflict, ours, theirs string) {
	again := func(replaced string, more ...string) string {
		words := slices.Concat(strings.Fields(c.command.path)[1:], c.args)
		for _, flag := range c.given {
			switch {
			case slices.Contains([]string{replaced, "dry-run", "db"}, flag.name):
			case takesValue(findFlag(c.command.allFlags(), flag.name)):
				words = append(words, dashed(flag.name), flag.value)
			case c.flags.Bool(flag.name):
				words = append(words, dashed(flag.name))
			}
		}
		return c.commandText(append(words, more...)...)
	}
	replay := c.commandText("branch", "rebase", theirs, "--onto", ours, "--replay")
	if len(conflicts) > 0 && !slices.ContainsFunc(conflicts, func(c ramus.Conflict) bool { return c.Kind != "StaleRead" }) {
		c.out.Line("Nothing was changed. Run the branch's queries again on what %s has now, or merge anyway:", ours)
		c.out.Line("  %s", replay)
		c.out.Line("  %s", again("resolve", "--resolve", "theirs"))
		return
	}
	c.out.Line("Nothing was changed. To settle every conflict for one side:")
	c.out.Line("  %s    # %s wins", again("resolve", "--resolve", "ours"), ours)
	c.out.Line("  %s  # %s wins", again("resolve", "--resolve", "theirs"), theirs)
	if slices.ContainsFunc(conflicts, func(c ramus.Conflict) bool { return c.Kind == "StaleRead" }) {
		c.out.Line("Or first run the branch's queries again on what %s has now:", ours)
		c.out.Line("  %s", replay)
	}
	if slices.ContainsFunc(conflicts, func(c ramus.Conflict) bool { return c.Combined != nil }) {
		c.out.Line("Or keep both sides' changes wherever a combined value is shown:")
		c.out.Line("  %s", again("combine", "--combine"))
	}
	if advice := ops.FixAdvice(conflicts); advice != "" {
		c.out.Line("%s:", advice)
		c.out.Line("  %s", again("fix", "--fix", "QUERY"))
	}
	if len(conflicts) > 0 {
		c.out.Line(`Or give each id "ours", "theirs" or {"value": …}:`)
		c.out.Line(`  echo '{"%s": "theirs"}' | %s`, conflicts[0].ID, again("resolutions", "--resolutions", "-"))
	}
}

// commandText returns a command on the same store, quoted for a POSIX shell.
func (c *call) commandText(words ...string) string {
	if db := c.flags.String("db"); db != "" {
		words = append(words, "--db", db)
	}
	text := c.root.name
	for _, word := range words {
		if word == "" || word[0] == '~' || strings.ContainsFunc(word, needsQuoting) {
			word = "'" + strings.ReplaceAll(word, "'", `'\''`) + "'"
		}
		text += " " + word
	}
	return text
}

func needsQuoting(r rune) bool {
	return (r < 'a' || r > 'z') && (r < 'A' || r > 'Z') && (r < '0' || r > '9') && !strings.ContainsRune("_-./:@,+~", r)
}
