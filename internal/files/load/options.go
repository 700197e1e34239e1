package load

import (
	"io"
	"slices"
	"strings"

	"github.com/ramusdb/ramus/internal/base/datetime"
	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/files/load/input"
)

// Options has the fields of ramus.LoadOptions, which describes them.
type Options struct {
	Type          string
	Mode          string
	DryRun        bool
	Stdin         io.Reader
	Rejects       io.Writer
	RejectsFormat string
	Progress      func(done, total int64)

	Encoding      string
	Delimiter     string
	HeaderLine    int
	Columns       []string
	Decimal       string
	DateOrder     string
	TimeUnit      string
	ListSeparator string
	Nulls         []string
	Verbatim      bool

	Key    []string
	Text   []string
	Ignore []string
	Ends   []string

	MaxDecompressed int64

	EdgeColumns []string
	CreateEnds  bool
	Records     string
}

// The modes.
const (
	upsert  = "upsert"
	insert  = "insert"
	replace = "replace"
)

// normalize checks the options, and gives each choice its one spelling.
func (o *Options) normalize() error {
	var errs []error
	choose := func(flag string, choice *string, allowed ...string) {
		*choice = strings.ToLower(*choice)
		if *choice != "" && !slices.Contains(allowed, *choice) {
			errs = append(errs, fault.New(fault.InvalidInput, "%s takes one of %s, not %q", flag, strings.Join(allowed, ", "), *choice))
		}
	}
	if name, isSign := map[string]string{".": "point", ",": "comma"}[o.Decimal]; isSign {
		o.Decimal = name
	}
	choose("--mode", &o.Mode, upsert, insert, replace)
	choose("--decimal", &o.Decimal, "point", "comma")
	choose("--date-order", &o.DateOrder, "dmy", "mdy")
	choose("--time-unit", &o.TimeUnit, datetime.EpochUnits...)
	choose("the format of --rejects", &o.RejectsFormat, "jsonl", "csv")
	if o.HeaderLine < 0 || o.MaxDecompressed < 0 {
		errs = append(errs, fault.New(fault.InvalidInput, "--header-line and --max-decompressed cannot be negative"))
	}
	for _, ends := range o.Ends {
		if _, types, _ := strings.Cut(ends, "="); strings.Count(types, ",") != 1 {
			errs = append(errs, fault.New(fault.InvalidInput, "--ends takes an edge type and two node types, as in works_at=Person,Company, not %q", ends))
		}
	}
	if n := len(o.EdgeColumns); n != 0 && (n != 2 || sameName(o.EdgeColumns[0], o.EdgeColumns[1])) {
		errs = append(errs, fault.New(fault.InvalidInput, "--edge-columns takes two columns, as in parent,child, not %q", strings.Join(o.EdgeColumns, ",")))
	}
	if o.Mode == "" {
		o.Mode = upsert
	}
	// No file can expand this far, and sums of it do not overflow.
	o.MaxDecompressed = min(o.MaxDecompressed, 1<<60)
	return fault.Join(errs...)
}

func (o *Options) input() input.Options {
	return input.Options{Stdin: o.Stdin, Encoding: o.Encoding, Delimiter: o.Delimiter, HeaderLine: o.HeaderLine,
		Columns: o.Columns, Nulls: o.Nulls, Verbatim: o.Verbatim, Type: o.Type, Records: o.Records, Ignore: o.Ignore, MaxDecompressed: o.MaxDecompressed}
}

// namesColumn reports whether an option's names include a column's, in any spelling.
func namesColumn(names []string, c *input.Column) bool {
	return slices.ContainsFunc(names, func(name string) bool { return sameName(name, c.Header) || c.Name != "" && sameName(name, c.Name) })
}

func sameName(a, b string) bool { return input.Fold(a) == input.Fold(b) }
