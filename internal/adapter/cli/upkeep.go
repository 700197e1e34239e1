package cli

import (
	"fmt"
	"math"
	"strings"
	"time"

	"github.com/urfave/cli/v2"

	"github.com/ramusdb/ramus"
	"github.com/ramusdb/ramus/internal/adapter/ops"
	"github.com/ramusdb/ramus/internal/adapter/output"
	"github.com/ramusdb/ramus/internal/base/fault"
)

func checkCommand() *command {
	return &command{
		name: "check", summary: "Verify the store's pages, indexes and constraints",
		example: "ramus check",
		run: func(c *call) error {
			request, bar := ops.CheckRequest{}, progress{label: "Checking"}
			if c.errs.IsTerminal() {
				bar.start, request.Progress = time.Now(), bar.update
			}
			report, err := invoke(c, ops.Check, request)
			bar.clear()
			if report != nil && c.format == output.Table {
				for _, problem := range report.Problems {
					c.out.Line("problem: %s", problem.Message)
					if len(problem.Versions) > 0 {
						c.out.Line("  in %s", strings.Join(problem.Versions, ", "))
					}
				}
			}
			return respond(c, report, err, func(r *ramus.CheckReport) {
				c.out.Line("ok: no problem in %s, %s and %s", branchCount(r.Branches), fault.Count(r.Versions, "version"), fault.Count(r.Pages, "page"))
			})
		},
	}
}

func branchCount(n int) string {
	if n == 1 {
		return "1 branch"
	}
	return fmt.Sprintf("%d branches", n)
}

func statsCommand() *command {
	return &command{
		name: "stats", summary: "Count the rows of each type, and the store's branches, versions and bytes",
		example: "ramus stats --at main~10",
		flags:   []cli.Flag{atFlag()}, formats: rowFormats,
		run: func(c *call) error {
			return performRows(c, ops.Stats, c.ref(c.flags.String("at")), typeCounts, func(s *ramus.Stats) {
				c.out.Line("Version %d (%s): %s and %s", s.Version, output.Short(s.Manifest), fault.Count(s.Nodes, "node"), fault.Count(s.Edges, "edge"))
				c.out.Line("History: %s", fault.Count(s.Versions, "version"))
				c.out.Line("Store: %s and %s in %s", branchCount(s.Branches), fault.Count(s.Tags, "tag"), sizeText(s.Bytes))
				if len(s.Types) > 0 {
					c.out.Line("")
					c.out.List(typeCounts(s))
				}
			})
		},
	}
}

func typeCounts(s *ramus.Stats) *ramus.Table {
	return output.TableOf("type:String count:Int", s.Types, func(t ramus.TypeCount) []any { return []any{t.Type, t.Count} })
}

func gcCommand() *command {
	return &command{
		name: "gc", summary: "Free the pages that nothing needs, while others read and write",
		details: "It keeps all history that a branch or a tag reaches, unless --keep is given.",
		example: "ramus gc --keep 30d",
		flags:   []cli.Flag{parsed("keep", "prune the data of untagged versions older than this `DURATION`", parseDuration)},
		run: func(c *call) error {
			request, bar := ops.GCRequest{}, progress{label: "Collecting"}
			if c.errs.IsTerminal() {
				bar.start, request.Progress = time.Now(), bar.update
			}
			if c.flags.IsSet("keep") {
				request.Keep = c.duration("keep").String()
			}
			report, err := invoke(c, ops.GC, request)
			bar.clear()
			return respond(c, report, err, func(r *ramus.GCReport) {
				c.out.Line("Freed %s (%s), kept %s (%s), and pruned %s", fault.Count(r.PagesFreed, "page"), sizeText(r.BytesFreed),
					fault.Count(r.PagesKept, "page"), sizeText(r.BytesKept), fault.Count(r.VersionsPruned, "version"))
			})
		},
	}
}

func sizeText(bytes int64) string {
	size, text := float64(bytes), fault.Count(bytes, "byte")
	for _, unit := range []string{"KiB", "MiB", "GiB", "TiB"} {
		size /= 1024
		if math.Abs(size) >= 1 {
			text = fmt.Sprintf("%.1f %s", size, unit)
		}
	}
	return text
}
