package local

import (
	"encoding/binary"
	"errors"
	"io"
	"io/fs"
	"slices"
	"strings"

	"github.com/cockroachdb/pebble"
	"github.com/cockroachdb/pebble/record"
	"github.com/cockroachdb/pebble/vfs"

	"github.com/ramusdb/ramus/internal/base/fault"
)

// Pebble lists its tables in a MANIFEST file, as a series of edits. It takes the
// first edit that it cannot read for the torn end of a crash, and deletes every
// table that the earlier ones do not list. So one flipped bit could empty a store.
//
// An edit that a crash tore never took effect, so the write-ahead log that the
// edits before it still need is there. If that log has gone, the edit is damaged.

// checkManifest refuses a folder from which Pebble would delete tables that hold data.
func checkManifest(files vfs.FS, dir string) error {
	names, err := files.List(dir)
	if err != nil || !slices.ContainsFunc(names, isTable) {
		return err
	}
	found, err := pebble.Peek(dir, files)
	if err != nil {
		return err
	}
	if !found.Exists {
		return damagedFiles("it has tables, and no MANIFEST")
	}
	edits, err := readManifest(files, found.ManifestFilename)
	if err != nil {
		return err
	}
	var needed, later bool
	for _, name := range names {
		if number := logNumber(name); number > 0 {
			needed, later = needed || number == edits.firstLog, later || number > edits.firstLog
		}
	}
	// A store that was closed, or crashed while it opened, may have no log yet.
	if !needed && (edits.torn || later) {
		return damagedFiles(files.PathBase(found.ManifestFilename) + " is unreadable or incomplete, or a write-ahead log is missing")
	}
	return nil
}

func damagedFiles(how string) error {
	return fault.New(fault.Corrupt, "the store's files are damaged: %s; restore it from a backup", how)
}

// manifestSummary is what the readable edits of a MANIFEST say.
type manifestSummary struct {
	// firstLog is the number of the oldest log whose writes are in no table.
	firstLog uint64
	// torn is set if the file does not end where those edits do.
	torn bool
}

func readManifest(files vfs.FS, path string) (summary manifestSummary, err error) {
	f, err := files.Open(path)
	if err != nil {
		return summary, err
	}
	defer f.Close()
	info, err := f.Stat()
	if err != nil {
		return summary, err
	}
	for records, count := record.NewReader(f, 0), 0; ; count++ {
		// Opening a store writes two edits before the file comes into use.
		summary.torn = count < 2 || records.Offset() < info.Size()
		r, err := records.Next()
		var edit []byte
		if err == nil {
			edit, err = io.ReadAll(r)
		}
		if errors.Is(err, io.EOF) || record.IsInvalidRecord(err) {
			return summary, nil
		} else if err != nil {
			return summary, err
		}
		summary.firstLog = max(summary.firstLog, firstLogOf(edit))
	}
}

// firstLogOf returns 0 if an edit does not say. An edit is tagged fields, in order of tag.
func firstLogOf(edit []byte) uint64 {
	const comparerTag, logTag = 1, 2
	if len(edit) > 1 && edit[0] == comparerTag {
		edit = edit[min(len(edit), 2+int(edit[1])):]
	}
	if len(edit) == 0 || edit[0] != logTag {
		return 0
	}
	number, _ := binary.Uvarint(edit[1:])
	return number
}

// damageWords are how Pebble tells of a table that is missing or has the wrong
// size, and of a garbled OPTIONS file.
var damageWords = []string{"object size mismatch", "unknown to the objstorage provider", "name from file", "pebble: error parsing"}

// openError is storageError, for the errors that only opening a store gives.
func openError(err error) error {
	if known := new(*fault.Error); errors.As(err, known) {
		return err
	}
	text := err.Error()
	if errors.Is(err, fs.ErrNotExist) || slices.ContainsFunc(damageWords, func(words string) bool { return strings.Contains(text, words) }) {
		return damagedFiles(strings.TrimSpace(text))
	}
	return storageError("open the store", err)
}
