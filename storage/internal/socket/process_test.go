//go:build unix

package socket

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/storage/internal/backend"
	"github.com/ramusdb/ramus/storage/internal/backendtest"
	"github.com/ramusdb/ramus/storage/internal/local"
)

var kills = flag.Int("kills", 30, "how many times TestOwnerIsKilledAgainAndAgain kills the owner")

// checkOutcomes compares what children were told with main's log, and returns the wins.
func checkOutcomes(t *testing.T, store string, lines []string) (wins int) {
	b := open(t, store, patient)
	entries, err := b.Log(t.Context(), "main", math.MaxInt64, math.MaxInt)
	must(t, err)
	logged := map[string]int{}
	for i, e := range entries {
		if logged[fmt.Sprint(e.ID)]++; e.Version != uint64(len(entries)-i) {
			t.Fatalf("entry %d of %d has version %d", i, len(entries), e.Version)
		}
		_, err := b.Page(t.Context(), e.Hash)
		must(t, err)
	}
	for _, line := range lines {
		switch outcome, id, _ := strings.Cut(line, " "); {
		case outcome == "won" && logged[id] == 1:
			wins++
		case outcome != "lost" || logged[id] != 0:
			t.Fatalf("a child said %q, and the log has that move %d times", line, logged[id])
		}
	}
	must(t, b.Close())
	wantRegistry(t, store, ownerFile)
	return wins
}

func TestOwnerIsKilledAgainAndAgain(t *testing.T) {
	store, random := newStore(t), rand.New(rand.NewPCG(1, 2))
	writers := map[string]*child{}
	var lines []string
	for killed := 0; killed < *kills; {
		for len(writers) < 5 {
			c := start(t, "write", store).opened()
			writers[c.session] = c
		}
		time.Sleep(time.Duration(random.IntN(20_000)) * time.Microsecond)
		if victim := writers[registryOf(store).owner()]; victim != nil {
			lines = append(lines, victim.kill()...)
			delete(writers, victim.session)
			killed++
		}
	}
	for _, c := range writers {
		lines = append(lines, c.finish()...)
	}
	wins := checkOutcomes(t, store, lines)
	if t.Logf("%d kills, %d commits to main", *kills, wins); wins == 0 {
		t.Error("no commit was made")
	}
}

func TestShortLivedProcessesAllFinish(t *testing.T) {
	store := filepath.Join(t.TempDir(), "made by a race")
	var children []*child
	for range 32 {
		children = append(children, start(t, "commit", store))
	}
	var lines []string
	for _, c := range children {
		lines = append(lines, c.opened().finish()...)
	}
	if wins := checkOutcomes(t, store, lines); wins != len(children) {
		t.Errorf("%d of %d processes committed", wins, len(children))
	}
}

func TestOwnerLeavesWhileOthersAreBusy(t *testing.T) {
	store := newStore(t)
	first := start(t, "idle", store).opened()
	busy := []*child{start(t, "write", store).opened(), start(t, "write", store).opened()}
	lines := []string{<-busy[0].lines, <-busy[1].lines}
	first.finish()
	for _, c := range busy {
		lines = append(lines, c.finish()...)
	}
	checkOutcomes(t, store, lines)
}

func TestStoppedOwner(t *testing.T) {
	store := newStore(t)
	first := start(t, "idle", store).opened()
	hasty, b := open(t, store, 300*time.Millisecond), open(t, store, patient)
	first.suspend()

	cause := fmt.Sprintf("process %d has the store open and has not answered for 300ms", first.cmd.Process.Pid)
	_, err := hasty.Write(t.Context(), backendtest.Commit("other", "", "a", 1, 1))
	if wantFault(t, err, fault.Timeout, cause); !errors.Is(err, backend.ErrInDoubt) {
		t.Errorf("a write that was sent gave %v, want ErrInDoubt", err)
	}
	_, err = hasty.Ref(t.Context(), "main")
	wantFault(t, err, fault.Timeout, cause)
	_, err = Open(t.Context(), store, 300*time.Millisecond, noPins)
	wantFault(t, err, fault.Timeout, cause)

	// This write is sent, then canceled, and then made.
	ctx, cancel := context.WithTimeout(t.Context(), 200*time.Millisecond)
	defer cancel()
	outcome := make(chan error)
	go func() {
		_, err := b.Write(ctx, backendtest.Commit("main", "", "a", 1, 1))
		outcome <- err
	}()
	if _, err := hasty.Ref(ctx, "main"); !errors.Is(err, context.DeadlineExceeded) {
		t.Errorf("a canceled read gave %v", err)
	}
	first.resume()
	must(t, <-outcome)
	if ref, err := b.Ref(t.Context(), "main"); err != nil || ref.Version != 1 {
		t.Errorf("after the owner resumed, got %+v, %v", ref, err)
	}
}

