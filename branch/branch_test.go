package branch_test

import (
	"errors"
	"fmt"
	"strings"
	"testing"

	"github.com/ramusdb/ramus"
	"github.com/ramusdb/ramus/internal/testkit/ramustest"
)

// counted returns a store in which each version n of main, from 1 to last, has x = n.
func counted(t *testing.T, last int) *ramus.DB {
	db := ramustest.Open(t, "node N { k: Int [key], x: Int }; SPAWN N { k = 1, x = 1 }")
	for x := 2; x <= last; x++ {
		set(t, db, "main", x)
	}
	return db
}

func set(t *testing.T, db *ramus.DB, branch string, x int) *ramus.Result {
	t.Helper()
	return ramustest.Run(t, db.Branch(branch), "SET #n_1.x = $x", ramus.Params{"x": x})
}

// wantX reads x at a ref in each way that there is.
func wantX(t *testing.T, db *ramus.DB, ref string, x int) {
	t.Helper()
	want, params := fmt.Sprintf("[[%d]]", x), ramus.Params{"ref": ref}
	ramustest.Want(t, db, "AS OF $ref MATCH n: N RETURN n.x", want, params)
	ramustest.Want(t, db, "CHECKOUT $ref; MATCH n: N RETURN n.x", want, params)
	ramustest.Want(t, db, "AS OF "+ref+" MATCH n: N RETURN n.x", want)
	snapshot, err := db.At(t.Context(), ref)
	must(t, err)
	ramustest.Want(t, snapshot, "MATCH n: N RETURN n.x", want)
	must(t, snapshot.Close())
}

func must(t *testing.T, err error) {
	if t.Helper(); err != nil {
		t.Fatal(err)
	}
}

func listed(t *testing.T, db *ramus.DB) string {
	t.Helper()
	branches, err := db.Branches(t.Context())
	must(t, err)
	var names []string
	for _, b := range branches {
		names = append(names, fmt.Sprintf("%s+%d-%d", b.Name, b.Ahead, b.Behind))
	}
	return strings.Join(names, " ")
}

func wantListed(t *testing.T, db *ramus.DB, want string) {
	t.Helper()
	if got := listed(t, db); got != want {
		t.Errorf("the branches are %s, want %s", got, want)
	}
}

func TestSimilarNamesAreSeparate(t *testing.T) {
	db, names := counted(t, 1), []string{"fix", "Fix", "team", "team/a", "team/a/b", "team-a", "v1.2", "größe"}
	for i, name := range names {
		_, err := db.CreateBranch(t.Context(), name, "")
		must(t, err)
		set(t, db, name, 10+i)
	}
	must(t, db.DeleteBranch(t.Context(), "team", true))
	must(t, db.RenameBranch(t.Context(), "fix", "team"))
	wantX(t, db, "team", 10)
	for i, name := range names {
		if name != "fix" && name != "team" {
			wantX(t, db, name, 10+i)
			wantX(t, db, name+"@2", 10+i)
		}
	}
}

func TestBadNames(t *testing.T) {
	ctx, db := t.Context(), counted(t, 1)
	ramustest.Run(t, db, "BRANCH work")
	for _, name := range []string{"", "HEAD", "head", "a b", "a~1", "a@1", "-a", ".a", "/a", "a/", "a.", "a..b", "a//b", "a/.b", ".tx/x/1", "a\x00", "a\n", "a\xff", "a*", strings.Repeat("a", 201)} {
		_, err := db.CreateBranch(ctx, name, "main")
		ramustest.WantError(t, err, ramus.ErrInvalidInput, "branch name")
		ramustest.WantError(t, db.RenameBranch(ctx, "work", name), ramus.ErrInvalidInput, "branch name")
		_, err = db.Tag(ctx, name, "main", "")
		ramustest.WantError(t, err, ramus.ErrInvalidInput, "tag name")
	}
	ramustest.Run(t, db, `SNAPSHOT "v1"`)
	ramustest.Fails(t, db, "BRANCH work", ramus.ErrAlreadyExists, `branch "work"`)
	ramustest.Fails(t, db, "BRANCH v1", ramus.ErrAlreadyExists, `tag "v1"`)
	ramustest.Fails(t, db, `SNAPSHOT "work"`, ramus.ErrAlreadyExists, `branch "work"`)
	ramustest.Fails(t, db, "BRANCH other FROM nowhere", ramus.ErrNotFound, `"nowhere"`)
	ramustest.Fails(t, db, "DROP BRANCH main FORCE", ramus.ErrInvalidInput, `cannot delete "main"`)
	ramustest.Fails(t, db, "SWITCH work; DROP BRANCH work", ramus.ErrInvalidInput, "SWITCH to another")
	ramustest.Fails(t, db, "SWITCH v1", ramus.ErrNotFound, "is a tag")
	ramustest.WantError(t, db.RenameBranch(ctx, "main", "trunk"), ramus.ErrInvalidInput, `cannot rename "main"`)
	ramustest.WantError(t, db.RenameBranch(ctx, "work", "main"), ramus.ErrAlreadyExists)
	ramustest.WantError(t, db.RenameBranch(ctx, "work", "work"), ramus.ErrAlreadyExists)
	ramustest.WantError(t, db.RenameBranch(ctx, "nowhere", "other"), ramus.ErrNotFound)
	wantListed(t, db, "main+0-0 work+0-0")
}

