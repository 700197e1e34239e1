// Package memory owns the operations of MCP's reference memory server, on the
// schema that its file loads into. It knows nothing of MCP itself.
//
// That server lets a relation name an entity that does not exist. Here such an
// end is a placeholder: an Entity with no type and no observations, which no
// result shows, and which goes with its last relation.
package memory

import (
	"cmp"
	"context"
	"slices"
	"strings"

	"github.com/ramusdb/ramus"
	"github.com/ramusdb/ramus/internal/base/fault"
)

// Entity is a thing that is remembered.
type Entity struct {
	Name         string   `json:"name" jsonschema:"Its name, which no other entity has"`
	EntityType   string   `json:"entityType" jsonschema:"What kind of thing it is"`
	Observations []string `json:"observations" jsonschema:"Facts about it, one in each string"`
}

// Relation joins two entities by their names.
type Relation struct {
	From         string `json:"from" jsonschema:"The name of the entity that it leaves"`
	To           string `json:"to" jsonschema:"The name of the entity that it reaches"`
	RelationType string `json:"relationType" jsonschema:"A verb in the active voice, such as works_at"`
}

// Graph is some entities, and each relation that has one of them at an end.
type Graph struct {
	Entities  []Entity   `json:"entities"`
	Relations []Relation `json:"relations"`
}

// declaration is a type that the memory needs, with the statement that lists the types of its kind.
type declaration struct{ listing, name, text string }

var (
	entityType   = declaration{"SHOW TYPES", "Entity", "node Entity { name: String [key], entityType: String, observations: String[] [merge: union] }"}
	relationType = declaration{"SHOW EDGES", "relation", "edge relation(from: Entity, to: Entity) { relationType: String }"}
)

const (
	placeholder = `e.entityType = "" AND length(e.observations) = 0 AND (EXISTS(relation(e, _)) OR EXISTS(relation(_, e)))`
	attributes  = ` RETURN e.name, e.entityType, e.observations`
	// rankedHits is how many entities a search gives when none has the very text.
	rankedHits = 10
)

// Memory is the graph as one transaction or snapshot has it. After an error its
// methods do nothing, and Read or Write returns that error.
type Memory struct {
	ctx context.Context
	// tx is nil for a branch that has no memory yet.
	tx *ramus.Tx
	// onlyEntities is set for a snapshot that has no type of relations, as after loading a file that had none.
	onlyEntities bool
	err          error
}

// lacks reports whether a type is missing from the transaction's schema.
func (m *Memory) lacks(d declaration) bool {
	return !slices.ContainsFunc(m.query(d.listing, nil).Rows, func(row []any) bool { return row[0] == d.name })
}

// shown returns the condition that the entity e is no placeholder.
func (m *Memory) shown() string {
	if m.onlyEntities {
		return "true"
	}
	return "NOT (" + placeholder + ")"
}

// Read runs fn on a snapshot of a branch.
func Read(ctx context.Context, b *ramus.Branch, fn func(*Memory)) error {
	return b.View(ctx, func(tx *ramus.Tx) error {
		m := &Memory{ctx: ctx, tx: tx}
		if m.lacks(entityType) {
			m.tx = nil
		}
		m.onlyEntities = m.lacks(relationType)
		fn(m)
		return m.err
	})
}

// Write runs fn as one version of a branch, and again if another client gets in between.
func Write(ctx context.Context, b *ramus.Branch, message string, fn func(*Memory)) error {
	return b.Update(ctx, func(tx *ramus.Tx) error {
		m := &Memory{ctx: ctx, tx: tx}
		for _, d := range []declaration{entityType, relationType} {
			if m.lacks(d) {
				m.query(d.text, nil)
			}
		}
		fn(m)
		return m.err
	}, ramus.Message(message))
}

func (m *Memory) query(text string, params ramus.Params) *ramus.Result {
	if m.err != nil || m.tx == nil {
		return &ramus.Result{}
	}
	result, err := m.tx.Query(m.ctx, text, params)
	if err != nil {
		// The place would be in a text that the caller never wrote.
		m.err = fault.Edit(err, func(e *fault.Error) { e.Line, e.Column = 0, 0 })
		return &ramus.Result{}
	}
	return result
}

func rowsAs[T any](m *Memory, text string, params ramus.Params) []T {
	items := []T{}
	err := m.query(text, params).Scan(&items)
	m.err = cmp.Or(m.err, err)
	return items
}

func (m *Memory) entity(name string) (Entity, bool) {
	found := rowsAs[Entity](m, `MATCH e: Entity WHERE e.name = $name AND `+m.shown()+attributes, ramus.Params{"name": name})
	if len(found) == 0 {
		return Entity{}, false
	}
	return found[0], true
}

func (m *Memory) put(e Entity) {
	m.query(`UPSERT Entity { name = $name, entityType = $type, observations = $observations }`,
		ramus.Params{"name": e.Name, "type": e.EntityType, "observations": append([]string{}, e.Observations...)})
}

// CreateEntities returns those whose names were new. The others stay as they are.
func (m *Memory) CreateEntities(entities []Entity) []Entity {
	created := []Entity{}
	for _, e := range entities {
		if _, exists := m.entity(e.Name); !exists {
			m.put(e)
			created = append(created, e)
		}
	}
	return created
}

