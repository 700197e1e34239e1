// Package backend is the contract between a store and the place where its
// bytes live. A backend keeps pages and refs, and never looks inside a page.
package backend

import (
	"context"
	"encoding/hex"
	"errors"

	"github.com/ramusdb/ramus/internal/base/release"
)

// FormatVersion is the version of the storage format that this build writes,
// and the newest that it reads.
const FormatVersion = release.Format

// State is what holds for a whole store. It changes only by compare-and-swap.
type State struct {
	Format int
	// Fence goes up each time that Holder changes. Holder is the session that has
	// the store to itself, or "". A backend enforces only the number.
	Fence  uint64
	Holder string
}

// HeldBy returns the state that follows s when a session takes the store, or with "" when it is released.
func (s State) HeldBy(session string) State { return State{s.Format, s.Fence + 1, session} }

// Hash is the address of a page: the first 160 bits of the SHA-256 of its
// canonical encoding. The zero Hash is no page.
type Hash [20]byte

// IsZero reports whether h is no page.
func (h Hash) IsZero() bool { return h == Hash{} }

// String returns h in hexadecimal.
func (h Hash) String() string { return hex.EncodeToString(h[:]) }

// Page is a page in its stored form, which starts with a codec byte.
type Page struct {
	Hash   Hash
	Stored []byte
	// Child, if not 0, says that the page links to the one so many places before it
	// in a Write. A page of a tree is stored only while those under it are, so a
	// backend that finds the child new need not look for this one.
	Child int
}

// Ref is a name and where it points. A logged ref that has been deleted keeps
// its record, with a zero Hash, until it is forgotten.
type Ref struct {
	Name    string
	Hash    Hash
	Version uint64
	// Time is when the ref last moved and Born when it was last created, in
	// microseconds since 1970.
	Time, Born int64
}

// LogEntry records one move of a ref. Within a log, Time strictly increases.
type LogEntry struct {
	Hash    Hash
	Version uint64
	Time    int64
	Reason  string
	// ID is the ID of the Move that made the entry.
	ID uint64
}

// Move is a compare-and-swap of one ref. A zero Old creates the ref, and a
// zero New deletes it.
type Move struct {
	Name     string
	Old, New Hash
	// Version, Time and Reason go into the log. Time is raised, if need be,
	// above that of the entry before.
	Version uint64
	Time    int64
	Reason  string
	// ID is random. It lets a writer whose reply was lost find its own entry.
	ID uint64
	// Unlogged moves write no log entry. An unlogged deletion forgets the ref
	// and all its log.
	Unlogged bool
	// Volatile moves need not survive a crash, and cost no fsync.
	Volatile bool
	// LogFrom, when a ref is created, names another whose log it takes over.
	LogFrom string
}

// CachePrefix starts the names of refs whose pages can be made again. Moving one to a
// page need not be durable: a power cut may undo the whole Write, unless a durable one has followed it.
const CachePrefix = "cache/"

// Write is an atomic change: all of it happens, or none.
type Write struct {
	// Pages that already exist are left as they are. That keeps chains of
	// edits free of cycles.
	Pages []Page
	// Move may be nil.
	Move *Move
	// Log, if not empty, replaces the log of the ref that is moved, and is oldest
	// first. The move must be unlogged, and changes only the ref's Hash, even to zero.
	Log []LogEntry
	// Fence must be that of the store's State.
	Fence uint64
}

// Errors that callers tell apart.
var (
	ErrNoPage = errors.New("no such page")
	// ErrMoved means that the ref was not at Move.Old. Nothing was written.
	ErrMoved = errors.New("the ref has moved")
	// ErrFenced means that the store was not at Write.Fence. Nothing was written.
	ErrFenced = errors.New("a purge ran meanwhile")
	// ErrInDoubt is in the error of a Write whose outcome could not be learned.
	ErrInDoubt = errors.New("the write may or may not have been saved")
)

// Backend stores pages and refs. It is safe for concurrent use.
type Backend interface {
	Data
	// Write applies w. When it returns nil the write is durable, and until then
	// no reader sees the move. It reports which of w.Pages already existed.
	// If it fails with ctx's error, the move was not made and never will be.
	Write(ctx context.Context, w Write) (existed []bool, err error)

	// Session names this open backend among all that share the store.
	Session() string
	// Alive reports whether a session is still open.
	Alive(ctx context.Context, session string) (bool, error)

	// Close ends the session and its sweep. After it, calls that reach the store
	// fail, and another Close does nothing.
	Close() error
}

// Data is the part of a Backend that reads and collects what is stored.
type Data interface {
	// Page returns a page's stored form, which the caller may keep, or ErrNoPage.
	Page(ctx context.Context, h Hash) ([]byte, error)
	// Find returns up to limit addresses whose hexadecimal form starts with prefix.
	Find(ctx context.Context, prefix string, limit int) ([]Hash, error)
	// Ref returns a ref. One that does not exist has a zero Hash.
	Ref(ctx context.Context, name string) (Ref, error)
	// Refs lists, by name, the refs that start with prefix, deleted ones too.
	Refs(ctx context.Context, prefix string) ([]Ref, error)
	// Log returns up to limit entries at or before a time, newest first.
	Log(ctx context.Context, name string, until int64, limit int) ([]LogEntry, error)
	// LogAt returns the newest entry with a version, or else a zero entry.
	LogAt(ctx context.Context, name string, version uint64) (LogEntry, error)

	// State returns, at no cost, a state that is as recent as the last Ref or Hold.
	State() State
	// ReadState returns the state as it is now.
	ReadState(ctx context.Context) (State, error)
	// SwapState durably replaces the state if it is old, and reports whether it is now next.
	SwapState(ctx context.Context, old, next State) (bool, error)

	// Hold reports whether all the pages exist. If so, a sweep in progress
	// will not delete them without listing them in Held first.
	Hold(ctx context.Context, pages []Hash) (bool, error)
	// Sweep starts a garbage collection. Only one runs at a time.
	Sweep(ctx context.Context) (Sweep, error)
}

// Sweep is the backend's half of a garbage collection. From its start it notes
// each page that a Write or a Hold names, and both ends of each Move.
type Sweep interface {
	// Pages visits the stored pages. Stored is valid only during the call.
	Pages(ctx context.Context, visit func(Page) error) error
	// Held returns the pages noted so far, and those that any session has pinned.
	Held(ctx context.Context) ([]Hash, error)
	// Finish deletes dead and overwrites rewritten, atomically. If a dead page
	// has been noted, it changes nothing and returns false.
	Finish(ctx context.Context, dead []Hash, rewritten []Page) (bool, error)
	// Erase is Finish whatever has been noted, provided that the store is at a
	// fence. When it returns nil, no file or object holds a page or a log entry
	// that has ever been deleted or overwritten.
	Erase(ctx context.Context, fence uint64, dead []Hash, rewritten []Page) error
	// Close ends the sweep, finished or not.
	Close() error
}

// Pins returns the pages that a session is using, for Sweep.Held.
type Pins func() []Hash
