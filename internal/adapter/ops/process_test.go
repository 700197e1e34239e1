//go:build unix

package ops_test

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
	"sync"
	"testing"
	"time"

	"github.com/ramusdb/ramus"
	"github.com/ramusdb/ramus/internal/adapter/ops"
)

const storeVariable = "RAMUS_TEST_WORKER_STORE"

// TestMain doubles as a worker. Its argument is its name, or "idle".
func TestMain(m *testing.M) {
	dir := os.Getenv(storeVariable)
	if dir == "" {
		os.Exit(m.Run())
	}
	if err := work(dir, os.Args[1]); err != nil {
		fmt.Printf("failed %q\n", err)
	}
}

// work forks, writes and merges until its input ends, and prints each write once it is acknowledged.
func work(dir, name string) error {
	db, err := ramus.Open(dir, ramus.Options{Wait: 5 * time.Minute})
	if err != nil {
		return err
	}
	fmt.Println("open")
	ctx, store := context.Background(), ops.Local(db)
	running, stop := context.WithCancel(ctx)
	go func() { _, _ = io.Copy(io.Discard, os.Stdin); stop() }()
	if name == "idle" {
		<-running.Done()
	}
	for round := 0; running.Err() == nil && err == nil; round++ {
		err = workOnce(ctx, store, fmt.Sprintf("%s/%d", name, round))
		if err == nil && strings.HasSuffix(name, "0") {
			err = collect(ctx, store)
		}
	}
	return errors.Join(err, store.Close())
}

// collect prunes all that it can from under the other workers. It may lose to
// another collection, or to the owner's death.
func collect(ctx context.Context, store ops.Store) error {
	_, err := ops.GC.Call(ctx, store, ops.GCRequest{Keep: "0s"})
	if err == nil {
		fmt.Println("collected")
	} else if errors.Is(err, ramus.ErrTransactionConflict) || errors.Is(err, ramus.ErrUnavailable) {
		return nil
	}
	return err
}

func workOnce(ctx context.Context, store ops.Store, tag string) error {
	// A note's id is generated, so a write that is applied twice leaves two.
	note := func(branch, text, tag string) error {
		_, err := ops.Query.Call(ctx, store, ops.QueryRequest{Branch: branch, Script: ops.Script{Query: text, TextParams: map[string]string{"tag": tag}}})
		if err == nil {
			fmt.Println("wrote", tag, branch)
		}
		return err
	}
	if _, err := ops.CreateBranch.Call(ctx, store, ops.CreateBranchRequest{Name: tag}); err != nil {
		return err
	}
	if err := note(tag, "BEGIN; SPAWN Note { tag = $tag }; COMMIT", tag); err != nil {
		return err
	}
	if _, err := ops.Merge.Call(ctx, store, ops.MergeRequest{Source: tag, Delete: true}); err != nil {
		return err
	}
	fmt.Println("wrote", tag, ramus.Main)
	return note(ramus.Main, "SPAWN Note { tag = $tag, counted = true }; SET #total_1.n = #total_1.n + 1", tag+"+")
}

// crowd is the workers on one store, and what they have said.
type crowd struct {
	tb    testing.TB
	dir   string
	stdin map[int]io.Closer
	procs map[int]*os.Process
	all   sync.WaitGroup

	mu                        sync.Mutex
	opened, acks, collections int
	// where has the branch that each tag was last acknowledged on.
	where map[string]string
}

func newCrowd(tb testing.TB, setup string) *crowd {
	c := &crowd{tb: tb, dir: tb.TempDir(), stdin: map[int]io.Closer{}, procs: map[int]*os.Process{}, where: map[string]string{}}
	db := open(tb, c.dir)
	query(tb, db, setup)
	must(tb, db.Close())
	tb.Cleanup(c.finish)
	return c
}

func (c *crowd) start(name string) {
	cmd := exec.Command(os.Args[0], name)
	cmd.Env, cmd.Stderr = append(os.Environ(), storeVariable+"="+c.dir), os.Stderr
	stdin, inErr := cmd.StdinPipe()
	stdout, outErr := cmd.StdoutPipe()
	must(c.tb, errors.Join(inErr, outErr, cmd.Start()))
	c.stdin[cmd.Process.Pid], c.procs[cmd.Process.Pid] = stdin, cmd.Process
	c.all.Go(func() {
		for lines := bufio.NewScanner(stdout); lines.Scan(); {
			c.mu.Lock()
			switch words := strings.Fields(lines.Text()); words[0] {
			case "open":
				c.opened++
			case "collected":
				c.collections++
			case "wrote":
				c.where[words[1]] = words[2]
				c.acks++
			default:
				c.tb.Errorf("%s: %s", name, lines.Text())
			}
			c.mu.Unlock()
		}
		if err := cmd.Wait(); err != nil && !strings.Contains(err.Error(), "killed") {
			c.tb.Errorf("%s: %v", name, err)
		}
	})
}

