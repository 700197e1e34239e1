package durability

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"math/rand/v2"
	"os"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/anishathalye/porcupine"

	"github.com/ramusdb/ramus"
	"github.com/ramusdb/ramus/internal/adapter/client"
	"github.com/ramusdb/ramus/internal/adapter/ops"
	"github.com/ramusdb/ramus/internal/adapter/server"
	"github.com/ramusdb/ramus/internal/testkit/ramustest"
)

// counterSchema has a %s for the modifiers of the total.
const counterSchema = `
node Counter [open] { k: Int [key], total: Int %s, word: String = "counter", label: String?, place: Vector(2) = [1, 1] }
CREATE TEXT INDEX ON Counter(word, label); CREATE VECTOR INDEX ON Counter(place)
PUT Counter { k = 1, total = 0 }`

// counter is the state of main. Each addition makes one version.
type counter struct {
	total   int64
	version uint64
}

// addition adds to the counter, if that is at from or from is nil. Adding 0 is a read.
type addition struct {
	amount int64
	from   *counter
}

type outcome struct {
	// after is set for an addition that was acknowledged, and refused for one
	// that found the counter moved. With neither, its process died.
	after   *counter
	refused bool
}

var counterModel = porcupine.Model{
	Init: func() any { return counter{version: 1} },
	Step: func(state, input, output any) (bool, any) {
		c, add, got := state.(counter), input.(addition), output.(outcome)
		if add.from != nil && *add.from != c {
			return got.after == nil, c
		}
		if add.amount != 0 {
			c = counter{c.total + add.amount, c.version + 1}
		}
		return !got.refused && (got.after == nil || *got.after == c || *got.after == counter{unknownTotal, c.version}), c
	},
}

// history records what concurrent callers asked and were told.
type history struct {
	ctx   context.Context
	start time.Time
	// dir is the store's folder.
	dir string
	// summed is set if merges add up the total. Such a history has purges where no process is killed.
	summed, purges bool

	mu  sync.Mutex
	ops []porcupine.Operation
}

func (h *history) len() int {
	h.mu.Lock()
	defer h.mu.Unlock()
	return len(h.ops)
}

// record makes a call. One that loses a race did nothing, and is left out.
func (h *history) record(add addition, call func() (counter, error)) (counter, error) {
	op := porcupine.Operation{Input: add, Call: int64(time.Since(h.start))}
	c, err := call()
	op.Return, op.Output = int64(time.Since(h.start)), outcome{after: &c}
	switch {
	case errors.Is(err, ramus.ErrTransactionConflict):
		return c, err
	case errors.Is(err, ramus.ErrExpectedVersionMismatch) || errors.Is(err, ramus.ErrMergeConflicts) || errors.Is(err, errBehind):
		op.Output, err = outcome{refused: true}, nil
	case err != nil:
		op.Return, op.Output = math.MaxInt64, outcome{}
	}
	h.mu.Lock()
	defer h.mu.Unlock()
	h.ops = append(h.ops, op)
	return c, err
}

const (
	readCounter = `MATCH c: Counter RETURN c.total`
	addAmount   = `MATCH c: Counter SET c.total = c.total + %d RETURN c.total`
)

func counterIn(result *ramus.Result, err error) (counter, error) {
	if err != nil {
		return counter{}, err
	}
	return counter{result.Rows[0][0].(int64), result.Version}, nil
}

func (h *history) query(s ops.Store, add addition) (counter, error) {
	script := ops.Script{Query: readings[h.len()%len(readings)]}
	if add.amount != 0 {
		script.Query = fmt.Sprintf(additions[h.len()%len(additions)], add.amount, add.amount%3)
	}
	if add.from != nil {
		script.Expect = &add.from.version
	}
	return h.record(add, func() (counter, error) { return counterIn(ops.Query.Call(h.ctx, s, ops.QueryRequest{Script: script})) })
}

