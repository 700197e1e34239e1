package durability

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"strings"
	"time"

	"github.com/ramusdb/ramus"
)

// step is one call that changes the store all at once or not at all.
type step struct {
	name string
	// run is nil to close the store and open it again.
	run func(context.Context, *ramus.DB) error
	// tidies is set if the call has work left after its change, which can fail.
	tidies bool
	// gradual is set if a fault can leave the change half made, for the same call to finish.
	gradual bool
	// whileClosed, unless it is nil, is run between closing the store and opening it again.
	whileClosed func(ctx context.Context, location string) error
}

var reopen = step{name: "reopen"}

func query(branch, text string, options ...ramus.Option) step {
	return step{name: text, run: func(ctx context.Context, db *ramus.DB) error {
		_, err := db.Branch(branch).Query(ctx, text, options...)
		return err
	}}
}

func load(branch, typ, csv string) step { return loadWith(branch, csv, ramus.LoadOptions{Type: typ}) }

func loadWith(branch, file string, options ramus.LoadOptions) step {
	return step{name: "load " + options.Type, run: func(ctx context.Context, db *ramus.DB) error {
		options.Stdin = strings.NewReader(file)
		_, err := db.Branch(branch).Load(ctx, []string{"-"}, options)
		return err
	}}
}

func collect(keep *time.Duration) step {
	return step{name: "gc", tidies: true, run: func(ctx context.Context, db *ramus.DB) error {
		_, err := db.GC(ctx, ramus.GCOptions{Keep: keep})
		return err
	}}
}

// noise returns text that does not compress, and is the same for the same seed.
func noise(seed byte, size int) string {
	data := make([]byte, size/2)
	_, _ = rand.NewChaCha8([32]byte{seed}).Read(data)
	return fmt.Sprintf("%x", data)
}

func table(header string, rows int, row func(i int) string) string {
	return header + "\n" + repeat(rows, "\n", row) + "\n"
}

func repeat(n int, separator string, item func(i int) string) string {
	items := make([]string, n)
	for i := range items {
		items[i] = item(i)
	}
	return strings.Join(items, separator)
}

func nested(depth int, before, middle, after string) string {
	return strings.Repeat(before, depth) + middle + strings.Repeat(after, depth)
}

func numbered(n int, separator, format string) string {
	return repeat(n, separator, func(i int) string { return fmt.Sprintf(format, i, i+1) })
}

const bank = `
node Account { n: Int [key], owner: String [unique], balance: Int [>= 0, indexed] = 100, note: String? }
node Audit { n: Int [key], balance: Int }
edge pays(payer: Account, payee: Account) [unique, no_self] { amount: Int = 1 }
constraint modest: a: Account => a.balance < 1000000
trigger audit on put Account { UPSERT Audit FROM { FOR r IN _new WITH r WHERE r.n < 5 RETURN r.n, r.balance } }`

const transfer = `SET #account_1.balance = #account_1.balance - 7; SET #account_2.balance = #account_2.balance + 7`

// workload uses every way of changing a store that format 1 had. features has the others.
var workload = []step{
	query("main", bank),
	load("main", "Account", table("n,owner", 60, func(i int) string { return fmt.Sprintf("%d,%s", i, noise(byte(i), 200)) })),
	query("main", `FOR i IN range(1, 20): LINK pays($hub, "account_" ++ to_string(i))`, ramus.Params{"hub": "account_0"}),
	query("main", `BRANCH work`),
	query("work", `SET #account_3.note = $note`, ramus.Params{"note": noise(1, 70_000)}),
	query("main", `BEGIN; `+transfer+`; SAVEPOINT s; KILL #account_4; ROLLBACK TO s; COMMIT`),
	query("main", `SNAPSHOT "audited"`),
	{name: "leave a transaction open", run: func(ctx context.Context, db *ramus.DB) error {
		conn, err := db.Conn(ctx)
		if err == nil {
			_, err = conn.Query(ctx, `BEGIN; KILL #account_0`)
		}
		return err
	}},
	query("work", `KILL #account_5; CREATE INDEX ON pays(amount)`),
	reopen,
	{name: "update", run: func(ctx context.Context, db *ramus.DB) error {
		return db.Update(ctx, func(tx *ramus.Tx) error {
			_, err := tx.Query(ctx, transfer)
			if err == nil {
				_, err = tx.Query(ctx, `LINK pays(#account_1, #account_2) { amount = 7 }`)
			}
			return err
		})
	}},
	query("work", `SET #account_1.balance = 500`),
	query("main", `MERGE work RESOLVE THEIRS`),
	query("work", `MERGE main`),
	query("main", `BRANCH idea`),
	query("idea", `PUT Account { n = 100, owner = "only under a tag" }`),
	query("idea", `SNAPSHOT "shelved"`),
	query("main", `DROP BRANCH idea FORCE`),
	collect(nil),
	{name: "restore", run: func(ctx context.Context, db *ramus.DB) error {
		_, err := db.RestoreBranch(ctx, "idea")
		return err
	}},
	{name: "reset", run: func(ctx context.Context, db *ramus.DB) error {
		_, err := db.Reset(ctx, "main", "idea")
		return err
	}},
	load("work", "Account", table("n,owner,balance", 30, func(i int) string { return fmt.Sprintf("%d,owner %[1]d,%[1]d", 50+i) })),
	query("main", `SET #account_3.note = null; `+transfer),
	{name: "revert", run: func(ctx context.Context, db *ramus.DB) error {
		_, err := db.Revert(ctx, "main", "main", ramus.MergeOptions{Message: "undo"})
		return err
	}},
	query("main", `SET #account_3.note = "short"`),
	reopen,
	collect(new(time.Duration(0))),
	query("main", `MERGE work`),
	query("main", transfer),
}

// bulkWorkload has a load so large that pages are written ahead of its commit.
func bulkWorkload() []step {
	bulk := load("main", "File", table("n,body", 45_000, func(i int) string { return fmt.Sprint(i, ",x", noise(byte(i), 900)) }))
	return []step{
		query("main", `node File { n: Int [key], body: String }`),
		{name: bulk.name, run: func(ctx context.Context, db *ramus.DB) error {
			before, err := db.Stats(ctx, "main")
			if err := cmp.Or(err, bulk.run(ctx, db)); err != nil {
				return err
			}
			if after, err := db.Stats(ctx, "main"); err == nil && after.IO.Writes < before.IO.Writes+2 {
				return errors.New("the load is too small to take several writes")
			}
			return nil
		}},
		collect(nil),
	}
}

// perform runs steps until one fails, and returns how many were acknowledged.
// It calls after, unless that is nil, at the start and after each of those.
func perform(ctx context.Context, location string, steps []step, after func(*ramus.DB)) (done int, err error) {
	db, err := ramus.Open(location, ramus.Options{Create: true})
	for ; err == nil; done++ {
		if after != nil {
			after(db)
		}
		if done == len(steps) {
			return done, db.Close()
		}
		if run := steps[done].run; run != nil {
			if err = run(ctx, db); err != nil {
				err = errors.Join(err, db.Close())
			}
		} else if err = db.Close(); err == nil {
			db, err = reopenAfter(ctx, location, steps[done].whileClosed)
		}
		if err != nil {
			break
		}
	}
	return done, err
}

func reopenAfter(ctx context.Context, location string, work func(context.Context, string) error) (*ramus.DB, error) {
	if work != nil {
		if err := work(ctx, location); err != nil {
			return nil, err
		}
	}
	return ramus.Open(location, ramus.Options{})
}

func renameOld(ctx context.Context, db *ramus.DB) error { return db.RenameBranch(ctx, "old", "new") }
