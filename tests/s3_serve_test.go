package tests

import (
	"bufio"
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"math"
	"math/rand/v2"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"sync"
	"testing"
	"time"

	"github.com/anishathalye/porcupine"

	"github.com/ramusdb/ramus"
	"github.com/ramusdb/ramus/internal/testkit/s3test"
)

// serveOnS3 runs `ramus serve` as a machine of its own, and returns its URL.
func serveOnS3(t *testing.T, program, endpoint, location string) string {
	cmd := exec.Command(program, "serve", "--db", location, "--listen", "127.0.0.1:0")
	cmd.Env = s3test.Env(t, endpoint)
	s3test.EndWithParent(cmd)
	output, writer, err := os.Pipe()
	if err != nil {
		t.Fatal(err)
	}
	cmd.Stdout, cmd.Stderr = writer, writer
	if err := cmd.Start(); err != nil {
		t.Fatal(err)
	}
	_ = writer.Close()
	t.Cleanup(func() { _, _, _ = cmd.Process.Kill(), cmd.Wait(), output.Close() })
	said, address := "", regexp.MustCompile(`http://127\.0\.0\.1:\d+`)
	for lines := bufio.NewScanner(output); lines.Scan(); said += lines.Text() + "\n" {
		if url := address.FindString(lines.Text()); url != "" && url != endpoint {
			go func() { _, _ = io.Copy(io.Discard, output) }()
			return url
		}
	}
	t.Fatalf("the server did not start:\n%s", said)
	return ""
}

// tally is an operation on a counter. Adding twice or not at all shows in all that follow.
type tally struct {
	counter int
	// add is zero for a read.
	add int64
	// explicit is set to add inside BEGIN and COMMIT.
	explicit bool
}

func (op tally) query() string {
	const match = `MATCH c: Counter WHERE c.n = $n `
	switch {
	case op.add == 0:
		return match + `RETURN c.total`
	case op.explicit:
		return `BEGIN SERIALIZABLE; ` + match + `SET c.total = c.total + $add RETURN c.total; COMMIT`
	}
	return match + `SET c.total = c.total + $add RETURN c.total`
}

// unknownTotal is the output of an operation that may or may not have happened.
const unknownTotal = int64(-1)

const s3Counters = 2

var tallyModel = porcupine.Model{
	Init: func() any { return [s3Counters]int64{} },
	Step: func(state, input, output any) (bool, any) {
		totals, op := state.([s3Counters]int64), input.(tally)
		totals[op.counter] += op.add
		return output == unknownTotal || output == totals[op.counter], totals
	},
}

// send returns the counter's total, or reports that the operation was refused.
func (op tally) send(client *http.Client, url string) (total int64, refused bool, err error) {
	params := ramus.Params{"n": op.counter}
	if op.add != 0 {
		params["add"] = op.add
	}
	body, _ := json.Marshal(map[string]any{"query": op.query(), "params": params})
	reply, err := client.Post(url+"/v1/query", "application/json", bytes.NewReader(body))
	if err != nil {
		return 0, false, err
	}
	defer reply.Body.Close()
	body, err = io.ReadAll(reply.Body)
	if err != nil {
		return 0, false, err
	}
	var result struct{ Statements []struct{ Rows [][]int64 } }
	switch {
	case reply.StatusCode == http.StatusConflict:
		return 0, true, nil
	case reply.StatusCode == http.StatusServiceUnavailable:
		return unknownTotal, false, nil
	case reply.StatusCode == http.StatusOK && json.Unmarshal(body, &result) == nil:
		for _, s := range result.Statements {
			if len(s.Rows) == 1 {
				return s.Rows[0][0], false, nil
			}
		}
	}
	return 0, false, fmt.Errorf("%s: %s", reply.Status, body)
}

func TestS3ServersAreLinearizable(t *testing.T) {
	const servers, clients, each = 3, 6, 50
	service := s3test.Start(t)
	program := filepath.Join(t.TempDir(), "ramus")
	if out, err := exec.Command("go", "build", "-ldflags=-s -w", "-o", program, "../cmd/ramus").CombinedOutput(); err != nil {
		t.Fatalf("%v\n%s", err, out)
	}
	location := service.Location()
	s3test.Use(t, service.URL)
	db := openPlace(t, location, true)
	askText(t, db, `node Counter { n: Int [key], total: Int = 0 }`)
	askText(t, db, `PUT Counter FROM [{ n = 0 }, { n = 1 }]`)
	var urls []string
	var proxies []*s3test.Proxy
	for i := range servers {
		proxy := service.Proxy(t)
		urls, proxies = append(urls, serveOnS3(t, program, proxy.URL, location)), append(proxies, proxy)
		proxy.SetRule(s3test.Flaky(uint64(i), 0.2))
	}

	client, start := &http.Client{Transport: &http.Transport{}}, time.Now()
	defer client.CloseIdleConnections()
	var mu sync.Mutex
	var history []porcupine.Operation
	added := 0
	perform := func(url string, op tally) {
		call := time.Since(start)
		total, refused, err := op.send(client, url)
		done := porcupine.Operation{Input: op, Output: total, Call: int64(call), Return: int64(time.Since(start))}
		mu.Lock()
		defer mu.Unlock()
		switch {
		case err != nil:
			t.Errorf("%+v: %v", op, err)
		case refused:
		case total == unknownTotal:
			done.Return = math.MaxInt64
			history = append(history, done)
		default:
			history, added = append(history, done), added+int(min(op.add, 1))
		}
	}
	var all sync.WaitGroup
	for c := range clients {
		random := rand.New(rand.NewPCG(uint64(c), 0))
		all.Go(func() {
			for range each {
				op := tally{counter: random.IntN(s3Counters)}
				if random.IntN(5) < 3 {
					op.add, op.explicit = 1+random.Int64N(1e6), random.IntN(4) == 0
				}
				perform(urls[random.IntN(servers)], op)
			}
		})
	}
	if _, err := db.GC(t.Context(), ramus.GCOptions{Keep: new(time.Duration(0))}); err != nil {
		t.Error(err)
	}
	all.Wait()
	faults := 0
	for i, proxy := range proxies {
		for counter := range s3Counters {
			perform(urls[i], tally{counter: counter})
		}
		faults += proxy.Take().Faults
	}
	t.Logf("%d operations, %d of them additions, met %d faults in %s", len(history), added, faults, time.Since(start))
	if added < clients*each/4 || faults < each {
		t.Error("that is too few to show anything")
	}
	if verdict := porcupine.CheckOperationsTimeout(tallyModel, history, time.Minute); verdict != porcupine.Ok {
		t.Errorf("the history is %s:\n%+v", verdict, history)
	}
	s3test.Use(t, service.URL)
	wantIntact(t, openPlace(t, location, false))
}
