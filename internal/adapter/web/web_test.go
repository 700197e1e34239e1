package web_test

import (
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/ramusdb/ramus"
	"github.com/ramusdb/ramus/internal/adapter/web"
	"github.com/ramusdb/ramus/internal/testkit/ramustest"
)

// services returns a store in which agent/retier conflicts with main, and agent/docs does not.
func services(t *testing.T) *ramus.DB {
	db := ramustest.Open(t)
	for _, step := range [][3]string{
		{"ops", "Declare services and teams", `
			node Service { name: String [key], tier: Int [1..4] = 3, repo: String?, requests: Int? }
			node Team { slug: String [key] }
			edge calls(caller: Service, callee: Service) [unique, acyclic] { rps: Int = 0 }
			edge owns(team: Team, service: Service) [unique]`},
		{"ops", "Import the service map", `
			FOR name IN ["gateway", "auth", "billing", "ledger", "sessions"]: SPAWN Service { name = name }
			SPAWN t: Team { slug = "identity" }
			LINK owns(t, #service_auth) LINK calls(#service_gateway, #service_auth) LINK calls(#service_gateway, #service_billing)
			LINK calls(#service_auth, #service_sessions) LINK calls(#service_billing, #service_ledger)
			BRANCH agent/retier BRANCH agent/docs BRANCH agent/traffic BRANCH agent/idle`},
		{"retier-agent", "Raise the tier of auth", `SWITCH agent/retier SET #service_auth.tier = 2`},
		{"retier-agent", "Replace sessions with tokens", `SWITCH agent/retier
			KILL #service_sessions SPAWN s: Service { name = "tokens", tier = 2 }
			LINK calls(#service_auth, s) { rps = 900 } LINK calls(#service_gateway, s) { rps = 40 } LINK owns(#team_identity, s)`},
		{"docs-agent", "Record where billing lives", `SWITCH agent/docs SET #service_billing.repo = "git/billing"`},
		{"traffic-agent", "Count requests", `SWITCH agent/traffic SET #service_ledger.requests = 9007199254740993`},
		{"ops", "Make auth tier 1", `SET #service_auth.tier = 1`},
		{"ops", "", `MERGE agent/traffic`},
	} {
		ramustest.Run(t, db, step[2], ramus.Author(step[0]), ramus.Message(step[1]))
	}
	return db
}

const authTier = `RETURN #service_auth.tier`

func TestReviewAndMergeByKeyboard(t *testing.T) {
	for name, c := range map[string]struct{ control, keys, want string }{
		"ours":   {"[data-side=ours] input", " ", "[[1]]"},
		"theirs": {"[data-side=theirs] input", " ", "[[2]]"},
		"value":  {"[data-side=value] input[type=text]", "4", "[[4]]"},
	} {
		t.Run(name, func(t *testing.T) {
			db := services(t)
			b := newTab(t, db)
			b.open("", "1 conflict")
			b.sees("merges cleanly")
			b.shoot("branches")
			b.press("a", "agent/retier")
			b.sees("1 conflict left to settle")
			if got := b.eval(`[...document.querySelectorAll(".side .literal")].map((e) => e.textContent)`); got != "3,1,2" {
				t.Errorf("base, ours and theirs are shown as %s", got)
			}
			if got := b.eval(`["added", "modified", "removed"].map((op) => document.querySelectorAll(".picture .node." + op).length)`); got != "1,1,1" {
				t.Errorf("the picture marks %s nodes as added, modified and removed", got)
			}
			b.focus(c.control, "")
			b.keys(c.keys)
			if name == "theirs" {
				b.eval("document.activeElement.blur()")
				b.shoot("review")
			}
			b.press("#merge", "")
			b.sees("Merged.")
			ramustest.Want(t, db, authTier, c.want)
			ramustest.Want(t, db, `RETURN #service_tokens.tier`, "[[2]]")
		})
	}
}

func TestOnlyWhatWasShownIsMerged(t *testing.T) {
	db := services(t)
	b := newTab(t, db)
	b.open("review?branch=agent/docs", "merges cleanly")
	ramustest.Run(t, db.Branch("agent/docs"), `SPAWN Service { name = "unreviewed" }`)
	b.press("#merge", "")
	b.sees("the branch has moved since this page was shown")
	ramustest.Want(t, db, `RETURN #service_billing.repo`, "[[null]]")
	b.press("button", "Review the new version")
	b.sees("service_unreviewed")
	b.press("#merge", "")
	b.sees("Merged.")
	ramustest.Want(t, db, `RETURN #service_unreviewed.tier`, "[[3]]")
}

func TestABadValueIsRefused(t *testing.T) {
	db := services(t)
	b := newTab(t, db)
	b.open("review?branch=agent/retier", "1 conflict left")
	b.focus("[data-side=value] input[type=text]", "")
	b.keys("9\r")
	b.sees("service_tier_max")
	ramustest.Want(t, db, authTier, "[[1]]")
}

