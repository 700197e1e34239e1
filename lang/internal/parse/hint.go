package parse

import (
	"strings"

	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/lang/internal/scan"
)

const (
	hintPattern = "a pattern has no parentheses or arrows: write MATCH a: Person, knows(a, b)"
	hintArrow   = "an edge is written with its targets, as in knows(a, b), or knows+(a, b) for a path"
	hintFilter  = `a pattern has no attribute block: write MATCH n: Person WHERE n.name = "x"`
	hintCreate  = `create a node with SPAWN n: Person { name = "x" }, and an edge with LINK knows(a, b)`
	hintMerge   = `to create or update, write UPSERT Person { name = "x" } or LINK IF NOT EXISTS knows(a, b)`
	hintTable   = "declare a type with node Person { name: String [key], age: Int? }"
	hintParam   = "a parameter cannot be a name, only a value, so write the name in the query itself"
	hintFile    = "no statement reads a file"
	hintAsOf    = "AS OF goes before the read, as in AS OF main~1 MATCH n: Person RETURN n"
)

// foreignTokens holds a hint for each word or symbol of Cypher or SQL that has
// another form here.
var foreignTokens = map[string]string{
	"DELETE":   "remove a node with KILL n and an edge with UNLINK e, after a MATCH that finds them",
	"DETACH":   "write KILL n, which also removes the node's edges",
	"TRUNCATE": "write MATCH n: Person KILL n",
	"UNWIND":   "write FOR x IN list RETURN x",
	"FOREACH":  "write FOR x IN list: followed by a write",
	"SELECT":   "write MATCH p: Person WHERE p.age > 30 RETURN p.name",
	"INSERT":   `write SPAWN Person { name = "x" }, or PUT Person FROM [{ name = "x" }] for many rows`,
	"UPDATE":   `write MATCH p: Person WHERE p.name = "x" SET p.age = 30`,
	"GROUP":    "there is no GROUP BY: the columns beside an aggregate are the key, as in RETURN p.city, COUNT(*)",
	"HAVING":   "filter groups with WITH p.city AS city, COUNT(*) AS n WHERE n > 1",
	"JOIN":     "join by listing more of the pattern, as in MATCH a: Person, knows(a, b)",
	"UNION":    "UNION stands between two queries that each end with RETURN",
	"CALL":     "write CALL name(…) YIELD column; SHOW PROCEDURES lists them",
	"DESCRIBE": "write SHOW TYPE Person or SHOW EDGE knows",
	"SEARCH":   `a search is written SEARCH d: Doc TEXT "words" RETURN d, score`,
	"FULLTEXT": "write CREATE TEXT INDEX ON Doc(title, body)",
	"START":    "write BEGIN",
	"USE":      "change branch with SWITCH name",
	"LIKE":     `use STARTS WITH, ENDS WITH, CONTAINS or matches(text, "regexp")`,
	"ILIKE":    `use lower(text) with STARTS WITH, ENDS WITH or CONTAINS`,
	"BETWEEN":  "write x >= 1 AND x <= 9",
	"TABLE":    "a table is a NODE type here",
	"TABLES":   "write SHOW TYPES",
	"=~":       `write matches(text, "regexp")`,
	"&&":       "write AND",
	"||":       "write OR, or ++ to join strings",
	"!":        "write NOT",
	"//":       "a comment begins with --",
	"+=":       "write the whole value, as in SET n.count = n.count + 1, or SET n { a = 1, b = 2 }",
	"-=":       "write the whole value, as in SET n.count = n.count - 1",
	"->":       hintArrow,
}

// foreignHint returns the form used here, if the text at the current token
// looks like Cypher or SQL.
func (p *parser) foreignHint() string {
	if p.tok.Kind != scan.Word && p.tok.Kind != scan.Symbol {
		return ""
	}
	if hint, ok := foreignTokens[strings.ToUpper(p.tok.Text)]; ok {
		return hint
	}
	switch {
	case p.atPair("-", "["), p.atPair("<", "-"), p.at(":") && p.prevKey == "[":
		return hintArrow
	case p.at("{") && (p.prevKey == "EXISTS" || p.prevKey == "COUNT"):
		return "write " + p.prevKey + "(knows(a, b) WHERE b.age > 30)"
	case p.atPair("ORDER", "BY"), p.at("LIMIT"):
		return "ORDER BY and then LIMIT follow a RETURN or a WITH, as in MATCH n: Person WITH n ORDER BY n.age LIMIT 1 KILL n"
	case p.atPair("AS", "OF"):
		return hintAsOf
	}
	return ""
}

// suggestion returns the keyword that the current word may be a slip for.
func (p *parser) suggestion(candidates []string) string {
	if p.tok.Kind != scan.Word {
		return ""
	}
	return strings.TrimPrefix(fault.Suggest(strings.ToUpper(p.tok.Text), candidates), "; ")
}
