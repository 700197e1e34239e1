package cli

import (
	"cmp"

	"github.com/urfave/cli/v2"

	"github.com/ramusdb/ramus"
	"github.com/ramusdb/ramus/internal/adapter/ops"
	"github.com/ramusdb/ramus/internal/adapter/output"
	"github.com/ramusdb/ramus/internal/base/fault"
)

func cloneCommand() *command {
	return &command{
		name: "clone", args: "URL [DIR]", summary: "Copy a store, with its branches and history",
		details: "URL is a folder or s3://bucket/prefix. The copy is DIR, else the store that --db or RAMUS_DB\nnames, else .ramus in the working folder.",
		example: "ramus clone s3://graphs/platform\nramus clone .ramus /backups/platform",
		run: func(c *call) error {
			target := cmp.Or(c.arg(1), namedStore(c.flags.String("db")), storeFolder)
			transfer, err := ramus.Clone(c.ctx, c.arg(0), target, c.options(true))
			return respond(c, transfer, err, func(t *ramus.Transfer) { c.showTransfer("Cloned", target, t) })
		},
	}
}

func (c *call) showTransfer(verb, target string, t *ramus.Transfer) {
	what := branchCount(len(t.Branches))
	if len(t.Branches) == 1 {
		what = t.Branches[0]
	}
	c.out.Line("%s %s to %s, at version %d (%s): %s, %s", verb, what, target, t.Version, output.Short(t.Manifest),
		fault.Count(t.Pages, "page"), sizeText(t.Bytes))
}

func pushCommand() *command {
	return &command{
		name: "push", args: "URL [BRANCH]", summary: "Send a branch to another store",
		details: "It copies only the pages that the other store lacks. If that branch has moved, pull first.",
		example: "ramus push s3://graphs/platform main",
		run: withDB(func(c *call, _ *ramus.DB) error {
			request := ops.RemoteRequest{Location: c.arg(0), Branch: cmp.Or(c.arg(1), c.branch())}
			return perform(c, ops.Push, request, func(t *ramus.Transfer) { c.showTransfer("Pushed", c.arg(0), t) })
		}),
	}
}

func pullCommand() *command {
	return &command{
		name: "pull", args: "URL [BRANCH]", summary: "Merge another store's branch into the one of that name here",
		example: "ramus pull s3://graphs/platform main --resolve theirs",
		flags:   append([]cli.Flag{toggle("ff-only", "fail unless the branch can fast-forward"), noBaseFlag()}, mergeFlags()...),
		run: withDB(func(c *call, _ *ramus.DB) error {
			branch := cmp.Or(c.arg(1), c.branch())
			return c.merge(branch, c.arg(0), func(given ops.MergeOptions) (*ramus.MergeResult, error) {
				return invoke(c, ops.Pull, ops.PullRequest{
					RemoteRequest:   ops.RemoteRequest{Location: c.arg(0), Branch: branch},
					FastForwardOnly: c.flags.Bool("ff-only"), NoBase: c.flags.Bool("no-base"), MergeOptions: given,
				})
			})
		}),
	}
}
