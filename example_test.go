package ramus_test

import (
	"context"
	"errors"
	"fmt"
	"log"
	"testing/fstest"

	"github.com/ramusdb/ramus"
)

// openServices returns a store in memory that has two services.
func openServices() (*ramus.DB, context.Context) {
	ctx := context.Background()
	db, err := ramus.Open(ramus.Memory, ramus.Options{})
	if err == nil {
		_, err = db.Query(ctx, `
			node Service { name: String [key], tier: Int [1..4] = 3 }
			PUT Service FROM [{ name = "auth", tier = 1 }, { name = "search" }]`)
	}
	if err != nil {
		log.Fatal(err)
	}
	return db, ctx
}

func Example() {
	ctx := context.Background()
	db, err := ramus.Open(ramus.Memory, ramus.Options{Create: true})
	if err != nil {
		log.Fatal(err)
	}
	defer db.Close()

	res, err := db.Query(ctx, `
		node Service { name: String [key], tier: Int [1..4] = 3 }
		SPAWN Service { name = $name, tier = 1 }
		MATCH s: Service RETURN s.name, s.tier`, ramus.Params{"name": "auth"})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(res.Columns, res.Rows)
	// Output: [s.name s.tier] [[auth 1]]
}

func ExampleDB_Rows() {
	db, ctx := openServices()
	defer db.Close()

	for row, err := range db.Rows(ctx, `MATCH s: Service RETURN s.name, s.tier`) {
		var name string
		var tier int
		if err == nil {
			err = row.Scan(&name, &tier)
		}
		if err != nil {
			log.Fatal(err)
		}
		fmt.Println(name, tier)
	}
	// Output:
	// auth 1
	// search 3
}

func ExampleTable_Scan() {
	db, ctx := openServices()
	defer db.Close()

	var services []struct {
		Name  string
		Level int `ramus:"tier"`
	}
	res, err := db.Query(ctx, `MATCH s: Service RETURN s`)
	if err == nil {
		err = res.Scan(&services)
	}
	fmt.Println(services, err)
	// Output: [{auth 1} {search 3}] <nil>
}

func ExampleBatches() {
	db, ctx := openServices()
	defer db.Close()

	for batch, err := range ramus.Batches(db.Rows(ctx, `MATCH s: Service RETURN s.name, s.tier`)) {
		if err != nil {
			log.Fatal(err)
		}
		fmt.Println(batch.Column(0), batch.Column(1))
	}
	// Output: ["auth" "search"] [1 3]
}

func ExampleDB_Update() {
	db, ctx := openServices()
	defer db.Close()

	// add joins its caller's transaction if q is a Tx, and otherwise runs in its own.
	add := func(q ramus.Querier, name string) error {
		return q.Update(ctx, func(tx *ramus.Tx) error {
			tx.AfterCommit(func() { fmt.Println("added", name) })
			_, err := tx.Query(ctx, `SPAWN Service { name = $name }`, ramus.Params{"name": name})
			return err
		})
	}
	err := db.Update(ctx, func(tx *ramus.Tx) error {
		// A nested Update that fails undoes only itself.
		if err := add(tx, "auth"); !errors.Is(err, ramus.ErrAlreadyExists) {
			return err
		}
		return add(tx, "billing")
	}, ramus.Message("Add what is missing"))
	if err != nil {
		log.Fatal(err)
	}
	// Output: added billing
}

func ExampleDB_View() {
	db, ctx := openServices()
	defer db.Close()

	err := db.View(ctx, func(tx *ramus.Tx) error {
		if _, err := db.Query(ctx, `KILL #service_search`); err != nil {
			return err
		}
		res, err := tx.Query(ctx, `MATCH s: Service RETURN s.name`)
		if err == nil {
			fmt.Println(res.Rows)
		}
		return err
	})
	if err != nil {
		log.Fatal(err)
	}
	// Output: [[auth] [search]]
}

func ExampleDB_Conn() {
	db, ctx := openServices()
	defer db.Close()

	conn, err := db.Conn(ctx)
	if err != nil {
		log.Fatal(err)
	}
	defer conn.Close()
	for _, text := range []string{`BEGIN`, `SPAWN s: Service { name = "billing" }`, `SET s.tier = 2`, `COMMIT`} {
		if _, err := conn.Query(ctx, text); err != nil {
			log.Fatal(err)
		}
		fmt.Println(conn.InTransaction())
	}
	// Output:
	// true
	// true
	// true
	// false
}

func ExampleDB_CreateBranch() {
	db, ctx := openServices()
	defer db.Close()

	work, err := db.CreateBranch(ctx, "agent/7", "main")
	if err == nil {
		_, err = work.Query(ctx, `SET #service_search.tier = 2`)
	}
	if err == nil {
		_, err = db.Query(ctx, `SET #service_search.tier = 4`)
	}
	if err == nil {
		_, err = db.Merge(ctx, "agent/7", "main", ramus.MergeOptions{})
	}
	var conflicts *ramus.MergeConflicts
	if errors.As(err, &conflicts) {
		for _, c := range conflicts.Conflicts {
			fmt.Println(c.Kind, c.Entity, c.Attribute, c.Ours, c.Theirs)
		}
	}
	// Output: DivergentUpdate service_search tier 4 2
}

func ExampleError() {
	db, ctx := openServices()
	defer db.Close()

	_, err := db.Query(ctx, `SET #service_auth.tier = 9`)
	var e *ramus.Error
	if errors.Is(err, ramus.ErrConstraintViolation) && errors.As(err, &e) {
		fmt.Println(e.Constraint, e.Line, e.Column)
	}
	// Output: service_tier_max 1 19
}

func ExampleDB_As() {
	db, ctx := openServices()
	defer db.Close()

	agent := db.As(ramus.User{Name: "agent-7", Write: []string{"agent/*"}})
	_, err := agent.Query(ctx, `BRANCH agent/7; SWITCH agent/7; KILL #service_search`)
	fmt.Println(err)
	_, err = agent.Query(ctx, `MERGE agent/7 INTO main`)
	fmt.Println(errors.Is(err, ramus.ErrForbidden))
	// Output:
	// <nil>
	// true
}

func ExampleBranch_MigrateUp() {
	db, ctx := openServices()
	defer db.Close()

	// An embed.FS or os.DirFS does as well.
	files := fstest.MapFS{
		"001_repo.mew":      {Data: []byte(`ALTER NODE Service ADD repo: String?`)},
		"001_repo.down.mew": {Data: []byte(`ALTER NODE Service DROP repo`)},
	}
	fmt.Println(db.Branch(ramus.Main).MigrateUp(ctx, files))
	// Output: [{1 001_repo applied}] <nil>
}
