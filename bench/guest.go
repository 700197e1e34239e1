package main

import (
	"fmt"
	"slices"
)

// guestLookups times the same lookups in the process that owns the store, and in
// a second one that has it open meanwhile.
func guestLookups(t trial) error {
	dir, err := t.scratch()
	if err != nil {
		return err
	}
	calls := lookup.draw(t)
	return t.with(dir, func(owner *session) {
		owner.timeReads("owner-lookup", lookup.op, calls)
		owner.fail(t.with(dir, func(guest *session) {
			guest.timeReads("guest-lookup", lookup.op, calls)
			// The guest has read the head many times, and must still see it move.
			update := t.drawUpdates("guest", 1)
			owner.call("update", update...)
			guest.readBack(update)
		}))
		own, guests := t.out["owner-lookup"].Answers, t.out["guest-lookup"].Answers
		if n := min(len(own), len(guests)); !slices.Equal(own[:n], guests[:n]) {
			owner.fail(fmt.Errorf("the two processes gave different answers to %d lookups", n))
		}
	})
}