func TestHistoryVersionAndTimeline(t *testing.T) {
	b := newTab(t, services(t))
	b.open("history", "Merge agent/traffic into main")
	if got := b.eval(`new Set([...document.querySelectorAll(".log circle")].map((c) => c.getAttribute("cx"))).size`); got != "2" {
		t.Errorf("the history is drawn in %s lanes, want 2", got)
	}
	b.shoot("history")
	b.press(".commits a", "v4")
	b.sees("9007199254740993")
	b.shoot("version")
	b.press("td a", "service_ledger")
	b.sees("Import the service map")
	b.sees("Count requests")
	b.shoot("entity")
	b.open("entity?id=service_nothing", "NotFound")
}

func TestConsole(t *testing.T) {
	b := newTab(t, services(t))
	run := func(query string) {
		b.eval(`document.getElementById("query").value = %q`, query)
		b.press("button", "Run")
	}
	b.open("query", "requests")
	run("MATCH s: Service\nRETURN s.teir")
	b.sees(`did you mean "tier"?`)
	if got := b.eval(`document.querySelector("mark").textContent`); got != "teir" {
		t.Errorf("the error marks %q", got)
	}
	b.shoot("error")
	run("MATCH calls(a, b) AS c RETURN a, c, b")
	b.sees("4 rows")
	b.shoot("table")
	b.press("button", "Picture")
	b.await(`document.querySelectorAll(".picture .link").length === 4`)
	b.shoot("picture")
	b.open("query?at=main@2", "requests")
	run(authTier)
	b.await(`document.querySelector("#results td")?.textContent === "3"`)
}

func TestALargeDiffComesInPages(t *testing.T) {
	db := ramustest.Open(t, `node Item { n: Int [key] } BRANCH bulk SWITCH bulk FOR n IN range(1, 250): SPAWN Item { n = n }`)
	b := newTab(t, db)
	b.open("review?branch=bulk", "1–100 of 250")
	b.press("button", "Next")
	b.sees("item_101")
	b.keys("\r")
	b.sees("201–250 of 250")
	b.shoot("large")
}

func TestStoredTextStaysText(t *testing.T) {
	const markup = `<img src=x onerror="document.title='run'"><b>bold</b>`
	db, params := ramustest.Open(t, `node Note { name: String [key], body: String? }`), ramus.Params{"x": markup}
	ramustest.Run(t, db, `SPAWN n: Note { name = $x } BRANCH b SET n.body = "ours" SWITCH b SET n.body = $x`, params, ramus.Author(markup), ramus.Message(markup))
	b := newTab(t, db)
	for _, page := range []string{"", "review?branch=b", "history", "version?ref=b"} {
		b.open(page, "<b>bold</b>")
		if strings.HasPrefix(page, "review") {
			b.sees("left to settle")
		}
		if got := b.eval(`document.querySelectorAll("main img, main b").length`); got != "0" {
			t.Errorf("the page %q made %s elements of stored text", page, got)
		}
	}
	if got := b.eval(`(() => { try { document.body.innerHTML = "x" } catch (e) { return e.name } })()`); got != "TypeError" {
		t.Errorf("the policy lets text become markup: %s", got)
	}
}

func TestTokensAndRights(t *testing.T) {
	db := services(t)
	_, secret, err := db.CreateToken(t.Context(), ramus.User{Name: "bot", Write: []string{"agent/*"}})
	if err != nil {
		t.Fatal(err)
	}
	b := newTab(t, db)
	b.open("review?branch=agent/docs", "This store needs a token")
	b.keys("wrong\r")
	b.sees("Forbidden")
	b.shoot("sign-in")
	b.keys(secret + "\r")
	b.sees("Your token cannot write to main")
	// The server refuses, whatever the page offers.
	b.eval(`document.getElementById("merge").disabled = false`)
	b.press("#merge", "")
	b.sees("bot may write only to branches that match agent/*")
}

func TestAnEmptyStoreSaysSo(t *testing.T) {
	b := newTab(t, ramustest.Open(t))
	b.open("", "There is nothing to review")
	b.shoot("empty")
	b.open("query", "No types are declared yet")
	b.open("review?branch=nothing", "there is no branch")
}

func TestOnlyThePagesAreServed(t *testing.T) {
	for target, want := range map[string]int{
		"GET /": http.StatusOK, "GET /app.js": http.StatusOK, "GET /../web.go": http.StatusNotFound, "POST /": http.StatusMethodNotAllowed,
	} {
		method, path, _ := strings.Cut(target, " ")
		w := httptest.NewRecorder()
		web.Handler().ServeHTTP(w, httptest.NewRequest(method, path, nil))
		if policy := w.Header().Get("Content-Security-Policy"); w.Code != want || !strings.HasPrefix(policy, "default-src 'none'") {
			t.Errorf("%s gave %d with the policy %q, want %d", target, w.Code, policy, want)
		}
	}
}
