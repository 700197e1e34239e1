package cli

import (
	"cmp"
	"errors"
	"math"
	"os"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/urfave/cli/v2"

	"github.com/ramusdb/ramus"
	"github.com/ramusdb/ramus/internal/adapter/ops"
	"github.com/ramusdb/ramus/internal/adapter/output"
)

// commonFlags returns those that every command takes. In a flag's help, the
// word in backticks names its value.
func commonFlags() []cli.Flag {
	return []cli.Flag{
		text("db", "the `STORE`: a folder, :memory:, s3://bucket/prefix or a server's URL"),
		text("branch", "the `BRANCH` to work on", "b"),
		toggle("json", "print one JSON object, for a failure too"),
		text("format", "the output's `FORMAT`"),
		text("message", "`TEXT` that says why a write is made", "m"),
		text("author", "the `NAME` to record for a write"),
		parsed("timeout", "give up after a `DURATION`, such as 30s", parseDuration),
		parsed("memory", "the `SIZE` of memory that a query may use, such as 2GiB", parseSize),
		toggle("help", "show this help", "h"),
	}
}

func text(name, help string, aliases ...string) cli.Flag {
	return &cli.StringFlag{Name: name, Usage: help, Aliases: aliases}
}

func toggle(name, help string, aliases ...string) cli.Flag {
	return &cli.BoolFlag{Name: name, Usage: help, Aliases: aliases}
}

// repeated returns a flag that may be given several times. StringSlice has all of its values.
func repeated(name, help string) cli.Flag { return text(name, help) }

// parsed returns a flag whose value parse must accept.
func parsed[T any](name, help string, parse func(string) (T, error), aliases ...string) cli.Flag {
	return &cli.StringFlag{Name: name, Usage: help, Aliases: aliases, Action: func(_ *cli.Context, given string) error {
		if _, err := parse(given); err != nil {
			return usage("%s is %.60q; %v", dashed(name), given, err)
		}
		return nil
	}}
}

func choice(name, help string, choices ...string) cli.Flag {
	return parsed(name, help+": "+oneOf(choices), func(given string) (string, error) {
		if !slices.Contains(choices, given) {
			return "", errors.New("give " + oneOf(choices))
		}
		return given, nil
	})
}

func expectFlag() cli.Flag {
	return parsed("expect", "fail, with status 4, unless the branch is at this `VERSION`", parseCount)
}

func atFlag() cli.Flag {
	return text("at", "read the version that `REF` names, such as main~2, a tag or main@2026-03-01T12:00Z")
}

func findFlag(flags []cli.Flag, name string) cli.Flag {
	for _, flag := range flags {
		if slices.Contains(flag.Names(), name) {
			return flag
		}
	}
	return nil
}

func takesValue(flag cli.Flag) bool { return flag.(cli.DocGenerationFlag).TakesValue() }

func flagNames(flags []cli.Flag) (names []string) {
	for _, flag := range flags {
		names = append(names, dashed(flag.Names()[0]))
	}
	return names
}

func dashed(name string) string {
	if len(name) == 1 {
		return "-" + name
	}
	return "--" + name
}

func parseCount(given string) (int, error) {
	n, err := strconv.Atoi(given)
	if err != nil || n < 0 {
		return 0, errors.New("give a whole number, 0 or more")
	}
	return n, nil
}

// parseDuration refuses a bare number, which a query would take for milliseconds.
func parseDuration(given string) (time.Duration, error) {
	d, ok := ops.ParseDuration(given)
	if !ok {
		return 0, errors.New("give a duration with its unit, such as 500ms, 30s, 12h or 30d")
	}
	return d, nil
}

// parseSize reads a number of bytes. K, KB and KiB all mean 1,024, and so on up.
func parseSize(given string) (int64, error) {
	number, scale := strings.TrimSuffix(strings.TrimSuffix(strings.ToUpper(given), "B"), "I"), 1.0
	if i := strings.IndexAny(number, "KMGT"); i >= 0 && i == len(number)-1 {
		number, scale = number[:i], math.Pow(1024, float64(1+strings.IndexByte("KMGT", number[i])))
	}
	n, err := strconv.ParseFloat(strings.TrimSpace(number), 64)
	if size := n * scale; err == nil && size >= 1 && size < 1<<62 {
		return int64(size), nil
	}
	return 0, errors.New("give a size such as 512MiB or 2GiB")
}

// The flags' own actions have checked what these read. An absent flag gives zero.

func (c *call) count(name string) int {
	n, _ := parseCount(c.flags.String(name))
	return n
}

func (c *call) duration(name string) time.Duration {
	d, _ := parseDuration(c.flags.String(name))
	return d
}

func (c *call) size(name string) int64 {
	n, _ := parseSize(c.flags.String(name))
	return n
}

// names returns the values of a repeated flag, each split at commas.
func (c *call) names(flag string) (names []string) {
	for _, list := range c.flags.StringSlice(flag) {
		for name := range strings.SplitSeq(list, ",") {
			names = append(names, strings.TrimSpace(name))
		}
	}
	return names
}

func (c *call) branch() string {
	return cmp.Or(c.flags.String("branch"), os.Getenv("RAMUS_BRANCH"), ramus.Main)
}

func (c *call) ref(ref string) ops.RefRequest { return ops.RefRequest{Branch: c.branch(), Ref: ref} }

func (c *call) commit() ops.Commit {
	commit := ops.Commit{Author: cmp.Or(c.flags.String("author"), os.Getenv("RAMUS_AUTHOR")), Message: c.flags.String("message")}
	if c.flags.IsSet("expect") {
		commit.Expect = new(uint64(c.count("expect")))
	}
	return commit
}

// warn prints warnings, unless they are in the JSON.
func (c *call) warn(warnings []string) {
	if c.format != output.JSON {
		c.errs.Warn(warnings...)
	}
}
