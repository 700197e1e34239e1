// Package queries owns Ramus's side of the benchmark as text, which both its
// worker and its command line run.
package queries

// Schema has a %s for the type of the key.
const Schema = `
node Person { id: %s [key], name: String, age: Int, city: String, score: Float }
edge knows(src: Person, dst: Person) [unique] { since: Int }`

// Text is each operation's query.
var Text = map[string]string{
	"lookup": `MATCH p: Person WHERE p.id = $id RETURN p.name, p.age, p.city, p.score`,
	"past":   `AS OF $ref MATCH p: Person WHERE p.id = $id RETURN p.name, p.age, p.city, p.score`,
	"hop1":   `MATCH a: Person, knows(a, b) WHERE a.id = $id RETURN b.name`,
	"hop2":   `MATCH a: Person, knows(a, b), knows(b, c) WHERE a.id = $id RETURN COUNT(DISTINCT c)`,
	"hop3":   `MATCH a: Person, knows(a, b), knows(b, c), knows(c, d) WHERE a.id = $id RETURN COUNT(DISTINCT d)`,
	"count":  `MATCH p: Person WHERE p.age > $age AND p.score < $score RETURN COUNT(*)`,
	"group":  `MATCH p: Person RETURN p.city, COUNT(*), AVG(p.score)`,
	"join":   `MATCH knows(a, b) WHERE a.age < $young AND b.age > $old RETURN COUNT(*)`,
	"update": `MATCH p: Person WHERE p.id = $id SET p.score = $score`,
	"change": `UPSERT Person FROM $rows`,
	"insert": `MATCH a: Person, b: Person WHERE a.id = $a AND b.id = $b
		SPAWN p: Person { id = $id, name = $name, age = $age, city = $city, score = $score }
		LINK knows(p, a) { since = $since }
		LINK knows(p, b) { since = $since }`,

	"vectors-build":    `CREATE VECTOR INDEX ON Item(embedding)`,
	"vectors-top":      `SEARCH i: Item NEAR $vector RETURN i.id`,
	"vectors-filtered": `SEARCH i: Item NEAR $vector WHERE i.bucket = 7 RETURN i.id`,
	"vectors-exact":    `SEARCH i: Item NEAR $vector EXACT RETURN i.id`,
	"vectors-put":      `PUT Item FROM $rows`,

	"words-build": `CREATE TEXT INDEX ON Doc(body)`,
	"words-top":   `SEARCH d: Doc TEXT $words RETURN d.path, score`,
	"words-all":   `SEARCH d: Doc TEXT $words TOP 1000000 RETURN d.path`,
	"words-add":   `SPAWN Doc { path = $path, body = $body }`,
	"words-put":   `PUT Doc FROM $rows`,

	"pagerank":   `CALL pagerank({ edges = ["knows"] }) YIELD node, score RETURN node.id ORDER BY score DESC LIMIT 10`,
	"components": `CALL components({ edges = ["knows"] }) YIELD component RETURN COUNT(DISTINCT component)`,
	"louvain":    `CALL communities({ edges = ["knows"] }) YIELD component RETURN COUNT(component)`,
}
