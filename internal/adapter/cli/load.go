package cli

import (
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/schollz/progressbar/v3"
	"github.com/urfave/cli/v2"

	"github.com/ramusdb/ramus"
	"github.com/ramusdb/ramus/internal/adapter/ops"
	"github.com/ramusdb/ramus/internal/adapter/output"
	"github.com/ramusdb/ramus/internal/base/fault"
)

func loadCommand() *command {
	return &command{
		name: "load", args: "FILE…", summary: "Load tables, workbooks and graph files as one version",
		details: `It reads CSV, JSON, Parquet, Arrow, .xlsx, GraphML, GEXF, GML and lists of edges. A FILE may be a
folder, an archive, or "-" for standard input. Types that the schema lacks are inferred, and shown.
The flags from --encoding on are for files that are ambiguous: the error names the one to give.`,
		example: "ramus load nodes.csv edges.csv\nramus load people.csv --type Person --mode replace --rejects bad.csv",
		flags: []cli.Flag{
			repeated("type", "the `TYPE` of records that name none, in place of the file's name"),
			choice("mode", "the `MODE`, upsert unless given", "upsert", "insert", "replace"),
			toggle("dry-run", "check the files and show the schema, but change nothing"),
			text("rejects", "load the good rows, and write the others to `FILE`, as CSV or JSON Lines by its name"),
			toggle("create-ends", "make a node of each edge's end that is none"),
			expectFlag(),
			text("encoding", "the `NAME` of the text's encoding, such as windows-1251"),
			text("delimiter", "the `CHARACTER` between fields, \"tab\" or \"space\""),
			parsed("header-line", "the `LINE` that names the columns", parseCount),
			repeated("columns", "the `NAMES` of the columns, for CSV with no header"),
			choice("decimal", "the decimal `MARK`", "point", "comma"),
			choice("date-order", "the `ORDER` in a date such as 01/02/2026", "dmy", "mdy"),
			choice("time-unit", "the `UNIT` of a number given for a Timestamp", "s", "ms", "us", "ns", "excel"),
			text("list-separator", "the `TEXT` between a list's items, if not a semicolon"),
			repeated("null", "unquoted `TEXT` that means null; may repeat"),
			toggle("verbatim", "take fields as they are, with the spaces around them"),
			repeated("key", "the `NAMES` of the columns that key an inferred type"),
			repeated("text", "the `NAMES` of columns to infer as String"),
			repeated("ignore", "the `NAMES` of columns to leave out"),
			repeated("edge-columns", "the `NAMES` of the two columns with the ends of edges"),
			text("records", "the `MEMBER` of a JSON object that lists the records, as in data.users"),
			repeated("ends", "the types that an edge joins, as `EDGE=FROM,TO`; may repeat"),
			parsed("max-decompressed", "the `SIZE` that one file may expand to", parseSize),
		},
		run: runLoad,
	}
}

func (c *call) loadOptions() ramus.LoadOptions {
	f := c.flags
	return ramus.LoadOptions{
		Type: strings.Join(f.StringSlice("type"), ""), Mode: f.String("mode"), DryRun: f.Bool("dry-run"), Stdin: os.Stdin,
		Encoding: f.String("encoding"), Delimiter: f.String("delimiter"), HeaderLine: c.count("header-line"), Columns: c.names("columns"),
		Decimal: f.String("decimal"), DateOrder: f.String("date-order"), TimeUnit: f.String("time-unit"),
		ListSeparator: f.String("list-separator"), Nulls: f.StringSlice("null"), Verbatim: f.Bool("verbatim"),
		Key: c.names("key"), Text: c.names("text"), Ignore: c.names("ignore"), Ends: f.StringSlice("ends"),
		MaxDecompressed: c.size("max-decompressed"), EdgeColumns: c.names("edge-columns"), CreateEnds: f.Bool("create-ends"), Records: f.String("records"),
	}
}

