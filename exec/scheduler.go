package exec

import (
	"slices"
	"strings"

	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/model/graph"
	"github.com/ramusdb/ramus/internal/model/schema"
	"github.com/ramusdb/ramus/internal/model/value"
)

const (
	// maxRuleDepth bounds a chain of firings that each cause the next.
	maxRuleDepth = 10_000
	// maxFirings bounds those that one statement sets off, apart from
	// firingsPerRow for each row that it changes itself.
	maxFirings, firingsPerRow = 500_000, 20
)

// scheduler runs the rules that one statement sets off, one firing at a time. The
// next firing is always that of the first rule, by priority, that has work.
type scheduler struct {
	*Session
	rules []*ruleState
	// firings lists every firing so far, in order.
	firings []firing
}

// ruleState is one rule's place in the scheduler.
type ruleState struct {
	*rule
	// journalSeen and firingsSeen are how much of the journal and how many firings
	// the rule has looked at, and before is the graph as it was then.
	journalSeen, firingsSeen int
	before                   *graph.Graph
	queue                    []activation
	queued                   map[string]bool
	// fired has, for each match that has fired, what its WHERE read each time.
	// It is nil for one that may not fire again.
	fired map[string][]string
}

// activation is a candidate match that waits in a rule's queue.
type activation struct {
	candidate
	cause *firing
}

// firing is one run of a rule's actions, and the firing that led to it.
type firing struct {
	rule  *rule
	cause *firing
	depth int
}

// newScheduler is called before a statement writes. It returns nil if there are no rules to run.
func (s *Session) newScheduler() *scheduler {
	if len(s.schema().Rules) == 0 {
		return nil
	}
	d := s.config.Draft
	a, before := &scheduler{Session: s}, d.Snapshot()
	for _, r := range logicOf(d.Schema).rules {
		if !r.manual {
			a.rules = append(a.rules, &ruleState{rule: r, journalSeen: len(d.Journal), before: before})
		}
	}
	return a
}

// followSchema makes the scheduler fit a schema that the statement has changed. Rules
// that it added wait for the next statement.
func (a *scheduler) followSchema() {
	current := logicOf(a.schema()).rules
	a.rules = slices.DeleteFunc(a.rules, func(t *ruleState) bool {
		i := slices.IndexFunc(current, func(r *rule) bool { return r.decl.Name.Text == t.decl.Name.Text && !r.manual })
		if i >= 0 {
			t.rule = current[i]
		}
		return i < 0
	})
}

func (a *scheduler) run() error {
	a.followSchema()
	if len(a.rules) == 0 {
		return nil
	}
	most := maxFirings + firingsPerRow*(len(a.config.Draft.Journal)-a.rules[0].journalSeen)
	for i := 0; i < len(a.rules); i++ {
		t := a.rules[i]
		err := a.enqueueMatches(t)
		if err == nil && len(t.queue) > 0 {
			next := t.queue[0]
			t.queue = t.queue[1:]
			delete(t.queued, next.key)
			// A rule with a higher priority may have work again.
			i, err = -1, a.fireIfMatches(t, next, most)
		}
		if err != nil {
			return fault.Within(err, schema.Title(t.decl))
		}
	}
	return nil
}

// enqueueMatches queues the matches that the changes since the rule last looked call for.
func (a *scheduler) enqueueMatches(t *ruleState) error {
	d := a.config.Draft
	if t.journalSeen == len(d.Journal) {
		return nil
	}
	w, err := t.analysed(&a.Session.run)
	if err != nil {
		return err
	}
	var cause *firing
	for _, f := range a.firings[t.firingsSeen:] {
		if cause == nil || f.depth > cause.depth {
			cause = new(f)
		}
	}
	changes := graph.Net(d.Journal[t.journalSeen:])
	t.journalSeen, t.firingsSeen = len(d.Journal), len(a.firings)
	var found []candidate
	if before, usable := t.before.Under(d.Schema); usable || !w.needsBefore {
		found, err = w.find(&a.Session.run, before, changes)
	} else if slices.ContainsFunc(changes, func(c graph.Change) bool { return w.reads(c.Ref.Type()) }) {
		found, err = w.all(&a.Session.run)
	}
	if w.needsBefore {
		t.before = d.Snapshot()
	}
	for _, c := range found {
		if past, fired := t.fired[c.key]; t.queued[c.key] || fired && past == nil {
			continue
		}
		if t.queued == nil {
			t.queued, t.fired = map[string]bool{}, map[string][]string{}
		}
		t.queue, t.queued[c.key] = append(t.queue, activation{c, cause}), true
	}
	return err
}

// fireIfMatches fires a rule for a candidate, if that matches. A match fires once. It may
// fire again only if its actions ended it, and it has come back with other values.
func (a *scheduler) fireIfMatches(t *ruleState, p activation, most int) error {
	run := &a.Session.run
	w, err := t.analysed(run)
	if err != nil {
		return err
	}
	if matches, err := w.verify(run, p.candidate); err != nil || !matches {
		return err
	}
	state, err := a.stateOf(w, p.candidate)
	if err != nil || slices.Contains(t.fired[p.key], state) {
		return err
	}
	f := firing{rule: t.rule, cause: p.cause, depth: 1}
	if p.cause != nil {
		f.depth += p.cause.depth
	}
	if f.depth > maxRuleDepth {
		return fault.New(fault.LimitExceeded, "rules set each other off more than %d deep: %s", maxRuleDepth, f.chain())
	}
	a.firings = append(a.firings, f)
	if len(a.firings) > most {
		return fault.New(fault.LimitExceeded, "rules fired more than %d times after one statement: %s", most, f.chain())
	}
	err = a.act(t.rule, w, func(i int) value.Value { return p.values[i] })
	if err == nil {
		err = a.finishStatement()
	}
	if err != nil {
		return err
	}
	still, err := w.verify(run, p.candidate)
	t.fired[p.key] = append(t.fired[p.key], state)
	if still {
		t.fired[p.key] = nil
	}
	return err
}

// stateOf encodes the attributes that a match's WHERE reads.
func (a *scheduler) stateOf(w *deltaMatcher, c candidate) (string, error) {
	g, ctx := a.Session.run.Graph, a.Session.run.Ctx
	var state []byte
	for i, v := range w.variables {
		if len(v.attrs) == 0 || c.values[i].Kind() != value.Entity {
			continue
		}
		ref := c.values[i].Ref()
		row, err := g.Row(ctx, ref)
		for _, name := range v.attrs {
			if attr := g.Schema.ByID(ref.Type()).Attr(name); attr != nil && err == nil {
				var x value.Value
				x, err = g.Attr(ctx, ref, row, attr)
				state = value.Append(state, x)
			}
		}
		if err != nil {
			return "", err
		}
	}
	return string(state), nil
}

func (f *firing) chain() string {
	var names []string
	for ; f != nil && len(names) <= shownChain; f = f.cause {
		names = append(names, f.rule.decl.Name.Text)
	}
	slices.Reverse(names)
	return describeChain(names)
}

const shownChain = 6

func describeChain(names []string) string {
	if len(names) > shownChain {
		names = append([]string{"…"}, names[len(names)-shownChain:]...)
	}
	return strings.Join(names, " -> ")
}
