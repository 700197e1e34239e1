package merge

import (
	"cmp"
	"context"
	"errors"
	"maps"
	"slices"
	"strings"

	"github.com/ramusdb/ramus/internal/model/value"
)

// Sometimes no change to rows can settle a violation for the chosen side, because
// what offends is the other side's change to the schema. The merge then starts again
// with an override: one unit that is taken from the chosen side, whoever changed it.
// Each retry adds an override and none is added twice, so the retries end.

// errRetry ends an attempt that has added an override.
var errRetry = errors.New("start again")

// retryState is what lasts from one attempt to the next.
type retryState struct {
	// seen holds the ids of the conflicts of all attempts.
	seen      map[string]bool
	overrides map[unit]Side
	// final is set if the attempt may add no override.
	final bool
	// unlinked lists the orphaned edges that a resolution drops, though another keeps their target.
	unlinked []value.Ref
}

// mergeWithRetries makes attempts until one needs no further override.
func mergeWithRetries(ctx context.Context, in Input, state retryState) (*merger, error) {
	if err := in.align(ctx); err != nil {
		return nil, err
	}
	state.overrides = map[unit]Side{}
	for {
		m := newMerger(ctx, in, state)
		if err := m.attempt(); err == nil {
			return m.withFewestOverrides(), ctx.Err()
		} else if !errors.Is(err, errRetry) {
			return nil, err
		}
	}
}

// withFewestOverrides tries the merge without each override, and does without those that made it no better.
func (m *merger) withFewestOverrides() *merger {
	if len(m.overrides) == 1 && len(m.Conflicts) == 0 {
		return m
	}
	for _, u := range sortedUnits(m.overrides) {
		fewer := m.retryState
		fewer.overrides, fewer.final = maps.Clone(m.overrides), true
		delete(fewer.overrides, u)
		trial := newMerger(m.ctx, m.Input, fewer)
		if err := trial.attempt(); err == nil && trial.stuck <= m.stuck && len(trial.Conflicts) <= len(m.Conflicts) {
			m = trial
		}
	}
	return m
}

// override takes a unit from side in later attempts, if it came from the other side in this one.
func (m *merger) override(u unit, side Side) bool {
	if m.final || m.overrides[u] != base || m.origin[u] != side.other() {
		return false
	}
	m.overrides[u] = side
	return true
}

// overrideDeclaration adds one override for violations that their resolutions could not
// settle. It tries the likeliest units first, but any can be at fault, since types inherit and aliases chain.
func (m *merger) overrideDeclaration(stuck []violation) error {
	m.stuck += len(stuck)
	for _, v := range stuck {
		for _, u := range append(m.unitsOf(v.Violation), sortedUnits(m.origin)...) {
			if !strings.HasPrefix(u.identity, metadata) && m.override(u, v.chosen) {
				return errRetry
			}
		}
	}
	return nil
}

// overrideNames undoes the other side's renames, which side's declarations
// cannot follow. It reports whether there were any.
func (m *merger) overrideNames(side Side) (added bool) {
	m.stuck++
	for u := range m.origin {
		added = strings.HasPrefix(u.identity, metadata+"name") && m.override(u, side) || added
	}
	return added
}

func sortedUnits(units map[unit]Side) []unit {
	return slices.SortedFunc(maps.Keys(units), func(a, b unit) int {
		return cmp.Or(cmp.Compare(a.identity, b.identity), cmp.Compare(a.column, b.column))
	})
}
