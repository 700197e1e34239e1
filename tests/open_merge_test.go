package tests

import (
	"testing"

	"github.com/ramusdb/ramus"
	"github.com/ramusdb/ramus/internal/testkit/ramustest"
)

func TestResolvingADuplicateUndoesAGainedLabel(t *testing.T) {
	for side, want := range map[ramus.Side]string{ramus.Ours: `[[["P"],null],[["Q"],2]]`, ramus.Theirs: `[[["Q","P"],2]]`} {
		db := openStore(t, `CREATE UNIQUE INDEX ON P(k)`, `CREATE (:Q {k: 1})`, `BRANCH a`, `CREATE (:P {k: 1})`)
		ramustest.Run(t, db.Branch("a"), `MATCH (q:Q) SET q:P, q.x = 2`)
		if _, err := db.Merge(t.Context(), "a", "main", ramus.MergeOptions{Resolve: side}); err != nil {
			t.Fatal(side, err)
		}
		ramustest.Want(t, db, `MATCH n: any RETURN n._labels, n.x ORDER BY n._id`, want)
	}
}

// Each write is the first to give its type some attribute or label, or the first of a type.
var firstUses = []struct {
	name, read, write string
	stale             bool
}{
	{"an attribute", `MATCH (p:P) WHERE p.banned IS NULL RETURN p.k`, `MATCH (p:P) SET p.banned = true`, true},
	{"an attribute that nothing matched", `MATCH (p:P) WHERE p.banned = true RETURN p.k`, `MATCH (p:P) SET p.banned = true`, true},
	{"a gained label", `MATCH (b:B) RETURN count(b)`, `MATCH (p:P) SET p:B`, true},
	{"an unknown label", `MATCH (n:New) RETURN n`, `MATCH (p:P) SET p:New`, true},
	{"a lost label", `MATCH (p:P) RETURN p.k`, `MATCH (p:P) REMOVE p:P`, true},
	{"a label on a new type", `MATCH (b:B) RETURN b`, `CREATE (:New:B)`, true},
	{"a label that becomes a type", `MATCH (e:Extra) RETURN e`, `CREATE (:Extra)`, true},
	{"any node", `MATCH (n {k: 2}) RETURN n`, `CREATE (:New {k: 2})`, true},
	{"a count of all nodes", `MATCH (n) RETURN count(n)`, `CREATE ()`, true},
	{"any relationship", `MATCH (p:P)-[r]->() RETURN r`, `MATCH (p:P) CREATE (p)-[:R]->(p)`, true},
	{"another relationship", `MATCH (p:P)-[r:S]->() RETURN r`, `MATCH (p:P) CREATE (p)-[:R]->(:New)`, false},
	{"another label", `MATCH (b:B) RETURN b`, `MATCH (p:P) SET p:New CREATE (:Other)`, false},
}

const beforeFirstUse = `CREATE (:P {k: 1}), (:B:Extra), (:Note)`

func TestFirstUseOfANameMakesReadsStale(t *testing.T) {
	for _, c := range firstUses {
		db := openStore(t, beforeFirstUse)
		agent := surely(db.CreateBranch(t.Context(), "agent", "main", ramus.TrackReads()))(t)
		ramustest.Run(t, agent, c.read)
		ramustest.Run(t, agent, `CREATE (:Note)`)
		ramustest.Run(t, db, c.write)
		result, err := db.Merge(t.Context(), "agent", "main", ramus.MergeOptions{})
		if result == nil {
			t.Fatal(c.name, err)
		}
		if stale := len(result.Conflicts) == 1 && result.Conflicts[0].Kind == "StaleRead"; stale != c.stale || !stale && err != nil {
			t.Errorf("%s: the merge gave %+v, %v", c.name, result.Conflicts, err)
		}
	}
}

func TestReplayDoesNotDifferByWhoIntroducedAName(t *testing.T) {
	for write, differences := range map[string]int{`CREATE (:A:B {k: randomUUID()})-[:R]->()`: 0, `CREATE INDEX by_k IF NOT EXISTS FOR (a:A) ON (a.k)`: 1} {
		db := openStore(t)
		agent := surely(db.CreateBranch(t.Context(), "agent", "main", ramus.TrackReads()))(t)
		ramustest.Run(t, agent, write)
		ramustest.Run(t, db, write)
		result := surely(db.Rebase(t.Context(), "agent", ramus.RebaseOptions{Replay: true}))(t)
		if len(result.Differences) != differences {
			t.Errorf("%s: got the differences %+v, want %d", write, result.Differences, differences)
		}
	}
}
