// Agents shows several processes at work on one store. Each forks a branch,
// commits as it goes, merges, and settles its conflicts in code. One is killed
// half-way, and its successor carries on from its branch.
//
//	go run ./examples/agents
package main

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"log"
	"os"
	"os/exec"
	"strconv"
	"strings"

	"golang.org/x/sync/errgroup"

	"github.com/ramusdb/ramus"
)

const (
	agents       = 4
	servicesEach = 6
	// The unlucky agent is killed after half of its services.
	unlucky = 2
)

// An agent is this program, run again with these in its environment.
const (
	storeVariable = "AGENTS_STORE"
	agentVariable = "AGENTS_NUMBER"
)

const setup = `
node Service { name: String [key], agent: Int, latency: Int?, probes: Int = 0 }
node Summary { name: String [key], slowest: Int = 0 }
SPAWN Summary { name = "all" }
PUT Service FROM $services`

func main() {
	var err error
	if n, notAgent := strconv.Atoi(os.Getenv(agentVariable)); notAgent == nil {
		err = work(context.Background(), os.Getenv(storeVariable), n)
	} else {
		err = supervise(context.Background(), log.New(os.Stdout, "", 0))
	}
	if err != nil {
		log.Fatal(err)
	}
}

func supervise(ctx context.Context, out *log.Logger) error {
	dir, err := os.MkdirTemp("", "ramus-agents-")
	if err != nil {
		return err
	}
	defer os.RemoveAll(dir)
	db, err := ramus.Open(dir, ramus.Options{Create: true, Author: "supervisor"})
	if err != nil {
		return err
	}
	defer db.Close()

	var services []map[string]any
	for i := range agents * servicesEach {
		services = append(services, map[string]any{"name": fmt.Sprintf("s%02d", i), "agent": i % agents})
	}
	if _, err := db.Query(ctx, setup, ramus.Params{"services": services}); err != nil {
		return err
	}
	// All fork from here, however late they start, so their merges are sure to conflict.
	if _, err := db.Tag(ctx, "start", ramus.Main, "before the probes"); err != nil {
		return err
	}

	var all errgroup.Group
	for n := range agents {
		all.Go(func() error {
			if n == unlucky {
				if err := runAgent(dir, n, servicesEach/2, out); err != nil {
					return err
				}
			}
			return runAgent(dir, n, -1, out)
		})
	}
	if err := all.Wait(); err != nil {
		return err
	}
	totals, err := db.Query(ctx, `MATCH s: Service RETURN COUNT(s.latency), SUM(s.probes), MAX(s.latency), MAX(#summary_all.slowest)`)
	if err == nil {
		out.Printf("main: %d services measured by %d probes; the slowest took %d ms, and the summary says %d ms", totals.Rows[0]...)
	}
	return err
}

// runAgent runs an agent to its end, or kills it after a number of probes.
func runAgent(dir string, n, killAfter int, out *log.Logger) error {
	self, err := os.Executable()
	if err != nil {
		return err
	}
	cmd := exec.Command(self)
	cmd.Env = append(os.Environ(), storeVariable+"="+dir, agentVariable+"="+strconv.Itoa(n))
	cmd.Stderr = os.Stderr
	goAhead, inErr := cmd.StdinPipe()
	reports, outErr := cmd.StdoutPipe()
	if err := errors.Join(inErr, outErr, cmd.Start()); err != nil {
		return err
	}
	for lines, probes := bufio.NewScanner(reports), 0; lines.Scan(); {
		out.Printf("agent %d: %s", n, lines.Text())
		if !strings.HasPrefix(lines.Text(), "probed") {
			continue
		}
		if probes++; probes == killAfter {
			out.Printf("agent %d: killed", n)
			err := cmd.Process.Kill()
			_ = cmd.Wait() // It reports the kill.
			return err
		}
		_, _ = io.WriteString(goAhead, "\n") // If the agent has died, Wait says why.
	}
	return cmd.Wait()
}
