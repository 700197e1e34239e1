package socket

import (
	"context"
	"slices"

	"github.com/ramusdb/ramus/storage/internal/backend"
	"github.com/ramusdb/ramus/storage/internal/local"
)

// Every query starts with a Ref or a Hold. The owner sends a lease with those answers,
// and while it stands the client gives the same answer again without a request.

// leasedAnswers is about how many refs, and how many pages, a client remembers.
const leasedAnswers = 256

type leasedRef struct {
	backend.Ref
	lease local.Lease
}

func (cl *client) Ref(ctx context.Context, name string) (backend.Ref, error) {
	known, _ := cl.refs.Get(name)
	if cl.leases.Stands(known.lease) {
		return known.Ref, nil
	}
	err := cl.ask(ctx, opRef, func(e *encoder) { e.text(name) }, func(d *decoder) { known = leasedRef{d.ref(), cl.learnLease(d)} })
	if err != nil {
		return backend.Ref{}, err
	}
	cl.refs.Put(name, known)
	return known.Ref, nil
}

func (cl *client) Hold(ctx context.Context, pages []backend.Hash) (stored bool, err error) {
	if cl.stillStored(pages) {
		return true, nil
	}
	var lease local.Lease
	err = cl.ask(ctx, opHold, func(e *encoder) { e.hashes(pages) }, func(d *decoder) { stored, lease = d.flag(), cl.learnLease(d) })
	if err != nil || !stored {
		return false, err
	}
	for _, h := range pages {
		cl.held.Put(h, lease)
	}
	return true, nil
}

// stillStored reports whether the owner has held all the pages, and has started no
// sweep since. One that starts later will ask this session for its pins.
func (cl *client) stillStored(pages []backend.Hash) bool {
	if len(pages) == 0 {
		return false
	}
	lease, _ := cl.held.Get(pages[0])
	return !slices.ContainsFunc(pages[1:], func(h backend.Hash) bool {
		other, _ := cl.held.Get(h)
		return other != lease
	}) && cl.leases.Stands(lease)
}

// learnLease is learn for a reply that ends with a lease.
func (cl *client) learnLease(d *decoder) local.Lease {
	if cl.older {
		return 0
	}
	cl.learn(d)
	return local.Lease(d.signed())
}
