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

// mergeBothWays makes one write on each of two branches, and checks the merge in each direction.
func mergeBothWays(t *testing.T, setup, first, second string, check func(*ramus.DB)) {
	t.Helper()
	for _, writes := range [][2]string{{first, second}, {second, first}} {
		db := openStore(t, setup, `BRANCH a`, writes[0])
		ramustest.Run(t, db.Branch("a"), writes[1])
		if result, err := db.Merge(t.Context(), "a", "main", ramus.MergeOptions{}); err != nil {
			t.Fatalf("%q gave %+v, %v", writes, result, err)
		}
		check(db)
	}
}

func TestTwoFormsOfOneValueDoNotConflict(t *testing.T) {
	const setup = `CREATE UNIQUE INDEX ON L(k)`
	mergeBothWays(t, setup,
		`MERGE (n:L {k: 1, l: [2.0, 3]}) MERGE (n)-[:R {w: 4.0}]->(n)`, `MERGE (n:L {k: 1.0, l: [2, 3]}) MERGE (n)-[:R {w: 4}]->(n)`,
		func(db *ramus.DB) {
			ramustest.Want(t, db, `MATCH (n:L)-[r:R]->() RETURN toString(n.k), toString(n.l[0]), toString(r.w)`, `[["1","2","4"]]`)
		})
	db := openStore(t, setup, `BRANCH a`, `MERGE (:L {k: 1, n: 9007199254740993})`)
	ramustest.Run(t, db.Branch("a"), `MERGE (:L {k: 1.0, n: 9007199254740992.0})`)
	ramustest.Fails(t, db, `MERGE a`, ramus.ErrMergeConflicts)
}

func TestALabelAndARelationshipTypeMayShareAName(t *testing.T) {
	const (
		label = `CREATE (:Review {k: 1})`
		edge  = `MATCH (p:P) CREATE (p)-[:Review {k: 1}]->(p)`
	)
	const counts = `CYPHER RETURN COUNT { (:Review {k: 1}) }, COUNT { ()-[:Review {k: 1}]->() }`
	mergeBothWays(t, `CREATE (:P)`, `node Review { k: Int [key] } SPAWN Review { k = 1 }`, edge, func(db *ramus.DB) {
		ramustest.Want(t, db, counts, `[[1,1]]`)
	})
	altered := `MATCH p: P LINK Review(p, p) { k = 1 }; ALTER EDGE Review ADD k: Int`
	mergeBothWays(t, `CREATE (:P)`, label, altered, func(db *ramus.DB) {
		ramustest.Want(t, db, counts, `[[1,1]]`)
		ramustest.Want(t, db, `MATCH ()-[r]->() RETURN r._type`, `[["Review"]]`)
	})
	for _, c := range []struct{ first, second, want string }{
		{label, edge, `[[1,1]]`},
		{label + ";" + edge, edge + ";" + label, `[[2,2]]`},
		{label + ";" + edge, edge, `[[1,2]]`},
		{label, edge + ";" + label, `[[2,1]]`},
		{`CREATE INDEX FOR (n:Review) ON (n.k);` + label, `CREATE INDEX by_k FOR ()-[r:Review]-() ON (r.k);` + edge, `[[1,1]]`},
	} {
		mergeBothWays(t, `CREATE (:P)`, c.first, c.second, func(db *ramus.DB) {
			ramustest.Want(t, db, counts, c.want)
			// The source goes on under its own names, and can be merged again.
			ramustest.Run(t, db.Branch("a"), `CREATE (n:Review {k: 2})-[:Review {k: 2}]->(n)`)
			ramustest.Run(t, db, `MERGE a`)
			ramustest.Want(t, db, counts, c.want)
			ramustest.Want(t, db, `MATCH (n:Review)-[r:Review]->(n) RETURN labels(n), type(r), r.k`, `[[["Review"],"Review",2]]`)
		})
	}
}
