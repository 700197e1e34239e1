package s3

import (
	"crypto/rand"
	"crypto/sha256"
	"encoding/binary"
	"encoding/hex"
	"errors"
	"slices"
	"strings"

	"github.com/ramusdb/ramus/storage/internal/s3/bucket"
)

// The keys of a store. None is the folder of another, or differs from another
// only by case, so that a service may keep them as files.
const (
	rootKey     = "ROOT"
	headFolder  = "refs/"
	packFolder  = "packs/"
	runFolder   = "index/"
	logFolder   = "logs/"
	leaseFolder = "sessions/"
	noteFolder  = "notes/"
)

// epoch counts the sweeps that have started.
type epoch uint32

// objectID names an immutable object: the epoch in which it was written, and
// eight random bytes.
type objectID [12]byte

func newID(e epoch) (id objectID) {
	binary.BigEndian.PutUint32(id[:], uint32(e))
	_, _ = rand.Read(id[4:])
	return id
}

func (id objectID) epoch() epoch { return epoch(binary.BigEndian.Uint32(id[:])) }

func (id objectID) in(folder string) string { return folder + hex.EncodeToString(id[:]) }

func (id objectID) MarshalText() ([]byte, error) { return []byte(id.in("")), nil }

func (id *objectID) UnmarshalText(text []byte) error {
	if len(text) != hex.EncodedLen(len(id)) {
		return errors.New("not an object's id")
	}
	_, err := hex.Decode(id[:], text)
	return err
}

// idOf returns the id in a key, unless the key is not one of ours.
func idOf(key, folder string) (id objectID, ok bool) {
	err := id.UnmarshalText([]byte(strings.TrimPrefix(key, folder)))
	return id, err == nil
}

// headPrefix returns the key prefix shared by all refs whose names start with prefix.
func headPrefix(prefix string) string {
	const spelled = 48
	key := []byte(headFolder)
	for _, c := range []byte(prefix[:min(len(prefix), spelled)]) {
		if 'a' <= c && c <= 'z' || '0' <= c && c <= '9' {
			key = append(key, c)
		} else {
			key = hex.AppendEncode(append(key, '_'), []byte{c})
		}
	}
	return string(key)
}

func headKey(name string) string {
	sum := sha256.Sum256([]byte(name))
	return headPrefix(name) + "-" + hex.EncodeToString(sum[:16])
}

// withoutTemporary filters a listing of heads or leases. A service on a file
// system can list a temporary file while it replaces an object.
func withoutTemporary(listed []bucket.Listed, err error) ([]bucket.Listed, error) {
	return slices.DeleteFunc(listed, func(o bucket.Listed) bool {
		return strings.Count(o.Key, "/") != 1 || strings.Count(o.Key, "-") != 1 || strings.Contains(o.Key, ".")
	}), err
}
