package query

import (
	"math/bits"
	"slices"

	"github.com/ramusdb/ramus/exec/internal/batch"
	"github.com/ramusdb/ramus/exec/internal/dense"
	"github.com/ramusdb/ramus/storage"
)

// fitsBatches reports whether batches can read the sources: each is the whole of a type, or one range of its keys that is the same for all rows.
func (a *access) fitsBatches() bool {
	return !slices.ContainsFunc(a.sources, func(s source) bool {
		return s.def == nil || len(s.keys.equal) > 0 || slices.ContainsFunc(s.keys.bounds, func(t test) bool { return len(t.with.reads) > 0 })
	})
}

// numbers returns the source of the numbers of the entities in a's sources.
func (a *access) numbers(l *linker, set int) rowSource {
	w, ranges := l.worker, make([][2]int32, len(a.sources))
	var key []byte
	l.onReset(func() {
		for i, s := range a.sources {
			ranges[i] = [2]int32{}
			w.fail(s.keys.each(w.f, &key, func(r storage.Range) (err error) {
				ranges[i][0], ranges[i][1], err = w.entities(set).Within(s.def, r)
				return err
			}))
		}
	})
	return rowSource{
		parts: len(ranges),
		size:  func(part int) int { return int(ranges[part][1] - ranges[part][0]) },
		bind: func(b *batch.Batch, part, lo, hi int) {
			out := b.Own(a.variable.slot)
			batch.Count(out.SetEntities(w.entities(set), hi-lo), int(ranges[part][0])+lo)
			out.Consecutive = true
		},
	}
}

// linkScan adds a scan of the sources, and then some conditions.
func (a *access) linkScan(l *linker, conditions []*condition) {
	v, set := a.variable, l.needs.Set(a.variable.Type.Defs, false)
	if l.enumerate(a.numbers(l, set)) {
		l.scanned = v.slot
	}
	l.bindNumbers(v.slot, set)
	l.sieve()
	l.filter(conditions...)
}

// joinStage is a hash join, linked for batches. It gives each row all the entities whose attributes
// hash as its own values do. The conditions that follow tell which of those are equal.
type joinStage struct {
	*worker
	slot       int
	entities   rowSource
	attributes []dense.Attribute
	values     []vectorExpr

	// lists has the entities in each bucket, once they have been read.
	lists    batch.Lists
	pairs    batch.Pairs
	charged  int
	vectors  []*batch.Vector
	plain    batch.Buffer
	buckets  batch.Vector
	hashes   []uint64
	expander batch.Expander
}

// linkJoin adds a hash join on all of some equalities.
func (a *access) linkJoin(l *linker, tests []test) {
	set := l.needs.Set(a.variable.Type.Defs, false)
	j := &joinStage{worker: l.worker, slot: a.variable.slot, entities: a.numbers(l, set), vectors: make([]*batch.Vector, len(tests))}
	for _, t := range tests {
		j.attributes, j.values = append(j.attributes, dense.Attribute{Name: t.attr}), append(j.values, l.expr(t.with))
	}
	j.expander.Ways = []batch.Way{{Lists: &j.lists}}
	l.onReset(func() { j.lists, j.charged = batch.Lists{}, 0 })
	l.bindOutput(&j.expander.Target, a.variable, set)
	l.gains, l.pipeline.fansOut = true, true
	l.add(func(next batch.Stage) batch.Stage {
		j.expander.Next = j.ticking(next)
		return j.probe
	})
}

// bucketsOf returns the bucket of each of n rows, whose values are in j.vectors.
func (j *joinStage) bucketsOf(n, buckets int) (*batch.Vector, error) {
	j.hashes, j.buckets.Codes = batch.Extended(j.hashes[:0], n), batch.Sized(j.buckets.Codes, n)
	for _, v := range j.vectors {
		plain, err := j.plain.Plain(v)
		if err != nil {
			return nil, err
		}
		for i := range j.hashes {
			j.hashes[i] = mix(j.hashes[i], hashValue(plain.At(i)))
		}
	}
	for i, hash := range j.hashes {
		j.buckets.Codes[i] = int32(hash >> 32 & uint64(buckets-1))
	}
	return &j.buckets, nil
}

func (j *joinStage) build() error {
	rows := j.entities.len()
	buckets := 1 << bits.Len(uint(rows))
	if err := j.charge(&j.charged, 12*rows+4*buckets); err != nil {
		return err
	}
	j.pairs.Reset()
	for i := range j.attributes {
		j.attributes[i].Reset(j.mostBytes())
	}
	err := j.entities.each(j.worker, 0, rows, new(batch.Batch).Start, func(b *batch.Batch) (err error) {
		for i := 0; err == nil && i < len(j.attributes); i++ {
			j.vectors[i], err = j.attributes[i].Read(b.Column(j.slot))
		}
		if err == nil {
			_, err = j.bucketsOf(b.Len, buckets)
		}
		if err == nil {
			j.pairs.Add(j.buckets.Codes, b.Column(j.slot).Codes, nil)
		}
		return err
	})
	j.lists.Offsets, j.lists.Targets = j.pairs.ByGroup(buckets)
	return err
}

func (j *joinStage) probe(b *batch.Batch) error {
	if j.lists.Offsets == nil {
		if err := j.build(); err != nil {
			return err
		}
	}
	if err := evalVectors(b, j.values, j.vectors); err != nil {
		return err
	}
	buckets, err := j.bucketsOf(b.Len, len(j.lists.Offsets)-1)
	if err != nil {
		return err
	}
	return j.expander.From(b, buckets)
}
