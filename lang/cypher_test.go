package lang_test

import (
	"errors"
	"strings"
	"testing"

	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/lang"
)

func TestTheLanguageOfAText(t *testing.T) {
	for text, cypher := range map[string]bool{
		"RETURN null = null": false, "MATCH n: Person RETURN n": false, "RETURN 1 -- 2": false, "DROP INDEX i": false,
		"MATCH (n) RETURN n": true, "cypher RETURN null = null": true, "// why\nRETURN 1": true, "UNWIND [1] AS x RETURN x": true,
	} {
		if script, err := lang.ParseQuery(text, false); err != nil || script.Statements[0].Cypher != cypher {
			t.Errorf("%s: want Cypher to be %v, got the error %v", text, cypher, err)
		}
	}
}

func TestIncompleteCypher(t *testing.T) {
	for text, want := range map[string]bool{
		"MATCH (n)": true, "MATCH (n)-[": true, "CREATE (n {a: 'x": true, "MATCH (n) WHERE": true, "CREATE (a),": true,
		"MATCH (n) RETURN n": false, "CREATE (n)": false, "MATCH (n) RETURN m": false, "MATCH (n));": false,
	} {
		if lang.IncompleteQuery(text, false) != want {
			t.Errorf("%s: want incomplete to be %v", text, want)
		}
	}
}

func TestCypherLimits(t *testing.T) {
	for name, text := range map[string]string{
		"brackets":    "RETURN " + strings.Repeat("[", 201) + strings.Repeat("]", 201),
		"negations":   "RETURN " + strings.Repeat("NOT ", 201) + "true",
		"labels":      "MATCH (n:" + strings.Repeat("!", 201) + "A) RETURN n",
		"subqueries":  strings.Repeat("CALL { ", 201),
		"operators":   "RETURN 1" + strings.Repeat("+1", 5001),
		"properties":  "RETURN {}" + strings.Repeat(".a", 5001),
		"clauses":     strings.Repeat("WITH 1 AS a ", 5001),
		"comparisons": "RETURN " + strings.Repeat("1 < (", 40) + "1" + strings.Repeat(") < 1", 40),
		"length":      strings.Repeat(" ", 16<<20+1),
	} {
		if _, err := lang.ParseQuery(text, true); !errors.Is(err, fault.LimitExceeded) {
			t.Errorf("%s: got %.200v", name, err)
		}
	}
}
