package durability

import (
	"errors"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/ramusdb/ramus"
	"github.com/ramusdb/ramus/branch"
	"github.com/ramusdb/ramus/internal/testkit/faultfs"
	"github.com/ramusdb/ramus/internal/testkit/ramustest"
	"github.com/ramusdb/ramus/storage"
)

// rehearsal is a workload, and what a sound disk holds before each step and after the last.
type rehearsal struct {
	steps  []step
	states []string
}

func rehearse(t *testing.T, steps []step) rehearsal {
	r := rehearsal{steps: steps}
	done, err := perform(t.Context(), faultfs.New(t).Location(), steps, func(db *ramus.DB) {
		state, err := contents(t.Context(), db)
		must(t, err)
		// No hidden branch is to outlast its session.
		lines := slices.DeleteFunc(strings.Split(state, "\n"), branch.IsHidden)
		slices.Sort(lines)
		r.states = append(r.states, strings.Join(lines, "\n"))
	})
	if err != nil {
		t.Fatalf("step %d failed on a sound disk: %v", done, err)
	}
	return r
}

// stateOf opens and checks a store, and returns its contents as a rehearsal has them.
func stateOf(t *testing.T, location string) string {
	db := open(t, location)
	defer func() { must(t, db.Close()) }()
	state, err := contents(t.Context(), db)
	must(t, err)
	_, err = db.Check(t.Context())
	must(t, err)
	lines := strings.Split(state, "\n")
	slices.Sort(lines)
	return strings.Join(lines, "\n")
}

// survive runs the workload into the disk's fault, and then on to its end.
func (r rehearsal) survive(t *testing.T, disk *faultfs.Disk) {
	done, err := perform(t.Context(), disk.Location(), r.steps, nil)
	if err != nil && (!disk.Struck() || !errors.Is(err, ramus.ErrUnavailable) || errors.Is(err, ramus.ErrInternal)) {
		t.Fatalf("step %d gave %s: %v", done, ramus.Errors(err)[0].Code, err)
	}
	disk.Restart()
	switch state := stateOf(t, disk.Location()); {
	case state == r.states[done] || done < len(r.steps) && r.steps[done].gradual:
	case done == len(r.steps) || state != r.states[done+1]:
		t.Fatalf("%d steps were acknowledged (then %v), and the store has%s\n\nwant%s", done, err, state, r.states[done])
	case !errors.Is(err, storage.ErrInDoubt) && !r.steps[done].tidies:
		t.Fatalf("%q took effect, and its error does not say that it might have: %v", r.steps[done].name, err)
	default:
		done++
	}
	more, err := perform(t.Context(), disk.Location(), r.steps[done:], nil)
	if err != nil {
		t.Fatalf("after resuming at step %d, step %d failed: %v", done, done+more, err)
	}
	if state, want := stateOf(t, disk.Location()), r.states[len(r.steps)]; state != want {
		t.Fatalf("after resuming at step %d, the store ends with%s\n\nwant%s", done, state, want)
	}
}

func (r rehearsal) sweep(t *testing.T, fault faultfs.Fault, stride int) {
	points := faultfs.Each(t, fault, stride, func(disk *faultfs.Disk) { r.survive(t, disk) })
	if t.Logf("%d points", points); points < 5 {
		t.Error("that is too few to show anything")
	}
}

func TestPowerCuts(t *testing.T) { rehearse(t, workload).sweep(t, faultfs.PowerCut, effort(7, 1)) }
func TestIOErrors(t *testing.T)  { rehearse(t, workload).sweep(t, faultfs.Error, effort(23, 1)) }
func TestFullDisk(t *testing.T)  { rehearse(t, workload).sweep(t, faultfs.Full, effort(11, 1)) }

func TestPowerCutsInABulkLoad(t *testing.T) {
	if !*long {
		t.Skip("needs -long")
	}
	rehearse(t, bulkWorkload()).sweep(t, faultfs.PowerCut, 211)
}

