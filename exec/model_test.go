package exec_test

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/ramusdb/ramus"
	"github.com/ramusdb/ramus/internal/testkit/ramustest"
)

// kinds is a set of the concrete types of a model, with a bit for each.
type kinds uint

// The node types. A and B inherit from Base, and C from both.
const (
	kindA kinds = 1 << iota
	kindB
	kindC
	firstEdgeKind
	anyNode = firstEdgeKind - 1
)

var (
	nodeNames = map[kinds]string{kindA: "A", kindB: "B", kindC: "C"}
	nodeTypes = []modelType{{"Base", anyNode}, {"Base", anyNode}, {"A", kindA | kindC}, {"B", kindB | kindC}, {"C", kindC}, {"A | B", anyNode}}
	longText  = strings.Repeat("ab", 150)
	texts     = []string{"", "a", "ab", "abc", "b", "b\u0000", "é", longText, longText + "a", longText + "b"}
)

// modelType is a type as it is written. With no kinds it is Int.
type modelType struct {
	text  string
	kinds kinds
}

type edgeType struct {
	modelType
	positions         []modelType
	unique, symmetric bool
}

// entity is a node or an edge. Its values are nil, int64, float64, string or
// bool, and an edge's targets are *entity or int64.
type entity struct {
	id      string
	kind    kinds
	attrs   map[string]any
	targets []any
}

// model is a graph in plain slices, and the store that is kept equal to it.
type model struct {
	*rand.Rand
	t        *testing.T
	store    ramustest.Queryer
	edges    []*edgeType
	entities []*entity
	// at lists the edges that have an entity among their targets.
	at     map[any][]*entity
	serial int64
	schema string
}

func pick[T any](r *rand.Rand, items ...T) T { return items[r.IntN(len(items))] }

func (m *model) oneIn(n int) bool { return m.IntN(n) == 0 }

// newModel declares a random schema, and fills it.
func newModel(t *testing.T, store ramustest.Queryer, seed uint64, nodes int) *model {
	m := &model{Rand: rand.New(rand.NewPCG(seed, 0)), t: t, store: store, at: map[any][]*entity{}}
	const shared = "i: Int?, f: Float?, s: String?, b: Bool?, u: Int | String?"
	key := pick(m.Rand, "g: Int, n: Int [key], tag: String", "g: Int, n: Int, tag: String [key]", "g: Int [key], n: Int [key], tag: String", "g: Int, n: Int, tag: String")
	m.schema = "abstract node Base { " + key + ", " + shared + " }\nnode A : Base { x: Int? }\nnode B : Base {}\nnode C : A, B {}\n"
	node := func() modelType { return pick(m.Rand, nodeTypes...) }
	for i := range 5 {
		e := &edgeType{modelType: modelType{fmt.Sprint("e", i), firstEdgeKind << i}, positions: []modelType{node(), node()}, unique: m.oneIn(2)}
		switch {
		case i == 3:
			e.positions = slices.Insert(e.positions, m.IntN(3), pick(m.Rand, modelType{text: "Int"}, node()))
		case i == 4:
			e.positions[m.IntN(2)] = pick(m.Rand, m.edges...).modelType
		case m.oneIn(3):
			e.positions[1], e.symmetric, e.unique = e.positions[0], true, true
		}
		var positions []string
		for j, p := range e.positions {
			positions = append(positions, fmt.Sprintf("p%d: %s", j, p.text))
		}
		modifier := map[[2]bool]string{{true, false}: "[unique]", {true, true}: "[symmetric]"}[[2]bool{e.unique, e.symmetric}]
		m.schema += fmt.Sprintf("edge %s(%s) %s { g: Int, n: Int, tag: String, %s }\n", e.text, strings.Join(positions, ", "), modifier, shared)
		m.edges = append(m.edges, e)
	}
	ramustest.Run(t, store, m.schema)
	for _, kind := range []kinds{kindA, kindB, kindC} {
		m.spawn(kind, 1+m.IntN(nodes*2/3))
	}
	for _, e := range m.edges {
		m.link(e, m.IntN(2*nodes))
	}
	return m
}

func (m *model) addIndexes() {
	for i := range 6 {
		on := pick(m.Rand, "Base", "Base", "Base", "A", "B", "e0", "e3")
		columns := pick(m.Rand, "i", "f", "s", "b", "u", "n", "tag", "i, s", "s, f", "g, i DESC", "b, n")
		text := fmt.Sprintf("CREATE INDEX index%d ON %s(%s)\n", i, on, columns)
		m.schema += text
		ramustest.Run(m.t, m.store, text)
	}
}

// value returns a random value of an attribute that can change.
func (m *model) value(attr string) any {
	switch {
	case m.oneIn(5):
		return nil
	case attr == "f":
		return float64(m.IntN(12)-3) / 2
	case attr == "s" || attr == "tag" || attr == "u" && m.oneIn(2):
		return pick(m.Rand, texts...)
	case attr == "b":
		return m.oneIn(2)
	}
	return int64(m.IntN(7) - 2)
}

var mutable = []string{"i", "f", "s", "b", "u"}

