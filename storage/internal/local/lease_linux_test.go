package local

import (
	"testing"

	"github.com/ramusdb/ramus/storage/internal/backend"
)

func TestLeaseEndsBeforeItsChangeShows(t *testing.T) {
	store, err := Prepare(t.TempDir(), true)
	must(t, err)
	lock, err := TryLock(store)
	must(t, err)
	b, err := Open(lock, noPins)
	must(t, err)
	defer b.Close()
	_, err = b.SwapState(t.Context(), b.State(), backend.State{Format: backend.FormatVersion})
	must(t, err)
	checker := NewLeaseChecker(store)
	defer checker.Close()

	changed, other := b.LeaseRef("changed"), b.LeaseRef("other")
	if !checker.Stands(changed) {
		t.Fatal("a new lease does not stand")
	}
	must(t, b.show("changed", func() {
		if checker.Stands(changed) || !checker.Stands(other) {
			t.Errorf("during a change its lease stands: %t, and another: %t", checker.Stands(changed), checker.Stands(other))
		}
	}))
	must(t, b.Close())
	if checker.Stands(other) {
		t.Error("a lease has outlived its owner")
	}
}
