package socket

import (
	"crypto/rand"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
)

// registry is the folder in a store that says who has it open. For each session
// it holds a file, which the session keeps locked, and as a rule a folder with
// its socket. Nothing in it matters once every session has ended.
type registry string

const (
	registryFolder = "sessions"
	// ownerFile names the session that last took the store's lock.
	ownerFile  = "owner"
	nameLength = 12
	nameDigits = "ABCDEFGHIJKLMNOPQRSTUVWXYZ234567"
)

func registryOf(store string) registry { return registry(filepath.Join(store, registryFolder)) }

func (r registry) path(name string) string { return filepath.Join(string(r), name) }

func (r registry) store() string { return filepath.Dir(string(r)) }

// create makes the folder if it is missing.
func (r registry) create() error {
	if err := os.Mkdir(string(r), 0o777); !errors.Is(err, fs.ErrExist) {
		return err
	}
	return nil
}

func isSession(name string) bool {
	return len(name) == nameLength && strings.Trim(name, nameDigits) == ""
}

// endpoint is what a session's file says: how to reach it.
type endpoint struct {
	name string
	pid  int
	// folder holds the socket. It is empty if the session could not make one.
	folder string
}

func (c endpoint) String() string { return "process " + strconv.Itoa(c.pid) }

// registration is this session's entry in the registry.
type registration struct {
	endpoint
	registry registry
	unmark   func()
	file     *os.File
	// listener is nil where sockets are not allowed. The session can then still
	// be the owner, but others must wait for it to close.
	listener net.Listener
	// These identify the file and the socket, to tell when they have been replaced.
	fileInfo, socketInfo fs.FileInfo
}

func (r registry) join() (*registration, error) {
	p := &registration{registry: r, endpoint: endpoint{name: rand.Text()[:nameLength], pid: os.Getpid()}}
	p.unmark = markOpen(r.store(), p.name)
	if err := p.publish(); err != nil {
		p.leave()
		return nil, err
	}
	return p, nil
}

// publish makes whichever of the session's file and socket is not in place.
func (p *registration) publish() (err error) {
	if err := p.registry.create(); err != nil {
		return err
	}
	for path := p.registry.path(p.name); p.fileLost(); {
		_, _ = p.file.Close(), os.Remove(path)
		p.file, p.fileInfo, err = createLocked(path)
		if err != nil {
			return err
		}
	}
	if p.listener == nil || p.socketLost() {
		p.closeSocket()
		p.listener, p.folder = listen(string(p.registry), p.name)
		p.socketInfo, _ = os.Lstat(filepath.Join(p.folder, socketFile))
	}
	// Another process may know the store by another path.
	folder := strings.TrimPrefix(p.folder, string(p.registry)+string(filepath.Separator))
	_, err = p.file.WriteAt(fmt.Appendf(nil, "%d %q\n", p.pid, folder), 0)
	return err
}

// createLocked makes a file and locks it. Between the two, another session may
// take the file for a dead one's. Then it returns nil, or a file that is no longer at path.
func createLocked(path string) (*os.File, fs.FileInfo, error) {
	file, err := os.OpenFile(path, os.O_RDWR|os.O_CREATE|os.O_EXCL, 0o644)
	if err != nil {
		return nil, nil, err
	}
	if locked, err := tryLock(file, true); !locked {
		removeAndClose(file)
		return nil, nil, err
	}
	info, err := file.Stat()
	return file, info, err
}

func (p *registration) closeSocket() {
	if p.listener != nil {
		_ = p.listener.Close()
	}
	removeSocket(p.folder)
}

func (p *registration) leave() {
	p.unmark()
	p.closeSocket()
	if p.file != nil {
		removeAndClose(p.file)
	}
}

// removeAndClose removes a file while it is still locked, where the system allows that.
func removeAndClose(file *os.File) {
	err := os.Remove(file.Name())
	_ = file.Close()
	if err != nil {
		_ = os.Remove(file.Name())
	}
}

// endpoint reads a session's file. That fails, too, while the session is joining.
func (r registry) endpoint(name string) (endpoint, error) {
	c := endpoint{name: name}
	if !isSession(name) {
		return c, fs.ErrNotExist
	}
	text, err := os.ReadFile(r.path(name))
	if err != nil {
		return c, err
	}
	if _, err := fmt.Sscanf(string(text), "%d %q\n", &c.pid, &c.folder); err != nil {
		return c, fmt.Errorf("session %s has not said how to reach it", name)
	}
	switch {
	case c.folder == socketFolder(name):
		c.folder = r.path(c.folder)
	case filepath.Base(c.folder) != socketFolder(name):
		c.folder = ""
	}
	return c, nil
}

// alive reports whether a session holds either of its locks. If it has died, alive removes
// what it left behind.
func (r registry) alive(name string) (bool, error) {
	if !isSession(name) {
		return false, nil
	}
	file, err := os.Open(r.path(name))
	if errors.Is(err, fs.ErrNotExist) {
		return slices.Contains(markedOpen(r.store()), name), nil
	} else if err != nil {
		return false, err
	}
	if free, err := tryLock(file, false); !free {
		return err == nil, errors.Join(err, file.Close())
	}
	if slices.Contains(markedOpen(r.store()), name) {
		return true, file.Close()
	}
	if c, err := r.endpoint(name); err == nil {
		removeSocket(c.folder)
	}
	removeSocket(r.path(socketFolder(name)))
	removeAndClose(file)
	return false, nil
}

func (r registry) living() ([]string, error) {
	names := markedOpen(r.store())
	entries, err := os.ReadDir(string(r))
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, err
	}
	for _, e := range entries {
		if slices.Contains(names, e.Name()) {
			continue
		}
		if alive, err := r.alive(e.Name()); err != nil {
			return nil, err
		} else if alive {
			names = append(names, e.Name())
		}
	}
	return names, nil
}

// announce names the owner. The caller holds the store's lock.
func (r registry) announce(name string) error {
	if err := r.create(); err != nil {
		return err
	}
	// Overwriting in place would make some file systems flush the file at once.
	_ = os.Remove(r.path(ownerFile))
	return os.WriteFile(r.path(ownerFile), []byte(name), 0o644)
}

// owner returns the session that last announced itself, which may have gone.
func (r registry) owner() string {
	name, _ := os.ReadFile(r.path(ownerFile))
	return string(name)
}
