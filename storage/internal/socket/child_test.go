//go:build unix

package socket

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/cockroachdb/pebble/vfs"

	"github.com/ramusdb/ramus/storage/internal/backend"
	"github.com/ramusdb/ramus/storage/internal/backendtest"
	"github.com/ramusdb/ramus/storage/internal/local"
)

const roleVariable = "RAMUS_TEST_ROLE"

var pinnedByChild = backendtest.Page("pinned by a child").Hash

// roles are what a child process can do with its session.
var roles = map[string]func(context.Context, *Backend) error{
	"idle": func(context.Context, *Backend) error { return untilStdinEnds() },
	"sweep": func(ctx context.Context, b *Backend) error {
		_, err := b.Sweep(ctx)
		fmt.Println("sweeping")
		return errors.Join(err, untilStdinEnds())
	},
	"commit": commitOnce,
	"write":  writeUntilStdinEnds,
	"fill":   fillTheDisk,
}

func TestMain(m *testing.M) {
	role := os.Getenv(roleVariable)
	if role == "" {
		os.Exit(m.Run())
	}
	if err := play(role, os.Args[1]); err != nil {
		fmt.Println("failed:", err)
		os.Exit(1)
	}
}

func play(role, dir string) error {
	if role == "older" {
		return olderBuild(dir)
	}
	store, err := local.Prepare(dir, true)
	if err != nil {
		return err
	}
	b, err := Open(context.Background(), store, patient, func() []backend.Hash { return []backend.Hash{pinnedByChild} })
	if err != nil {
		return err
	}
	fmt.Println(b.Session())
	return errors.Join(roles[role](context.Background(), b), b.Close())
}

// olderBuild takes only Pebble's own fcntl lock, as the first release does, and
// commits version 2. It closes the store when its input ends.
func olderBuild(store string) error {
	b, err := local.OpenOn(vfs.Default, filepath.Join(store, "data"), noPins)
	if err != nil {
		return err
	}
	if _, err := b.Write(context.Background(), backendtest.Commit("main", "a", "older", 2, 2)); err != nil {
		return err
	}
	fmt.Println("committed")
	return errors.Join(untilStdinEnds(), b.Close())
}

func untilStdinEnds() error {
	_, err := io.Copy(io.Discard, os.Stdin)
	return err
}

// tryCommit races the other children to move main, and prints the outcome.
func tryCommit(ctx context.Context, b *Backend) (won bool, err error) {
	ref, err := b.Ref(ctx, "main")
	if err != nil {
		return false, err
	}
	w := backendtest.Commit("main", "", fmt.Sprint(b.Session(), ref.Version), ref.Version+1, ref.Time)
	w.Move.Old = ref.Hash
	if _, err = b.Write(ctx, w); errors.Is(err, backend.ErrMoved) {
		fmt.Println("lost", w.Move.ID)
		return false, nil
	} else if err == nil {
		fmt.Println("won", w.Move.ID)
	}
	return err == nil, err
}

func commitOnce(ctx context.Context, b *Backend) error {
	for {
		if won, err := tryCommit(ctx, b); won || err != nil {
			return err
		}
	}
}

// writeUntilStdinEnds also moves refs of its own, one of each kind. A move of
// those that was lost or made twice would show as ErrMoved.
func writeUntilStdinEnds(ctx context.Context, b *Backend) error {
	running, stop := context.WithCancel(ctx)
	go func() { _ = untilStdinEnds(); stop() }()
	head := ""
	for version := uint64(1); running.Err() == nil; version++ {
		if _, err := tryCommit(ctx, b); err != nil {
			return err
		}
		next := fmt.Sprint("own", b.Session(), version)
		for _, kind := range []string{"logged", "unlogged", "volatile"} {
			w := backendtest.Commit(kind+b.Session(), head, next, version, int64(version))
			if w.Move.Unlogged, w.Move.Volatile = kind != "logged", kind == "volatile"; w.Move.Volatile {
				w.Pages = nil
			}
			if _, err := b.Write(ctx, w); err != nil {
				return fmt.Errorf("%s move %d: %w", kind, version, err)
			}
		}
		head = next
	}
	return nil
}

// fillTheDisk makes one write fail, by a limit on the size of this process's files.
func fillTheDisk(ctx context.Context, b *Backend) error {
	var limit syscall.Rlimit
	if err := syscall.Getrlimit(syscall.RLIMIT_FSIZE, &limit); err != nil {
		return err
	}
	if err := syscall.Setrlimit(syscall.RLIMIT_FSIZE, &syscall.Rlimit{Cur: 64 << 10, Max: limit.Max}); err != nil {
		return err
	}
	_, err := b.Write(ctx, backendtest.Commit("main", "", strings.Repeat("x", 100<<10), 1, 1))
	fmt.Println(err)
	return errors.Join(syscall.Setrlimit(syscall.RLIMIT_FSIZE, &limit), untilStdinEnds(), commitOnce(ctx, b))
}

// child is a process with a session.
type child struct {
	t       *testing.T
	cmd     *exec.Cmd
	stdin   io.Closer
	lines   chan string
	session string
}

func start(t *testing.T, role, store string, env ...string) *child {
	cmd := exec.Command(os.Args[0], store)
	cmd.Env = append(append(os.Environ(), roleVariable+"="+role, "GORACE=atexit_sleep_ms=0"), env...)
	cmd.Stderr = os.Stderr
	stdin, err := cmd.StdinPipe()
	must(t, err)
	stdout, err := cmd.StdoutPipe()
	must(t, err)
	must(t, cmd.Start())
	c := &child{t: t, cmd: cmd, stdin: stdin, lines: make(chan string, 1<<14)}
	go func() {
		defer close(c.lines)
		for lines := bufio.NewScanner(stdout); lines.Scan(); {
			c.lines <- lines.Text()
		}
	}()
	t.Cleanup(func() { c.kill() })
	return c
}

// opened waits until the child has its session.
func (c *child) opened() *child {
	c.t.Helper()
	if c.session = <-c.lines; !isSession(c.session) {
		c.t.Fatalf("a child could not open the store: %q", c.session)
	}
	return c
}

func (c *child) wait() (lines []string, err error) {
	for line := range c.lines {
		lines = append(lines, line)
	}
	return lines, c.cmd.Wait()
}

// kill and finish return the lines that have not been read.
func (c *child) kill() []string {
	_ = c.cmd.Process.Kill()
	lines, _ := c.wait()
	return lines
}

func (c *child) finish() []string {
	c.t.Helper()
	_ = c.stdin.Close()
	lines, err := c.wait()
	if err != nil {
		c.t.Fatalf("a child ended with %v after %q", err, lines[max(0, len(lines)-1):])
	}
	return lines
}

func (c *child) suspend() {
	must(c.t, c.cmd.Process.Signal(syscall.SIGSTOP))
	_, err := syscall.Wait4(c.cmd.Process.Pid, nil, syscall.WUNTRACED, nil)
	must(c.t, err)
}

func (c *child) resume() { must(c.t, c.cmd.Process.Signal(syscall.SIGCONT)) }