// await waits for a condition, which is tested under the crowd's lock.
func (c *crowd) await(what string, done func() bool) {
	for deadline := time.Now().Add(3 * time.Minute); ; time.Sleep(2 * time.Millisecond) {
		c.mu.Lock()
		reached := done()
		c.mu.Unlock()
		if reached {
			return
		}
		if c.tb.Failed() || time.Now().After(deadline) {
			c.tb.Fatalf("gave up waiting for %s", what)
		}
	}
}

// killOwner reports whether it found a worker that holds the store's lock.
func (c *crowd) killOwner() bool {
	sessions := filepath.Join(c.dir, "sessions")
	owner, _ := os.ReadFile(filepath.Join(sessions, "owner"))
	card, _ := os.ReadFile(filepath.Join(sessions, strings.TrimSpace(string(owner))))
	var pid int
	if _, err := fmt.Sscan(string(card), &pid); err != nil || c.procs[pid] == nil {
		return false
	}
	must(c.tb, c.procs[pid].Kill())
	delete(c.procs, pid)
	return true
}

func (c *crowd) finish() {
	for _, stdin := range c.stdin {
		stdin.Close()
	}
	c.all.Wait()
}

func TestWorkersOutliveTheirOwners(t *testing.T) {
	const workers, kills = 32, 20
	c := newCrowd(t, `node Note { tag: String, counted: Bool = false } node Total { k: Int [key], n: Int = 0 } SPAWN Total { k = 1 }`)
	for i := range workers {
		c.start(fmt.Sprint("w", i))
	}
	c.await("the workers to start", func() bool { return c.opened == workers })
	for i, goal := 0, 0; i < kills; i++ {
		c.await("an owner to kill", func() bool { goal = c.acks + 1 + i*7%40; return c.killOwner() })
		c.start(fmt.Sprint("w", workers+i))
		c.await("writes after a kill", func() bool { return c.acks >= goal })
	}
	c.finish()

	db := open(t, c.dir)
	onMain, counted := map[string]int64{}, int64(0)
	for _, row := range query(t, db, "MATCH n: Note RETURN n.tag, COUNT(*), COUNT(n WHERE n.counted)") {
		onMain[row[0].(string)], counted = row[1].(int64), counted+row[2].(int64)
		if row[1] != int64(1) {
			t.Errorf("%s is on main %d times", row[0], row[1])
		}
	}
	for tag, branch := range c.where {
		// A worker that was killed in mid-merge may have merged without saying so.
		if onMain[tag] == 0 && (branch == ramus.Main || query(t, db.Branch(branch), fmt.Sprintf("MATCH n: Note WHERE n.tag = %q RETURN COUNT(*)", tag))[0][0] != int64(1)) {
			t.Errorf("%s was acknowledged on %s, and is not there once", tag, branch)
		}
	}
	if total := query(t, db, "RETURN #total_1.n")[0][0]; total != counted || counted == 0 {
		t.Errorf("the total is %d, after %d increments", total, counted)
	}
	_, err := db.Check(t.Context())
	must(t, err)
	t.Logf("%d acknowledgements, %d collections, and %d notes on main", c.acks, c.collections, len(onMain))
}

// BenchmarkPointRead reads by key in the process that owns the store, and in one that does not.
func BenchmarkPointRead(b *testing.B) {
	for _, role := range []string{"owner", "guest"} {
		b.Run(role, func(b *testing.B) {
			c := newCrowd(b, `node Item { k: Int [key], v: Int } FOR k IN range(0, 100000): SPAWN Item { k = k, v = k }`)
			if role == "guest" {
				c.start("idle")
				c.await("the owner", func() bool { return c.opened == 1 })
			}
			db := open(b, c.dir)
			for k := 0; b.Loop(); k += 7919 {
				result, err := db.Query(b.Context(), "MATCH i: Item WHERE i.k = $k RETURN i.v", ramus.Params{"k": k % 100000})
				if err != nil || len(result.Rows) != 1 {
					b.Fatal(result, err)
				}
			}
		})
	}
}
