package cli

import (
	"os"
	"path/filepath"
	"strings"

	"github.com/urfave/cli/v2"
	"golang.org/x/term"

	"github.com/ramusdb/ramus"
	"github.com/ramusdb/ramus/internal/adapter/ops"
	"github.com/ramusdb/ramus/internal/adapter/output"
	"github.com/ramusdb/ramus/internal/adapter/shell"
	"github.com/ramusdb/ramus/internal/base/fault"
)

func queryCommand() *command {
	return &command{
		name: "query", args: "[TEXT]", summary: "Run statements, which commit as one version or not at all",
		details: `The statements are TEXT, or a file with -f, or standard input with "-".
As a table, a script prints each statement's rows. Other formats print the last one's.`,
		example: `ramus query 'MATCH s: Service WHERE s.tier = $t RETURN s.name' -p t=1
ramus query -b fix -m 'Promote auth' 'SET #service_auth.tier = 1'
ramus query 'MATCH calls(a, b) AS c RETURN a, c, b' --at main~1 --format svg > calls.svg`,
		flags: []cli.Flag{
			text("file", "read the statements from `FILE`", "f"),
			languageFlag(),
			atFlag(),
			paramFlag(), paramsFlag(),
			expectFlag(),
			toggle("each", "commit statement by statement"),
			toggle("read-only", "refuse any statement that would change the store"),
		},
		formats: allFormats,
		run:     runQuery,
	}
}

func runQuery(c *call) error {
	script, file, err := c.script()
	if err != nil {
		return err
	}
	return inFile(c.showQuery(script, func(rows output.RowWriter) (*ramus.Result, error) {
		script.Stream, script.Sink = ops.StreamTo(rows)
		return invoke(c, ops.Query, ops.QueryRequest{Script: script, Branch: c.branch(), At: c.flags.String("at")})
	}), file)
}

func paramFlag() cli.Flag {
	return repeated("p", "a parameter, as `NAME=VALUE`, converted to the type that its use implies; may repeat")
}

func paramsFlag() cli.Flag { return text("params", "parameters, as a `JSON` object") }

func runCommand() *command {
	return &command{
		name: "run", args: "[NAME]", summary: "Run a stored query, or list them",
		example: "ramus run owned_by -p team=core",
		flags:   []cli.Flag{atFlag(), paramFlag(), paramsFlag(), expectFlag()},
		formats: allFormats,
		run: func(c *call) (err error) {
			if len(c.args) == 0 {
				return performRows(c, ops.Queries, ops.QueriesRequest{Branch: c.branch()}, queryTable, nil)
			}
			request := ops.RunRequest{Name: c.arg(0), Branch: c.branch(), At: c.flags.String("at"), Commit: c.commit()}
			request.Params, request.TextParams, err = c.params()
			if err != nil {
				return err
			}
			return c.showQuery(request.Script(), func(rows output.RowWriter) (*ramus.Result, error) {
				request.Stream, request.Sink = ops.StreamTo(rows)
				return invoke(c, ops.Run, request)
			})
		},
	}
}

func queryTable(list *ops.QueryList) *ramus.Table {
	return output.TableOf("name:String params:String[] writes:Bool description:String", list.Queries, func(q ramus.QueryInfo) []any {
		params := []any{}
		for _, p := range q.Params {
			params = append(params, p.Name+": "+p.Type)
		}
		return []any{q.Name, params, q.Writes, q.Doc}
	})
}

// showQuery prints what run gives, as it comes. script is what it runs.
func (c *call) showQuery(script ops.Script, run func(output.RowWriter) (*ramus.Result, error)) (err error) {
	if c.format == output.JSON {
		c.response, err = run(nil)
		return err
	}
	result, err := c.out.Query(c.format, script.Query, script.Language == ops.Cypher, run)
	if result != nil {
		c.warn(result.Warnings)
	}
	if c.format == output.Table {
		c.out.Outcome(result, err, false)
	}
	return err
}

// params reads the flags --params and -p.
func (c *call) params() (params ops.Params, texts map[string]string, err error) {
	if c.flags.IsSet("params") {
		if err := ops.Decode([]byte(c.flags.String("params")), &params); err != nil {
			return nil, nil, usageError{fault.Prefix(err, "parameters")}
		}
	}
	texts = map[string]string{}
	for _, pair := range c.flags.StringSlice("p") {
		name, text, ok := strings.Cut(pair, "=")
		name = strings.TrimPrefix(name, "$")
		if !ok || name == "" {
			return nil, nil, usage("-p is %.60q; give name=value", pair)
		}
		texts[name] = text
	}
	return params, texts, nil
}

// script gathers the query's text and parameters, and says which file the text is from.
func (c *call) script() (script ops.Script, file string, err error) {
	script = ops.Script{Commit: c.commit(), Each: c.flags.Bool("each"), ReadOnly: c.flags.Bool("read-only")}
	script.Params, script.TextParams, err = c.params()
	if err != nil {
		return script, "", err
	}
	file = c.flags.String("file")
	script.Language, err = c.language(file)
	if err != nil {
		return script, "", err
	}
	switch {
	case file != "" && len(c.args) > 0:
		return script, "", usage("give the statements as TEXT or with -f, not both")
	case file == "" && len(c.args) > 0 && c.arg(0) != "-":
		script.Query, c.sources[""] = c.arg(0), c.arg(0)
		return script, "", nil
	case file == "" && (len(c.args) > 0 || !term.IsTerminal(int(os.Stdin.Fd()))):
		file = "-"
	}
	if file != "" {
		script.Query, err = c.readSource(file)
	}
	if err == nil && script.Query == "" && len(c.args) == 0 && !c.flags.IsSet("file") {
		err = usage(`give the statements as TEXT, with -f FILE, or on standard input`)
	}
	return script, file, err
}

func languageFlag() cli.Flag {
	return text("language", "with `cypher`, read the text only as Cypher, as a .cypher file is; by default Ramus's language is tried first")
}

// language returns the language that the flag names, or else the one that a file's name does.
func (c *call) language(file string) (language ops.Language, err error) {
	if !c.flags.IsSet("language") && strings.EqualFold(filepath.Ext(file), ".cypher") {
		return ops.Cypher, nil
	}
	if err := language.UnmarshalText([]byte(c.flags.String("language"))); err != nil {
		return "", usageError{err}
	}
	return language, nil
}

func shellCommand() *command {
	return &command{
		name: "shell", summary: "Enter statements one by one, on one connection",
		details: `On a terminal there is line editing, history and completion, and Ctrl-C stops a query.
With --json, each line of input is {"query": "…", "params": {…}}, and gets one line back.
--timeout bounds each query.`,
		example:     "ramus shell -b fix\necho '{\"query\": \"RETURN $n + 1\", \"params\": {\"n\": 1}}' | ramus shell --json",
		formats:     []output.Format{output.JSONL, output.CSV, output.Dot, output.Mermaid, output.SVG},
		flags:       []cli.Flag{languageFlag()},
		interactive: true, timesRequests: true,
		run: func(c *call) error {
			language, err := c.language("")
			if err != nil {
				return err
			}
			if err := c.open(); err != nil {
				return err
			}
			s := shell.Shell{
				Store: c.store, Branch: c.branch(), Commit: c.commit(), Timeout: c.duration("timeout"),
				Language: language, Format: c.format, In: os.Stdin, Out: c.out, Err: c.errs,
			}
			c.ownsOutput = true
			c.status, err = s.Run(c.ctx)
			return err
		},
	}
}
