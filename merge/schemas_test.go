package merge_test

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/ramusdb/ramus"
	"github.com/ramusdb/ramus/internal/testkit/ramustest"
)

const zoo = `
type Small = Int [0..9]
abstract node P { k: Int [key], p: Int? }
node A : P { x: Int?, y: Small? }
node B : P { x: Int? }
node C { k: Int [key], x: Int? }
edge e(s: P, t: any) [unique] { x: Int? }
edge f(s: A, t: A) [unique]
edge about(of: edge<e>, n: Int) [unique]
FOR k IN [1, 2]: SPAWN A { k = k, x = k, p = k }
SPAWN B { k = 3, x = 3 }; SPAWN C { k = 1, x = 1 }
LINK e(#a_1, #c_1) AS first; LINK e(#b_3, #a_2); LINK f(#a_1, #a_2); LINK about(first, 1)`

// Each <a|b> is one of its choices. Many of these statements fail where they land, and are passed over.
var zooStatements = strings.Split(strings.TrimSpace(`
SPAWN <A|B|C|D|Z> { k = <1|2|3|4> }
SPAWN <A|B|C|D|Z> { k = <4|5|"s">, <x|y|z|p> = <1|2|20> }
SET <#a_1|#a_2|#b_3|#c_1|#e_a_1__c_1>.<x|x|y|z|p> = <1|2|20|1.5|"s"|null>
SET <#a_1|#a_2|#b_3|#c_1>.<x|p> = <1|2|3|20|null>
KILL <#a_1|#a_2|#b_3|#c_1|#d_1>
LINK <e|f|g>(<#a_1|#a_2|#b_3|#a_4>, <#a_1|#a_2|#c_1|#d_1>)
LINK about(<#e_a_1__c_1|#e_b_3__a_2>, <1|2>)
UNLINK <e|f|g>(<#a_1|#b_3|_>, _)
ALTER NODE <P|A|B|C|D|Z> <ADD|CHANGE> <x|y|z|p>: <Int?|Float?|Any?|String?|Small?|Int? [unique]|Int? [indexed]|Int = 1|Int [required] = 2|Int [required]>
ALTER NODE <P|A|B|C|D|Z> DROP <x|y|z|p>
ALTER NODE <P|A|B|C|D|Z> RENAME <x|y|z|p> TO <x|y|z|p>
ALTER EDGE <e|f|g> <ADD x: Int = 1|DROP x|RENAME x TO z|CHANGE x: Float?>
RENAME <NODE A|NODE B|NODE C|NODE D|NODE Z|NODE P> TO <A|C|D|Z>
RENAME EDGE <e|f|g> TO <f|g>
DROP <NODE B|NODE C|NODE D|EDGE f|EDGE g|EDGE about|INDEX i|CONSTRAINT c|RULE r|TRIGGER t>
node D <{ k: Int [key] }|{ k: Int [key], x: Int? }|{ k: String [key] }|: P {}|: A { z: Int? }>
edge g(s: <A|P|B>, t: <A|C|any>) [unique<|, acyclic|, no_self|, symmetric|, s -> 0..1|, t -> 0..1>]
CREATE <|UNIQUE> INDEX i ON <P(p)|A(x)|A(x, y)|C(x)>
constraint c: <n: A|n: P|n: C> => <n.x != 2|n.p != 3|n.x + 1 != 21|COUNT(e(_, n)) != 2|NOT EXISTS(e(s, n) WHERE s.p = 2)>
rule r: n: <A|C> WHERE n.x = 20 => SET n.x = 3
trigger t on put <A|B|P> { PUT <C|D> FROM <_new|{ FOR r IN _new RETURN r.k, r.x }|{ FOR r IN _new RETURN { k = r.k, x = r.p } }|[[1, 2]]> }
trigger t on put <A|B> { FOR r IN _new: <UPSERT C { k = r.k, x = r["x"] }|SET #c_1.x = r.x|PUT C { k = r.k }> }
REPLACE NODE C { k: <Int|String> [key], x: Int? } FROM [{ k = <1|2|"s">, x = <1|2> }]
SCHEMA <[unique]|type Small = Int [0..9]|edge f(s: A, t: A) [unique]|node B : P|node C {>`), "\n")

// rewrites holds what a SCHEMA line may put in place of a text in the schema, for changes that ALTER cannot make.
var rewrites = map[string][]string{
	"[unique]":                    {"[unique, no_self]", "[unique, s -> 0..1]"},
	"type Small = Int [0..9]":     {"type Small = Int [0..1]", "type Small = Int", "type Small = Float"},
	"edge f(s: A, t: A) [unique]": {"edge f(s: A, t: A) [unique, acyclic]", "edge f(s: P, t: P) [unique]", "edge f(s: A, t: A) [symmetric]"},
	"node B : P":                  {"node B : A", "abstract node B : P", "node B : C", "node B : A, P"},
	"node C {":                    {"node C : P {", "node C : A {"},
}

