package durability

import (
	"bufio"
	"flag"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/cockroachdb/pebble"
	"github.com/cockroachdb/pebble/vfs"

	"github.com/ramusdb/ramus"
	"github.com/ramusdb/ramus/internal/testkit/faultfs"
	"github.com/ramusdb/ramus/internal/testkit/ramustest"
	"github.com/ramusdb/ramus/internal/testkit/s3test"
)

var release = flag.String("release", "", "the `path` of the ramus program of the first release, to share stores with")

const change = `SET #part_7.label = "/new"`

// openUnchecked opens a store that the test will close itself.
func openUnchecked(t *testing.T, location string) *ramus.DB {
	db, err := ramus.Open(location, ramus.Options{Create: true})
	must(t, err)
	t.Cleanup(func() { _ = db.Close() })
	return db
}

func wantFormat(t *testing.T, store, number string) {
	t.Helper()
	text, err := os.ReadFile(filepath.Join(store, "FORMAT"))
	if want := "ramus store format " + number + "\n"; string(text) != want {
		t.Fatalf("the format file says %q, with the error %v; want %q", text, err, want)
	}
}

func TestOnlyNewDataMovesAStoreToFormat2(t *testing.T) {
	ctx, store := t.Context(), copyOf(t, formatFolder+"/store")
	owner, guest := openUnchecked(t, store), openUnchecked(t, store)
	before := transcript(t, guest)
	ramustest.Run(t, guest.Branch("agent/careful"), `MATCH s: Service RETURN s.name`)
	_, err := owner.History(ctx, "main", "service_auth")
	must(t, err)
	clone := filepath.Join(t.TempDir(), "clone")
	_, err = ramus.Clone(ctx, store, clone, ramus.Options{})
	must(t, err)
	wantFormat(t, store, "1")
	wantFormat(t, clone, "2")

	ramustest.Run(t, guest, "BRANCH new; SWITCH new; "+change+"; SWITCH main; DROP BRANCH new FORCE")
	wantFormat(t, store, "2")
	if transcript(t, owner) != before {
		t.Error("the store reads differently in format 2")
	}
	must(t, guest.Close())
	must(t, owner.Close())
	// An older process that already has the store open would go straight to Pebble.
	if _, err := pebble.Open(filepath.Join(store, "data"), &pebble.Options{}); err == nil || !strings.Contains(err.Error(), "upgrade-Ramus") {
		t.Errorf("Pebble alone opened the store with the error %v", err)
	}
}

func TestTheMoveToFormat2SurvivesAPowerCut(t *testing.T) {
	data := os.DirFS(formatFolder + "/store/data")
	points := 0
	for struck := true; struck; points++ {
		disk := faultfs.New(t)
		copyOnto(t, disk.FS(), data)
		db := openUnchecked(t, disk.Location())
		disk.Arm(faultfs.PowerCut, points)
		_, failure := db.Query(t.Context(), change)
		struck = disk.Struck()
		_ = db.Close()
		disk.Restart()
		db = ramustest.OpenAt(t, disk.Location(), ramus.Options{})
		names, err := disk.FS().List("")
		must(t, err)
		changed := strings.Contains(ramustest.Rows(t, db, `RETURN #part_7.label`), "/new")
		if marked := strings.Contains(strings.Join(names, " "), "format-2"); changed && !marked || failure == nil && !changed {
			t.Fatalf("after %d operations: changed %v, format 2 %v, error %v", points, changed, marked, failure)
		}
	}
	if points < 4 {
		t.Errorf("the power was cut at only %d points", points)
	}
}

func copyOnto(t *testing.T, disk vfs.FS, files fs.FS) {
	entries, err := fs.ReadDir(files, ".")
	must(t, err)
	for _, e := range entries {
		data, err := fs.ReadFile(files, e.Name())
		must(t, err)
		file, err := disk.Create(e.Name())
		must(t, err)
		_, err = file.Write(data)
		must(t, err)
		must(t, file.Sync())
		must(t, file.Close())
	}
	folder, err := disk.OpenDir("")
	must(t, err)
	must(t, folder.Sync())
	must(t, folder.Close())
}

