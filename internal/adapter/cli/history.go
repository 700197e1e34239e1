package cli

import (
	"strings"

	"github.com/urfave/cli/v2"

	"github.com/ramusdb/ramus"
	"github.com/ramusdb/ramus/internal/adapter/ops"
	"github.com/ramusdb/ramus/internal/adapter/output"
)

func logCommand() *command {
	return &command{
		name: "log", args: "[REF]", summary: "List versions, newest first",
		details: "A..B lists the versions that B has and A lacks.",
		example: "ramus log --graph -n 20\nramus log main..fix\nramus log --author planner --since 2h --grep tier",
		flags: []cli.Flag{
			parsed("limit", "list at most `N` versions", parseCount, "n"),
			text("author", "only versions by the author with this `NAME`"),
			parsed("since", "only versions from this `TIME` on, such as 2026-03-01 or, for two hours ago, 2h", ops.ParseMoment),
			parsed("until", "only versions up to this `TIME`", ops.ParseMoment),
			text("grep", "only versions whose message has this `TEXT`, in any case"),
			toggle("graph", "draw how the versions fork and merge"),
		},
		formats: rowFormats, run: runLog,
	}
}

const versionColumns = "version:Int manifest:String time:Timestamp author:String message:String"

func (c *call) versionValues(v ramus.Version) []any {
	var number, when any = int64(v.Version), v.Time
	if c.format == output.Table {
		when = output.When(v.Time)
		if v.Label != "" {
			number = v.Label
		}
	}
	return []any{number, c.manifest(v.Manifest), when, v.Author, c.subject(v.Message)}
}

func runLog(c *call) error {
	request := ops.LogRequest{
		RefRequest: c.ref(c.arg(0)), Limit: c.count("limit"),
		Author: c.flags.String("author"), Since: c.flags.String("since"), Until: c.flags.String("until"), Grep: c.flags.String("grep"),
	}
	if c.flags.Bool("graph") && request.Author+request.Grep != "" {
		return usage("--graph draws every version, so it cannot go with --author or --grep")
	}
	if exclude, ref, ok := strings.Cut(c.arg(0), ".."); ok {
		request.Exclude, request.Ref = exclude, ref
		if exclude == "" {
			request.Exclude = "HEAD"
		}
	}
	none := c.flags.IsSet("limit") && request.Limit == 0
	if none {
		request.Limit = 1
	}
	log, err := invoke(c, ops.Log, request)
	if err == nil && none {
		log.Versions = log.Versions[:0]
	}
	return respondRows(c, log, err, func(log *ops.VersionList) *ramus.Table {
		return output.TableOf(versionColumns+" parents:String[]", log.Versions, func(v ramus.Version) []any {
			return append(c.versionValues(v), listOf(v.Parents))
		})
	}, func(log *ops.VersionList) {
		c.out.Log(log.Versions, c.namesByManifest(log.Versions), c.flags.Bool("graph"))
	})
}

func listOf(texts []string) []any {
	list := make([]any, len(texts))
	for i, text := range texts {
		list[i] = text
	}
	return list
}

// namesByManifest returns the branches and tags to show in a log. The log is still right without them.
func (c *call) namesByManifest(log []ramus.Version) map[string][]string {
	// A longer log asks for all the names, since its ids would not fit in a URL.
	const mostIDs = 50
	var request ops.RefsRequest
	for i := 0; i < len(log) && len(log) <= mostIDs; i++ {
		request.Manifests = append(request.Manifests, log[i].Manifest)
	}
	list, err := invoke(c, ops.Refs, request)
	if err != nil {
		return nil
	}
	names := map[string][]string{}
	for _, ref := range list.Refs {
		if ref.Tag {
			ref.Name = "tag: " + ref.Name
		}
		names[ref.Manifest] = append(names[ref.Manifest], ref.Name)
	}
	return names
}

func pageFlags() []cli.Flag {
	return []cli.Flag{
		toggle("stat", "only count the rows of each type"),
		repeated("type", "only rows of this `TYPE`; may repeat"),
		parsed("limit", "show at most `N` rows", parseCount, "n"),
		parsed("offset", "skip the first `N` rows", parseCount),
	}
}

func (c *call) page() ops.Page {
	return ops.Page{Types: c.names("type"), StatOnly: c.flags.Bool("stat"), Limit: c.count("limit"), Offset: c.count("offset")}
}

func (c *call) diffTable(diff *ramus.Diff) *ramus.Table {
	if c.flags.Bool("stat") {
		return output.StatTable(diff)
	}
	return output.TableOf(output.ChangeColumns, diff.Rows, output.ChangeValues)
}

