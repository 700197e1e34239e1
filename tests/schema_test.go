package tests

import (
	"fmt"
	"testing"

	"github.com/ramusdb/ramus"
	"github.com/ramusdb/ramus/internal/testkit/ramustest"
)

const platformOntology = `ontology Platform {
  type Tier = Int [1..4]
  --- Anything that a team can own.
  abstract node Asset { name: String [key], added: Timestamp [readonly] = now() }
  node Service : Asset { tier: Tier = 3, repo: String? [format: url], tags: String[] = [] }
  node Team { slug: String [key], pager: String [required, unique] }
  edge owns(team: Team, asset: Asset) [unique, asset -> 0..1, on_kill_source: prevent]
  edge calls(caller: Service, callee: Service) [no_self, acyclic] { rps: Float = 0.0 }
  edge certainty(call: edge<calls>, level: Float) { seen_by: String? }
  constraint top_tier_owned [message: "tier 1 needs an owner"]: s: Service WHERE s.tier = 1 => EXISTS(owns(_, s))
  rule inherit_tier [priority: 5]: calls(a, b) WHERE a.tier < b.tier => SET b.tier = a.tier
}
trigger paged on remove Team { ASSERT SOME { MATCH t: Team } }
CREATE INDEX by_tier ON Service(tier DESC, repo)
SPAWN Service { name = "auth", repo = "https://example.com/auth" }
SPAWN Team { slug = "core", pager = "1" }
LINK owns(#team_core, #service_auth)`

func schemaTextOf(t *testing.T, db *ramus.DB) string {
	t.Helper()
	s, err := db.Schema(t.Context(), ramus.Main)
	if err != nil {
		t.Fatal(err)
	}
	return s.Text
}

func TestASchemasTextAppliesBackAsNoChange(t *testing.T) {
	db := ramustest.Open(t)
	for _, step := range []string{
		`RETURN 1`, platformOntology, `RENAME NODE Service TO App`, `ALTER NODE App RENAME tier TO rank`, `RENAME EDGE owns TO runs`,
		`ALTER NODE App DROP tags`, `ALTER NODE App ADD tags: Int = 1`, `node Service { name: String [key] }`, "node `odd name` { `a b`, type: Int | String? }",
		`CREATE UNIQUE INDEX ON Team(pager, slug)`, `CREATE NODE Pair { a: Int [key], b: Int [key] } FROM [{ a = 1, b = 2 }]`,
		`REPLACE NODE Pair { b: Int [key], c: Int? } FROM [{ b = 2 }]`,
	} {
		head, text := ramustest.Run(t, db, step), schemaTextOf(t, db)
		plan, err := db.Branch(ramus.Main).ApplySchema(t.Context(), text, false)
		if err != nil || len(plan.Changes)+len(plan.Drops) > 0 || plan.Manifest != head.Manifest {
			t.Errorf("after %s, applying\n%s\ngave %+v, %v", step, text, plan, err)
		}
		empty := ramustest.Open(t)
		if _, err := empty.Branch(ramus.Main).ApplySchema(t.Context(), text, false); err != nil || schemaTextOf(t, empty) != text {
			t.Errorf("after %s, an empty store made of\n%s\n%v\n%s", step, text, err, schemaTextOf(t, empty))
		}
	}
}

func TestPlanAndApplySchema(t *testing.T) {
	db, ctx := ramustest.Open(t, `node A { k: Int [key], x: Int, unused: Int? } node B {} node C {} SPAWN A { k = 1, x = 5 } SPAWN B`), t.Context()
	main, before := db.Branch(ramus.Main), headVersion(t, db, ramus.Main)
	const next = `node A { k: Int [key], y: Int = 7 } node D {}`
	plan, err := main.PlanSchema(ctx, next)
	if err != nil || len(plan.Changes) != 4 || fmt.Sprint(plan.Drops) != "[A.x, with 1 value node B, with 1 row]" {
		t.Errorf("got %+v, %v", plan, err)
	}
	ramustest.WantError(t, errorOf(main.ApplySchema(ctx, next, false)), ramus.ErrInvalidInput, "A.x", "node B")
	for text, code := range map[string]ramus.Code{
		`node A { k: Int [key], x: Int [< 5] }`:                           ramus.ErrConstraintViolation,
		`node A { k: Int [key], x: Int } constraint big: a: A => a.x > 5`: ramus.ErrConstraintViolation,
		`node A { k: Int [key] } edge e(a: A, b: A) [a -> 1]`:             ramus.ErrConstraintViolation,
		`node A { k: Int [key] } SPAWN A { k = 2 }`:                       ramus.ErrInvalidInput,
		`node A { k: Int [key] } edge e(a: A, b: B)`:                      ramus.ErrUnknownName,
		`node A {`: ramus.ErrSyntax,
	} {
		ramustest.WantError(t, errorOf(main.PlanSchema(ctx, text)), code)
		ramustest.WantError(t, errorOf(main.ApplySchema(ctx, text, true)), code)
	}
	if headVersion(t, db, ramus.Main).Manifest != before.Manifest {
		t.Fatal("a plan or a failure made a version")
	}
	if plan, err = main.ApplySchema(ctx, next, true, ramus.Expect(before.Version)); err != nil || plan.Version != before.Version+1 {
		t.Errorf("got %+v, %v", plan, err)
	}
	ramustest.Want(t, db, `MATCH a: A RETURN a`, `[[{"_id":"a_1","_type":"A","k":1,"y":7}]]`)

	old, err := db.Schema(ctx, "main~1")
	if err != nil || fmt.Sprint(old.Types[0]) != "{A false false []  1 [] [{k Int true true} {x Int false false} {unused Int? false false}]}" {
		t.Errorf("got %+v, %v", old, err)
	}
}