// A rename is two moves.
func TestPowerCutsInARenameLeaveEitherNameOrBoth(t *testing.T) {
	steps := []step{query("main", `BRANCH old`), query("old", `node N { k: Int [key] } PUT N { k = 1 }`), {run: renameOld}}
	outcomes := map[string]bool{}
	faultfs.Each(t, faultfs.PowerCut, 1, func(disk *faultfs.Disk) {
		done, _ := perform(t.Context(), disk.Location(), steps, nil)
		if disk.Restart(); done < 2 {
			return
		}
		db := open(t, disk.Location())
		defer db.Close()
		names, err := namesIn(t.Context(), db)
		must(t, err)
		names = slices.DeleteFunc(names, func(name string) bool { return name == ramus.Main })
		for _, name := range names {
			ramustest.Want(t, db.Branch(name), `MATCH n: N RETURN n.k`, `[[1]]`)
		}
		outcome := strings.Join(names, " ")
		if outcomes[outcome] = true; outcome == "" || done == len(steps) && outcome != "new" {
			t.Errorf("after %d steps the branches are %q", done, outcome)
		}
	})
	if len(outcomes) != 3 {
		t.Errorf("the cuts gave only %v", outcomes)
	}
}

// Each reader here is the only reason to keep its version.
func TestGCKeepsWhatIsInUse(t *testing.T) {
	ctx := t.Context()
	// With no room in the cache, a page that gc has taken is missed at once.
	db := ramustest.OpenAt(t, t.TempDir(), ramus.Options{CacheBytes: 1})
	ramustest.Run(t, db, `node N { k: Int [key], v: String } PUT N { k = 1, v = "tagged" }; SNAPSHOT "kept"; SET #n_1.v = "snapshot"`)
	snapshot, err := db.At(ctx, "main")
	must(t, err)
	defer snapshot.Close()
	conn, err := db.Conn(ctx)
	must(t, err)
	defer conn.Close()
	ramustest.Run(t, conn, `SET #n_1.v = "transaction"; BEGIN SERIALIZABLE`)
	for _, text := range []string{`SET #n_1.v = "base"; BRANCH side; SWITCH side; PUT N { k = 2, v = "side" }`, `SET #n_1.v = "unused"`, `SET #n_1.v = "head"`} {
		ramustest.Run(t, db, text)
	}
	report, err := db.GC(ctx, ramus.GCOptions{Keep: new(time.Duration(0))})
	must(t, err)
	if report.VersionsPruned != 1 {
		t.Errorf("gc pruned %d versions, want 1", report.VersionsPruned)
	}
	const read = `MATCH n: N RETURN n.v ORDER BY n.k`
	ramustest.Want(t, db, `AS OF kept `+read, `[["tagged"]]`)
	ramustest.Want(t, snapshot, read, `[["snapshot"]]`)
	ramustest.Want(t, conn, read, `[["transaction"]]`)
	ramustest.Want(t, db, `MERGE side; `+read, `[["head"],["side"]]`)
}

// A collection ends with the store's owner, and another may then take what it is about to read.
func TestGCThatLosesItsOwnerReportsNoDamage(t *testing.T) {
	ctx, dir := t.Context(), t.TempDir()
	owner := open(t, dir)
	ramustest.Run(t, owner, `node N { k: Int [key] } PUT N { k = 1 }`)
	withStore(t, dir, func(s *storage.Store) {
		_, err := s.Collect(ctx, func(marks *storage.Marks, _ []storage.Hash) error {
			head, err := branch.Names{Store: s}.Resolve(ctx, ramus.Main, ramus.Main)
			must(t, errors.Join(err, owner.Close()))
			_, err = perform(ctx, dir, []step{query("main", `PUT N { k = 2 }`), collect(new(time.Duration(0)))}, nil)
			must(t, err)
			return marks.KeepTree(ctx, head.Root)
		})
		if !errors.Is(err, ramus.ErrTransactionConflict) || errors.Is(err, ramus.ErrCorrupt) {
			t.Errorf("got %v, want only TransactionConflict", err)
		}
	})
}
