//go:build unix

package durability

import (
	"bufio"
	"crypto/sha256"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/ramusdb/ramus"
	"github.com/ramusdb/ramus/internal/testkit/ramustest"
)

// becomeNobody makes permissions bind, if the process is root's.
func becomeNobody(t *testing.T) {
	const nobody = 65534
	if os.Geteuid() != 0 {
		return
	}
	if err := errors.Join(syscall.Setgid(nobody), syscall.Setuid(nobody)); err != nil {
		t.Skip("cannot leave root:", err)
	}
}

// publicFolder returns a temporary folder that any user can reach.
func publicFolder(t *testing.T) string {
	dir := t.TempDir()
	must(t, errors.Join(os.Chmod(dir, 0o755), os.Chmod(filepath.Dir(dir), 0o755)))
	return dir
}

func setModes(t *testing.T, store string, folders, files fs.FileMode) {
	must(t, filepath.WalkDir(store, func(path string, e fs.DirEntry, err error) error {
		if err != nil {
			return err
		}
		if e.IsDir() {
			return os.Chmod(path, folders)
		}
		return os.Chmod(path, files)
	}))
}

// describeFiles gives the name, time and content of all that a folder holds.
func describeFiles(t *testing.T, store string) string {
	var text strings.Builder
	must(t, filepath.Walk(store, func(path string, info fs.FileInfo, err error) error {
		if err == nil {
			content, _ := os.ReadFile(path)
			fmt.Fprintf(&text, "%s %s %.8x\n", path, info.ModTime(), sha256.Sum256(content))
		}
		return err
	}))
	return text.String()
}

func TestReadOnlyFolder(t *testing.T) {
	for name, c := range map[string]struct {
		folders, files fs.FileMode
		// written gives the store sessions/, and a commit that is only in the write-ahead log.
		written bool
	}{
		"as released":      {0o555, 0o444, false},
		"with a log":       {0o555, 0o444, true},
		"only the files":   {0o777, 0o444, true},
		"only the folders": {0o555, 0o666, true},
	} {
		t.Run(name, func(t *testing.T) {
			if store := childArgument(); store != "" {
				becomeNobody(t)
				useReadOnly(t, store, c.written)
				return
			}
			store := publicFolder(t)
			must(t, os.CopyFS(store, os.DirFS(formatFolder+"/store")))
			if c.written {
				db := open(t, store)
				ramustest.Run(t, db, `SET #part_7.label = "in the log"`)
				must(t, db.Close())
			}
			setModes(t, store, c.folders, c.files)
			defer setModes(t, store, 0o755, 0o644)
			before := describeFiles(t, store)
			if output, err := child(t, store).CombinedOutput(); err != nil {
				t.Errorf("%v\n%s", err, output)
			}
			if after := describeFiles(t, store); after != before {
				t.Errorf("reading changed the files from\n%sto\n%s", before, after)
			}
		})
	}
}

func useReadOnly(t *testing.T, store string, written bool) {
	ctx, label := t.Context(), `[["edited"]]`
	if written {
		label = `[["in the log"]]`
	}
	db, second := ramustest.OpenAt(t, store, ramus.Options{}), ramustest.OpenAt(t, store, ramus.Options{})
	const read, write = `RETURN #part_7.label`, `SET #part_7.label = "no"`
	ramustest.Want(t, db, read, label)
	ramustest.Want(t, second, read, label)
	for _, branch := range []string{"main", "agent/careful"} {
		for _, text := range []string{read, "BEGIN; " + read + "; COMMIT", "BEGIN SERIALIZABLE; SAVEPOINT s; " + read + "; ROLLBACK TO s; COMMIT"} {
			ramustest.Run(t, db.Branch(branch), text)
		}
		ramustest.Fails(t, db.Branch(branch), write, ramus.ErrReadOnly, "may not write to its folder")
		ramustest.Fails(t, db.Branch(branch), "BEGIN; "+write+"; ROLLBACK", ramus.ErrReadOnly, "may not write to its folder")
	}
	_, checkErr := db.Check(ctx)
	_, tokensErr := db.Tokens(ctx)
	_, diffErr := db.Diff(ctx, "main~1", "main", ramus.DiffOptions{})
	_, exportErr := db.Export(ctx, "main", filepath.Join(t.TempDir(), "export"), "csv")
	must(t, errors.Join(checkErr, tokensErr, diffErr, exportErr))
	_, err := db.Merge(ctx, "agent/careful", "main", ramus.MergeOptions{DryRun: true})
	if err != nil && !errors.Is(err, ramus.ErrMergeConflicts) {
		t.Errorf("a dry run gave %v", err)
	}

	restored := filepath.Join(t.TempDir(), "restored")
	_, err = ramus.Clone(ctx, store, restored, ramus.Options{})
	must(t, err)
	if got, want := stateOf(t, restored), stateOf(t, store); got != want {
		t.Errorf("the clone has%s\n\nwant%s", got, want)
	}
	other := ramustest.OpenAt(t, t.TempDir(), ramus.Options{Create: true})
	_, pullErr := other.Pull(ctx, store, "main", ramus.MergeOptions{})
	_, pushErr := db.Push(ctx, restored, "agent/careful")
	must(t, errors.Join(pullErr, pushErr))
	ramustest.Want(t, other, read, label)

	ramustest.Run(t, other, write)
	for name, change := range map[string]func() error{
		"fork":   func() error { _, err := db.CreateBranch(ctx, "new", "main"); return err },
		"rename": func() error { return db.RenameBranch(ctx, "agent/careful", "new") },
		"gc":     func() error { _, err := db.GC(ctx, ramus.GCOptions{}); return err },
		"push":   func() error { _, err := other.Push(ctx, store, "main"); return err },
	} {
		if err := change(); !errors.Is(err, ramus.ErrReadOnly) {
			t.Errorf("%s gave %v", name, err)
		}
	}
}

func TestReadOnlyUserBesideAWriter(t *testing.T) {
	const commits = 5
	if store := childArgument(); store != "" {
		becomeNobody(t)
		db := ramustest.OpenAt(t, store, ramus.Options{})
		for lines := bufio.NewScanner(os.Stdin); lines.Scan(); {
			fmt.Println(ramustest.Rows(t, db, `MATCH n: N RETURN COUNT(*)`))
		}
		return
	}
	if os.Geteuid() != 0 {
		t.Skip("needs two users")
	}
	defer syscall.Umask(syscall.Umask(0o022))
	store := publicFolder(t)
	db := ramustest.OpenAt(t, store, ramus.Options{Create: true})
	ramustest.Run(t, db, `node N { k: Int [key] }`)
	reader := child(t, store)
	questions, inErr := reader.StdinPipe()
	output, outErr := reader.StdoutPipe()
	must(t, errors.Join(inErr, outErr, reader.Start()))
	defer func() { _, _ = questions.Close(), reader.Wait() }()
	answers := bufio.NewScanner(output)
	for k := 1; k <= commits; k++ {
		ramustest.Run(t, db, `SPAWN N { k = $k }`, ramus.Params{"k": k})
		fmt.Fprintln(questions)
		if !answers.Scan() || answers.Text() != fmt.Sprintf("[[%d]]", k) {
			t.Fatalf("after %d commits the reader said %q", k, answers.Text())
		}
	}
}
