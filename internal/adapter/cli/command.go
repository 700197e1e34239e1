package cli

import (
	"slices"
	"strings"

	"github.com/urfave/cli/v2"

	"github.com/ramusdb/ramus"
	"github.com/ramusdb/ramus/internal/adapter/ops"
	"github.com/ramusdb/ramus/internal/adapter/output"
)

// command describes a command, or a group of them.
type command struct {
	name string
	// path is the whole name, as in "ramus branch merge".
	path string
	// args has a word for each argument. Brackets make one optional, and … lets it repeat.
	args             string
	summary, details string
	example          string
	// heading starts a section of the list of commands.
	heading string
	flags   []cli.Flag
	// formats has those that it writes, besides table and json.
	formats []output.Format
	run     func(*call) error
	sub     []*command

	// formatsFiles is set if --format is about files, and not about the output.
	formatsFiles bool
	// interactive is set if it handles Ctrl-C itself.
	interactive bool
	// timesRequests is set if --timeout bounds each request, and not the whole run.
	timesRequests bool
	// createsStore is set if it makes the store when there is none.
	createsStore bool
}

var (
	rowFormats = []output.Format{output.JSONL, output.CSV, output.Arrow}
	allFormats = slices.Concat(rowFormats, []output.Format{output.Dot, output.Mermaid, output.SVG})
)

func commands() *command {
	root := &command{
		name: "ramus", summary: "A typed graph store with cheap, durable branches",
		details: `The store is --db, else RAMUS_DB, else the nearest .ramus at or above the working folder.
The branch is -b, else RAMUS_BRANCH, else main. Flags go before or after the arguments.
Exit status: 0 success, 1 failure, 2 wrong usage, 3 merge conflicts, 4 lost a race and may retry.`,
		example: `ramus init
ramus load people.csv knows.csv
ramus branch create fix
ramus query -b fix 'SET #people_ada.born = 1815'
ramus diff fix
ramus branch merge fix`,
		flags: []cli.Flag{toggle("version", "print the version of Ramus")},
		run: func(c *call) error {
			if c.format == output.JSON {
				return usage("give a command")
			}
			c.help()
			return nil
		},
	}
	for _, section := range []struct {
		heading  string
		commands []*command
	}{
		{"Start", []*command{initCommand(), cloneCommand(), loadCommand()}},
		{"Read and write", []*command{queryCommand(), runCommand(), searchCommand(), shellCommand(), schemaCommand(), migrateCommand(), exportCommand()}},
		{"Branch and merge", []*command{branchCommand(), mergeCommand(), tagCommand(), revertCommand(), cherryPickCommand(), resetCommand()}},
		{"Look back", []*command{logCommand(), showCommand(), diffCommand(), historyCommand(), blameCommand(), watchCommand()}},
		{"Share", []*command{serveCommand(), tokenCommand(), mcpCommand(), pushCommand(), pullCommand()}},
		{"Maintain", []*command{checkCommand(), statsCommand(), embedCommand(), gcCommand(), purgeCommand(), completionCommand()}},
	} {
		section.commands[0].heading = section.heading
		root.sub = append(root.sub, section.commands...)
	}
	root.path = root.name
	for _, parent := range root.all() {
		for _, child := range parent.sub {
			child.path = parent.path + " " + child.name
		}
	}
	return root
}

// all returns the command and those under it, parents first.
func (m *command) all() []*command {
	all := []*command{m}
	for _, child := range m.sub {
		all = append(all, child.all()...)
	}
	return all
}

func (m *command) child(name string) *command {
	for _, child := range m.sub {
		if child.name == name {
			return child
		}
	}
	return nil
}

func (m *command) childNames() (names []string) {
	for _, child := range m.sub {
		names = append(names, child.name)
	}
	return names
}

func (m *command) usage() string {
	if m.sub != nil {
		return m.path + " COMMAND [flags]"
	}
	return strings.TrimSpace(m.path+" "+m.args) + " [flags]"
}

// allFlags returns its own flags, then the common ones that those do not replace.
func (m *command) allFlags() []cli.Flag {
	common := slices.DeleteFunc(commonFlags(), func(f cli.Flag) bool { return findFlag(m.flags, f.Names()[0]) != nil })
	return slices.Concat(m.flags, common)
}

// outputFormats returns all the formats that it writes.
func (m *command) outputFormats() []output.Format {
	return slices.Concat([]output.Format{output.Table, output.JSON}, m.formats)
}

// arg returns argument i, or "" if there are fewer.
func (c *call) arg(i int) string {
	if i < len(c.args) {
		return c.args[i]
	}
	return ""
}

// invoke opens the store, and runs an operation on it.
func invoke[Q, R any](c *call, op ops.Typed[Q, R], request Q) (*R, error) {
	if err := c.open(); err != nil {
		return nil, err
	}
	return op.Call(c.ctx, c.store, request)
}

// perform runs an operation, and prints its response as respond does.
func perform[Q, R any](c *call, op ops.Typed[Q, R], request Q, show func(*R)) error {
	response, err := invoke(c, op, request)
	return respond(c, response, err, show)
}

// performRows is perform for a response that is also a table.
func performRows[Q, R any](c *call, op ops.Typed[Q, R], request Q, table func(*R) *ramus.Table, show func(*R)) error {
	response, err := invoke(c, op, request)
	return respondRows(c, response, err, table, show)
}

// respond keeps a response for --json. Otherwise, if there is no error, it calls show to print it.
func respond[R any](c *call, response *R, err error, show func(*R)) error {
	c.response = response
	if err == nil && c.format != output.JSON {
		show(response)
	}
	return err
}

// respondRows is respond for a response that is also a table. A nil show prints that table.
func respondRows[R any](c *call, response *R, err error, table func(*R) *ramus.Table, show func(*R)) error {
	if err == nil && c.format != output.JSON && c.format != output.Table {
		return output.WriteTable(c.out.Rows(c.format), table(response))
	}
	if show == nil {
		show = func(response *R) { c.out.List(table(response)) }
	}
	return respond(c, response, err, show)
}

// oneOf lists choices, as in "a, b or c".
func oneOf[T ~string](choices []T) string {
	words := make([]string, len(choices))
	for i, choice := range choices {
		words[i] = string(choice)
	}
	last := len(words) - 1
	if last < 1 {
		return strings.Join(words, "")
	}
	return strings.Join(words[:last], ", ") + " or " + words[last]
}
