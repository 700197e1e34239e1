package cli

import (
	"bufio"
	"os"
	"strings"

	"github.com/urfave/cli/v2"
	"golang.org/x/term"

	"github.com/ramusdb/ramus"
	"github.com/ramusdb/ramus/internal/adapter/ops"
	"github.com/ramusdb/ramus/internal/adapter/output"
	"github.com/ramusdb/ramus/internal/base/fault"
)

func purgeCommand() *command {
	return &command{
		name: "purge", args: "[ID]", summary: "Remove a node or edge, or one attribute's values, from every version",
		details: `It says what it will do, and asks. Off a terminal it needs --yes. Versions keep their numbers,
and those from the first that held the value get new manifest ids. It cannot be undone.`,
		example: "ramus purge user_ada --attribute token\nramus purge user_ada --yes",
		flags: []cli.Flag{
			text("attribute", "remove only the values of the attribute with this `NAME`"),
			toggle("yes", "do not ask", "y"),
			toggle("dry-run", "only say what it would do"),
			toggle("resume", "finish a purge that was interrupted"),
		},
		run: runPurge,
	}
}

func runPurge(c *call) error {
	request := ops.PurgeRequest{ID: c.arg(0), Attribute: c.flags.String("attribute"), DryRun: c.flags.Bool("dry-run"), Resume: c.flags.Bool("resume")}
	switch {
	case request.ID == "" && !request.Resume:
		return usage("give the ID of the node or edge to purge")
	case request.Attribute == "" && c.flags.IsSet("attribute"):
		return usage("--attribute is empty; leave it out to purge the whole entity")
	case !request.DryRun && !request.Resume && !c.flags.Bool("yes"):
		if err := c.confirmPurge(request); err != nil {
			return err
		}
	}
	return perform(c, ops.Purge, request, c.showPurge)
}

// confirmPurge says what a purge would do, and fails unless someone at a terminal agrees.
func (c *call) confirmPurge(request ops.PurgeRequest) error {
	request.DryRun = true
	if err := perform(c, ops.Purge, request, c.showPurge); err != nil {
		return err
	}
	if c.format == output.JSON || !c.out.IsTerminal() || !term.IsTerminal(int(os.Stdin.Fd())) {
		return usage("nothing was purged; a purge cannot be undone, so off a terminal it needs --yes")
	}
	c.out.Line(`This cannot be undone. Type "yes" to go on.`)
	if err := c.out.Flush(); err != nil {
		return err
	}
	// Reading a terminal can block for ever, and Ctrl-C must still work.
	answer := make(chan string, 1)
	go func() {
		line, _ := bufio.NewReader(os.Stdin).ReadString('\n')
		answer <- strings.ToLower(strings.TrimSpace(line))
	}()
	select {
	case <-c.ctx.Done():
		return c.ctx.Err()
	case word := <-answer:
		if word != "yes" && word != "y" {
			return fault.New(fault.Canceled, "nothing was purged")
		}
		return nil
	}
}

func (c *call) showPurge(r *ramus.PurgeReport) {
	if r.ID == "" {
		c.out.Line(map[bool]string{true: "Finished the purge that was interrupted", false: "No purge is unfinished"}[r.Resumed])
		return
	}
	verb, target := "Purged", r.ID+" and "+fault.Count(r.Edges, "edge")
	if r.DryRun {
		verb = "Would purge"
	}
	if r.Attribute != "" {
		target = r.ID + "." + r.Attribute
	}
	c.out.Line("%s %s from %s and %s", verb, target, fault.Count(r.Versions, "version"), fault.Count(r.Messages, "message"))
	if r.Replacement != "" {
		c.out.Line("Where it is required, it becomes %s", r.Replacement)
	}
	if r.Rewritten > 0 {
		c.out.Line("New manifest ids: %s", fault.Count(r.Rewritten, "version"))
		c.out.Line("Branches: %s", strings.Join(r.Branches, ", "))
	}
	if len(r.Tags) > 0 {
		c.out.Line("Tags: %s", strings.Join(r.Tags, ", "))
	}
	c.out.Line("Out of reach: clones, backups, exports, and old objects that a bucket's versioning keeps")
}
