// Package cli owns the command line: its commands, flags, help and exit
// statuses. A command turns flags into a request to package ops, and hands the
// response to package output. It knows nothing of the engine.
package cli

import (
	"context"
	"errors"
	"os"
	"os/signal"
	"slices"
	"syscall"

	"github.com/ramusdb/ramus/internal/adapter/ops"
	"github.com/ramusdb/ramus/internal/adapter/output"
	"github.com/ramusdb/ramus/internal/base/fault"
)

// Main runs the command that args name, on the process's standard streams, and
// returns the status to exit with.
func Main(args []string) int {
	// A closed pipe becomes a failed write, so that the store is still closed in order.
	signal.Ignore(syscall.SIGPIPE)
	c := &call{out: output.NewPrinter(os.Stdout), errs: output.NewPrinter(os.Stderr), sources: output.Sources{}}
	status := c.finish(c.dispatch(args))
	if c.store != nil {
		if err := c.store.Close(); err != nil {
			c.errs.Warn("the store did not close cleanly, but no commit is lost: " + err.Error())
		}
	}
	_ = c.errs.Flush() // There is nowhere left to report a failure.
	return status
}

// call is one run of a command.
type call struct {
	flags   flagValues
	ctx     context.Context
	root    *command
	command *command
	args    []string
	given   []givenFlag
	format  output.Format

	out, errs *output.Printer
	sources   output.Sources
	// store is nil until a command opens it.
	store ops.Store

	// response is what --json prints, beside any error.
	response any
	// ownsOutput is set by a command whose success is not one JSON object.
	ownsOutput bool
	// status is what to exit with if there is no error.
	status int
}

func (c *call) dispatch(args []string) (err error) {
	defer func() {
		if cause := recover(); cause != nil {
			err = fault.Panicked(cause)
		}
	}()
	if len(args) == 1 && args[0] == channelWord {
		return c.serveChannel()
	}
	c.root = commands()
	if len(args) > 0 && args[0] == completeWord {
		return c.complete(args[1:])
	}
	line := c.root.read(args)
	c.command, c.args, c.given, c.format = line.command, line.args, line.flags, line.outputFormat()
	switch {
	case line.has("help") && line.unknownCommand == nil:
		c.ownsOutput = true
		c.help()
		return nil
	case line.has("version") && c.command == c.root:
		return c.version()
	}
	if err := line.check(); err != nil {
		return err
	}
	c.flags, err = line.parseFlags()
	if err != nil {
		return err
	}
	return c.act()
}

func (c *call) act() error {
	c.ctx = context.Background()
	if err := c.checkFormat(); err != nil {
		return err
	}
	if !c.command.interactive {
		ctx, stop := signal.NotifyContext(c.ctx, os.Interrupt, syscall.SIGTERM)
		defer stop()
		// A second Ctrl-C ends the process at once.
		context.AfterFunc(ctx, stop)
		c.ctx = ctx
	}
	if timeout := c.duration("timeout"); timeout > 0 && !c.command.timesRequests {
		ctx, cancel := context.WithTimeout(c.ctx, timeout)
		defer cancel()
		c.ctx = ctx
	}
	return c.command.run(c)
}

func (c *call) checkFormat() error {
	name := c.flags.String("format")
	allowed := c.command.outputFormats()
	switch {
	case name == "" || c.command.formatsFiles:
		return nil
	case !slices.Contains(allowed, output.Format(name)):
		return usage("--format is %q, and %s writes %s", name, c.command.path, oneOf(allowed))
	case c.flags.Bool("json") && name != string(output.JSON):
		return usage("--json and --format %s ask for different things; give one", name)
	case c.format == output.Arrow && c.out.IsTerminal():
		return usage("arrow is a binary format; send it to a file or a pipe")
	}
	return nil
}

// finish prints the outcome, and returns the exit status.
func (c *call) finish(err error) int {
	if output.ClosedPipe(c.out.Flush()) && (err == nil || output.ClosedPipe(err)) {
		return ops.ExitSuccess
	}
	if c.format == output.JSON && (err != nil || !c.ownsOutput) {
		c.out.JSON(ops.JSON(c.response, err))
	}
	flushErr := c.out.Flush()
	if flushErr != nil && !output.ClosedPipe(flushErr) {
		if errors.Is(err, flushErr) {
			err = nil
		}
		c.format, err = output.Table, fault.Join(err, fault.New(fault.Unavailable, "cannot write the output: %w", flushErr))
	}
	if err == nil {
		return c.status
	}
	_, misused := errors.AsType[usageError](err)
	if c.format != output.JSON {
		c.errs.Error(err, c.sources)
		if misused {
			c.errs.Line("usage: %s\nSee \"%s --help\".", c.command.usage(), c.command.path)
		}
	}
	if misused {
		return ops.ExitUsage
	}
	return ops.ExitStatus(err)
}

// usageError marks a mistake in the command line itself.
type usageError struct{ error }

func (e usageError) Unwrap() error { return e.error }

func usage(format string, args ...any) error {
	return usageError{fault.New(fault.InvalidInput, format, args...)}
}
