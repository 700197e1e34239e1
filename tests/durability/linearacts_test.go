package durability

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"

	"github.com/ramusdb/ramus"
	"github.com/ramusdb/ramus/internal/adapter/ops"
)

// readings each give the total: from its row, through each index, and in Cypher.
var readings = []string{
	readCounter,
	`SEARCH c: Counter TEXT "counter" RETURN c.total`,
	`SEARCH c: Counter NEAR [1, 0] RETURN c.total`,
	`MATCH (c:Counter) RETURN c.total`,
}

// additions each add their first number. One also changes both indexes, and one an undeclared attribute.
var additions = []string{
	`MATCH c: Counter SET c.total = c.total + %[1]d RETURN c.total`,
	`MATCH c: Counter SET c { total = c.total + %[1]d, label = "added %[1]d", place = [1, %[2]d] } RETURN c.total`,
	`MATCH (c:Counter) SET c.total = c.total + %[1]d, c.extra%[2]d = %[1]d RETURN c.total`,
}

// actFurther reads or adds by the index of history, a rebase or another store, or else purges.
// A purge would have the others refused, and a merge that sums is not credited with the total.
func (h *history) actFurther(s ops.Store, amount int64, random *rand.Rand) error {
	switch choice := random.IntN(6); {
	case h.purges && choice == 0:
		_, err := ops.Purge.Call(h.ctx, s, ops.PurgeRequest{ID: "counter_1", Attribute: "label"})
		return err
	case h.summed:
		return h.merge(s, amount)
	case choice < 2:
		return h.blame(s)
	case choice < 4:
		return h.replay(s, amount)
	}
	return h.pullAndPush(amount)
}

// mergeSum merges a branch whose addition holds whatever main has come to.
func (h *history) mergeSum(s ops.Store, name string, amount int64) error {
	_, err := h.record(addition{amount: amount}, func() (counter, error) {
		result, err := ops.Merge.Call(h.ctx, s, ops.MergeRequest{Source: name})
		if err != nil {
			return counter{}, err
		}
		return counter{unknownTotal, result.Version}, nil
	})
	return err
}

// unknownTotal is the total in the outcome of a call that tells only the version that it made.
const unknownTotal = -1

// blame reads the counter as the version that last changed it, which is the head.
func (h *history) blame(s ops.Store) error {
	_, err := h.record(addition{}, func() (counter, error) {
		list, err := ops.Blame.Call(h.ctx, s, ops.EntityRequest{ID: "counter_1"})
		if err != nil {
			return counter{}, err
		}
		total := list.Attributes[slices.IndexFunc(list.Attributes, func(b ramus.Blame) bool { return b.Attribute == "total" })]
		return counter{total.Value.(int64), total.Version.Version}, nil
	})
	return err
}

// replay adds on a branch, runs that again on main's head, which reads it, and merges.
func (h *history) replay(s ops.Store, amount int64) error {
	name := fmt.Sprint("replay/", amount)
	ask := func(text string) (counter, error) {
		return counterIn(ops.Query.Call(h.ctx, s, ops.QueryRequest{Branch: name, Script: ops.Script{Query: text}}))
	}
	if _, err := ops.CreateBranch.Call(h.ctx, s, ops.CreateBranchRequest{Name: name, TrackReads: true}); err != nil {
		return err
	}
	if _, err := ask(fmt.Sprintf(addAmount, amount)); err != nil {
		return err
	}
	from, err := h.record(addition{}, func() (counter, error) {
		if _, err := ops.Rebase.Call(h.ctx, s, ops.RebaseRequest{Name: name, Replay: true}); err != nil {
			return counter{}, err
		}
		after, err := ask(readCounter)
		return counter{after.total - amount, after.version - 1}, err
	})
	if err != nil {
		return err
	}
	return h.mergeFrom(s, name, from, amount)
}

// errBehind is the refusal of a push to a branch that has moved.
var errBehind = errors.New("the push was refused")

// pullAndPush reads the counter into another store, adds there, and pushes that back.
func (h *history) pullAndPush(amount int64) error {
	replica, err := ramus.Open(ramus.Memory, ramus.Options{})
	if err != nil {
		return err
	}
	defer replica.Close()
	from, err := h.record(addition{}, func() (counter, error) {
		if _, err := replica.Pull(h.ctx, h.dir, ramus.Main, ramus.MergeOptions{}); err != nil {
			return counter{}, err
		}
		return counterIn(replica.Query(h.ctx, readCounter))
	})
	if err != nil {
		return err
	}
	after, err := counterIn(replica.Query(h.ctx, fmt.Sprintf(addAmount, amount)))
	if err != nil {
		return err
	}
	_, err = h.record(addition{amount, &from}, func() (counter, error) {
		_, err := replica.Push(h.ctx, h.dir, ramus.Main)
		if err != nil && strings.Contains(err.Error(), "pull first") {
			err = errBehind
		}
		return after, err
	})
	return err
}
