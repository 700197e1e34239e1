package cli

import (
	"math"
	"strings"

	"github.com/urfave/cli/v2"

	"github.com/ramusdb/ramus"
	"github.com/ramusdb/ramus/internal/adapter/ops"
	"github.com/ramusdb/ramus/internal/adapter/output"
)

func searchCommand() *command {
	return &command{
		name: "search", args: "WORDS…", summary: "Find nodes and edges by their words, best first",
		details: `Any text will do. Inside one argument it may have "a phrase", -excluded, prefix* and typo~.
For conditions, vectors or related rows, use SEARCH in a query.`,
		example: `ramus search 'why did the deploy fail?'
ramus search '"connection reset" -staging' --type Note --top 3 --at main~5`,
		flags: []cli.Flag{
			text("type", "search only `TYPE` and its subtypes"),
			parsed("top", "give at most `N` hits, and not 10", parseCount),
			atFlag(),
		},
		formats: rowFormats, run: runSearch,
	}
}

func runSearch(c *call) error {
	if c.flags.IsSet("top") && c.count("top") == 0 {
		return usage("--top is 0; give 1 or more")
	}
	found, err := invoke(c, ops.Search, ops.SearchRequest{
		Words: strings.Join(c.args, " "), Type: c.flags.String("type"), Top: c.count("top"), RefRequest: c.ref(c.flags.String("at")),
	})
	if err == nil {
		c.warn(found.Warnings)
	}
	return respondRows(c, found, err, func(found *ramus.SearchResult) *ramus.Table {
		return output.TableOf("id:String score:Float snippet:String", found.Hits, func(h ramus.Hit) []any {
			if c.format == output.Table {
				return []any{h.Entity.ID, math.Round(h.Score*1000) / 1000, strings.Join(strings.Fields(h.Snippet), " ")}
			}
			return []any{h.Entity.ID, h.Score, h.Snippet}
		})
	}, nil)
}
