package main

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"hash/crc32"
	"os"

	"github.com/ramusdb/ramus"
)

// work is one agent's life. Its branch is its only record of progress.
func work(ctx context.Context, dir string, n int) error {
	name := fmt.Sprintf("agent/%d", n)
	db, err := ramus.Open(dir, ramus.Options{Author: name})
	if err != nil {
		return err
	}
	defer db.Close()

	_, err = db.CreateBranch(ctx, name, "start")
	resumed := errors.Is(err, ramus.ErrAlreadyExists)
	if err != nil && !resumed {
		return err
	}
	branch := db.Branch(name)
	todo, err := branch.Query(ctx, `MATCH s: Service WHERE s.agent = $n AND s.latency IS NULL RETURN s.name`, ramus.Params{"n": n})
	if err != nil {
		return err
	}
	if resumed {
		fmt.Printf("resumed with %d services to go\n", len(todo.Rows))
	}
	supervisor := bufio.NewScanner(os.Stdin)
	for _, row := range todo.Rows {
		service := row[0].(string)
		// One query is one commit, so a kill leaves all of this or none.
		_, err := branch.Query(ctx, `
			MATCH s: Service WHERE s.name = $name SET s.latency = $ms, s.probes = s.probes + 1;
			SET #summary_all.slowest = max(#summary_all.slowest, $ms)`,
			ramus.Params{"name": service, "ms": probe(service)}, ramus.Message("probe "+service))
		if err != nil {
			return err
		}
		fmt.Println("probed", service)
		supervisor.Scan()
	}
	return merge(ctx, db, name)
}

// probe stands for an agent's real work.
func probe(service string) int64 { return int64(crc32.ChecksumIEEE([]byte(service)) % 900) }

// merge takes a branch into main. Every agent has changed the summary, so all
// but the first meet a conflict there, and settle it with the larger value.
func merge(ctx context.Context, db *ramus.DB, branch string) error {
	for {
		plan, err := db.Merge(ctx, branch, ramus.Main, ramus.MergeOptions{DryRun: true})
		if err != nil && !errors.Is(err, ramus.ErrMergeConflicts) {
			return err
		}
		resolutions := map[string]ramus.Resolution{}
		for _, c := range plan.Conflicts {
			if c.Kind != "DivergentUpdate" || c.Attribute != "slowest" {
				return fmt.Errorf("%s needs a person: %s", branch, c.Message)
			}
			resolutions[c.ID] = ramus.Resolution{Value: max(c.Ours.(int64), c.Theirs.(int64))}
		}
		// If another agent has merged since the dry run, the conflicts may be others.
		merged, err := db.Merge(ctx, branch, ramus.Main, ramus.MergeOptions{Resolutions: resolutions, Expect: &plan.Version, Delete: true})
		if errors.Is(err, ramus.ErrExpectedVersionMismatch) {
			continue
		}
		if err == nil {
			fmt.Printf("%s, conflicts settled: %d\n", merged.Outcome, merged.Resolved)
		}
		return err
	}
}
