//go:build unix

package main

import (
	"bufio"
	"errors"
	"io"
	"os"
	"os/exec"
	"strings"
	"syscall"
	"testing"
	"time"
)

func TestCtrlCEndsAJSONShellsQueryAndThenTheShell(t *testing.T) {
	shell := exec.CommandContext(t.Context(), "ramus", "shell", "--db", ":memory:", "--json")
	in, inErr := shell.StdinPipe()
	out, outErr := shell.StdoutPipe()
	if err := errors.Join(inErr, outErr, shell.Start()); err != nil {
		t.Fatal(err)
	}
	answers := bufio.NewReader(out)
	ask := func(text string) {
		if _, err := io.WriteString(in, `{"query": "`+text+`"}`+"\n"); err != nil {
			t.Fatal(err)
		}
	}
	want := func(part string) {
		t.Helper()
		if line, err := answers.ReadString('\n'); !strings.Contains(line, part) {
			t.Fatalf("got %q (%v), want %s in it", line, err, part)
		}
	}
	interrupt := func() {
		if err := shell.Process.Signal(os.Interrupt); err != nil {
			t.Fatal(err)
		}
	}
	// The second query is waiting when the first is answered, so it starts at once.
	ask(`RETURN 1"}` + "\n" + `{"query": "FOR a IN range(0, 99999) FOR b IN range(0, 99999) RETURN SUM(a % 7 + b)`)
	want(`"rows":[[1]]`)
	time.Sleep(500 * time.Millisecond)
	interrupt()
	want(`"success":false`)
	ask("RETURN 2")
	want(`"rows":[[2]]`)
	interrupt()
	_ = shell.Wait() // The status is looked at below.
	if status := shell.ProcessState.Sys().(syscall.WaitStatus); status.Signal() != syscall.SIGINT {
		t.Errorf("the idle shell ended with %v", shell.ProcessState)
	}
}
