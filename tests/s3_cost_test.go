package tests

import (
	"flag"
	"strconv"
	"testing"

	"github.com/ramusdb/ramus"
	"github.com/ramusdb/ramus/internal/testkit/s3test"
)

var s3Commits = flag.Int("s3.commits", 400, "how many commits TestS3Costs makes")

// s3Store is a store of items on S3, behind a proxy.
type s3Store struct {
	tb       testing.TB
	proxy    *s3test.Proxy
	location string
	items    int
}

func newS3Store(tb testing.TB, items int) (*s3Store, *ramus.DB) {
	server := s3test.Start(tb)
	s := &s3Store{tb: tb, proxy: server.Proxy(tb), location: server.Location(), items: items}
	s3test.Use(tb, s.proxy.URL)
	db := openPlace(tb, s.location, true)
	askText(tb, db, `node Item { n: Int [key], label: String, stock: Int }`)
	askText(tb, db, `FOR i IN range(0, $n): SPAWN Item { n = i, label = uuid(), stock = 0 }`, ramus.Params{"n": items})
	return s, db
}

// cold opens the store as a machine that has never seen it does.
func (s *s3Store) cold() *ramus.DB {
	s3test.Use(s.tb, s.proxy.URL)
	return openPlace(s.tb, s.location, false)
}

// item spreads the numbers over the items.
func (s *s3Store) item(i int) int { return i * 7919 % s.items }

func (s *s3Store) restock(db ramus.Querier, i int) {
	askText(s.tb, db, `MATCH i: Item WHERE i.n = $n SET i.stock = i.stock + 1`, ramus.Params{"n": s.item(i)})
}

const (
	s3Lookup = `MATCH i: Item WHERE i.n = $n RETURN i.n`
	s3Scan   = `MATCH i: Item WHERE length(i.label) > 0 RETURN SUM(i.stock)`
)

func (s *s3Store) lookUp(db ramus.Querier, i int) {
	if got := askText(s.tb, db, s3Lookup, ramus.Params{"n": s.item(i)}); got != strconv.Itoa(s.item(i)) {
		s.tb.Fatalf("looking up item %d gave %q", s.item(i), got)
	}
}

// cost returns the requests that do makes.
func (s *s3Store) cost(do func()) s3test.Counts {
	s.proxy.Take()
	do()
	return s.proxy.Take()
}

func TestS3Costs(t *testing.T) {
	s, db := newS3Store(t, 20_000)
	askText(t, db, s3Scan)
	var puts, sent, costly int64
	for i := range *s3Commits {
		got := s.cost(func() { s.restock(db, i) })
		puts, sent = puts+int64(got.Put), sent+got.Sent
		if got.Put > 2 || got.Get > 1 || got.List+got.Delete > 0 {
			t.Logf("commit %d took %+v", i, got)
			costly++
		}
	}
	// A process that stalls for a second in a commit takes out a lease, and gives it back.
	if commits := int64(*s3Commits); costly > commits/100 {
		t.Errorf("%d of %d commits took more than 2 PUTs and 1 GET", costly, commits)
	}
	t.Logf("a commit takes %.3f PUTs and sends %d bytes", float64(puts)/float64(*s3Commits), sent/int64(*s3Commits))

	if got := s.cost(func() { s.lookUp(db, 1) }); got.Total() > 1 || got.Received > 0 {
		t.Errorf("a warm read took %+v", got)
	}
	snapshot, err := db.At(t.Context(), "main~5")
	if err != nil {
		t.Fatal(err)
	}
	read := func() {
		if _, err := snapshot.Query(t.Context(), s3Lookup, ramus.Params{"n": 1}); err != nil {
			t.Fatal(err)
		}
	}
	read()
	if got := s.cost(read); got.Total() > 0 {
		t.Errorf("a warm read at a fixed version took %+v", got)
	}
	if err := snapshot.Close(); err != nil {
		t.Fatal(err)
	}

	most := 0
	for _, i := range []int{0, *s3Commits / 2, *s3Commits - 1, s.items - 1} {
		most = max(most, s.cost(func() { s.lookUp(s.cold(), i) }).Total())
	}
	t.Logf("a cold open and lookup takes up to %d requests", most)
	if most > 15 {
		t.Error("that is more than 15")
	}
	if got := s.cost(func() { s.lookUp(openPlace(t, s.location, false), s.items-1) }); got.Total() > 2 {
		t.Errorf("the next process on that machine took %+v", got)
	}
	got := s.cost(func() {
		if sum := askText(t, s.cold(), s3Scan); sum != strconv.Itoa(*s3Commits) {
			t.Errorf("the stock is %s after %d commits", sum, *s3Commits)
		}
	})
	t.Logf("a cold scan takes %+v", got)
}

// What reads all of history must not make a request for each version.
func TestS3CostsOfHistory(t *testing.T) {
	const versions = 200
	ctx := t.Context()
	s, db := newS3Store(t, 10)
	for i := range versions {
		s.restock(db, i)
	}
	want := func(what string, do func(db *ramus.DB)) {
		t.Helper()
		db := s.cold()
		defer db.Close()
		got := s.cost(func() { do(db) })
		t.Logf("%s takes %+v", what, got)
		if got.Total() > versions/2 {
			t.Errorf("that is too many for %d versions", versions)
		}
	}
	want("check", func(db *ramus.DB) { wantIntact(t, db) })
	want("history", func(db *ramus.DB) { surely(db.History(ctx, ramus.Main, "item_1"))(t) })
	want("gc that prunes", func(db *ramus.DB) { pruneAll(t, db) })
	want("gc after that", func(db *ramus.DB) { surely(db.GC(ctx, ramus.GCOptions{}))(t) })
}
