package main

import (
	"bufio"
	"bytes"
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"testing"

	"github.com/apache/arrow-go/v18/arrow/array"
	"github.com/apache/arrow-go/v18/arrow/ipc"
	"github.com/rogpeppe/go-internal/testscript"
)

func TestMain(m *testing.M) { testscript.Main(m, map[string]func(){"ramus": main}) }

func TestScripts(t *testing.T) {
	examples, err := filepath.Abs("../../examples")
	if err != nil {
		t.Fatal(err)
	}
	testscript.Run(t, testscript.Params{
		Dir:           "testdata",
		UpdateScripts: os.Getenv("UPDATE") != "",
		Setup: func(env *testscript.Env) error {
			env.Setenv("EXAMPLES", examples)
			env.Setenv("RAMUS_AUTHOR", "tester")
			return nil
		},
		Cmds: map[string]func(*testscript.TestScript, bool, []string){"exits": exits, "steady": steady, "capture": capture, "serve": serve},
	})
}

// exits STATUS ARGS… runs ramus, and checks its exit status.
func exits(ts *testscript.TestScript, _ bool, args []string) {
	status := 0
	if failed, ok := errors.AsType[*exec.ExitError](ts.Exec("ramus", args[1:]...)); ok {
		status = failed.ExitCode()
	}
	if strconv.Itoa(status) != args[0] {
		ts.Fatalf("the exit status is %d", status)
	}
}

var unsteady = regexp.MustCompile(`\b([0-9a-f]{7,64}|\d{4}-\d\d-\d\dT[\d:.]+Z)\b|[0-9a-v]{20}`)

// steady replaces, in the last standard output, the ids and times that differ from run to run.
func steady(ts *testscript.TestScript, _ bool, _ []string) {
	text := unsteady.ReplaceAllString(ts.ReadFile("stdout"), "…")
	_, err := ts.Stdout().Write([]byte(text))
	ts.Check(err)
}

// capture NAME REGEXP sets a variable to the group that matches in the last standard output.
func capture(ts *testscript.TestScript, _ bool, args []string) {
	match := regexp.MustCompile(args[1]).FindStringSubmatch(ts.ReadFile("stdout"))
	if match == nil {
		ts.Fatalf("no match for %s", args[1])
	}
	ts.Setenv(args[0], match[1])
}

// serve starts a server on the script's store until the script ends, and sets URL.
func serve(ts *testscript.TestScript, _ bool, _ []string) {
	server := exec.Command("ramus", "serve", "--db", ts.MkAbs(".ramus"), "--listen", "127.0.0.1:0")
	out, err := server.StdoutPipe()
	ts.Check(err)
	ts.Check(server.Start())
	ts.Defer(func() {
		_ = server.Process.Kill()
		_ = server.Wait()
	})
	line, err := bufio.NewReader(out).ReadString('\n')
	ts.Check(err)
	ts.Setenv("URL", strings.TrimSpace(strings.TrimPrefix(line, "Listening on ")))
}

func TestClosedPipeEndsQuietly(t *testing.T) {
	for _, format := range []string{"table", "json", "jsonl", "csv", "arrow"} {
		query := exec.Command("ramus", "--db", ":memory:", "query", "FOR n IN range(0, 100000) RETURN n", "--format", format)
		var stderr strings.Builder
		query.Stderr = &stderr
		out, err := query.StdoutPipe()
		if err != nil {
			t.Fatal(err)
		}
		if err := query.Start(); err != nil {
			t.Fatal(err)
		}
		_, err = out.Read(make([]byte, 1))
		err = errors.Join(err, out.Close(), query.Wait())
		if err != nil || stderr.Len() > 0 {
			t.Errorf("%s: %v, and on standard error %q", format, err, &stderr)
		}
	}
}

func TestArrowOutputReadsBack(t *testing.T) {
	const query = `node T { n: Int [key], at: Timestamp = @2026-03-01, tags: String[] = ["a"] }
		FOR n IN range(0, 9000): SPAWN T { n = n };
		MATCH t: T WHERE t.n < 8500 RETURN t.n, t.at, t.tags, t`
	out, err := exec.Command("ramus", "--db", ":memory:", "query", query, "--format", "arrow").Output()
	if err != nil {
		t.Fatal(err)
	}
	reader, err := ipc.NewReader(bytes.NewReader(out))
	if err != nil {
		t.Fatal(err)
	}
	var types []string
	for _, field := range reader.Schema().Fields()[:3] {
		types = append(types, field.Type.String())
	}
	if got := strings.Join(types, "; "); got != "int64; timestamp[us, tz=UTC]; list<item: utf8, nullable>" {
		t.Errorf("the columns are %s", got)
	}
	var sum int64
	for reader.Next() {
		for _, n := range reader.RecordBatch().Column(0).(*array.Int64).Int64Values() {
			sum += n
		}
	}
	if reader.Err() != nil || sum != 8499*8500/2 {
		t.Errorf("the keys add up to %d: %v", sum, reader.Err())
	}
}
