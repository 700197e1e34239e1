package branch

import (
	"cmp"
	"context"
	"encoding/hex"
	"errors"
	"strconv"
	"strings"
	"time"

	"github.com/ramusdb/ramus/internal/base/datetime"
	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/manifest"
	"github.com/ramusdb/ramus/storage"
)

const (
	head = "HEAD"
	// shortestID is the fewest digits that can stand for a manifest's id.
	shortestID = 7
)

// Pin resolves a ref as Resolve does, and pins the manifest so that its data
// can be read. The caller must unpin its ID.
func (n Names) Pin(ctx context.Context, ref, current string) (*manifest.Manifest, error) {
	for lost := (storage.Hash{}); ; {
		m, err := n.Resolve(ctx, ref, current)
		if err != nil {
			return nil, err
		}
		err = n.Hold(ctx, m)
		if !errors.Is(err, ErrPruned) {
			return m, err
		}
		if m.ID == lost {
			return m, cmp.Or(n.lostHead(ctx, m), err)
		}
		// The ref may have moved on, and gc then pruned its old version, so resolve it again.
		lost = m.ID
	}
}

// lostHead returns Corrupt if a manifest whose data is gone is a branch's head
// or is tagged, since gc keeps those.
func (n Names) lostHead(ctx context.Context, m *manifest.Manifest) error {
	for _, kind := range []string{heads, tags} {
		refs, err := n.list(ctx, kind)
		if err != nil {
			return err
		}
		for _, ref := range refs {
			if ref.Hash == m.ID {
				return fault.New(fault.Corrupt, "the data of %s is missing", ref.Name)
			}
		}
	}
	return nil
}

// ErrPruned is the cause of a failure to read a version whose data is gone.
var ErrPruned = errors.New("its data was pruned by gc")

// Hold pins a manifest so that its data can be read. The caller must unpin its ID.
func (n Names) Hold(ctx context.Context, m *manifest.Manifest) error {
	needs := make([]storage.Hash, 0, 1)
	if !m.Root.IsZero() {
		needs = append(needs, m.Root)
	}
	stored, err := n.Store.Pin(ctx, m.ID, needs...)
	if err == nil && !stored {
		return fault.New(fault.NotFound, "cannot read version %d (%.*s): %w", m.Version, shortestID, m.ID, ErrPruned)
	}
	return err
}

// logged reads a manifest that a log mentions. Unlike a ref, a log does not
// keep its manifests for ever.
func (n Names) logged(ctx context.Context, id storage.Hash) (*manifest.Manifest, error) {
	m, err := manifest.Load(ctx, n.Store, id)
	if errors.Is(err, fault.NotFound) {
		return nil, fault.New(fault.NotFound, "cannot read version %.*s: %w", shortestID, id, ErrPruned)
	}
	return m, err
}

// Resolve returns the manifest that a ref names:
//
//	ref  = (name ["@" (version | time)] | time) {"~" [count]}
//	name = branch | tag | "HEAD" | manifest id, or 7 or more of its first digits
//
// HEAD, and an empty name before "@", mean the branch current. A time by itself
// means that branch then, unless a branch or a tag has it as its name.
func (n Names) Resolve(ctx context.Context, ref, current string) (*manifest.Manifest, error) {
	ref, current = Unbind(ref, current)
	text, steps, hasSteps := strings.Cut(ref, "~")
	name, when, hasWhen := strings.Cut(text, "@")
	if strings.EqualFold(name, head) || name == "" && hasWhen {
		name = current
	}
	if name == "" || len(name) > maxName {
		return nil, fault.New(fault.InvalidInput, "%.210q is not a ref; give a branch, a tag or a manifest id", ref)
	}
	var m *manifest.Manifest
	var err error
	if hasWhen {
		m, err = n.past(ctx, name, when)
	} else {
		m, err = n.named(ctx, name)
		if errors.Is(err, fault.NotFound) && isTime(name) {
			m, err = n.past(ctx, current, name)
		}
	}
	if err != nil || !hasSteps {
		return m, err
	}
	for step := range strings.SplitSeq(steps, "~") {
		count := uint64(1)
		if step != "" {
			count, err = strconv.ParseUint(step, 10, 64)
			if err != nil {
				return nil, fault.New(fault.InvalidInput, "%q is not a ref: ~ takes a number of versions, as in main~2", ref)
			}
		}
		m, err = manifest.Ancestor(ctx, n.Store, m, count)
		if err != nil {
			return nil, err
		}
		if m == nil {
			return nil, fault.New(fault.NotFound, "%q goes back beyond the first version", ref)
		}
	}
	return m, nil
}

// isTime reports whether a text is a time, and not a number.
func isTime(text string) bool {
	_, ok := datetime.Parse(text)
	return ok && strings.Trim(text, "0123456789") != ""
}

// bound joins a branch to a time that could also be a name.
const bound = "@@"

// Bind returns a ref that means, on any branch, what ref means on current. The empty ref is its head.
func Bind(ref, current string) string {
	end := strings.IndexAny(ref+"@", "@~")
	switch name := ref[:end]; {
	case ref == "" || ref[0] == '@' || strings.EqualFold(name, head):
		return current + ref[end:]
	case current != Main && isTime(name) && !strings.HasPrefix(ref[end:], "@"):
		return current + bound + ref
	}
	return ref
}

