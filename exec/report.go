package exec

import (
	"github.com/ramusdb/ramus/internal/model/schema"
	"github.com/ramusdb/ramus/internal/model/value"
)

// reports is the set of things that a statement reports.
type reports uint16

const (
	reportID reports = 1 << iota
	reportIDs
	reportCreated
	reportFound
	reportSet
	reportKill
	reportUnlink
	reportMerge
	reportRows
	reportFired
)

// writeStats holds what a statement's own writes did, for its report.
type writeStats struct {
	// output takes the rows of the statement's RETURNING. It is nil in a rule or a trigger.
	output *output

	entity                              value.Ref
	created, found                      bool
	spawned, modified, killed, unlinked []value.Ref
	cascaded, detached                  int64
	moved, dropped                      int64
	rows, fired                         int64
	updates                             updateState
	// later holds the changes of schema that the statement's procedures have asked for.
	later []func() error
}

// unreported runs the rules or triggers of a statement. What they write stays out
// of the statement's report and its RETURNING.
func (s *Session) unreported(run func() error) error {
	own := s.stats
	s.stats = writeStats{}
	err := run()
	s.stats = own
	return err
}

func (t *writeStats) report(wanted reports, names *schema.Schema) (fields []value.Field) {
	add := func(when reports, name string, v value.Value) {
		if wanted&when != 0 {
			fields = append(fields, value.Field{Name: name, Value: v})
		}
	}
	list := func(when reports, name string, refs []value.Ref) {
		if wanted&when == 0 {
			return
		}
		ids := idsOf(names, distinct(refs))
		add(when, name+"Count", value.NewInt(int64(len(ids))))
		add(when, name+"Ids", value.NewList(ids))
	}
	if t.entity != "" {
		add(reportID, "id", value.NewString(names.ID(t.entity)))
	}
	add(reportIDs, "ids", value.NewList(idsOf(names, t.spawned)))
	add(reportCreated, "created", value.NewBool(t.created))
	add(reportFound, "found", value.NewBool(t.found))
	list(reportSet, "modified", t.modified)
	list(reportKill, "killed", t.killed)
	list(reportUnlink, "unlinked", t.unlinked)
	add(reportKill|reportUnlink, "cascadeCount", value.NewInt(t.cascaded))
	add(reportKill, "unlinkedEdges", value.NewInt(t.detached))
	add(reportMerge, "movedEdges", value.NewInt(t.moved))
	add(reportMerge, "droppedEdges", value.NewInt(t.dropped))
	add(reportRows, "rowCount", value.NewInt(t.rows))
	add(reportFired, "firedCount", value.NewInt(t.fired))
	return fields
}

func idsOf(names *schema.Schema, refs []value.Ref) []value.Value {
	ids := make([]value.Value, len(refs))
	for i, ref := range refs {
		ids[i] = value.NewString(names.ID(ref))
	}
	return ids
}

// distinct returns refs without repeats, in order.
func distinct(refs []value.Ref) []value.Ref {
	if len(refs) <= 1 {
		return refs
	}
	seen, out := make(map[value.Ref]bool, len(refs)), make([]value.Ref, 0, len(refs))
	for _, ref := range refs {
		if !seen[ref] {
			out, seen[ref] = append(out, ref), true
		}
	}
	return out
}

// reportsOnce adds what only a write that runs once can report.
func (b *builder) reportsOnce(r reports) {
	if b.repeated == 0 {
		b.reports |= r
	}
}
