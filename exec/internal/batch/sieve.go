package batch

import (
	"slices"

	"github.com/ramusdb/ramus/internal/model/value"
)

// Sieve drops rows that cannot be among the first of a Sorter. It looks only at their keys,
// so it can stand as early in a plan as those are known.
type Sieve struct {
	// Keys computes the sorter's first keys, or all of them.
	Keys []func(*Batch) (*Vector, error)

	heads      Heads
	tied       []bool
	best       []uint64
	selections []Selection
}

// Pass returns the rows of b that may come before the sorter's bound.
func (v *Sieve) Pass(b *Batch, s *Sorter) (*Batch, error) {
	v.selections = Extended(v.selections, len(v.Keys)+1)
	// Rows that tie in every key come after the bound, unless they may differ in form.
	tiesLose := len(v.Keys) == len(s.Descending)
	for k := 0; k < min(len(v.Keys), len(s.bound)) && b.Len > 0; k++ {
		key, err := v.Keys[k](b)
		if err != nil {
			return nil, err
		}
		bound := &s.bound[k]
		if !v.heads.read(key, s.Descending[k]) || !v.heads.comparable(bound) {
			break
		}
		exact := v.heads.exact && bound.exact
		tiesLose = tiesLose && exact && bound.kind != value.Float
		anyTied := v.sift(k, bound.Of[0], tiesLose && k == len(v.Keys)-1)
		b = v.selections[k].Of(b)
		if !anyTied || !exact {
			break
		}
	}
	return b, nil
}

// sift selects the rows that key k does not put after the bound, and reports whether any still tie with that.
func (v *Sieve) sift(k int, bound uint64, tiesLose bool) (anyTied bool) {
	heads := v.heads.Of
	rows, n := Sized(v.selections[k].Rows, len(heads)), 0
	if k == 0 {
		v.tied = Sized(v.tied, len(heads))
	}
	for i, head := range heads {
		open := k == 0 || v.tied[i]
		if open && (head > bound || tiesLose && head == bound) {
			continue
		}
		rows[n], v.tied[n] = int32(i), open && head == bound
		anyTied = anyTied || v.tied[n]
		n++
	}
	v.selections[k].Rows = rows[:n]
	return anyTied
}

// Thin drops rows that so many others of b come before. That keeps the sorter's work
// small even where each batch beats all earlier ones. It must follow Pass.
func (v *Sieve) Thin(b *Batch, s *Sorter) (_ *Batch, err error) {
	if s.Keep == 0 || int64(b.Len/4) < s.Keep {
		return b, nil
	}
	useful := v.heads.firstUseful(len(v.Keys), func(k int) (key *Vector) {
		key, err = v.Keys[k](b)
		if err != nil {
			return nil
		}
		return key
	}, s.Descending)
	if !useful {
		return b, err
	}
	// The rows are dealt into as many piles as rows are wanted. No wanted row is worse than the best of every pile.
	heads := v.heads.Of
	v.best = append(v.best[:0], heads[:s.Keep]...)
	for rest := heads; len(rest) > 0; rest = rest[min(len(rest), len(v.best)):] {
		for i, head := range rest[:min(len(rest), len(v.best))] {
			v.best[i] = min(v.best[i], head)
		}
	}
	bound, kept := slices.Max(v.best), &v.selections[len(v.Keys)]
	kept.Rows = kept.Rows[:0]
	for i, head := range heads {
		if head <= bound {
			kept.Rows = append(kept.Rows, int32(i))
		}
	}
	return kept.Of(b), nil
}
