package exec

import (
	"slices"

	"github.com/ramusdb/ramus/internal/ast"
	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/model/schema"
	"github.com/ramusdb/ramus/internal/model/value"
	"github.com/ramusdb/ramus/storage"
)

// Observed reports whether a write to a type could set off a rule or a trigger.
// If not, its rows may go past the draft's journal.
func (s *Session) Observed(d *schema.Def) (bool, error) {
	for _, r := range logicOf(s.schema()).rules {
		if r.manual {
			continue
		}
		if w, err := r.analysed(&s.run); err != nil || w.reads(d.ID) {
			return true, fault.Within(err, schema.Title(r.decl))
		}
	}
	return s.triggered(d), nil
}

// Store writes the cells of an entity, whose present row is before, inside
// Write. Unlike Put, it relies on its caller to have checked the row.
func (s *Session) Store(d *schema.Def, ref value.Ref, before storage.Row, cells []storage.Cell) error {
	return s.store(d, ref, before, cells)
}

// Replacing tells a type's triggers, inside Write, that all its rows are about
// to be replaced. It reports whether any trigger waits for that.
func (s *Session) Replacing(d *schema.Def) (bool, error) {
	if !slices.ContainsFunc(logicOf(s.schema()).triggers, func(t *trigger) bool { return t.decl.Event == ast.OnReplace && d.Is(t.on) }) {
		return false, nil
	}
	g, replaced := s.config.Draft, event{kind: ast.OnReplace, def: d.ID}
	err := g.Each(s.run.Ctx, d, func(ref value.Ref, row storage.Row) error {
		record, err := g.Record(s.run.Ctx, ref, row)
		if err != nil {
			return err
		}
		replaced.old = append(replaced.old, record)
		return s.Charge(record.Size())
	})
	s.events = append(s.events, replaced)
	return true, err
}
