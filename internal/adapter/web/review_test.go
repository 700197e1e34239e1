package web_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/ramusdb/ramus"
	"github.com/ramusdb/ramus/internal/testkit/ramustest"
)

// wantTexts checks the texts of the elements that match a selector, joined by "|".
func (b *tab) wantTexts(selector, want string) {
	b.t.Helper()
	if got := b.eval(`[...document.querySelectorAll(%q)].map((e) => e.textContent).join("|")`, selector); got != want {
		b.t.Errorf("%s shows %q, want %q", selector, got, want)
	}
}

func (b *tab) search(words string) {
	b.t.Helper()
	b.focus("#search input", "")
	b.eval("document.activeElement.select()")
	b.keys(words + "\r")
}

func TestKeepBothAndWordDiff(t *testing.T) {
	body := "Page the on-call engineer within 15 minutes. " + strings.Repeat("Write down each step that you take. ", 12) + "Then restart the gateway."
	ours, theirs := strings.Replace(body, "15", "5", 1), strings.Replace(body, "restart the gateway", "drain <b>auth</b>", 1)
	db := ramustest.Open(t, `node Doc { name: String [key], body: String, tags: Any }`)
	ramustest.Run(t, db, `SPAWN d: Doc { name = "runbook", body = $body, tags = [] } BRANCH edit
		SET d { body = $ours, tags = [1.0] } SWITCH edit SET d { body = $theirs, tags = ["ops"] }`, ramus.Params{"body": body, "ours": ours, "theirs": theirs})
	b := newTab(t, db)
	b.open("review?branch=edit", "2 conflicts left")
	b.wantTexts("td .words del, td .words ins", "restart the gateway|drain <b>auth</b>")
	b.wantTexts("[data-side=both] ins", "5|drain <b>auth</b>")
	b.wantTexts("[data-side=both] .literal", `[1.0, "ops"]`)
	b.press("button", "Keep both where possible")
	b.shoot("keep-both")
	b.press("td .fold", "")
	b.wantTexts("td .words", strings.Replace(body, "gateway", "gatewaydrain <b>auth</b>", 1))

	// A value that the reviewer has not seen is not combined.
	ramustest.Run(t, db, `SET #doc_runbook.tags = [2.0]`)
	b.press("#merge", "")
	b.sees("1 conflict to settle first")
	b.press("button", "Keep both where possible")
	b.press("#merge", "")
	b.sees("Merged.")
	ramustest.Want(t, db, `RETURN #doc_runbook.tags, #doc_runbook.body = $both`, `[[[2.0,"ops"],true]]`, ramus.Params{"both": strings.Replace(theirs, "15", "5", 1)})

	// Any two texts can be put together again from their pieces, also when the search for edits gives up.
	b.eval(`import("./words.js").then(({ compare }) => {
		let seed = 1;
		const next = (n) => (seed = seed * 48271 %% 2147483647) %% n, tokens = ["a", "bc", "1.5", " ", " ", "\n", ".", "東", "😀"];
		const text = (n) => Array.from({ length: n }, () => tokens[next(tokens.length)]).join("");
		const pairs = [...Array.from({ length: 500 }, () => [text(next(30)), text(next(30))]), [text(50000), text(50000)]];
		window.wrong = pairs.filter((pair) => ["removed", "added"].some((part, i) => compare(...pair).map((p) => p.same ?? p[part]).join("") !== pair[i]));
	})`)
	b.await("window.wrong")
	if got := b.eval("JSON.stringify(wrong.slice(0, 1))"); got != "[]" {
		t.Errorf("the pieces do not add up to %.200s", got)
	}
}