const matchRelation = `MATCH a: Entity, b: Entity, relation(a, b) AS r WHERE a.name = $from AND b.name = $to AND r.relationType = $type `

func (r Relation) params() ramus.Params {
	return ramus.Params{"from": r.From, "to": r.To, "type": r.RelationType}
}

// CreateRelations returns those that were new.
func (m *Memory) CreateRelations(relations []Relation) []Relation {
	created := []Relation{}
	for _, r := range relations {
		if len(m.query(matchRelation+`RETURN 1`, r.params()).Rows) > 0 {
			continue
		}
		for _, name := range []string{r.From, r.To} {
			if _, exists := m.entity(name); !exists {
				m.put(Entity{Name: name})
			}
		}
		m.query(`MATCH a: Entity, b: Entity WHERE a.name = $from AND b.name = $to LINK relation(a, b) { relationType = $type }`, r.params())
		created = append(created, r)
	}
	return created
}

// AddObservations returns those that an entity lacked. It fails if there is no such entity.
func (m *Memory) AddObservations(name string, observations []string) []string {
	e, exists := m.entity(name)
	if !exists {
		m.err = cmp.Or[error](m.err, fault.New(fault.NotFound, "Entity with name %s not found", name))
	}
	added := slices.DeleteFunc(append([]string{}, observations...), func(o string) bool { return slices.Contains(e.Observations, o) })
	e.Observations = append(e.Observations, added...)
	m.put(e)
	return added
}

// DeleteObservations passes over an entity that does not exist.
func (m *Memory) DeleteObservations(name string, observations []string) {
	if e, exists := m.entity(name); exists {
		e.Observations = slices.DeleteFunc(e.Observations, func(o string) bool { return slices.Contains(observations, o) })
		m.put(e)
	}
}

// DeleteEntities deletes their relations too.
func (m *Memory) DeleteEntities(names []string) {
	m.DeleteRelations(m.relationsOf(names))
	m.query(`FOR name IN $names: MATCH e: Entity WHERE e.name = name KILL e`, ramus.Params{"names": names})
}

// DeleteRelations passes over those that do not exist.
func (m *Memory) DeleteRelations(relations []Relation) {
	for _, r := range relations {
		placeholders := rowsAs[string](m, `MATCH e: Entity WHERE e.name IN [$from, $to] AND `+placeholder+` RETURN e.name`, r.params())
		m.query(matchRelation+`UNLINK r`, r.params())
		m.query(`FOR name IN $names: MATCH e: Entity WHERE e.name = name AND NOT (`+placeholder+`) KILL e`, ramus.Params{"names": placeholders})
	}
}

// relations returns the rows of a query that reads relations.
func (m *Memory) relations(text string, params ramus.Params) []Relation {
	if m.onlyEntities {
		return []Relation{}
	}
	return rowsAs[Relation](m, text, params)
}

// relationsOf gives a relation once, even if two branches that were merged each made it.
func (m *Memory) relationsOf(names []string) []Relation {
	const returning = ` RETURN a.name AS from, b.name AS to, r.relationType AS relationType`
	return m.relations(`FOR name IN $names: MATCH a: Entity, relation(a, b) AS r WHERE a.name = name`+returning+
		` UNION FOR name IN $names: MATCH b: Entity, relation(a, b) AS r WHERE b.name = name`+returning, ramus.Params{"names": names})
}

func (m *Memory) graphOf(entities []Entity) Graph {
	names := make([]string, len(entities))
	for i, e := range entities {
		names[i] = e.Name
	}
	return Graph{entities, m.relationsOf(names)}
}

func (m *Memory) entities() []Entity {
	return rowsAs[Entity](m, `MATCH e: Entity WHERE `+m.shown()+attributes, nil)
}

// All returns the whole graph, in order of name.
func (m *Memory) All() Graph {
	return Graph{m.entities(), m.relations(`MATCH relation(a, b) AS r RETURN DISTINCT a.name AS from, b.name AS to, r.relationType`, nil)}
}

// Open returns the entities of some names.
func (m *Memory) Open(names []string) Graph {
	entities := []Entity{}
	for _, name := range slices.Compact(slices.Sorted(slices.Values(names))) {
		if e, exists := m.entity(name); exists {
			entities = append(entities, e)
		}
	}
	return m.graphOf(entities)
}

// Search returns the entities that have a text in them, in any case, best first.
// If there are none, it returns the best of those that have some of its words.
func (m *Memory) Search(text string) Graph {
	wanted := strings.ToLower(text)
	found := slices.DeleteFunc(m.entities(), func(e Entity) bool {
		return !slices.ContainsFunc(append([]string{e.Name, e.EntityType}, e.Observations...), func(s string) bool { return strings.Contains(strings.ToLower(s), wanted) })
	})
	ranked := rowsAs[Entity](m, `SEARCH e: Entity TEXT $text WHERE `+m.shown()+` TOP $top`+attributes,
		ramus.Params{"text": text, "top": min(rankedHits+len(found), 1000)})
	if len(found) == 0 {
		return m.graphOf(ranked)
	}
	rank := map[string]int{}
	for i, e := range ranked {
		rank[e.Name] = len(ranked) - i
	}
	slices.SortStableFunc(found, func(a, b Entity) int { return rank[b.Name] - rank[a.Name] })
	return m.graphOf(found)
}
