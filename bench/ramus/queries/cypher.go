package queries

import "strings"

// cypherReads has each read in Cypher.
var cypherReads = map[string]string{
	"lookup": `MATCH (p:Person {id: $id}) RETURN p.name, p.age, p.city, p.score`,
	"hop1":   `MATCH (:Person {id: $id})-[:knows]->(b) RETURN b.name`,
	"hop2":   `MATCH (:Person {id: $id})-[:knows]->()-[:knows]->(c) RETURN count(DISTINCT c)`,
	"hop3":   `MATCH (:Person {id: $id})-[:knows]->()-[:knows]->()-[:knows]->(d) RETURN count(DISTINCT d)`,
	"count":  `MATCH (p:Person) WHERE p.age > $age AND p.score < $score RETURN count(*)`,
	"group":  `MATCH (p:Person) RETURN p.city, count(*), avg(p.score)`,
	"join":   `MATCH (a)-[:knows]->(b) WHERE a.age < $young AND b.age > $old RETURN count(*)`,
}

// The reads are "cypher-lookup" and so on. "open-lookup" is the same on the copy of
// the graph that the other "open-" operations make, in which nothing is declared.
func init() {
	undeclared := strings.NewReplacer("Person", "Human", "knows", "KNOWS")
	for op, text := range cypherReads {
		Text["cypher-"+op], Text["open-"+op] = text, undeclared.Replace(text)
	}
	Text["open-store"] = `ALTER STORE OPEN`
	Text["open-nodes"] = `CREATE INDEX FOR (h:Human) ON (h.id); MATCH (p:Person) CREATE (:Human {id: p.id, name: p.name, age: p.age, city: p.city, score: p.score})`
	Text["open-edges"] = `MATCH (a:Person)-[k:knows]->(b) WHERE $from <= a.id < $to
		WITH a.id AS a, b.id AS b, k.since AS since
		MATCH (x:Human {id: a}), (y:Human {id: b}) CREATE (x)-[:KNOWS {since: since}]->(y)`
	Text["open-only"] = `DROP EDGE knows; DROP NODE Person`
}
