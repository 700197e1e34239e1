package load

import (
	"unsafe"

	"github.com/ramusdb/ramus/internal/base/decimal"
	"github.com/ramusdb/ramus/internal/files/load/input"
	"github.com/ramusdb/ramus/internal/model/value"
)

// Finding the node that an end names is mostly a wait for memory. So where a reader
// has parsed several records, their ends are looked up together, and the waits overlap.
// This settles only an end that is plainly the key of one node. resolve takes any other.

// lookahead has the targets of the ends of a batch of records.
type lookahead struct {
	// targets has an entry for each end of each record from the present one on, which
	// is nil if the end is not settled. Its memory is in all and refs.
	targets, all [][]byte
	refs         []byte
	probes       []probe
}

// probe is one type's node that an end may stand for.
type probe struct {
	// end is the place in all. The node's ref ends at stop in refs, where the next probe's starts.
	end, stop int
	set       *nodeSet
	// hash is 0 if the node is known to be in the set.
	hash uint64
}

// plainKeys reports whether an end's value can stand only for a key, and whether
// each miss among the nodes in memory is final if there are several types to choose from.
func (e *end) plainKeys() bool {
	for i := range e.candidates {
		if c := &e.candidates[i]; c.aliases != nil || c.storedAs != nil || len(e.candidates) > 1 && !c.complete {
			return false
		}
	}
	return len(e.candidates) > 0
}

// start looks up the ends of a batch of records, all of one plan.
func (l *lookahead) start(p *plan, batch []input.Record) {
	l.all, l.refs, l.probes = append(l.all[:0], make([][]byte, len(batch)*len(p.ends))...), l.refs[:0], l.probes[:0]
	l.targets = l.all
	for i := range p.ends {
		e := &p.ends[i]
		if !e.plainKeys() {
			continue
		}
		for n := range batch {
			if v := batch[n].Values[e.column.Index]; !v.IsNull() {
				for c := range e.candidates {
					l.addProbe(n*len(p.ends)+i, &e.candidates[c], v)
				}
			}
		}
	}
	ambiguous, start := -1, 0
	for _, p := range l.probes {
		switch {
		case p.end == ambiguous || p.hash != 0 && !p.set.others.hasHash(p.hash):
		case l.all[p.end] != nil:
			l.all[p.end], ambiguous = nil, p.end
		default:
			l.all[p.end] = l.refs[start:p.stop]
		}
		start = p.stop
	}
}

// integerKey is keyOf for a field that is a plain integer, where the key is an Int.
func (c *candidate) integerKey(v value.Value) (int64, bool) {
	if c.key.kind != value.Int || v.Kind() != value.Text {
		return 0, false
	}
	return decimal.Canonical(v.Str())
}

// addProbe notes the node of c that v may be the key of, and starts loading its place in the set.
func (l *lookahead) addProbe(end int, c *candidate, v value.Value) {
	var key value.Value
	if n, ok := c.integerKey(v); ok {
		key = value.NewInt(n)
	} else {
		key = c.keyOf(v)
	}
	if key.IsNull() {
		return
	}
	start := len(l.refs)
	l.refs = value.EndRef(value.AppendKey(value.StartRef(l.refs, c.def.ID), key))
	ref, hash := unsafe.String(&l.refs[start], len(l.refs)-start), uint64(0)
	switch word, mask := c.nodes.bit(value.Ref(ref), key); {
	case word == nil && c.nodes.others != nil:
		hash = c.nodes.others.hash(ref)
		c.nodes.others.prefetch(hash)
	case word == nil || *word&mask == 0:
		l.refs = l.refs[:start]
		return
	}
	l.probes = append(l.probes, probe{end, len(l.refs), c.nodes, hash})
}

// next returns the targets of the next record's ends, or nil if they have not been looked up.
func (l *lookahead) next(ends int) (targets [][]byte) {
	if len(l.targets) > 0 {
		targets, l.targets = l.targets[:ends], l.targets[ends:]
	}
	return targets
}