// Unbind returns the time and the branch that Bind has joined. Any other ref it returns as it is, with current.
func Unbind(ref, current string) (_, branch string) {
	if branch, rest, ok := strings.Cut(ref, bound); ok && branch != "" && isTime(rest[:strings.IndexByte(rest+"~", '~')]) {
		return rest, branch
	}
	return ref, current
}

// ParseID returns the id that a text spells in full, if it does.
func ParseID(text string) (id storage.Hash, ok bool) {
	if len(text) != 2*len(id) {
		return id, false
	}
	var digits [2 * len(id)]byte
	copy(digits[:], text)
	_, err := hex.Decode(id[:], digits[:])
	return id, err == nil
}

// named resolves a whole id, else a branch, else a tag, else the start of an id.
// A whole id comes first so that no name can stand in for a version that a reviewer read.
func (n Names) named(ctx context.Context, name string) (*manifest.Manifest, error) {
	id, whole := ParseID(name)
	if whole {
		if m, err := manifest.Load(ctx, n.Store, id); !errors.Is(err, fault.NotFound) {
			return m, err
		}
	}
	for _, kind := range []string{heads, tags} {
		ref, err := n.Store.Ref(ctx, kind+name)
		if err != nil {
			return nil, err
		}
		if !ref.Hash.IsZero() {
			return manifest.Follow(ctx, n.Store, ref.Hash)
		}
	}
	digits := strings.ToLower(name)
	if len(digits) >= shortestID && len(digits) < 2*len(id) && strings.Trim(digits, "0123456789abcdef") == "" {
		if m, err := n.byID(ctx, digits); m != nil || err != nil {
			return m, err
		}
	}
	hint := n.hint(ctx, name)
	if _, err := strconv.ParseUint(name, 10, 32); err == nil && hint == "" {
		hint = "; a version number needs its branch, as in " + Main + "@" + name
	}
	return nil, fault.New(fault.NotFound, "there is no branch, tag or manifest %q%s", name, hint)
}

func (n Names) byID(ctx context.Context, digits string) (found *manifest.Manifest, err error) {
	pages, err := n.Store.Find(ctx, digits, 64)
	if err != nil {
		return nil, err
	}
	for _, id := range pages {
		m, err := manifest.Load(ctx, n.Store, id)
		switch {
		case errors.Is(err, fault.NotFound):
		case err != nil:
			return nil, err
		case found != nil:
			return nil, fault.New(fault.InvalidInput, "%q is ambiguous: it starts both %s and %s", digits, found.ID, m.ID)
		default:
			found = m
		}
	}
	return found, nil
}

// past resolves branch@when from the branch's log, because after a
// fast-forward its ancestry holds manifests that it never showed.
func (n Names) past(ctx context.Context, branch, when string) (*manifest.Manifest, error) {
	ref, err := n.Get(ctx, branch)
	if err != nil {
		return nil, err
	}
	if version, err := strconv.ParseUint(when, 10, 64); err == nil {
		return n.atVersion(ctx, branch, ref, version)
	}
	at, ok := datetime.Parse(when)
	if !ok {
		return nil, fault.New(fault.InvalidInput,
			"%q is neither a version nor a time; write %[2]s@42 or %[2]s@2026-03-01T12:00Z", when, branch)
	}
	log, err := n.Store.Log(ctx, ref.Name, at, 1)
	if err != nil {
		return nil, err
	}
	if len(log) == 0 || log[0].Hash.IsZero() {
		return nil, fault.New(fault.NotFound, "branch %q did not exist at %s", branch, time.UnixMicro(at).UTC().Format(time.RFC3339Nano))
	}
	return n.logged(ctx, log[0].Hash)
}

func (n Names) atVersion(ctx context.Context, branch string, ref storage.Ref, version uint64) (*manifest.Manifest, error) {
	entry, err := n.Store.LogAt(ctx, ref.Name, version)
	if err != nil {
		return nil, err
	}
	shown := !entry.Hash.IsZero()
	if shown && entry.Time >= ref.Born {
		return n.logged(ctx, entry.Hash)
	}
	m, err := manifest.Follow(ctx, n.Store, ref.Hash)
	if err == nil {
		m, err = manifest.AtVersion(ctx, n.Store, m, version)
	}
	if err == nil && shown && (m == nil || m.ID != entry.Hash) {
		// The entry is from before a deletion. It counts if that was undone.
		var replaced bool
		replaced, err = n.createdSince(ctx, ref, entry.Time)
		if err == nil && !replaced {
			return n.logged(ctx, entry.Hash)
		}
	}
	if err == nil && m == nil {
		err = fault.New(fault.NotFound, "branch %q has had no version %d; it is at version %d", branch, version, ref.Version)
	}
	return m, err
}

// createdSince reports whether a branch has been created anew, not restored, after a time.
func (n Names) createdSince(ctx context.Context, ref storage.Ref, since int64) (bool, error) {
	for until, page := ref.Born, 1; ; page = 1024 {
		log, err := n.Store.Log(ctx, ref.Name, until, page)
		for _, entry := range log {
			until = entry.Time - 1
			if entry.Time <= since || entry.Reason == ReasonCreate {
				return entry.Time > since, nil
			}
		}
		if err != nil || len(log) < page {
			return false, err
		}
	}
}
