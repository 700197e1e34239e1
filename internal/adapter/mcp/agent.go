package mcp

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"sync"

	"github.com/ramusdb/ramus"
	"github.com/ramusdb/ramus/branch"
	"github.com/ramusdb/ramus/internal/adapter/ops"
	"github.com/ramusdb/ramus/internal/base/fault"
)

// home is the branch on which one agent reads and writes, and which follows main.
type home struct {
	branch string

	mu sync.Mutex
	// tried has the heads of main and of the branch after the last attempt to merge
	// them, and told the head of main whose conflicts the agent has heard of.
	tried [2]string
	told  string
}

// CheckAgent refuses a name that cannot be an agent's. With a slash, one agent's home would lie under another's.
func CheckAgent(name string) error {
	if strings.Contains(name, "/") || branch.CheckName("agent/"+name) != nil {
		return fault.New(fault.InvalidInput, "%.210q cannot name an agent: use letters, digits, - and _", name)
	}
	return nil
}

// prepare makes the branch if it is missing, and merges main into it. It returns
// what the agent should be told, if anything.
func (h *home) prepare(ctx context.Context, store ops.Store) (notice string, err error) {
	h.mu.Lock()
	defer h.mu.Unlock()
	main, err := ops.Resolve(ctx, store, ops.RefRequest{Ref: ramus.Main})
	if err != nil {
		return "", err
	}
	own, err := ops.Resolve(ctx, store, ops.RefRequest{Ref: h.branch})
	if errors.Is(err, fault.NotFound) {
		_, err = ops.CreateBranch.Call(ctx, store, ops.CreateBranchRequest{Name: h.branch, From: ramus.Main})
		// Another process of the same agent may have come first.
		if errors.Is(err, fault.AlreadyExists) {
			err = nil
		}
		return "", err
	}
	if err != nil || h.tried == [2]string{main.Manifest, own.Manifest} {
		return "", err
	}
	merged, err := ops.Merge.Call(ctx, store, ops.MergeRequest{Source: ramus.Main, Into: h.branch})
	if err == nil {
		h.tried = [2]string{main.Manifest, merged.Manifest}
		return "", nil
	}
	// The agent can go on with what it has, so a merge that fails is no reason to fail its call.
	if !errors.Is(err, fault.MergeConflicts) {
		return fmt.Sprintf("The latest changes of main could not be taken in: %.300s", err), ctx.Err()
	}
	h.tried = [2]string{main.Manifest, own.Manifest}
	if h.told == main.Manifest {
		return "", nil
	}
	h.told = main.Manifest
	return fmt.Sprintf(`You do not see the latest changes of main, because they conflict with yours (%.200s). Call merge with {"source": "main"} to list the conflicts and settle them.`, err), nil
}