func TestRejectAndUndo(t *testing.T) {
	db := services(t)
	b := newTab(t, db)
	b.open("review?branch=agent/docs", "merges cleanly")
	ramustest.Run(t, db.Branch("agent/docs"), `SPAWN Service { name = "unreviewed" }`)
	b.press("button", "Reject")
	b.press("button", "Review the new version")
	b.sees("service_unreviewed")
	b.press("button", "Reject")
	b.sees("Rejected.")
	b.shoot("rejected")
	if _, err := db.Resolve(t.Context(), "agent/docs"); err == nil {
		t.Error("the rejected branch is still there")
	}
	b.press("button", "Undo")
	b.sees("merges cleanly")
	b.press("button", "Reject")
	b.sees("Rejected.")
	b.open("review?branch=agent/docs", "there is no branch")
	b.press("button", "Restore")
	b.sees("service_unreviewed")
}

func TestRevert(t *testing.T) {
	db := services(t)
	b := newTab(t, db)
	b.open("version?ref=main~1", "Make auth tier 1")
	b.press("button", "Revert…")
	b.sees("1 row modified")
	ramustest.Want(t, db, authTier, "[[1]]")
	ramustest.Run(t, db, `SET #service_auth.tier = 4`)
	b.press("#revert", "")
	b.sees("1 conflict to settle first")
	b.focus("[data-side=theirs] input", "")
	b.keys(" ")
	b.shoot("revert")
	b.press("#revert", "")
	b.sees("Reverted.")
	ramustest.Want(t, db, authTier, "[[3]]")
}

func TestAStaleRead(t *testing.T) {
	const standbys = `MATCH s: Service WHERE s.tier = 2 RETURN s.name`
	start := func(t *testing.T) (*ramus.DB, *tab) {
		db := services(t)
		if _, err := db.CreateBranch(t.Context(), "standby", "main", ramus.TrackReads()); err != nil {
			t.Fatal(err)
		}
		ramustest.Run(t, db.Branch("standby"), `MATCH s: Service WHERE s.tier = 1 SPAWN Service { name = s.name ++ "-standby", tier = 2 }`)
		ramustest.Run(t, db, `SET #service_auth.tier = 3 SET #service_billing.tier = 1`)
		b := newTab(t, db)
		b.open("review?branch=standby", "2 stale reads left to settle")
		return db, b
	}
	t.Run("replayed", func(t *testing.T) {
		db, b := start(t)
		b.sees("WHERE s.tier = 1")
		b.wantTexts(".stale del, .stale ins", "1|3|3|1")
		b.press("button", "Preview the replay")
		b.sees("1 would have another effect")
		b.shoot("stale")
		ramustest.Want(t, db.Branch("standby"), standbys, `[["auth-standby"]]`)
		b.press("button", "Replay standby")
		b.sees("Replayed.")
		b.press("#merge", "")
		b.sees("Merged.")
		ramustest.Want(t, db, standbys, `[["billing-standby"]]`)
	})
	t.Run("replayed past a conflict", func(t *testing.T) {
		db, b := start(t)
		// A merge is repeated as rows, so it can conflict.
		ramustest.Run(t, db, `SET #service_ledger.repo = "a b c" BRANCH side SET #service_ledger.repo = "A b c"`)
		ramustest.Run(t, db.Branch("side"), `SET #service_ledger.repo = "a b C" MERGE side INTO standby RESOLVE THEIRS`)
		b.press("button", "Preview the replay")
		b.press("button", "Review the new version")
		b.sees("1 conflict and")
		b.press("button", "Preview the replay")
		b.focus(".replay [data-side=both] input", "")
		b.keys(" \r")
		b.press("button", "Replay standby")
		b.sees("Replayed.")
		ramustest.Want(t, db.Branch("standby"), `RETURN #service_ledger.repo`, `[["A b C"]]`)
	})
	t.Run("accepted", func(t *testing.T) {
		db, b := start(t)
		b.focus(".accept input", "")
		b.keys(" ")
		b.press("#merge", "")
		b.sees("Merged.")
		ramustest.Want(t, db, standbys, `[["auth-standby"]]`)
	})
}

