package s3

import (
	"maps"
	"sync"

	"github.com/ramusdb/ramus/storage/internal/backend"
)

// claimTable records, for each page that the session may have pinned, which
// sweeps are sure to spare it. A sweep learns of pins by waiting for leases,
// and a lease can be late. This table is how a writer finds that out before it
// commits something that builds on the pin.
type claimTable struct {
	mu     sync.Mutex
	claims map[backend.Hash]claim
	// floor is at most the least through of any claim.
	floor epoch
	// round counts the times that the pins have been listed.
	round uint64
}

type claim struct {
	// through is the last sweep that is known to spare the page.
	through epoch
	round   uint64
}

// vouch records that pages are whole, and that no sweep up to through will harm them.
func (t *claimTable) vouch(through epoch, pages ...backend.Hash) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if len(t.claims) == 0 {
		t.claims, t.floor = map[backend.Hash]claim{}, through
	}
	for _, h := range pages {
		if c := t.claims[h]; !h.IsZero() {
			t.claims[h] = claim{max(c.through, through), t.round}
			t.floor = min(t.floor, max(c.through, through))
		}
	}
}

// cover reports whether every claim holds through an epoch.
func (t *claimTable) cover(e epoch) bool {
	t.mu.Lock()
	defer t.mu.Unlock()
	return len(t.claims) == 0 || t.floor >= e
}

// narrow calls list for the pages in use, and drops the claims to all others.
func (t *claimTable) narrow(list func() hashSet) hashSet {
	t.mu.Lock()
	t.round++
	round := t.round
	t.mu.Unlock()
	pins := list()
	t.mu.Lock()
	defer t.mu.Unlock()
	maps.DeleteFunc(t.claims, func(h backend.Hash, c claim) bool { return c.round < round && !pins.has(h) })
	t.refloor()
	return pins
}

func (t *claimTable) refloor() {
	t.floor = lastEpoch
	for _, c := range t.claims {
		t.floor = min(t.floor, c.through)
	}
}

// short returns the pins whose claims end before an epoch.
func (t *claimTable) short(pins hashSet, e epoch) (found []backend.Hash) {
	t.mu.Lock()
	defer t.mu.Unlock()
	for h := range pins {
		if c, ok := t.claims[h]; ok && c.through < e {
			found = append(found, h)
		}
	}
	return found
}

// extend raises to the epoch through the claims to pages that reach the epoch from.
func (t *claimTable) extend(pages []backend.Hash, from, through epoch) {
	t.mu.Lock()
	defer t.mu.Unlock()
	for _, h := range pages {
		if c, ok := t.claims[h]; ok && c.through >= from {
			t.claims[h] = claim{max(c.through, through), c.round}
		}
	}
	t.refloor()
}
