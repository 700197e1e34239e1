package durability

import (
	"errors"
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"
	"testing"

	"github.com/ramusdb/ramus"
	"github.com/ramusdb/ramus/internal/testkit/faultfs"
	"github.com/ramusdb/ramus/internal/testkit/ramustest"
	"github.com/ramusdb/ramus/manifest"
	"github.com/ramusdb/ramus/storage"
)

// image is the files of a closed store, by name.
type image map[string][]byte

// imageOf runs steps, and returns a store whose write-ahead log is empty.
func imageOf(t *testing.T, steps []step) image {
	disk := faultfs.New(t)
	_, err := perform(t.Context(), disk.Location(), append(slices.Clone(steps), reopen), nil)
	must(t, err)
	return imageOn(t, disk)
}

func imageOn(t *testing.T, disk *faultfs.Disk) image {
	names, err := disk.FS().List("")
	must(t, err)
	files := image{}
	for _, name := range names {
		f, err := disk.FS().Open(name)
		must(t, err)
		files[name], err = io.ReadAll(f)
		must(t, errors.Join(err, f.Close()))
	}
	return files
}

func (files image) disk(t *testing.T) *faultfs.Disk {
	disk := faultfs.New(t)
	for name, data := range files {
		f, err := disk.FS().Create(name)
		must(t, err)
		_, err = f.Write(slices.Clone(data))
		must(t, errors.Join(err, f.Close()))
	}
	return disk
}

// noticed reports whether a damaged store gives Corrupt. If not, it must hold all that it did.
func (files image) noticed(t *testing.T, what, want string) bool {
	disk := files.disk(t)
	db, err := ramus.Open(disk.Location(), ramus.Options{})
	if err == nil {
		defer db.Close()
		var got string
		if got, err = contents(t.Context(), db); err == nil && got != want {
			t.Errorf("%s gave a wrong answer, which starts %.60q", what, got)
		}
		_, found := db.Check(t.Context())
		if err != nil && found == nil {
			t.Errorf("%s passed the check, and a read gave %v", what, err)
		}
		if err == nil {
			err = found
		}
	} else if after := imageOn(t, disk); slices.ContainsFunc(slices.Collect(maps.Keys(files)), func(name string) bool {
		return strings.HasSuffix(name, ".sst") && after[name] == nil
	}) {
		t.Errorf("%s made Open remove a table", what)
	}
	if err != nil && !errors.Is(err, ramus.ErrCorrupt) {
		t.Errorf("%s gave %s, want Corrupt: %v", what, ramus.Errors(err)[0].Code, err)
	}
	return err != nil
}

func (files image) contents(t *testing.T) string {
	db := open(t, files.disk(t).Location())
	defer db.Close()
	text, err := contents(t.Context(), db)
	must(t, err)
	return text
}

func TestFlippedBytes(t *testing.T) { imageOf(t, workload[:14]).flipBytes(t, effort(10, 150)) }

// flipBytes flips a bit at about a number of places in each file, in turn.
func (sound image) flipBytes(t *testing.T, places int) {
	want, flips, noticed := sound.contents(t), 0, 0
	for name, data := range sound {
		// Small files are tried as often as large ones, and their ends with them.
		for offset := len(data) - 1; offset >= 0; offset -= 1 + len(data)/places {
			files := maps.Clone(sound)
			files[name] = slices.Clone(data)
			files[name][offset] ^= 1 << (offset % 8)
			if flips++; files.noticed(t, fmt.Sprintf("a flip at %d in %s", offset, name), want) {
				noticed++
			}
		}
	}
	if t.Logf("%d flips, of which %d gave Corrupt and the rest were harmless", flips, noticed); noticed < flips/3 {
		t.Error("that is too few to show anything")
	}
}

func TestMissingAndShortenedFiles(t *testing.T) {
	sound := imageOf(t, workload[:14])
	want, noticed := sound.contents(t), 0
	for name, data := range sound {
		files := maps.Clone(sound)
		for _, size := range []int{max(0, len(data)-1), len(data) / 2, 0} {
			files[name] = data[:size]
			files.noticed(t, fmt.Sprintf("cutting %s to %d bytes", name, size), want)
		}
		if delete(files, name); files.noticed(t, "removing "+name, want) {
			noticed++
		}
	}
	if noticed == 0 {
		t.Error("no file was missed")
	}
}