// transact reads and then writes in one transaction.
func (h *history) transact(s ops.Store, level string, amount int64) error {
	conn, err := s.Connect(h.ctx, ops.ConnectRequest{})
	if err != nil {
		return err
	}
	defer conn.Close()
	from, err := h.record(addition{}, func() (counter, error) {
		return counterIn(conn.Query(h.ctx, ops.Script{Query: "BEGIN " + level + "; " + readCounter}))
	})
	if err != nil {
		return err
	}
	_, err = h.record(addition{amount, &from}, func() (counter, error) {
		result, err := conn.Query(h.ctx, ops.Script{Query: fmt.Sprintf("SET #counter_1.total = %d; COMMIT", from.total+amount)})
		if err != nil {
			return counter{}, err
		}
		return counter{from.total + amount, result.Version}, nil
	})
	return err
}

// merge adds on a branch, which conflicts with any addition to main since the fork.
func (h *history) merge(s ops.Store, amount int64) error {
	name := fmt.Sprint("add/", amount)
	from, err := h.record(addition{}, func() (counter, error) {
		return counterIn(ops.Query.Call(h.ctx, s, ops.QueryRequest{Script: ops.Script{Query: fmt.Sprintf("BRANCH %q; SWITCH %[1]q; %s", name, readCounter)}}))
	})
	if err == nil {
		_, err = ops.Query.Call(h.ctx, s, ops.QueryRequest{Branch: name, Script: ops.Script{Query: fmt.Sprintf(addAmount, amount)}})
	}
	if err != nil {
		return err
	}
	if h.summed {
		return h.mergeSum(s, name, amount)
	}
	return h.mergeFrom(s, name, from, amount)
}

// mergeFrom merges a branch that has added an amount to a state of main.
func (h *history) mergeFrom(s ops.Store, name string, from counter, amount int64) error {
	_, err := h.record(addition{amount, &from}, func() (counter, error) {
		result, err := ops.Merge.Call(h.ctx, s, ops.MergeRequest{Source: name})
		if err != nil {
			return counter{}, err
		}
		return counter{from.total + amount, result.Version}, nil
	})
	return err
}

func (h *history) act(s ops.Store, random *rand.Rand) (err error) {
	switch amount := 1 + random.Int64N(1e12); random.IntN(15) {
	case 0, 1, 2:
		_, err = h.query(s, addition{})
	case 3, 4, 5:
		_, err = h.query(s, addition{amount: amount})
	case 6:
		var from counter
		if from, err = h.query(s, addition{}); err == nil {
			_, err = h.query(s, addition{amount, &from})
		}
	case 7:
		err = h.transact(s, "SERIALIZABLE", amount)
	case 8:
		err = h.transact(s, "READ COMMITTED", amount)
	case 9, 10:
		err = h.merge(s, amount)
	case 11, 12, 13:
		err = h.actFurther(s, amount, random)
	default:
		// A collection may lose to another, or to the death of the store's owner.
		if _, err = ops.GC.Call(h.ctx, s, ops.GCRequest{Keep: "0s"}); errors.Is(err, ramus.ErrTransactionConflict) || errors.Is(err, ramus.ErrUnavailable) {
			return nil
		} else if err != nil {
			return fmt.Errorf("gc: %w", err)
		}
	}
	return err
}

// site is a way into a store. kill is nil unless it is to be killed.
type site struct {
	ops.Store
	kill func()
}

