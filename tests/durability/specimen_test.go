package durability

import (
	"context"
	"fmt"
	"testing/fstest"
	"time"

	"github.com/ramusdb/ramus"
)

// everything declares one of each thing that a schema can hold.
const everything = `ontology Everything {
  type Tier = Int [1..4]
  --- Anything that a team can own.
  abstract node Asset { name: String [key], added: Timestamp [readonly] = @2026-03-01 }
  node Service : Asset { tier: Tier [indexed: desc] = 3, repo: String? [format: url], tags: String[] = [] }
  sealed node Team { slug: String [key], pager: String [required, unique, length: 1..20] }
  node Sample { day: Timestamp [key], n: Int [key], f: Float?, b: Bool?, d: Duration?, raw: Bytes?, id: ID?, free: Any?, either: Int | String?, text: String? [indexed] }
  node Event { what: String }
  edge owns(team: Team, asset: Asset) [unique, asset -> 0..1, on_kill_source: prevent]
  edge calls(caller: Service, callee: Service) [no_self, acyclic] { rps: Float = 0.0 }
  edge peers(a: Team, b: Team) [symmetric]
  edge certainty(call: edge<calls>, level: Float, by: any) { note: String? }
  constraint owned [message: "tier 1 needs an owner"]: s: Service WHERE s.tier = 1 => EXISTS(owns(_, s))
  constraint documented [soft]: s: Service WHERE s.tier = 1 => s.repo != null
  rule inherit [priority: 5]: calls(a, b) WHERE a.tier < b.tier => SET b.tier = a.tier
  trigger log on put Team { FOR t IN _new: SPAWN Event { what = t.slug } }
}`

const population = `
PUT Team FROM [{ slug = "core", pager = "1" }, { slug = "café ☕", pager = "2" }]
PUT Service FROM [{ name = "web", tier = 2, tags = ["a", "b"] }, { name = "auth", repo = "https://example.com/auth" }, { name = "db" }]
LINK owns(#team_core, #service_auth); LINK peers(#team_core, #"team_café ☕")
LINK calls(#service_web, #service_auth) AS c { rps = 1.5 }; LINK calls(#service_web, #service_auth)
LINK certainty(c, 0.9, #team_core) { note = "traced" }
SPAWN Sample { day = @1969-12-31T23:59:59.5Z, n = -9223372036854775807, f = -1.5e300, b = true, d = 90.minutes, id = "team_core", free = { a = [1, null, "x"] }, either = 1 }
SPAWN Sample { day = @2026-03-01, n = 0, either = "one", text = "" }`

var migrations = fstest.MapFS{"001_parts.mew": {Data: []byte(`node Part { n: Int [key], label: String }`)}}

const idempotent = `SPAWN Event { what = "once" }`

func call(run func(context.Context, *ramus.DB) error) step { return step{run: run} }

// specimen writes the store that later builds have to read. It leaves pages of
// every kind and codec, refs of every kind, tables, and a write-ahead log.
var specimen = []step{
	query("main", everything, ramus.Author("ci"), ramus.Message("declare")),
	query("main", population),
	query("main", `SNAPSHOT "v1" WITH DESCRIPTION "the first rows"; SPAWN Service { name = "passing" }`),
	query("main", `KILL #service_passing; SET #service_db.tier = 4`),
	collect(new(time.Duration(0))),
	call(func(ctx context.Context, db *ramus.DB) error {
		_, err := db.Branch("main").MigrateUp(ctx, migrations)
		return err
	}),
	load("main", "Part", table("n,label", 400, func(i int) string { return fmt.Sprint(i, ",part number ", i, " of the set") })),
	query("main", `SPAWN Sample { day = @2026-03-02, n = 1, raw = $raw, text = $text }`, ramus.Params{"raw": []byte{0, 255}, "text": nested(400, "long ", "", "")}),
	query("main", `BRANCH side; SWITCH side; SET #service_db.tier = 3; ALTER NODE Service RENAME repo TO source`),
	query("main", `SET #part_7.label = "edited"; CREATE UNIQUE INDEX by_label ON Part(label, n DESC)`),
	query("main", `MERGE side`),
	query("main", `BRANCH gone; SWITCH gone; KILL #part_9; SWITCH main; DROP BRANCH gone FORCE`),
	call(func(ctx context.Context, db *ramus.DB) error {
		_, err := db.CreateBranch(ctx, "agent/careful", "main", ramus.TrackReads())
		return err
	}),
	query("agent/careful", `SET #part_2.label = #part_1.label`),
	call(func(ctx context.Context, db *ramus.DB) error {
		_, _, err := db.CreateToken(ctx, ramus.User{Name: "bot", Write: []string{"agent/*"}})
		return err
	}),
	reopen,
	query("main", `BEGIN; SET #part_1.label = "changed since"; COMMIT`),
	query("main", idempotent, ramus.IdempotencyKey("key")),
}
