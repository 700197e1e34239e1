package local

import (
	"path/filepath"
	"strconv"
	"strings"
)

// These functions tell Pebble's files apart by name.

func isTable(name string) bool          { return strings.HasSuffix(name, ".sst") }
func isLog(name string) bool            { return strings.HasSuffix(name, ".log") }
func isManifest(name string) bool       { return strings.HasPrefix(name, "MANIFEST-") }
func isManifestMarker(name string) bool { return strings.HasPrefix(name, "marker.manifest.") }
func isOptions(path string) bool        { return strings.HasPrefix(filepath.Base(path), "OPTIONS-") }

// logNumber returns the number in a write-ahead log's name, or 0 for any other file.
func logNumber(name string) uint64 {
	number, err := strconv.ParseUint(strings.TrimSuffix(name, ".log"), 10, 64)
	if err != nil || !isLog(name) {
		return 0
	}
	return number
}