// wantLinearizable checks histories of two callers at each site, each on a new store.
func wantLinearizable(t *testing.T, sitesOn func(dir string) (sites []site, stop func())) {
	const each = 25
	histories, operations := effort(2, 20), 0
	for seed := range histories {
		dir := t.TempDir()
		summed := seed%2 == 1
		modifiers := map[bool]string{true: "[merge: sum]"}[summed]
		_, err := perform(t.Context(), dir, []step{query("main", fmt.Sprintf(counterSchema, modifiers))}, nil)
		must(t, err)
		sites, stop := sitesOn(dir)
		h := &history{ctx: t.Context(), start: time.Now(), dir: dir, summed: summed, purges: summed && sites[0].kill == nil}
		var all sync.WaitGroup
		for caller := range 2 * len(sites) {
			at, random := sites[caller/2], rand.New(rand.NewPCG(uint64(seed), uint64(caller)))
			all.Go(func() {
				for round := range each {
					if at.kill != nil && caller%2 == 0 && round == 3+(seed+4*caller)%(each-3) {
						time.AfterFunc(time.Duration(random.Int64N(int64(5*time.Millisecond))), at.kill)
					}
					if err := h.act(at, random); err != nil && !errors.Is(err, ramus.ErrTransactionConflict) {
						if at.kill == nil || !errors.Is(err, ramus.ErrUnavailable) {
							t.Errorf("seed %d, caller %d: %v", seed, caller, err)
						}
						return
					}
				}
			})
		}
		all.Wait()
		stop()
		db := open(t, dir)
		last, err := h.query(ops.Local(db), addition{})
		must(t, err)
		_, err = db.Check(t.Context())
		must(t, errors.Join(err, db.Close()))
		if verdict := porcupine.CheckOperationsTimeout(counterModel, h.ops, time.Minute); verdict != porcupine.Ok {
			t.Fatalf("the history of seed %d is not linearizable: %s", seed, verdict)
		}
		if operations += h.len(); last.version < each {
			t.Fatalf("seed %d made only %d versions", seed, last.version)
		}
	}
	t.Logf("%d histories, with %d operations", histories, operations)
}

func TestGoroutinesAreLinearizable(t *testing.T) {
	wantLinearizable(t, func(dir string) ([]site, func()) {
		// Writers on one DB take turns, and those on two race.
		owner, guest := open(t, dir), open(t, dir)
		return []site{{Store: ops.Local(owner)}, {Store: ops.Local(owner)}, {Store: ops.Local(guest)}, {Store: ops.Local(guest)}},
			func() { must(t, errors.Join(guest.Close(), owner.Close())) }
	})
}

func dial(t *testing.T, url string) ops.Store {
	s, err := client.New(url, "")
	must(t, err)
	t.Cleanup(func() { _ = s.Close() })
	return s
}

func TestHTTPClientsAreLinearizable(t *testing.T) {
	wantLinearizable(t, func(dir string) (sites []site, stop func()) {
		db, urls, ended := open(t, dir), make(chan string, 1), make(chan error, 1)
		ctx, cancel := context.WithCancel(t.Context())
		go func() {
			defer close(urls)
			ended <- server.Run(ctx, db, server.Options{Listen: "127.0.0.1:0", Ready: func(url string) { urls <- url }})
		}()
		for url := <-urls; url != "" && len(sites) < 4; {
			sites = append(sites, site{Store: dial(t, url)})
		}
		return sites, func() {
			for _, s := range sites {
				must(t, s.Close())
			}
			cancel()
			must(t, errors.Join(<-ended, db.Close()))
		}
	})
}

// The first process owns the store. It is killed, and so is the second.
func TestProcessesAreLinearizable(t *testing.T) {
	if dir := childArgument(); dir != "" {
		ctx, stop := context.WithCancel(t.Context())
		go func() { _, _ = io.Copy(io.Discard, os.Stdin); stop() }()
		db := ramustest.OpenAt(t, dir, ramus.Options{})
		must(t, server.Run(ctx, db, server.Options{Listen: "127.0.0.1:0", Ready: func(url string) { fmt.Println(url) }}))
		return
	}
	wantLinearizable(t, func(dir string) (sites []site, stop func()) {
		var stops []func()
		for i := range 4 {
			cmd := child(t, dir)
			stdin, inErr := cmd.StdinPipe()
			stdout, outErr := cmd.StdoutPipe()
			must(t, errors.Join(inErr, outErr, cmd.Start()))
			output := bufio.NewReader(stdout)
			url, err := output.ReadString('\n')
			must(t, err)
			s := site{Store: dial(t, strings.TrimSpace(url))}
			if i < 2 {
				s.kill = func() { _ = cmd.Process.Kill() }
			}
			sites, stops = append(sites, s), append(stops, func() {
				_, _ = s.Close(), stdin.Close()
				said, _ := io.ReadAll(output)
				if err := cmd.Wait(); err != nil && s.kill == nil {
					t.Errorf("process %d: %v\n%s", i, err, said)
				}
			})
		}
		return sites, func() {
			for _, stop := range stops {
				stop()
			}
		}
	})
}
