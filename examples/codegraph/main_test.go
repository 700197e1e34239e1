package main

import (
	"errors"
	"fmt"
	"strings"
	"testing"
	"testing/fstest"

	"github.com/ramusdb/ramus"
	"github.com/ramusdb/ramus/internal/testkit/ramustest"
)

const counts = `RETURN COUNT(r: Repository), COUNT(p: Package), COUNT(f: File), COUNT(g: Function), COUNT(imports(_, _)), COUNT(calls(_, _))`

func indexed(t *testing.T) (*ramus.DB, *repository, fstest.MapFS) {
	t.Helper()
	tree := fstest.MapFS{
		"main.go":          {Data: []byte(`package main; import p "shop/price"; func init() {}; func init() {}; func main() { p.Total(); p.Total() }`)},
		"price/doc.go":     {Data: []byte(`package price`)},
		"price/total.go":   {Data: []byte(`package price; func Total() { print() }; func (c *Cart) Sum() { Total() }`)},
		"testdata/junk.go": {Data: []byte(`not Go`)},
	}
	db := ramustest.Open(t)
	repo, err := openRepository(t.Context(), db, "shop")
	if err != nil {
		t.Fatal(err)
	}
	wantIndex(t, repo, tree, 3, 0)
	ramustest.Want(t, db, counts, `[[1,2,3,5,1,2]]`)
	wantCallers(t, repo, "[shop.main shop/price.(*Cart).Sum]")
	return db, repo, tree
}

func wantIndex(t *testing.T, repo *repository, tree fstest.MapFS, saved, removed int) {
	t.Helper()
	if s, r, err := repo.index(t.Context(), repo.db, tree); err != nil || s != saved || r != removed {
		t.Fatalf("saved %d and removed %d: %v", s, r, err)
	}
}

func wantCallers(t *testing.T, repo *repository, want string) {
	t.Helper()
	if names, err := repo.callers(t.Context(), "shop/price.Total"); err != nil || fmt.Sprint(names) != want {
		t.Errorf("the callers are %v, %v; want %s", names, err, want)
	}
}

func TestReindexingReplacesOnlyWhatChanged(t *testing.T) {
	db, repo, tree := indexed(t)
	before := ramustest.Run(t, db, `RETURN 1`).Version
	wantIndex(t, repo, tree, 0, 0)
	tree["price/total.go"].Data = []byte(`package price; func Total() {}`)
	wantIndex(t, repo, tree, 1, 0)
	wantCallers(t, repo, "[shop.main]")
	delete(tree, "main.go")
	wantIndex(t, repo, tree, 0, 1)
	ramustest.Want(t, db, counts, `[[1,1,2,1,0,0]]`, ramus.Expect(before+2))
}

func TestAFailureLeavesTheOldIndexWhole(t *testing.T) {
	db, repo, tree := indexed(t)
	before := ramustest.Run(t, db, `RETURN 1`).Version
	tree["main.go"].Data, tree["price/total.go"].Data = []byte(`package main`), []byte(`package price; func`)
	if _, _, err := repo.index(t.Context(), db, tree); err == nil || !strings.Contains(err.Error(), "price/total.go:1") {
		t.Errorf("got %v", err)
	}
	if err := repo.saveFile(t.Context(), db, "main.go", nil); err == nil {
		t.Error("an empty file was saved")
	}
	if ramustest.Want(t, db, counts, `[[1,2,3,5,1,2]]`, ramus.Expect(before)); len(repo.cache) == 0 {
		t.Error("the cache was cleared")
	}
}

func TestTheCacheIsClearedByTheCallersCommit(t *testing.T) {
	db, repo, _ := indexed(t)
	err := db.Update(t.Context(), func(tx *ramus.Tx) error {
		err := repo.saveFile(t.Context(), tx, "main.go", []byte(`package main`))
		wantCallers(t, repo, "[shop.main shop/price.(*Cart).Sum]")
		return err
	})
	if err != nil {
		t.Fatal(err)
	}
	wantCallers(t, repo, "[shop/price.(*Cart).Sum]")
}

func TestRemovingARepositoryLeavesTheOthers(t *testing.T) {
	db, repo, tree := indexed(t)
	other, err := openRepository(t.Context(), db, "fork")
	if err != nil {
		t.Fatal(err)
	}
	wantIndex(t, other, tree, 3, 0)
	before := ramustest.Run(t, db, `RETURN 1`).Version
	if err := repo.remove(t.Context(), db); err != nil {
		t.Fatal(err)
	}
	ramustest.Want(t, db, counts, `[[1,2,3,5,1,2]]`, ramus.Expect(before+1))
	wantCallers(t, repo, "[]")
	ramustest.WantError(t, repo.remove(t.Context(), db), ramus.ErrAssertionFailed, "shop")
}

func TestItIndexesItself(t *testing.T) {
	var out strings.Builder
	store := t.TempDir()
	err := errors.Join(run(t.Context(), []string{store, "index", "self", "."}, &out), run(t.Context(), []string{store, "callers", "self", "self.hashOf"}, &out))
	if want := "files: 3 indexed, 0 removed\nself.(*repository).index\nself.(*repository).saveFile\n"; err != nil || out.String() != want {
		t.Errorf("got %v\n%s", err, &out)
	}
}