func TestDeleteAndRestore(t *testing.T) {
	ctx, db := t.Context(), counted(t, 1)
	ramustest.Run(t, db, "BRANCH work")
	set(t, db, "work", 10)
	last := set(t, db, "work", 11)
	set(t, db, "main", 2)
	wantListed(t, db, "main+0-0 work+2-1")
	ramustest.Fails(t, db, "DROP BRANCH work", ramus.ErrInvalidInput, "2 versions", "--force")
	ramustest.Run(t, db, "BRANCH copy FROM work; DROP BRANCH work; DROP BRANCH copy FORCE")
	wantListed(t, db, "main+0-0")
	ramustest.Fails(t, db.Branch("work"), "SET #n_1.x = 0", ramus.ErrNotFound, "branch restore")

	restored, err := db.RestoreBranch(ctx, "work")
	if must(t, err); restored.Manifest != last.Manifest {
		t.Errorf("restored %+v", restored)
	}
	wantX(t, db, "work@2", 10)
	_, err = db.RestoreBranch(ctx, "work")
	ramustest.WantError(t, err, ramus.ErrAlreadyExists, "not just been deleted")
	_, err = db.RestoreBranch(ctx, "never")
	ramustest.WantError(t, err, ramus.ErrNotFound, `"never"`)
}

func TestDeleteOnlyTheExpectedHead(t *testing.T) {
	db, ctx := counted(t, 1), t.Context()
	ramustest.Run(t, db, "BRANCH work")
	seen := set(t, db, "work", 2)
	wantKept := func(options ramus.DeleteBranchOptions) {
		t.Helper()
		if err := db.DeleteBranchWith(ctx, "work", options); !errors.Is(err, ramus.ErrExpectedVersionMismatch) {
			t.Fatalf("%+v gave %v", options, err)
		}
	}
	set(t, db, "work", 3)
	wantKept(ramus.DeleteBranchOptions{Force: true, Expect: &seen.Version})

	// After a reset the number comes again, and only the manifest tells the two apart.
	_, err := db.Reset(ctx, "main", "work")
	must(t, err)
	other := set(t, db, "work", 4)
	wantKept(ramus.DeleteBranchOptions{Force: true, Expect: &other.Version, ExpectManifest: seen.Manifest})
	must(t, db.DeleteBranchWith(ctx, "work", ramus.DeleteBranchOptions{Force: true, Expect: &other.Version, ExpectManifest: other.Manifest[:8]}))
}

func TestAWriteThatRacesADeletionIsNotLost(t *testing.T) {
	db, ctx := counted(t, 1), t.Context()
	for range 50 {
		ramustest.Run(t, db, "BRANCH work")
		written := make(chan error)
		go func() {
			_, err := db.Branch("work").Query(ctx, "SET #n_1.x = 2")
			written <- err
		}()
		deleteErr := db.DeleteBranchWith(ctx, "work", ramus.DeleteBranchOptions{Force: true, Expect: new(uint64(1))})
		switch writeErr := <-written; {
		case writeErr == nil && errors.Is(deleteErr, ramus.ErrExpectedVersionMismatch):
			must(t, db.DeleteBranch(ctx, "work", true))
		case deleteErr != nil || !errors.Is(writeErr, ramus.ErrNotFound):
			t.Fatalf("the write gave %v, and the deletion %v", writeErr, deleteErr)
		}
	}
}