var choices = regexp.MustCompile(`<[^<>]*>`)

func expand(r *rand.Rand, template string) string {
	// An arrow's tip would end a choice.
	arrows := strings.NewReplacer("->", "→", "=>", "⇒").Replace(template)
	text := choices.ReplaceAllStringFunc(arrows, func(list string) string { return pick(r, strings.Split(list[1:len(list)-1], "|")) })
	return strings.NewReplacer("→", "->", "⇒", "=>").Replace(text)
}

// TestSchemasAtRandom covers the schema changes that the model lacks. Whatever two
// sides do, their conflicts are mirrored, either side can win, and the result is sound.
func TestSchemasAtRandom(t *testing.T) {
	kinds := map[string]int{}
	for seed := *firstSeed; seed < *firstSeed+5*(*histories); seed++ {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			r, db := rand.New(rand.NewPCG(uint64(seed), 1)), ramustest.Open(t, zoo)
			wander(t, r, db, "main", r.IntN(3))
			ramustest.Run(t, db, "BRANCH a; BRANCH b")
			for round := 0; round < 2 && !t.Failed(); round++ {
				wander(t, r, db, "a", 1+r.IntN(4))
				wander(t, r, db, "b", 1+r.IntN(4))
				for _, c := range mergeCrosswise(t, r, db) {
					kinds[c.Kind]++
				}
			}
		})
	}
	t.Log(5*(*histories), "pairs of branches:", kinds)
}

func wander(t *testing.T, r *rand.Rand, db *ramus.DB, branch string, steps int) {
	for b := db.Branch(branch); steps > 0; {
		text := expand(r, pick(r, zooStatements))
		var err error
		if old, rewrite := strings.CutPrefix(text, "SCHEMA "); rewrite {
			s, _ := db.Schema(t.Context(), b.Name())
			now := pick(r, rewrites[old])
			text += " becomes " + now
			_, err = b.ApplySchema(t.Context(), strings.Replace(s.Text, old, now, 1), true)
		} else {
			_, err = b.Query(t.Context(), text)
		}
		if errors.Is(err, ramus.ErrInternal) {
			t.Fatalf("%s: %v", text, err)
		} else if err == nil {
			t.Log(b.Name(), text)
			steps--
		}
	}
}

// mergeCrosswise merges a and b into each other at once, and returns the conflicts of one direction.
func mergeCrosswise(t *testing.T, r *rand.Rand, db *ramus.DB) []ramus.Conflict {
	a, b := head(t, db, "a"), head(t, db, "b")
	conflicts, mirrored := conflictsOf(t, db, b, "a"), conflictsOf(t, db, a, "b")
	kinds := func(conflicts []ramus.Conflict) (all []string) {
		for _, c := range conflicts {
			all = append(all, c.Kind+" "+c.Entity)
		}
		slices.Sort(all)
		return all
	}
	if !slices.Equal(kinds(conflicts), kinds(mirrored)) {
		t.Errorf("the conflicts are not mirrored:\n%+v\n%+v", conflicts, mirrored)
	}
	sides := [2]ramus.Side{ramus.Ours, ramus.Theirs}
	one, other := r.IntN(2), r.IntN(2)
	for i, step := range [][2]string{{b, "a"}, {a, "b"}} {
		side := sides[[]int{one, other}[i]]
		t.Log("into", step[1], "for", side, summaries(conflicts))
		if result, err := db.Merge(t.Context(), step[0], step[1], ramus.MergeOptions{Resolve: side}); err != nil {
			t.Fatalf("%v: %+v", err, result)
		}
	}
	if _, err := db.Check(t.Context()); err != nil {
		t.Fatal(err)
	}
	wantTriggersToRun(t, db, "a")
	wantTriggersToRun(t, db, "b")
	if (len(conflicts) == 0 || one != other) && dump(t, db, "a") != dump(t, db, "b") {
		t.Errorf("the two directions gave\n%s\n%s", dump(t, db, "a"), dump(t, db, "b"))
	}
	return conflicts
}

// wantTriggersToRun writes each node of a branch again. A trigger may refuse a
// value, but it may not name what is not there, or leave out what is required.
func wantTriggersToRun(t *testing.T, db *ramus.DB, branch string) {
	ramustest.Run(t, db, "BRANCH probe FROM "+branch)
	defer ramustest.Run(t, db, "DROP BRANCH probe FORCE")
	for _, typ := range must(db.Schema(t.Context(), branch)).Types {
		_, err := db.Branch("probe").Query(t.Context(), fmt.Sprintf("UPSERT %s FROM { MATCH n: %[1]s RETURN n }", typ.Name))
		if !typ.Edge && err != nil && strings.Contains(err.Error(), "trigger t") && (errors.Is(err, ramus.ErrUnknownName) || strings.Contains(err.Error(), "needs a key")) {
			t.Errorf("on %s: %v", branch, err)
		}
	}
}
