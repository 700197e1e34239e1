package local

import (
	"context"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"sync"
	"sync/atomic"
	"time"

	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/storage/internal/backend"
)

// Writable returns a ReadOnly error if this process may not write the store at a
// path that Prepare returned, or the subfolder in which it would register. It
// changes no file.
func Writable(store, subfolder string) error {
	lock, err := os.OpenFile(filepath.Join(store, dataFolder, lockFile), os.O_WRONLY, 0)
	if err == nil {
		_ = lock.Close()
	}
	for _, name := range []string{dataFolder, subfolder} {
		if forbidden(err) {
			break
		}
		err = tryWrite(filepath.Join(store, name))
		if errors.Is(err, fs.ErrNotExist) {
			err = tryWrite(store)
		}
	}
	if !forbidden(err) {
		return nil
	}
	why := "this user may not write to its folder"
	if errors.Is(err, errReadOnlyMedium) {
		why = "it is on a read-only file system"
	}
	return fault.New(fault.ReadOnly, "the store at %s was opened read-only, because %s; to change it, clone it to a folder that can be written", store, why)
}

func forbidden(err error) bool {
	return errors.Is(err, fs.ErrPermission) || errors.Is(err, errReadOnlyMedium)
}

// Reader is the backend for a folder that this process cannot write. It takes no
// lock and changes no file, so it holds up neither other readers nor an owner.
//
// It reads from a view of the folder. Before it reads a ref, or says that a page
// is missing, it replaces the view if the folder has changed. So it sees every
// commit that was acknowledged before the call began.
type Reader struct {
	dir  string
	wait time.Duration
	// refusal is the answer to every write.
	refusal error
	current atomic.Pointer[view]
	// changed is set once an owner has been seen to change the folder.
	changed atomic.Bool

	// mu is held while the view is replaced or closed.
	mu     sync.Mutex
	closed bool
}

// OpenReader opens the store at a path that Prepare returned. Writes will fail
// with refusal, and a call fails with Timeout if the files keep changing for wait.
func OpenReader(ctx context.Context, store string, wait time.Duration, refusal error) (*Reader, error) {
	r := &Reader{dir: filepath.Join(store, dataFolder), wait: wait, refusal: refusal}
	v, err := openView(ctx, r.dir, wait)
	if err != nil {
		return nil, err
	}
	r.current.Store(v)
	return r, nil
}

// refresh sees to it that the view has all that was committed before the call.
func (r *Reader) refresh(ctx context.Context) error {
	began := time.Now()
	if r.current.Load().upToDate() {
		return nil
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	old := r.current.Load()
	if r.closed {
		return old.refusal()
	}
	if old.opened.After(began) || old.upToDate() {
		return nil
	}
	v, err := openView(ctx, r.dir, r.wait)
	if err != nil {
		return err
	}
	r.changed.Store(true)
	r.current.Store(v)
	return old.Close()
}

// inView runs read on the current view, and again if that is replaced meanwhile.
func inView[T any](r *Reader, read func(*view) (T, error)) (T, error) {
	for {
		v := r.current.Load()
		result, err := read(v)
		if !errors.Is(err, ErrStopped) || v == r.current.Load() {
			return result, err
		}
	}
}

// inFreshView is inView after a refresh.
func inFreshView[T any](ctx context.Context, r *Reader, read func(*view) (T, error)) (none T, _ error) {
	if err := r.refresh(ctx); err != nil {
		return none, err
	}
	return inView(r, read)
}

// Page implements backend.Backend.
func (r *Reader) Page(ctx context.Context, h backend.Hash) ([]byte, error) {
	read := func(v *view) ([]byte, error) { return v.Page(ctx, h) }
	stored, err := inView(r, read)
	if errors.Is(err, backend.ErrNoPage) {
		stored, err = inFreshView(ctx, r, read)
	}
	if errors.Is(err, backend.ErrNoPage) && r.changed.Load() {
		// The owner cannot see this process's pins, so the loss need not be damage.
		err = fault.New(fault.TransactionConflict,
			"gc in another process may have removed the version being read, since it cannot see a read-only process (%w: %s); try again", err, h)
	}
	return stored, err
}

// Hold implements backend.Backend, except that it cannot hold back a sweep.
func (r *Reader) Hold(ctx context.Context, pages []backend.Hash) (bool, error) {
	return inFreshView(ctx, r, func(v *view) (bool, error) { return v.Hold(ctx, pages) })
}

// Find implements backend.Backend.
func (r *Reader) Find(ctx context.Context, prefix string, limit int) ([]backend.Hash, error) {
	return inFreshView(ctx, r, func(v *view) ([]backend.Hash, error) { return v.Find(ctx, prefix, limit) })
}

// Ref implements backend.Backend.
func (r *Reader) Ref(ctx context.Context, name string) (backend.Ref, error) {
	return inFreshView(ctx, r, func(v *view) (backend.Ref, error) { return v.Ref(ctx, name) })
}

// Refs implements backend.Backend.
func (r *Reader) Refs(ctx context.Context, prefix string) ([]backend.Ref, error) {
	return inFreshView(ctx, r, func(v *view) ([]backend.Ref, error) { return v.Refs(ctx, prefix) })
}

// Log implements backend.Backend.
func (r *Reader) Log(ctx context.Context, name string, until int64, limit int) ([]backend.LogEntry, error) {
	return inFreshView(ctx, r, func(v *view) ([]backend.LogEntry, error) { return v.Log(ctx, name, until, limit) })
}

// LogAt implements backend.Backend.
func (r *Reader) LogAt(ctx context.Context, name string, version uint64) (backend.LogEntry, error) {
	return inFreshView(ctx, r, func(v *view) (backend.LogEntry, error) { return v.LogAt(ctx, name, version) })
}

// State implements backend.Backend.
func (r *Reader) State() backend.State { return r.current.Load().State() }

// ReadState implements backend.Backend.
func (r *Reader) ReadState(ctx context.Context) (backend.State, error) {
	return inFreshView(ctx, r, func(v *view) (backend.State, error) { return v.ReadState(ctx) })
}

// SwapState refuses.
func (r *Reader) SwapState(context.Context, backend.State, backend.State) (bool, error) {
	return false, r.refusal
}

// Write refuses.
func (r *Reader) Write(context.Context, backend.Write) ([]bool, error) { return nil, r.refusal }

// Sweep refuses.
func (r *Reader) Sweep(context.Context) (backend.Sweep, error) { return nil, r.refusal }

// Session implements backend.Backend. The name is never stored.
func (r *Reader) Session() string { return "reader" }

// Alive takes every session to be open, since a Reader could not clean up after one.
func (r *Reader) Alive(context.Context, string) (bool, error) { return true, nil }

// Close implements backend.Backend.
func (r *Reader) Close() error {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.closed {
		return nil
	}
	r.closed = true
	return r.current.Load().Close()
}