func TestSearchGrowsAPicture(t *testing.T) {
	db := services(t)
	ramustest.Run(t, db, `FOR n IN range(1, 10): SPAWN Service { name = "job" ++ to_string(n), tier = 4 }`)
	ramustest.Run(t, db, `MATCH s: Service WHERE s.tier = 4 LINK calls(#service_ledger, s)`)
	b := newTab(t, db)
	nodes := func(n int) { b.await(fmt.Sprintf(`document.querySelectorAll(".picture .node").length === %d`, n)) }
	b.open("", "agent/idle")
	b.search("identity")
	nodes(2)
	b.press(".node", "service_auth")
	nodes(4)
	b.shoot("search")
	b.search("ledger")
	nodes(10)
	b.press("button", "More neighbours")
	nodes(12)
	b.shoot("search-more")
	b.search("tokens")
	b.sees("Nothing was found")
	b.open("review?branch=agent/retier", "1 conflict")
	b.search("tokens")
	nodes(4)
}

func TestOpenTypesVectorsAndLabels(t *testing.T) {
	db := ramustest.Open(t, `ALTER STORE OPEN`, `node Photo { name: String [key], look: Vector(12) }`,
		`CREATE (:Person {name: "Ada", born: 1815})-[:WROTE {about: "the engine"}]->({text: "Notes on the <b>engine</b>"})`, `BRANCH b`)
	ramustest.Run(t, db.Branch("b"), `MATCH (p:Person) SET p:Author, p.constructor = "none" REMOVE p.born`)
	ramustest.Run(t, db.Branch("b"), `CREATE (:Person:Engineer {name: "Charles"})-[:BUILT]->({text: "Difference engine"})`)
	ramustest.Run(t, db.Branch("b"), `SPAWN Photo { name = "sea", look = [0.123456, 0.2, 0.3, 4, 5, 6, 7, 8, 9, 10, 11, 12] }`)
	b := newTab(t, db)
	b.open("review?branch=b", "merges cleanly")
	b.shoot("open")
	for _, text := range []string{"[0.1235, 0.2, 0.3, … 12 floats]", ":Person → :Person :Author", `null → "none"`, "1815 → null", "no label", "Charles → Difference engine"} {
		b.sees(text)
	}
	b.search("engine")
	b.sees("Notes on the <b>engine</b>")
	b.press(".hits li:last-child button", "Expand")
	b.press(".hits li:nth-child(2) button", "Expand")
	b.await(`document.querySelectorAll(".picture .link").length === 2`)
	b.shoot("open-search")
	b.wantTexts("main b, .notice.bad", "")
}

func TestButtonsFollowTheToken(t *testing.T) {
	db := services(t)
	b := newTab(t, db)
	signIn := func(user ramus.User) {
		_, secret, err := db.CreateToken(t.Context(), user)
		if err != nil {
			t.Fatal(err)
		}
		b.eval(`sessionStorage.setItem("token", %q)`, secret)
	}
	visit := func(address, text, buttons string) {
		t.Helper()
		b.eval(`location.hash = %q`, "#/"+address)
		b.sees(text)
		b.wantTexts(".notice.bad", "")
		b.wantTexts("button.danger", buttons)
	}
	b.open("query", "requests")
	signIn(ramus.User{Name: "reader", Read: []string{"main", "agent/docs"}})
	visit("", "merges cleanly", "")
	visit("review?branch=agent/docs", "Your token cannot write to main", "")
	visit("version?ref=main", "Query this version", "")

	signIn(ramus.User{Name: "docs", Read: []string{"agent/docs"}, Write: []string{"agent/docs"}})
	visit("", "Your token cannot see main", "")
	b.shoot("narrow")
	visit("review?branch=agent/docs", "nothing to compare", "Reject")
	visit("history", "Record where billing lives", "")
	visit("query", "requests", "")
	visit("search?words=billing", "Press a node", "")
	visit("version?ref=agent/docs", "Query this version", "Revert…")
	b.press("button", "Revert…")
	b.press("#revert", "agent/docs")
	b.sees("Reverted.")

	signIn(ramus.User{Name: "dashboard", Queries: []string{"report_*"}})
	visit("", "may only run", "")
}
