package query

import (
	"errors"
	"slices"
	"strings"

	"github.com/ramusdb/ramus/internal/ast"
	"github.com/ramusdb/ramus/internal/model/graph"
	"github.com/ramusdb/ramus/internal/model/index"
	"github.com/ramusdb/ramus/internal/model/value"
	"github.com/ramusdb/ramus/storage"
)

// orderedScan finds a variable in runs, each of which is in order: a run is one
// range of a source, or the rows that an index lacks because they have a null.
// It leaves each run once enough of its rows have reached the end of the plan.
type orderedScan struct {
	variable *Variable
	sources  []orderedSource
	keys     []orderKey
	wanted   func(*Frame) (int64, error)
	// spare is how many rows it may read in vain before it gives up.
	spare int64
	state int
}

// orderedState is the working memory of an orderedScan.
type orderedState struct {
	source *orderedSource
	key    []byte
	// taken counts the rows of the present run that have reached the end of the plan.
	wanted, taken, spare int64
	// last holds the keys of the latest such row, once there have been enough.
	last []value.Value
	// ties holds keys that have been read backward, and queued the entities whose rows are about to be read.
	ties, queued []string
	room         [2][storage.MaxSeek]string
}

var (
	errRunEnded = errors.New("no later row of this run is wanted")
	errGaveUp   = errors.New("too few rows in this order match")
	errManyTies = errors.New("too many rows tie to hold them")
)

func (o *orderedScan) operator(uses []*condition) *operator {
	v, first := o.variable, o.sources[0]
	op := &operator{name: "KeyScan", detail: v.Name + ": " + v.Type.String()}
	if first.index != nil {
		op.name, op.detail = "IndexScan", op.detail+" by "+first.index.Name
	}
	op.detail += describe(uses) + ", from the " + [...]string{"start", "end"}[boolToInt(first.backward)]
	op.link = func(next Step) Step {
		return func(f *Frame) (err error) {
			s := stateOf[orderedState](f, o.state)
			s.wanted, err = o.wanted(f)
			s.spare, s.ties, s.queued = o.spare, s.room[0][:0], s.room[1][:0]
			for i := 0; err == nil && i < len(o.sources); i++ {
				err = o.read(f, s, &o.sources[i], next)
			}
			return err
		}
	}
	return op
}

// read passes on the first rows of each run of a source.
func (o *orderedScan) read(f *Frame, s *orderedState, source *orderedSource, next Step) error {
	// An index has no entry for a row whose first value is null. Such rows sort last.
	lacksRows := source.index != nil && len(source.keys.equal) == 0 && !source.skipsNulls
	var err error
	if lacksRows && source.backward {
		err = o.readNulls(f, s, source, next)
	}
	if err == nil {
		err = source.keys.each(f, &s.key, func(r storage.Range) error {
			s.source, s.taken, s.queued = source, 0, s.queued[:0]
			err := o.readRange(f, s, source.withoutNulls(r), next)
			if err == nil {
				err = o.passQueued(f, s, next)
			}
			if errors.Is(err, errRunEnded) && !lacksRows {
				return nil
			}
			return err
		})
	}
	if err == nil && lacksRows && !source.backward {
		err = o.readNulls(f, s, source, next)
	}
	if errors.Is(err, errRunEnded) {
		return nil
	}
	return err
}

// withoutNulls cuts from a range under a prefix the entries that go on with a null, if they are not wanted.
func (s *orderedSource) withoutNulls(r storage.Range) storage.Range {
	boundedAbove := slices.ContainsFunc(s.keys.bounds, func(t test) bool { return t.op != ast.OpGt && t.op != ast.OpGe })
	if s.skipsNulls && len(s.keys.equal) > 0 && !boundedAbove {
		r.Through += belowNull
	}
	return r
}

// belowNull is a byte between the first of null's encoding and that of any scalar's.
var belowNull = string([]byte{value.Append(nil, value.Value{})[0] - 1})

// visit binds the variable to the entity of a key in the present source, and passes it on.
func (o *orderedScan) visit(f *Frame, s *orderedState, key string, row storage.Row, next Step) error {
	s.spare--
	if s.spare < -int64(len(s.queued)) {
		return errGaveUp
	}
	if s.source.index == nil {
		f.set(o.variable.slot, value.Of(value.Entity, key), row)
		return f.pass(next)
	}
	if ref := index.EntityAfterValues(s.source.index, key); o.variable.Type.Admits(ref.Type()) {
		s.queued = append(s.queued, string(ref))
	}
	if int64(len(s.queued)) < min(storage.MaxSeek, s.wanted-s.taken) {
		return nil
	}
	return o.passQueued(f, s, next)
}

// passQueued passes on the queued entities. Their rows are looked up together, so that the waits for memory overlap.
func (o *orderedScan) passQueued(f *Frame, s *orderedState, next Step) (err error) {
	var rows [storage.MaxSeek]storage.Row
	v, refs := o.variable, s.queued
	s.queued = s.queued[:0]
	if len(refs) > 1 && len(v.Type.Defs) == 1 && !f.Graph.Tracking() {
		f.Graph.Tree(v.Type.Defs[0].Trees[0]).SeekRows(refs, v.columns, rows[:])
	}
	for i := 0; err == nil && i < len(refs); i++ {
		f.set(v.slot, value.Of(value.Entity, refs[i]), rows[i])
		err = f.pass(next)
	}
	return err
}