func TestANewBranchHasNoneOfAnOldOnesVersions(t *testing.T) {
	db := counted(t, 1)
	ramustest.Run(t, db, "BRANCH work")
	set(t, db, "work", 10)
	set(t, db, "work", 11)
	set(t, db, "main", 2)
	ramustest.Run(t, db, "DROP BRANCH work FORCE; BRANCH work")
	for range 2 {
		wantX(t, db, "work@2", 2)
		ramustest.Fails(t, db, "CHECKOUT work@3", ramus.ErrNotFound, "no version 3")
		ramustest.Run(t, db, "DROP BRANCH work")
		_, err := db.RestoreBranch(t.Context(), "work")
		must(t, err)
	}
}

func TestResetAndRestore(t *testing.T) {
	ctx, db := t.Context(), counted(t, 3)
	to, err := db.Reset(ctx, "HEAD~2", "main")
	if must(t, err); to.Version != 1 {
		t.Errorf("reset to %+v", to)
	}
	wantX(t, db, "main", 1)
	_, err = db.GC(ctx, ramus.GCOptions{})
	must(t, err)
	_, err = db.RestoreBranch(ctx, "main")
	must(t, err)
	wantX(t, db, "main", 3)

	_, err = db.Reset(ctx, "main@1", "main")
	must(t, err)
	set(t, db, "main", 20)
	wantX(t, db, "main@2", 20)
	wantX(t, db, "main@3", 3)
	_, err = db.RestoreBranch(ctx, "main")
	ramustest.WantError(t, err, ramus.ErrAlreadyExists)
	_, err = db.Reset(ctx, "nowhere", "main")
	ramustest.WantError(t, err, ramus.ErrNotFound, "nowhere")
	_, err = db.Reset(ctx, "main", "nowhere")
	ramustest.WantError(t, err, ramus.ErrNotFound, "nowhere")
}

func TestTags(t *testing.T) {
	ctx, db := t.Context(), counted(t, 2)
	made := ramustest.Run(t, db, `SNAPSHOT "v2" WITH DESCRIPTION "the second"`)
	first, err := db.Tag(ctx, "v1", "main~1", "")
	must(t, err)
	set(t, db, "main", 3)
	tags, err := db.Tags(ctx)
	if must(t, err); len(tags) != 2 || tags[0] != first || tags[1] != (ramus.TagInfo{Name: "v2", Version: 2, Manifest: made.Manifest, Description: "the second"}) {
		t.Errorf("the tags are %+v", tags)
	}
	ramustest.Fails(t, db, `SNAPSHOT "v1"`, ramus.ErrAlreadyExists)
	wantX(t, db, "v1", 1)
	must(t, db.DeleteTag(ctx, "v1"))
	ramustest.WantError(t, db.DeleteTag(ctx, "v1"), ramus.ErrNotFound, `"v1"`)
	ramustest.Fails(t, db, "CHECKOUT v1", ramus.ErrNotFound)
}

func TestAConnectionKeepsItsPlace(t *testing.T) {
	db := counted(t, 2)
	conn, err := db.Conn(t.Context())
	must(t, err)
	ramustest.Run(t, conn, "BRANCH work; SWITCH work; SET #n_1.x = 10")
	wantX(t, db, "HEAD", 2)
	ramustest.Want(t, conn, "AS OF HEAD RETURN #n_1.x", "[[10]]")
	ramustest.Want(t, conn, "CHECKOUT HEAD~2; RETURN #n_1.x", "[[1]]")
	ramustest.Fails(t, conn, "SET #n_1.x = 0", ramus.ErrReadOnly, "CHECKOUT HEAD")
	ramustest.Fails(t, conn, "MERGE main", ramus.ErrReadOnly)
	ramustest.Run(t, conn, "BRANCH old")
	wantX(t, db, "old", 1)
	ramustest.Want(t, conn, "CHECKOUT HEAD; PUT N FROM { AS OF old MATCH n: N RETURN n.k AS k, n.x AS x }; RETURN #n_1.x", "[[1]]")
	ramustest.Fails(t, conn, "AS OF old MATCH n: N SET n.x = 0", ramus.ErrReadOnly)
	must(t, conn.Close())
	wantListed(t, db, "main+0-0 old+0-1 work+2-0")
}
