package tests

import (
	"fmt"
	"testing"

	"github.com/ramusdb/ramus"
	"github.com/ramusdb/ramus/internal/testkit/ramustest"
)

func purged(t *testing.T, db *ramus.DB, id, attribute string) *ramus.PurgeReport {
	t.Helper()
	return surely(db.Purge(t.Context(), id, ramus.PurgeOptions{Attribute: attribute}))(t)
}

func TestPurgeOfEachKindOfAttribute(t *testing.T) {
	db := ramustest.Open(t, `node U {
		k: Int [key], word: String [required], mail: String [required, unique, format: email], pin: Int [required, unique],
		code: String [required, match: "^[A-Z]+$"], bio: String?, vec: Vector(2)? [embed: bio], old: String?
	}
	SPAWN U { k = 1, word = "w1", mail = "a@b.c", pin = 1, code = "A", bio = "text", vec = [1.0, 2.0], old = "first" }
	SPAWN U { k = 2, word = "w2", mail = "b@b.c", pin = 2, code = "B" }`,
		`ALTER NODE U RENAME old TO older`, `ALTER NODE U ADD old: String?; SET #u_1.old = "second"`)
	wantAlike(t, "stand-in", purged(t, db, "u_1", "word").Replacement, `"[purged]"`)
	for _, id := range []string{"u_1", "u_2"} {
		purged(t, db, id, "mail")
		purged(t, db, id, "pin")
	}
	purged(t, db, "u_1", "bio")
	purged(t, db, "u_1", "old")
	ramustest.Want(t, db, `MATCH u: U WHERE u.k = 1 RETURN u.word, u.mail != "a@b.c", u.pin != 1, u.bio, u.vec, u.old, u.older`, `[["[purged]",true,true,null,null,null,"first"]]`)
	ramustest.Want(t, db, `AS OF main@1 RETURN #u_1.vec, #u_2.word`, `[[null,"w2"]]`)

	head := surely(db.Resolve(t.Context(), "main"))(t).Manifest
	for attribute, want := range map[string]struct {
		code  ramus.Code
		words string
	}{
		"k":    {ramus.ErrInvalidInput, "purge the whole entity"},
		"code": {ramus.ErrConstraintViolation, "make the attribute optional"},
		"wrod": {ramus.ErrUnknownName, `did you mean "word"`},
	} {
		_, err := db.Purge(t.Context(), "u_1", ramus.PurgeOptions{Attribute: attribute})
		ramustest.WantError(t, err, want.code, want.words)
	}
	_, err := db.As(ramus.User{Name: "bot", Write: []string{"*"}}).Purge(t.Context(), "u_1", ramus.PurgeOptions{DryRun: true})
	ramustest.WantError(t, err, ramus.ErrForbidden, "administrator")
	wantAlike(t, "head", surely(db.Resolve(t.Context(), "main"))(t).Manifest, head)

	ramustest.Run(t, db, "DROP NODE U")
	purged(t, db, "u_1", "older")
	purged(t, db, "u_2", "")
	ramustest.Want(t, db, `AS OF main@1 MATCH u: U RETURN u.k, u.old`, `[[1,null]]`)
}

func TestNoHeadBreaksItsSchemaAfterAPurge(t *testing.T) {
	ctx := t.Context()
	db := ramustest.Open(t, `node Team { k: Int [key] }; node Job { k: Int [key] }; edge owner(job: Job, team: Team) [job -> 1]
		SPAWN Team { k = 1 }; SPAWN Team { k = 2 }; SPAWN Job { k = 1 }; LINK owner(#job_1, #team_1); SNAPSHOT "v1"; BRANCH gone`)
	_, err := db.Purge(ctx, "team_1", ramus.PurgeOptions{})
	ramustest.WantError(t, err, ramus.ErrConstraintViolation, "the branch gone", "nothing was changed")
	ramustest.Run(t, db, `DROP BRANCH gone; MATCH owner(j, t) AS e UNLINK e; LINK owner(#job_1, #team_2)`)
	purged(t, db, "team_1", "")
	ramustest.Want(t, db, `AS OF v1 MATCH owner(j, t) RETURN COUNT(*)`, "[[0]]")
	_, forked := db.CreateBranch(ctx, "again", "v1")
	_, reset := db.Reset(ctx, "main~1", "main")
	_, restored := db.RestoreBranch(ctx, "gone")
	for _, err := range []error{forked, reset, restored} {
		ramustest.WantError(t, err, ramus.ErrInvalidInput, "can only be read")
	}
}

func TestPurgeKeepsALongHistoryWhole(t *testing.T) {
	ctx, db := t.Context(), ramustest.Open(t, `node N { k: Int [key], x: Int?, s: String? }; SPAWN N { k = 1 }; SPAWN N { k = 2, s = "hidden" }`)
	for i := range 100 {
		ramustest.Run(t, db, "SET #n_1.x = $i", ramus.Params{"i": i})
	}
	before := surely(db.Resolve(ctx, "main@40"))(t)
	wantAlike(t, "rewritten", purged(t, db, "n_2", "s").Rewritten, 101)
	for _, ref := range []string{"main@40", "main~61", "main@" + before.Time.Format("2006-01-02T15:04:05.999999Z")} {
		v := surely(db.Resolve(ctx, ref))(t)
		wantAlike(t, ref, fmt.Sprint(v.Version, v.Time, v.Message), fmt.Sprint(40, before.Time, before.Message))
	}
	_, err := db.At(ctx, before.Manifest)
	ramustest.WantError(t, err, ramus.ErrNotFound)
	wantAlike(t, "revisions", len(surely(db.History(ctx, "main", "n_1"))(t)), 101)
}
