package cli

import (
	"time"

	"github.com/urfave/cli/v2"

	"github.com/ramusdb/ramus"
	"github.com/ramusdb/ramus/internal/adapter/ops"
	"github.com/ramusdb/ramus/internal/base/fault"
)

func embedCommand() *command {
	return &command{
		name: "embed", summary: "Fill the missing vectors of attributes with [embed]",
		details: `It calls the OpenAI-compatible endpoint that RAMUS_EMBED_URL, RAMUS_EMBED_MODEL and RAMUS_EMBED_KEY
name, and commits as it goes, so it can be stopped and run again.`,
		example: "RAMUS_EMBED_URL=http://localhost:11434/v1 RAMUS_EMBED_MODEL=all-minilm ramus embed",
		flags:   []cli.Flag{expectFlag()},
		run: func(c *call) error {
			request, bar := ops.EmbedRequest{Branch: c.branch(), Commit: c.commit()}, progress{label: "Embedding"}
			if c.errs.IsTerminal() {
				bar.start, request.Progress = time.Now(), bar.update
			}
			result, err := invoke(c, ops.Embed, request)
			bar.clear()
			if result != nil {
				c.warn(result.Warnings)
			}
			if err != nil && result != nil && result.Embedded > 0 {
				err = fault.Prefix(err, "after %s had been committed", fault.Count(result.Embedded, "vector"))
			}
			return respond(c, result, err, func(r *ramus.EmbedResult) {
				if r.Embedded+r.Missing == 0 {
					c.out.Line("No vector is missing.")
				} else {
					c.out.Line("Embedded %s.", fault.Count(r.Embedded, "text"))
				}
				c.out.Head(r.Branch, r.Version, r.Manifest, ramus.Changes{})
			})
		},
	}
}
