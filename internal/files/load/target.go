package load

import (
	"slices"
	"sync"
	"unsafe"

	"github.com/ramusdb/ramus/internal/base/extsort"
	"github.com/ramusdb/ramus/internal/model/schema"
	"github.com/ramusdb/ramus/internal/model/value"
	"github.com/ramusdb/ramus/storage"
)

// target is a type of the schema, and the rows, if any, that the load has for it.
type target struct {
	def *schema.Def
	// stored counts the rows that the type has before the load.
	stored int64
	// loaded is set if the load is about the type, even with no rows.
	loaded   bool
	inferred *newType
	plans    []*plan
	rows     *extsort.Sorter
	// matched is set if rows with no identity are to be compared with stored ones.
	matched bool
	// hasCreated is set if some rows were made from the ends of edges.
	hasCreated bool

	// nodes has the load's nodes while edges are staged. If complete is set, it also
	// has the stored nodes that will remain, so a miss needs no lookup in the store.
	nodes    *nodeSet
	complete bool
	// storedAs has, by the refs that their ids would give them, the rows that update a node with another ref.
	storedAs map[value.Ref]value.Ref

	mu sync.Mutex
	// aliases has the nodes by the ids that their files give them. onlyAliases is
	// set if the files' edges never use keys.
	aliases     map[string]value.Ref
	onlyAliases bool
	// anonymous is set if some row has no identity, and endTypes has the types that
	// are met at each position.
	anonymous bool
	endTypes  [2][]value.TypeID
}

func (r *run) target(d *schema.Def) *target { return r.targets[d.ID] }

// replaced reports whether the type will have no rows but the load's.
func (r *run) replaced(t *target) bool { return t.loaded && r.options.Mode == replace }

// indexNodes prepares for a number of lookups among a type's nodes.
func (r *run) indexNodes(t *target, lookups int64) error {
	const scansPerLookup = 16
	stored := t.stored
	t.complete = r.replaced(t) || stored <= scansPerLookup*lookups
	if r.replaced(t) || !t.complete {
		stored = 0
	}
	t.nodes = newNodeSet(t.rows.Len() + stored)
	defer t.nodes.flush()
	it := t.rows.Iterate()
	for it.Next() {
		t.nodes.add(rowOf(it).ref())
	}
	if it.Err() != nil || stored == 0 {
		return it.Err()
	}
	rows := r.base.Tree(r.base.Schema.ByID(t.def.ID).Trees[0])
	addAll := func(s storage.Span) error {
		for i := s.Lo; i < s.Hi; i++ {
			t.nodes.add(value.Ref(s.Key(i)))
		}
		return r.ctx.Err()
	}
	if rows.Edited() {
		return rows.Scan(r.ctx, storage.Range{}, addAll)
	}
	return rows.Tree().ScanKeys(r.ctx, 0, stored, addAll)
}

// exists reports whether a node will be there after the load. key is the first
// part of its ref.
func (r *run) exists(t *target, ref []byte, key value.Value) (bool, error) {
	if found := t.nodes.has(value.Ref(unsafe.String(unsafe.SliceData(ref), len(ref))), key); found || t.complete {
		return found, nil
	}
	return r.base.Exists(r.ctx, value.Ref(ref))
}

// addEndTypes notes the types that an inferred edge type has been seen to join.
func (t *target) addEndTypes(types [2][]value.TypeID) {
	for i := range types {
		for _, id := range types[i] {
			if !slices.Contains(t.endTypes[i], id) {
				t.endTypes[i] = append(t.endTypes[i], id)
			}
		}
	}
}
