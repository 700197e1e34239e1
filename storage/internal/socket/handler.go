package socket

import (
	"context"
	"errors"

	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/storage/internal/backend"
	"github.com/ramusdb/ramus/storage/internal/local"
)

// handler answers the requests of one connection.
type handler struct {
	session *Backend
	reply   encoder
	// sweep, if not nil, was started on this connection while sweeper was the owner.
	sweep   backend.Sweep
	sweeper *owner
}

// answer returns the reply's frame, which is valid until the next call. It returns
// nil if only the next owner can tell the outcome: hanging up sends the client there.
func (h *handler) answer(request []byte) []byte {
	h.reply.data = reusable(h.reply.data)
	h.reply.begin(statusOK)
	var frame []byte
	err := h.run(&decoder{data: request})
	if errors.Is(err, local.ErrLockLost) {
		return nil
	}
	if err == nil {
		frame, err = h.reply.frame()
	}
	if err != nil {
		h.reply.failure(err)
		frame, _ = h.reply.frame()
	}
	return frame
}

func (h *handler) run(d *decoder) error {
	op := d.kind()
	current := op&knowsState != 0
	op &^= knowsState
	switch op {
	case opPins:
		h.reply.hashes(h.session.pins())
		return d.end()
	case opSweepClose:
		h.endSweep()
		return d.end()
	}
	o := h.session.owned()
	switch {
	case o == nil:
		return local.ErrStopped
	// An older build that is refused its greeting keeps trying, so it is refused its next request.
	case !current && op != opAttach && o.State().Format > 1:
		return fault.New(fault.InvalidInput, "%s has store format %d, and this Ramus reads up to format 1; upgrade Ramus", h.session.store, o.State().Format)
	case op == opSwapState:
		old, next := d.state(), d.state()
		if err := d.end(); err != nil {
			return err
		}
		swapped, err := o.SwapState(context.Background(), old, next)
		h.reply.flag(swapped)
		h.reply.state(o.State())
		return err
	case op >= opSweep:
		return h.runSweep(o, op, d)
	case op == opWrite:
		again, w := d.flag(), d.write()
		if current {
			w.Log, w.Fence = decodeList(d, d.entry), d.number()
		}
		if err := d.end(); err != nil {
			return err
		}
		existed, err := o.apply(context.Background(), w, again, o.WriteForPeer)
		encodeList(&h.reply, existed, h.reply.flag)
		return err
	}
	// A read does no harm, so its request is checked afterwards.
	lease, err := h.runRead(o, op, d)
	if malformed := d.end(); malformed != nil {
		return malformed
	}
	if current && (op == opAttach || op == opRef || op == opHold) {
		h.reply.state(o.State())
	}
	if current && (op == opRef || op == opHold) {
		h.reply.signed(int64(lease))
	}
	return err
}

// runRead returns the lease on its answer, if that has one. A lease is taken before the answer is read.
func (h *handler) runRead(o *owner, op byte, d *decoder) (local.Lease, error) {
	ctx, e := context.Background(), &h.reply
	switch op {
	case opAttach:
		// Holding no pages fails only if the owner is closing or has failed.
		_, err := o.Hold(ctx, nil)
		return 0, err
	case opPage:
		stored, err := o.Page(ctx, d.hash())
		e.bytes(stored)
		return 0, err
	case opFind:
		found, err := o.Find(ctx, d.text(), d.count())
		e.hashes(found)
		return 0, err
	case opRef:
		name := d.text()
		lease := o.LeaseRef(name)
		ref, err := o.Ref(ctx, name)
		e.ref(ref)
		return lease, err
	case opRefs:
		refs, err := o.Refs(ctx, d.text())
		encodeList(e, refs, e.ref)
		return 0, err
	case opLog:
		entries, err := o.Log(ctx, d.text(), d.signed(), d.count())
		encodeList(e, entries, e.entry)
		return 0, err
	case opLogAt:
		entry, err := o.LogAt(ctx, d.text(), d.number())
		e.entry(entry)
		return 0, err
	case opHold:
		lease := o.LeasePages()
		stored, err := o.Hold(ctx, d.hashes())
		e.flag(stored)
		return lease, err
	}
	return 0, errMalformed
}

func (h *handler) runSweep(o *owner, op byte, d *decoder) error {
	ctx := context.Background()
	if op == opSweep {
		sweep, err := o.Sweep(ctx)
		if err == nil {
			h.sweep, h.sweeper = sweep, o
		}
		return err
	}
	if h.sweep == nil {
		return fault.New(fault.Internal, "the garbage collection has already ended")
	}
	switch op {
	case opSweepPages:
		return h.sendPages(d.hash())
	case opSweepHeld:
		// A client of an older build misses the sessions whose files have been removed.
		held, err := sweep{h.sweep, h.session}.Held(ctx)
		h.reply.hashes(held)
		return err
	case opSweepErase:
		fence, dead, rewritten := d.number(), d.hashes(), decodeList(d, d.page)
		if err := d.end(); err != nil {
			return err
		}
		return h.sweep.Erase(ctx, fence, dead, rewritten)
	case opSweepFinish:
		dead, rewritten := d.hashes(), decodeList(d, d.page)
		if err := d.end(); err != nil {
			return err
		}
		done, err := h.sweep.Finish(ctx, dead, rewritten)
		// The deletion may have worked, and the compaction after it failed.
		var outcome encoder
		outcome.begin(statusOK)
		if err != nil {
			outcome.failure(err)
		}
		h.reply.flag(done)
		h.reply.data = append(h.reply.data, outcome.data[4:]...)
		return nil
	}
	return errMalformed
}

var errReplyFull = errors.New("the reply is full")

// sendPages replies with some pages from start on, each after a set flag, and then
// with the address to go on from, if any. One reply for all the pages would let
// a slow client keep the owner from closing.
func (h *handler) sendPages(start backend.Hash) error {
	var next backend.Hash
	err := h.sweeper.PagesFrom(context.Background(), start, func(p backend.Page) error {
		if len(h.reply.data) > 128<<10 {
			next = p.Hash
			return errReplyFull
		}
		h.reply.flag(true)
		h.reply.page(p)
		return nil
	})
	h.reply.flag(false)
	h.reply.hash(next)
	if errors.Is(err, errReplyFull) {
		return nil
	}
	return err
}

func (h *handler) endSweep() {
	if h.sweep != nil {
		_ = h.sweep.Close()
		h.sweep, h.sweeper = nil, nil
	}
}
