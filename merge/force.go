package merge

import (
	"cmp"
	"context"
	"errors"
	"maps"
	"slices"
	"strings"
)

// Some violations no change to rows can settle, because the other side's
// offending change is to the schema. Then the chosen side's declaration is
// forced, and the merge starts again.

// errRestart ends an attempt that has forced a declaration.
var errRestart = errors.New("start again")

// settle makes attempts until one has nothing more to force.
func settle(ctx context.Context, in Input, known lessons) (*merger, error) {
	known.forced = map[unit]Side{}
	for {
		m := newMerger(ctx, in, known)
		if err := m.attempt(); err == nil {
			return m.relent()
		} else if !errors.Is(err, errRestart) {
			return nil, err
		}
	}
}

// relent gives back each forced declaration that turned out not to be at fault.
func (m *merger) relent() (*merger, error) {
	if len(m.forced) == 1 && len(m.Conflicts) == 0 {
		return m, nil
	}
	for _, u := range sortedUnits(m.forced) {
		fewer := m.lessons
		fewer.forced, fewer.frozen = maps.Clone(m.forced), true
		delete(fewer.forced, u)
		trial := newMerger(m.ctx, m.Input, fewer)
		if err := trial.attempt(); err == nil && trial.stuck <= m.stuck && len(trial.Conflicts) <= len(m.Conflicts) {
			m = trial
		}
	}
	return m, m.ctx.Err()
}

// force takes one declaration from the side chosen for a stuck breach, the
// likeliest first. It can be any, since types inherit and aliases chain.
func (m *merger) force(stuck []resolving) error {
	m.stuck += len(stuck)
	for i := 0; i < len(stuck) && !m.frozen; i++ {
		for _, u := range append(m.unitsOf(stuck[i].Violation), sortedUnits(m.origin)...) {
			if _, forced := m.forced[u]; !forced && m.origin[u] == stuck[i].side.other() && !strings.HasPrefix(u.identity, harmless) {
				m.forced[u] = stuck[i].side
				return errRestart
			}
		}
	}
	return nil
}

// forceNames takes from a side every name that has come from the other, for a
// side whose declarations cannot follow those renames.
func (m *merger) forceNames(side Side) (err error) {
	m.stuck++
	for u, from := range m.origin {
		if _, forced := m.forced[u]; !forced && !m.frozen && from == side.other() && strings.HasPrefix(u.identity, harmless+"name") {
			m.forced[u], err = side, errRestart
		}
	}
	return err
}

func sortedUnits(units map[unit]Side) []unit {
	return slices.SortedFunc(maps.Keys(units), func(a, b unit) int {
		return cmp.Or(cmp.Compare(a.identity, b.identity), cmp.Compare(a.column, b.column))
	})
}
