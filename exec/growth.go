package exec

import (
	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/model/schema"
)

// Compiled code relies on its schema, so a statement cannot change the schema as
// it runs. When it writes a name that an open type or store lacks, it notes the
// name and stops. It is then undone, and runs again on a schema that has the name.
// Each run adds at least one name, and their number is limited, so this ends.

// errGrowing stops a statement that needs a new name. Only a write that is no
// statement, and so cannot be run again, ever reports it.
var errGrowing = fault.New(fault.UnknownName, "a rule or a trigger wrote an attribute that its type has never had; declare it, or write it once from a query")

// eagerRuns is how many runs of a statement stop at the first row with a new
// attribute, which is quickest when rows are alike. Later ones gather all they can.
const eagerRuns = 4

// runGrowing runs a statement, and again until it needs no new names.
func (s *Session) runGrowing(st *Statement, out *Outcome, emit Emit) error {
	draft := s.config.Draft
	if !st.Writes || draft == nil || !s.schema().Grows {
		return s.runBody(st, out, emit)
	}
	defer func() { s.gathers = false }()
	// Each run generates the same ids, since a replay may need more runs or fewer.
	generator := s.run.Generator
	for runs := 1; ; runs++ {
		s.run.Generator = generator.Clone()
		saved, warnings, memory := draft.Save(), len(s.Warnings), s.memory.Used()
		s.growth, s.gathers = schema.Growth{}, runs > eagerRuns
		err := s.runBody(st, out, emit)
		growth := s.growth
		if growth.Empty() || s.run.Ctx.Err() != nil {
			return err
		}
		*draft = *saved.Restore()
		s.refresh()
		s.growth, s.Warnings, s.events, s.chain, s.run.Gone = schema.Growth{}, s.Warnings[:warnings], nil, nil, nil
		next, err := growth.Apply(s.schema())
		if err == nil && next.Encoded() == s.schema().Encoded() {
			err = fault.New(fault.Internal, "the schema did not take the names that a statement needs")
		}
		if err == nil {
			err = s.Charge(int(memory - s.memory.Used()))
		}
		if err == nil {
			_, err = s.Write(func() error { return s.Migrate(next) })
		}
		if err != nil {
			return err
		}
	}
}

// grown returns errGrowing if the statement has to stop now, because it has met a new name.
func (s *Session) grown() error {
	if s.growth.Empty() || s.gathers {
		return nil
	}
	return errGrowing
}

// introduce stops the statement, for it to run again with a type that is absent
// and with some attributes and labels on that type.
func (s *Session) introduce(d *schema.Def, attrs []string, labels []string) error {
	growth := s.growth
	err := growth.AddType(d)
	for i := 0; err == nil && i < len(attrs); i++ {
		err = growth.AddAttr(d, attrs[i])
	}
	for i := 0; err == nil && i < len(labels); i++ {
		err = growth.AddLabel(d, labels[i])
	}
	if err != nil {
		return err
	}
	s.growth = growth
	return errGrowing
}
