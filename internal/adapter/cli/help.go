package cli

import (
	"fmt"
	"runtime"
	"slices"
	"strings"
	"text/tabwriter"

	"github.com/urfave/cli/v2"

	"github.com/ramusdb/ramus/internal/base/release"
)

// help does without the flag library's own, which spells a flag's value after
// each of its names and twice for one that repeats. For load, that widens the
// column of flags from 23 characters to 43.
func (c *call) help() {
	m := c.command
	w := tabwriter.NewWriter(c.out, 0, 0, 3, ' ', 0)
	fmt.Fprintf(w, "%s.\n\nUsage: %s\n", m.summary, m.usage())
	if m.details != "" {
		fmt.Fprintf(w, "\n%s\n", m.details)
	}
	for i, child := range m.sub {
		if child.heading != "" {
			fmt.Fprintf(w, "\n%s:\n", child.heading)
		} else if i == 0 {
			fmt.Fprint(w, "\nCommands:\n")
		}
		fmt.Fprintf(w, "  %-11s\t%s\n", child.name, child.summary)
	}
	for i, flag := range m.allFlags() {
		if i == len(m.flags) {
			fmt.Fprint(w, "\nFlags of every command:\n")
		} else if i == 0 {
			fmt.Fprint(w, "\nFlags:\n")
		}
		spelling, help := describe(flag)
		if flag.Names()[0] == "format" && !m.formatsFiles && m.sub == nil {
			help += ": " + oneOf(m.outputFormats())
		}
		fmt.Fprintf(w, "  %s\t%s\n", spelling, help)
	}
	fmt.Fprintf(w, "\nExample:\n  %s\n", strings.ReplaceAll(m.example, "\n", "\n  "))
	_ = w.Flush() // The printer keeps a failed write.
}

// describe returns how a flag is written, and what it does.
func describe(flag cli.Flag) (spelling, help string) {
	var names []string
	for _, name := range slices.Backward(flag.Names()) {
		names = append(names, dashed(name))
	}
	spelling, help = strings.Join(names, ", "), flag.(cli.DocGenerationFlag).GetUsage()
	if parts := strings.Split(help, "`"); len(parts) == 3 {
		return spelling + " " + parts[1], strings.Join(parts, "")
	}
	return spelling, help
}

func (c *call) version() error {
	type build struct {
		Version  string `json:"version"`
		Commit   string `json:"commit"`
		Format   int    `json:"format"`
		Go       string `json:"go"`
		Platform string `json:"platform"`
	}
	this := release.This()
	return respond(c, &build{this.Version, this.Commit, release.Format, runtime.Version(), runtime.GOOS + "/" + runtime.GOARCH}, nil, func(b *build) {
		c.out.Line("ramus version %s (commit %s, store format %d, %s, %s)", b.Version, b.Commit, b.Format, b.Go, b.Platform)
	})
}

func productVersion() string { return release.This().Version }