func (m *model) newEntity(kind kinds) *entity {
	m.serial++
	e := &entity{kind: kind, attrs: map[string]any{"n": m.serial, "g": m.serial % 3, "tag": fmt.Sprint("k", m.serial)}}
	for _, attr := range mutable {
		e.attrs[attr] = m.value(attr)
	}
	if kind&(kindA|kindC) != 0 {
		e.attrs["x"] = m.value("x")
	}
	return e
}

// create runs a SPAWN or a LINK for each of some entities, which it knows as r.
func (m *model) create(write string, entities []*entity) {
	if len(entities) == 0 {
		return
	}
	var rows []map[string]any
	var fields []string
	for _, e := range entities {
		row := maps.Clone(e.attrs)
		for i, target := range e.targets {
			if row[fmt.Sprint("p", i)] = target; m.edgeType(e.kind).positions[i].kinds != 0 {
				row[fmt.Sprint("p", i)] = target.(*entity).id
			}
		}
		rows = append(rows, row)
	}
	for _, name := range slices.Sorted(maps.Keys(entities[0].attrs)) {
		fields = append(fields, name+" = r."+name)
	}
	text := "FOR r IN $rows: " + write + " { " + strings.Join(fields, ", ") + " } RETURNING id"
	for i, row := range ramustest.Run(m.t, m.store, text, ramus.Params{"rows": rows}).Rows {
		entities[i].id = row[0].(string)
	}
	m.entities = append(m.entities, entities...)
}

func (m *model) edgeType(kind kinds) *edgeType {
	return m.edges[slices.IndexFunc(m.edges, func(e *edgeType) bool { return e.kinds == kind })]
}

func (m *model) spawn(kind kinds, n int) {
	nodes := make([]*entity, n)
	for i := range nodes {
		nodes[i] = m.newEntity(kind)
	}
	m.create("SPAWN "+nodeNames[kind], nodes)
}

func (m *model) all(of kinds) []*entity {
	return slices.DeleteFunc(slices.Clone(m.entities), func(e *entity) bool { return e.kind&of == 0 })
}

// link adds up to n edges. A few targets get many of them.
func (m *model) link(et *edgeType, n int) {
	var edges []*entity
	var names []string
	choices := make([][]any, len(et.positions))
	for i, p := range et.positions {
		for _, e := range m.all(p.kinds) {
			choices[i] = append(choices[i], e)
		}
		if names = append(names, fmt.Sprint("r.p", i)); p.kinds == 0 {
			choices[i] = []any{int64(-1), int64(0), int64(1), int64(2)}
		} else if len(choices[i]) == 0 {
			return
		}
	}
	for range n {
		e := m.newEntity(et.kinds)
		for _, c := range choices {
			e.targets = append(e.targets, c[m.IntN(1+m.IntN(len(c)))])
		}
		if et.unique && slices.ContainsFunc(m.at[e.targets[0]], func(o *entity) bool {
			return o.kind == e.kind && slices.ContainsFunc(et.readings(o), func(targets []any) bool { return slices.Equal(targets, e.targets) })
		}) {
			continue
		}
		for i, target := range e.targets {
			if slices.Index(e.targets, target) == i {
				m.at[target] = append(m.at[target], e)
			}
		}
		edges = append(edges, e)
	}
	m.create("LINK "+et.text+"("+strings.Join(names, ", ")+")", edges)
}

// readings returns the lists of targets that an edge matches.
func (et *edgeType) readings(e *entity) [][]any {
	if et.symmetric && e.targets[0] != e.targets[1] {
		return [][]any{e.targets, {e.targets[1], e.targets[0]}}
	}
	return [][]any{e.targets}
}

// mutate makes one random change.
func (m *model) mutate() {
	switch choice := m.IntN(10); {
	case choice == 0 || len(m.entities) == 0:
		m.spawn(pick(m.Rand, kindA, kindB, kindC), 1)
	case choice < 4:
		m.link(pick(m.Rand, m.edges...), 1+m.IntN(2))
	case choice < 6:
		e, verb := pick(m.Rand, m.entities...), "UNLINK"
		if e.targets == nil {
			verb = "KILL"
		}
		ramustest.Run(m.t, m.store, verb+" $id", ramus.Params{"id": e.id})
		m.remove(e)
	default:
		e, attr := pick(m.Rand, m.entities...), pick(m.Rand, mutable...)
		if nodes := m.all(anyNode); len(nodes) > 0 && m.oneIn(2) {
			e = pick(m.Rand, nodes...)
		}
		e.attrs[attr] = m.value(attr)
		ramustest.Run(m.t, m.store, fmt.Sprintf("SET #%q.%s = $v?", e.id, attr), ramus.Params{"v": e.attrs[attr]})
	}
}

func (m *model) remove(e *entity) {
	is := func(o *entity) bool { return o == e }
	for len(m.at[e]) > 0 {
		m.remove(m.at[e][0])
	}
	for _, target := range e.targets {
		m.at[target] = slices.DeleteFunc(m.at[target], is)
	}
	m.entities = slices.DeleteFunc(m.entities, is)
}
