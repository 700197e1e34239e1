package cli

import (
	"context"
	"os"
	"os/signal"
	"runtime"
	"syscall"
	"time"

	"github.com/ramusdb/ramus/internal/adapter/channel"
	"github.com/ramusdb/ramus/internal/adapter/ops"
)

// channelWord is the hidden command that the Python and TypeScript clients run.
const channelWord = "channel"

// serveChannel serves the process that started this one, until that leaves.
func (c *call) serveChannel() error {
	// Ctrl-C is for the client, which cancels what it chooses to.
	signal.Ignore(os.Interrupt)
	ctx, stop := signal.NotifyContext(context.Background(), syscall.SIGTERM)
	defer stop()
	// The input ends with the parent, unless a fork of that still holds the pipe.
	go func() {
		// Windows has no fork, and lists every process to find a parent.
		for parent := os.Getppid(); ctx.Err() == nil && (runtime.GOOS == "windows" || os.Getppid() == parent); {
			time.Sleep(time.Second)
		}
		stop()
		// A write to that pipe may never return, and no commit is lost by leaving.
		time.Sleep(10 * time.Second)
		os.Exit(ops.ExitFailure)
	}()
	return channel.Serve(ctx, os.Stdin, os.Stdout, loginName())
}