// withStore calls use on the storage under a store that is closed.
func withStore(t *testing.T, location string, use func(*storage.Store)) {
	s, err := storage.Open(t.Context(), location, storage.Options{})
	must(t, err)
	use(s)
	must(t, s.Close())
}

func pagesOf(t *testing.T, s *storage.Store) []storage.Hash {
	pages, err := s.Find(t.Context(), "", 1<<20)
	must(t, err)
	return pages
}

func removePage(t *testing.T, s *storage.Store, page storage.Hash) {
	pages := pagesOf(t, s)
	_, err := s.Collect(t.Context(), func(marks *storage.Marks, _ []storage.Hash) error {
		for _, h := range pages {
			if h != page {
				marks.Keep(h)
			}
		}
		return nil
	})
	must(t, err)
}

func label(v ramus.Version) string { return fmt.Sprintf("%d (%.7s)", v.Version, v.Manifest) }

// named returns the versions that a check finds fault with.
func named(t *testing.T, db *ramus.DB) (versions []string, err error) {
	report, err := db.Check(t.Context())
	if report == nil {
		t.Fatalf("the check gave no report: %v", err)
	}
	for _, p := range report.Problems {
		versions = append(versions, p.Versions...)
	}
	slices.Sort(versions)
	return slices.Compact(versions), err
}

func TestMissingPages(t *testing.T) {
	ctx, disk := t.Context(), imageOf(t, workload[:18]).disk(t)
	db := open(t, disk.Location())
	_, _, err := db.CreateToken(ctx, ramus.User{Name: "reader"})
	must(t, err)
	ramustest.Run(t, db, `BRANCH gone; SWITCH gone; PUT Audit { n = 9, balance = 9 }; SWITCH main; DROP BRANCH gone FORCE`)
	versions, digests, heads := map[string]ramus.Version{}, map[string]string{}, map[string]bool{}
	names, err := namesIn(ctx, db)
	must(t, err)
	for _, name := range names {
		log, err := db.Log(ctx, name, ramus.LogOptions{})
		must(t, err)
		heads[log[0].Manifest] = true
		for _, v := range log {
			versions[v.Manifest] = v
			digests[v.Manifest], err = digestAt(ctx, db, v.Manifest)
			must(t, err)
		}
	}
	must(t, db.Close())

	// A version that is no head and has lost its root page looks pruned.
	var pages, headRoots []storage.Hash
	looksPruned, manifests := map[storage.Hash]bool{}, map[storage.Hash]bool{}
	withStore(t, disk.Location(), func(s *storage.Store) {
		pages = pagesOf(t, s)
		for _, h := range pages {
			if m, err := manifest.Load(ctx, s, h); err == nil {
				manifests[h] = true
				looksPruned[m.Root] = true
				if heads[h.String()] {
					headRoots = append(headRoots, m.Root)
				}
			}
		}
	})
	sound, tried := imageOn(t, disk), 0
	for _, page := range pages[:min(len(pages), effort(20, len(pages)))] {
		if looksPruned[page] && !slices.Contains(headRoots, page) {
			continue
		}
		tried++
		location := sound.disk(t).Location()
		withStore(t, location, func(s *storage.Store) { removePage(t, s, page) })
		db := open(t, location)
		affected, err := named(t, db)
		ramustest.WantError(t, err, ramus.ErrCorrupt, "missing")
		for id, v := range versions {
			digest, err := digestAt(ctx, db, id)
			switch {
			case err == nil && digest == digests[id]:
			case id == page.String() && errors.Is(err, ramus.ErrNotFound):
			case digest == pruned && looksPruned[page] && !heads[id]:
			case !errors.Is(err, ramus.ErrCorrupt):
				t.Errorf("without page %s, version %s gave %q, %v", page, label(v), digest, err)
			case !manifests[page] && !slices.Contains(affected, label(v)):
				t.Errorf("without page %s, version %s is unreadable, and the check names only %v", page, label(v), affected)
			}
		}
		must(t, db.Close())
	}
	t.Logf("%d pages removed in turn, of %d", tried, len(pages))
}