func TestPinsAndLifeOfAnIdleProcess(t *testing.T) {
	store := newStore(t)
	first, idle := start(t, "idle", store).opened(), start(t, "idle", store).opened()
	b := open(t, store, 400*time.Millisecond)
	wantAlive := func(c *child, want bool) {
		t.Helper()
		if alive, err := b.Alive(t.Context(), c.session); err != nil || alive != want {
			t.Fatalf("Alive gave %t, %v; want %t", alive, err, want)
		}
	}
	wantAlive(first, true)
	first.kill()
	wantAlive(first, false)
	wantAlive(idle, true)
	sweep, err := b.Sweep(t.Context())
	must(t, err)
	if held, err := sweep.Held(t.Context()); err != nil || !slices.Contains(held, pinnedByChild) {
		t.Fatalf("Held gave %v, %v", held, err)
	}

	idle.suspend()
	wantAlive(idle, true)
	_, err = sweep.Held(t.Context())
	wantFault(t, err, fault.Timeout, fmt.Sprint("process ", idle.cmd.Process.Pid))
	idle.kill()
	if held, err := sweep.Held(t.Context()); err != nil || len(held) > 0 {
		t.Fatalf("with the process dead, Held gave %v, %v", held, err)
	}
	wantRegistry(t, store, ownerFile, b.Session(), socketFolder(b.Session()))
}

func TestSweepEndsWithItsProcess(t *testing.T) {
	store := newStore(t)
	b := open(t, store, patient)
	sweeper := start(t, "sweep", store).opened()
	<-sweeper.lines
	_, err := b.Sweep(t.Context())
	wantFault(t, err, fault.TransactionConflict, "another garbage collection")
	sweeper.kill()
	for deadline := time.Now().Add(patient); err != nil && time.Now().Before(deadline); time.Sleep(time.Millisecond) {
		_, err = b.Sweep(t.Context())
	}
	must(t, err)
}

func TestOwnerThatCannotWriteStepsDown(t *testing.T) {
	store := newStore(t)
	first := start(t, "fill", store).opened()
	if said := <-first.lines; !strings.Contains(said, "file too large") {
		t.Fatalf("a write past the limit gave %q", said)
	}
	b := open(t, store, patient)
	if b.owned() == nil {
		t.Error("the failed owner kept the store")
	}
	lines := first.finish()
	must(t, b.Close())
	if wins := checkOutcomes(t, store, lines); wins != 1 {
		t.Errorf("with room again, %d commits were made", wins)
	}
}

func TestLongPathSymlinkAndOtherTempFolder(t *testing.T) {
	store, err := local.Prepare(filepath.Join(t.TempDir(), strings.Repeat("long ", 40)), true)
	must(t, err)
	alias := filepath.Join(t.TempDir(), "alias")
	must(t, os.Symlink(store, alias))
	start(t, "idle", alias, "TMPDIR="+t.TempDir()).opened()
	b := open(t, store, patient)
	if _, err := b.Ref(t.Context(), "main"); err != nil || b.owned() != nil {
		t.Errorf("the second process got %v, or became an owner too", err)
	}
}

func TestSocketFolderMustBePrivate(t *testing.T) {
	store := newStore(t)
	first := open(t, store, patient)
	must(t, os.Chmod(first.self.folder, 0o755))
	_, err := Open(t.Context(), store, 30*time.Millisecond, noPins)
	wantFault(t, err, fault.Timeout, "not private to this user")

	// A folder that is already there is never used.
	const session = "AAAAAAAAAAAA"
	place, temp := t.TempDir(), t.TempDir()
	t.Setenv("TMPDIR", temp)
	taken := filepath.Join(place, socketFolder(session))
	must(t, os.Mkdir(taken, 0o700))
	listener, folder := listen(place, session)
	if listener == nil || folder == taken {
		t.Fatalf("the socket is in %q", folder)
	}
	defer removeSocket(folder)
	conn, err := dialSocket(folder)
	must(t, err)
	must(t, errors.Join(conn.Close(), listener.Close()))
}