func (c *call) showDiff(diff *ramus.Diff) {
	if diff.Total == 0 && len(diff.Schema) == 0 && c.out.IsTerminal() {
		c.out.Line("No differences.")
	}
	if c.flags.Bool("stat") {
		c.out.DiffStat(diff)
		return
	}
	c.out.Diff(diff.Schema, diff.Rows)
	if len(diff.Rows) < diff.Total {
		c.out.Line("(%d of %d rows)", len(diff.Rows), diff.Total)
	}
}

func diffCommand() *command {
	return &command{
		name: "diff", args: "[A] [B]", summary: "Show what changed, attribute by attribute",
		details: `With one ref, it shows what A has changed since it left main. With two, it shows how B differs
from A. With none, A is the branch in -b.`,
		example: "ramus diff fix\nramus diff main~5 main --stat\nramus diff v1 main --type Service --json",
		flags:   pageFlags(), formats: allFormats,
		run: func(c *call) error {
			request := ops.DiffRequest{Branch: c.branch(), To: c.arg(0), Page: c.page()}
			if len(c.args) == 2 {
				request.From, request.To = c.arg(0), c.arg(1)
			}
			return performRows(c, ops.Diff, request, c.diffTable, c.showDiff)
		},
	}
}

func showCommand() *command {
	return &command{
		name: "show", args: "[REF]", summary: "Show one version, and what it changed",
		example: "ramus show main~1 --stat",
		flags:   pageFlags(), formats: allFormats,
		run: func(c *call) error {
			request := ops.ShowRequest{RefRequest: c.ref(c.arg(0)), Page: c.page()}
			return performRows(c, ops.Show, request, func(s *ops.Shown) *ramus.Table { return c.diffTable(&s.Diff) }, func(s *ops.Shown) {
				c.out.Version(s.Version)
				c.out.Line("")
				c.showDiff(&s.Diff)
			})
		},
	}
}

func (c *call) entity() ops.EntityRequest {
	return ops.EntityRequest{RefRequest: c.ref(c.flags.String("at")), ID: strings.TrimPrefix(c.arg(0), "#")}
}

func historyCommand() *command {
	return &command{
		name: "history", args: "ID", summary: "List the changes to one node or edge, newest first",
		example: "ramus history service_auth",
		flags:   []cli.Flag{atFlag()}, formats: rowFormats,
		run: func(c *call) error {
			return performRows(c, ops.History, c.entity(), func(h *ops.RevisionList) *ramus.Table {
				return output.TableOf(versionColumns+" "+output.ChangeColumns, h.Revisions, func(r ramus.Revision) []any {
					return append(c.versionValues(r.Version), output.ChangeValues(r.RowChange)...)
				})
			}, func(h *ops.RevisionList) {
				for _, r := range h.Revisions {
					c.showChange(r.Version, nil, []ramus.RowChange{r.RowChange})
				}
			})
		},
	}
}

func (c *call) showChange(v ramus.Version, schema []ramus.SchemaChange, rows []ramus.RowChange) {
	c.out.Log([]ramus.Version{v}, nil, false)
	c.out.Diff(schema, rows)
	c.out.Line("")
}

func blameCommand() *command {
	return &command{
		name: "blame", args: "ID", summary: "Show the version that last changed each attribute of a node or edge",
		example: "ramus blame service_auth",
		flags:   []cli.Flag{atFlag()}, formats: rowFormats,
		run: func(c *call) error {
			return performRows(c, ops.Blame, c.entity(), func(b *ops.BlameList) *ramus.Table {
				return output.TableOf("attribute:String value "+versionColumns, b.Attributes, func(a ramus.Blame) []any {
					return append([]any{a.Attribute, a.Value}, c.versionValues(a.Version)...)
				})
			}, nil)
		},
	}
}

func watchCommand() *command {
	return &command{
		name: "watch", summary: "Print each new version of the branch, as it is made",
		details: "It runs until Ctrl-C, -n or --timeout ends it. With --json, each version is one line.",
		example: "ramus watch --since 42 --json",
		flags: []cli.Flag{
			text("since", "start after this `REF` or version number, and not from now"),
			parsed("limit", "stop after `N` versions", parseCount, "n"),
		},
		formats: []output.Format{output.JSONL}, run: runWatch,
	}
}

func runWatch(c *call) error {
	if err := c.open(); err != nil {
		return err
	}
	c.ownsOutput = true
	seen := 0
	for event, err := range c.store.Watch(c.ctx, ops.WatchRequest{Branch: c.branch(), Since: c.flags.String("since")}) {
		switch {
		case err != nil && c.ctx.Err() != nil:
			return nil
		case err != nil:
			return err
		case c.format == output.Table:
			c.showChange(event.Version, event.Schema, event.Rows)
		default:
			c.out.JSON(ops.JSON(event, nil))
		}
		seen++
		if err := c.out.Flush(); err != nil || seen == c.count("limit") {
			return err
		}
	}
	return nil
}