func (o *orderedScan) readRange(f *Frame, s *orderedState, r storage.Range, next Step) error {
	m := f.Graph.Reading(s.source.tree, r)
	forward := func(r storage.Range) error {
		return m.Scan(f.Ctx, r, func(span storage.Span) (err error) {
			for i := span.Lo; err == nil && i < span.Hi; i++ {
				err = o.visit(f, s, span.Key(i), span.Row(i), next)
			}
			return err
		})
	}
	switch {
	case !s.source.backward:
		return forward(r)
	case s.source.tied == 0:
		return m.ScanBackward(f.Ctx, r, "", func(row storage.Row) error { return o.visit(f, s, row.Key(), row, next) })
	}
	// Rows that tie still go forward, as they would come to a sort from a scan. A few
	// are held and turned round. More than that are read again from their start.
	const mostHeld = 32
	var shared string
	passTies := func() (err error) {
		for i := len(s.ties) - 1; err == nil && i >= 0; i-- {
			err = o.visit(f, s, s.ties[i], storage.Row{}, next)
		}
		s.ties = s.ties[:0]
		return err
	}
	for {
		s.ties = s.ties[:0]
		err := m.ScanBackward(f.Ctx, r, shared, func(row storage.Row) (err error) {
			key := row.Key()
			if len(s.ties) == 0 || !strings.HasPrefix(key, shared) {
				shared, err = firstValues(key, s.source.tied), passTies()
			} else if len(s.ties) == mostHeld {
				return errManyTies
			}
			s.ties = append(s.ties, key)
			return err
		})
		if err == nil {
			return passTies()
		}
		if errors.Is(err, errManyTies) {
			err = forward(storage.Prefix(shared))
		}
		if err != nil {
			return err
		}
	}
}

// firstValues returns the start of an index's key, as far as a number of values.
func firstValues(key string, count int) string {
	end := 0
	for range count {
		end += value.Size(key[end:])
	}
	return key[:end]
}

// readNulls passes on the rows that a source's index has no entry for. The trees'
// counts say how many there are, and so whether and how far to look.
func (o *orderedScan) readNulls(f *Frame, s *orderedState, source *orderedSource, next Step) error {
	entries, err := f.Graph.Tree(source.tree).Len(f.Ctx)
	missing := -entries
	for _, d := range source.index.On.Family {
		if err == nil && !d.Abstract {
			var rows int64
			rows, err = f.Graph.Reading(d.Trees[0], storage.Range{}).Len(f.Ctx)
			missing += rows
		}
	}
	if err != nil || missing == 0 {
		return err
	}
	s.source, s.taken = &orderedSource{covered: 1, complete: len(o.keys) == 1}, 0
	for _, whole := range wholeTypes(o.variable) {
		column := whole.def.Attr(source.index.Attrs[0].Name).ID
		err := f.Graph.Tree(whole.tree).Scan(f.Ctx, storage.Range{}, func(span storage.Span) (err error) {
			if values, ok := span.Column(column); ok && values != nil && values.Valid == nil {
				return f.Tick(1)
			}
			for i := span.Lo; err == nil && i < span.Hi; i++ {
				if span.Row(i).Cell(column).Kind == storage.Null {
					missing, err = missing-1, o.visit(f, s, span.Key(i), span.Row(i), next)
				}
			}
			if err == nil && missing == 0 {
				return graph.ErrStop
			}
			return err
		})
		if errors.Is(err, graph.ErrStop) {
			return nil
		} else if err != nil {
			return err
		}
	}
	return nil
}

// counting returns the step that ends the shortcut. It gives rows to sink, and ends
// the present run as soon as no later row of it could be among the first.
func (o *orderedScan) counting(sink Step) Step {
	return func(f *Frame) error {
		s := f.state[o.state].(*orderedState)
		s.taken++
		if s.taken <= s.wanted {
			s.spare++
		}
		if s.taken < s.wanted {
			return sink(f)
		}
		tied, exact := true, s.source.complete
		s.last = sized(s.last, len(o.keys))
		for i, key := range o.keys[:s.source.covered] {
			v, err := key.read(f)
			if err != nil {
				return err
			}
			// An index keeps only the start of a long value in order, and nothing after it. It also takes the two zeros as one.
			long := len(v.Str()) > index.OrderedBytes && s.source.index != nil
			tied = tied && (same(v, s.last[i]) || long && sameStart(v.Str(), s.last[i].Str()))
			exact = exact && !long && (v.Kind() != value.Float || v.Float() != 0)
			s.last[i] = v
			if long {
				break
			}
		}
		if s.taken > s.wanted && !tied {
			return errRunEnded
		}
		if err := sink(f); err != nil || !exact {
			return err
		}
		return errRunEnded
	}
}

// sameStart reports whether other is long too, and equal to a long value in the part that an index keeps in order.
func sameStart(long, other string) bool {
	return len(other) > index.OrderedBytes && long[:index.OrderedBytes] == other[:index.OrderedBytes]
}
