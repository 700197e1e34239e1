package branch_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/ramusdb/ramus"
	"github.com/ramusdb/ramus/branch"
	"github.com/ramusdb/ramus/internal/testkit/ramustest"
	"github.com/ramusdb/ramus/manifest"
	"github.com/ramusdb/ramus/storage"
)

func resolve(t *testing.T, db *ramus.DB, ref string) ramus.Version {
	t.Helper()
	v, err := db.Resolve(t.Context(), ref)
	must(t, err)
	return v
}

func TestEveryFormOfRef(t *testing.T) {
	db := counted(t, 6)
	_, err := db.Tag(t.Context(), "v4", "main@4", "")
	must(t, err)
	third := resolve(t, db, "main@3")
	for ref, x := range map[string]int{
		"main": 6, "HEAD": 6, "head": 6, "main~0": 6, "main~": 5, "main~~": 4, "main~2~1": 3, "HEAD~5": 1,
		"v4": 4, "v4~1": 3, "main@2": 2, "HEAD@2": 2, "main@5~1": 4,
		third.Manifest: 3, third.Manifest[:7]: 3, strings.ToUpper(third.Manifest[:9]) + "~1": 2,
		"main@" + third.Time.Format(time.RFC3339Nano):                              3,
		"main@" + third.Time.In(time.FixedZone("", 5400)).Format(time.RFC3339Nano): 3,
		"main@" + third.Time.Add(-time.Microsecond).Format(time.RFC3339Nano):       2,
		"@" + third.Time.Format(time.RFC3339Nano):                                  3,
		"main@2999-01-01":          6,
		"main@2999-01-01T12:00Z~1": 5,
	} {
		t.Run(ref, func(t *testing.T) { wantX(t, db, ref, x) })
	}
}

func TestBadRefs(t *testing.T) {
	db := counted(t, 2)
	ramustest.Run(t, db, `SNAPSHOT "v2"`)
	for _, c := range []struct {
		ref  string
		code ramus.Code
		part string
	}{
		{"mian", ramus.ErrNotFound, `did you mean "main"`},
		{"2", ramus.ErrNotFound, "main@2"},
		{resolve(t, db, "main").Manifest[:6], ramus.ErrNotFound, "no branch, tag or manifest"},
		{strings.Repeat("0", 40), ramus.ErrNotFound, "no branch, tag or manifest"},
		{"main~3", ramus.ErrNotFound, "beyond the first version"},
		{"main~18446744073709551615", ramus.ErrNotFound, "beyond the first version"},
		{"main~x", ramus.ErrInvalidInput, "main~2"},
		{"main~-1", ramus.ErrInvalidInput, "main~2"},
		{"main@3", ramus.ErrNotFound, "it is at version 2"},
		{"main@", ramus.ErrInvalidInput, "neither a version nor a time"},
		{"main@yesterday", ramus.ErrInvalidInput, "neither a version nor a time"},
		{"main@1999-01-01", ramus.ErrNotFound, "did not exist"},
		{"main@0001-01-01", ramus.ErrNotFound, "did not exist"},
		{"v2@1", ramus.ErrNotFound, "is a tag"},
		{"", ramus.ErrInvalidInput, "not a ref"},
		{"~1", ramus.ErrInvalidInput, "not a ref"},
		{strings.Repeat("a", 5000), ramus.ErrInvalidInput, "not a ref"},
	} {
		_, err := db.Resolve(t.Context(), c.ref)
		ramustest.WantError(t, err, c.code, c.part)
		_, err = db.Query(t.Context(), "AS OF $ref RETURN 1", ramus.Params{"ref": c.ref})
		ramustest.WantError(t, err, c.code)
	}
}

func TestNoBranchStandsInForAWholeID(t *testing.T) {
	db := counted(t, 2)
	id, noID := resolve(t, db, "main@1").Manifest, strings.Repeat("ab", 20)
	for _, name := range []string{id, noID} {
		_, err := db.CreateBranch(t.Context(), name, "main")
		must(t, err)
	}
	if got := resolve(t, db, id).Manifest; got != id {
		t.Errorf("%s resolves to %s", id, got)
	}
	wantX(t, db, id, 1)
	wantX(t, db, noID, 2)
}

func TestABranchWinsOverTheStartOfAnID(t *testing.T) {
	db := counted(t, 2)
	id := resolve(t, db, "main@1").Manifest
	_, err := db.CreateBranch(t.Context(), id[:8], "main")
	must(t, err)
	wantX(t, db, id[:8], 2)
	wantX(t, db, id[:9], 1)
}

func TestAnAmbiguousID(t *testing.T) {
	ctx := t.Context()
	store, err := storage.Open(ctx, storage.Memory, storage.Options{Create: true})
	must(t, err)
	defer func() { must(t, store.Close()) }()
	names, batch := branch.Names{Store: store}, store.NewBatch()
	defer batch.Close()
	// Some twenty thousand manifests are enough for two to share seven digits.
	byStart := map[string]*manifest.Manifest{}
	for i := 0; ; i++ {
		m, err := manifest.New(ctx, store, batch, storage.Hash{}, manifest.Meta{Time: time.Unix(0, 0), Message: fmt.Sprint(i)})
		must(t, err)
		start := m.ID.String()[:7]
		twin := byStart[start]
		if byStart[start] = m; twin == nil {
			continue
		}
		must(t, manifest.Publish(ctx, batch, branch.RefName("one"), nil, m, "create"))
		must(t, manifest.Publish(ctx, batch, branch.RefName("two"), nil, twin, "create"))
		_, err = names.Resolve(ctx, start, branch.Main)
		ramustest.WantError(t, err, ramus.ErrInvalidInput, "ambiguous", m.ID.String(), twin.ID.String())
		return
	}
}

func TestThePastOfABranchIsWhatItShowed(t *testing.T) {
	db := counted(t, 1)
	ramustest.Run(t, db, "BRANCH trunk; BRANCH work")
	set(t, db, "trunk", 2)
	set(t, db, "work", 20)
	ramustest.Run(t, db, "MERGE trunk INTO work RESOLVE OURS")
	set(t, db, "work", 21)
	before := resolve(t, db, "work").Time.Format(time.RFC3339Nano)
	// Moves are logged to the microsecond.
	time.Sleep(time.Millisecond)
	ramustest.Run(t, db, "MERGE work INTO trunk")
	must(t, db.RenameBranch(t.Context(), "trunk", "renamed"))
	wantX(t, db, "renamed", 21)
	wantX(t, db, "renamed@"+before, 2)
	wantX(t, db, "renamed@2", 2)
	wantX(t, db, "renamed@3", 20)
	wantX(t, db, "renamed~2", 20)
}