func runLoad(c *call) error {
	if len(c.flags.StringSlice("type")) > 1 {
		return usage("--type is given more than once; it applies to every file")
	}
	if err := c.open(); err != nil {
		return err
	}
	options, path := c.loadOptions(), c.flags.String("rejects")
	if path != "" {
		rejects, err := createRejects(path, c.args)
		if err != nil {
			return err
		}
		defer rejects.Close()
		options.Rejects = rejects
		if strings.EqualFold(filepath.Ext(path), ".csv") {
			options.RejectsFormat = "csv"
		}
	}
	bar := progress{label: "Loading"}
	if c.errs.IsTerminal() {
		bar.start, options.Progress = time.Now(), bar.update
	}
	result, err := invoke(c, ops.Load, ops.LoadRequest{Branch: c.branch(), Paths: c.args, LoadOptions: options, Commit: c.commit()})
	bar.clear()
	if result != nil {
		c.warn(result.Warnings)
	}
	return respond(c, result, err, c.showLoad)
}

func createRejects(path string, inputs []string) (*os.File, error) {
	if existing, err := os.Stat(path); err == nil {
		for _, input := range inputs {
			for _, candidate := range []string{input, filepath.Join(input, filepath.Base(path))} {
				if info, err := os.Stat(candidate); err == nil && os.SameFile(existing, info) {
					return nil, usage("--rejects would overwrite %s, which is to be loaded", path)
				}
			}
		}
	}
	file, err := os.Create(path)
	if err != nil {
		return nil, ops.FileError("write", path, err)
	}
	return file, nil
}

func (c *call) showLoad(r *ops.Loaded) {
	if r.Schema != "" {
		c.out.Line("Inferred schema:\n")
		c.out.Text("  ", r.Schema)
		c.out.Line("")
	}
	c.out.List(output.TableOf("type:String rows:Int", r.Types, func(t ramus.LoadedType) []any { return []any{t.Type, t.Rows} }))
	c.out.Line("")
	if r.Rejected > 0 {
		c.out.Line("%s rejected; the reasons are in %s", fault.Count(r.Rejected, "row"), c.flags.String("rejects"))
	}
	switch {
	case r.DryRun:
		c.out.Line("Dry run, so nothing is changed. The outcome would be: %s", output.Changes(r.Changes))
		return
	case r.Changes == ramus.Changes{}:
		c.out.Line("No row changed.")
	}
	c.out.Head(r.Branch, r.Version, r.Manifest, r.Changes)
}

// progress is a bar on standard error, which appears once the work has taken a while.
type progress struct {
	label string
	start time.Time
	bar   *progressbar.ProgressBar
}

func (p *progress) update(done, total int64) {
	const steps, patience = 1000, 300 * time.Millisecond
	if total <= 0 || time.Since(p.start) < patience {
		return
	}
	if p.bar == nil {
		p.bar = progressbar.NewOptions(steps, progressbar.OptionSetWriter(os.Stderr), progressbar.OptionSetDescription(p.label),
			progressbar.OptionSetWidth(30), progressbar.OptionThrottle(100*time.Millisecond), progressbar.OptionSetPredictTime(false))
	}
	// A full bar would take no more updates, and the total may still grow.
	_ = p.bar.Set(min(steps-1, int(steps*float64(done)/float64(total))))
}

func (p *progress) clear() {
	if p.bar != nil {
		_ = p.bar.Clear()
	}
}

func exportCommand() *command {
	return &command{
		name: "export", args: "DIR", summary: "Write a version, with its schema, as files that load reads back",
		example:      "ramus export backup --at v1 --format parquet",
		flags:        []cli.Flag{atFlag(), choice("format", "the files' `FORMAT`, jsonl unless given", "jsonl", "csv", "parquet", "graphml")},
		formatsFiles: true,
		run: withDB(func(c *call, _ *ramus.DB) error {
			version, err := c.resolve(c.flags.String("at"))
			if err != nil {
				return err
			}
			request := ops.ExportRequest{Dir: c.arg(0), Format: c.flags.String("format"), RefRequest: ops.RefRequest{Ref: version.Manifest}}
			return perform(c, ops.Export, request, func(r *ramus.ExportResult) {
				c.out.Line("Exported version %d (%s) to %s: %s and %s in %s", r.Version, output.Short(r.Manifest), r.Dir,
					fault.Count(r.Nodes, "node"), fault.Count(r.Edges, "edge"), fault.Count(len(r.Files), "file"))
			})
		}),
	}
}