// oldServer starts the MCP server of the release on a store. ask sends it a query, and returns its reply.
func oldServer(t *testing.T, store string) (ask func(string) string, leave func()) {
	cmd := exec.CommandContext(t.Context(), *release, "mcp", "--db", store)
	in, err := cmd.StdinPipe()
	must(t, err)
	out, err := cmd.StdoutPipe()
	must(t, err)
	must(t, cmd.Start())
	lines := bufio.NewReader(out)
	send := func(request string) string {
		_, err := in.Write([]byte(request + "\n"))
		must(t, err)
		line, err := lines.ReadString('\n')
		must(t, err)
		return line
	}
	send(`{"jsonrpc":"2.0","id":1,"method":"initialize","params":{"protocolVersion":"2025-06-18","capabilities":{},"clientInfo":{"name":"test","version":"1"}}}`)
	return func(query string) string {
			return send(`{"jsonrpc":"2.0","id":2,"method":"tools/call","params":{"name":"query","arguments":{"query":"` + query + `"}}}`)
		}, func() {
			must(t, in.Close())
			_ = cmd.Wait()
		}
}

func TestTheReleaseIsRefusedFormat2(t *testing.T) {
	if *release == "" {
		t.Skip("needs -release")
	}
	const read, write = "MATCH n: N RETURN n.k", "SPAWN N { k = 2 }"
	oldStore := func(t *testing.T, store string) string {
		for _, args := range [][]string{{"init", "--db", store}, {"query", "--db", store, "node N { k: Int [key] }; SPAWN N { k = 1 }"}} {
			if out, err := exec.Command(*release, args...).CombinedOutput(); err != nil {
				t.Fatalf("%v: %s", err, out)
			}
		}
		return store
	}
	want := func(t *testing.T, got, part string) {
		t.Helper()
		t.Log(got)
		if !strings.Contains(got, part) {
			t.Errorf("the answer lacks %q", part)
		}
	}
	t.Run("as a guest, and then taking over", func(t *testing.T) {
		store := oldStore(t, filepath.Join(t.TempDir(), "store"))
		db := openUnchecked(t, store)
		ask, leave := oldServer(t, store)
		defer leave()
		want(t, ask(read), "[[1]]")
		ramustest.Run(t, db, write)
		want(t, ask(read), "has store format 2, and this Ramus reads up to format 1; upgrade Ramus")
		must(t, db.Close())
		want(t, ask(read), "this-store-now-has-format-2--upgrade-Ramus")
		ramustest.Want(t, ramustest.OpenAt(t, store, ramus.Options{}), read, "[[1],[2]]")
	})
	t.Run("as the owner", func(t *testing.T) {
		store := oldStore(t, filepath.Join(t.TempDir(), "store"))
		ask, leave := oldServer(t, store)
		want(t, ask(read), "[[1]]")
		db := ramustest.OpenAt(t, store, ramus.Options{Wait: time.Second})
		ramustest.Want(t, db, read, "[[1]]")
		ramustest.Fails(t, db, write, ramus.ErrUnavailable, "runs an older Ramus", "stop or upgrade")
		wantFormat(t, store, "1")
		time.AfterFunc(100*time.Millisecond, leave)
		ramustest.Run(t, db, write)
		wantFormat(t, store, "2")
	})
	t.Run("on S3", func(t *testing.T) {
		server := s3test.Start(t)
		s3test.Use(t, server.URL)
		store := oldStore(t, server.Location())
		ask, leave := oldServer(t, store)
		defer leave()
		db := ramustest.OpenAt(t, store, ramus.Options{})
		ramustest.Want(t, db, read, "[[1]]")
		want(t, ask(read), "[[1]]")
		ramustest.Run(t, db, write)
		want(t, ask(read), "has store format 2")
	})
}
