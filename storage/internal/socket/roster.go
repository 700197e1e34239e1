package socket

import (
	"crypto/rand"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"os"
	"path/filepath"
	"strconv"
	"strings"
)

// roster is the folder in a store that says who has it open. For each session
// it holds a file, which the session keeps locked, and as a rule a folder with
// its socket. Nothing in it matters once every session has ended.
type roster string

const (
	rosterFolder = "sessions"
	// ownerFile names the session that last took the store's lock.
	ownerFile  = "owner"
	nameLength = 12
)

func rosterOf(store string) roster { return roster(filepath.Join(store, rosterFolder)) }

func (r roster) path(name string) string { return filepath.Join(string(r), name) }

func isSession(name string) bool {
	return len(name) == nameLength && strings.Trim(name, "ABCDEFGHIJKLMNOPQRSTUVWXYZ234567") == ""
}

// card is what a session's file says: how to reach it.
type card struct {
	name string
	pid  int
	// folder holds the socket. It is empty if the session could not make one.
	folder string
}

func (c card) String() string { return "process " + strconv.Itoa(c.pid) }

// presence is this session's place in the roster.
type presence struct {
	card
	roster roster
	file   *os.File
	// listener is nil where sockets are not allowed. The session can then still
	// be the owner, but others must wait for it to close.
	listener net.Listener
}

func (r roster) join() (*presence, error) {
	if err := os.Mkdir(string(r), 0o777); err != nil && !errors.Is(err, fs.ErrExist) {
		return nil, err
	}
	p := &presence{roster: r, card: card{pid: os.Getpid()}}
	for p.file == nil {
		p.name = rand.Text()[:nameLength]
		var err error
		if p.file, err = createLocked(r.path(p.name)); err != nil {
			return nil, err
		}
	}
	p.listener, p.folder = listen(string(r), p.name)
	// Another process may know the store by another path.
	written := strings.TrimPrefix(p.folder, string(r)+string(filepath.Separator))
	if _, err := fmt.Fprintf(p.file, "%d %q\n", p.pid, written); err != nil {
		p.leave()
		return nil, err
	}
	return p, nil
}

// createLocked makes a file and locks it. It returns nil if, between the two,
// another session took the file for a dead one's.
func createLocked(path string) (*os.File, error) {
	file, err := os.OpenFile(path, os.O_RDWR|os.O_CREATE|os.O_EXCL, 0o644)
	if err != nil {
		return nil, err
	}
	locked, err := tryLock(file, true)
	if locked {
		if _, err = os.Stat(path); err == nil {
			return file, nil
		} else if errors.Is(err, fs.ErrNotExist) {
			err = nil
		}
	}
	_, _ = file.Close(), os.Remove(path)
	return nil, err
}

func (p *presence) leave() {
	if p.listener != nil {
		_ = p.listener.Close()
	}
	removeSocket(p.folder)
	removeAndClose(p.file)
}

// removeAndClose removes a file while it is still locked, where the system allows that.
func removeAndClose(file *os.File) {
	err := os.Remove(file.Name())
	if _ = file.Close(); err != nil {
		_ = os.Remove(file.Name())
	}
}

// card reads a session's file. That fails, too, while the session is joining.
func (r roster) card(name string) (card, error) {
	c := card{name: name}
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

// alive reports whether a session holds its lock. If it has died, alive removes
// what it left behind.
func (r roster) alive(name string) (bool, error) {
	if !isSession(name) {
		return false, nil
	}
	file, err := os.Open(r.path(name))
	if errors.Is(err, fs.ErrNotExist) {
		return false, nil
	} else if err != nil {
		return false, err
	}
	if free, err := tryLock(file, false); !free {
		return err == nil, errors.Join(err, file.Close())
	}
	if c, err := r.card(name); err == nil {
		removeSocket(c.folder)
	}
	removeSocket(r.path(socketFolder(name)))
	removeAndClose(file)
	return false, nil
}

func (r roster) living() ([]string, error) {
	entries, err := os.ReadDir(string(r))
	if err != nil {
		return nil, err
	}
	var names []string
	for _, e := range entries {
		if alive, err := r.alive(e.Name()); err != nil {
			return nil, err
		} else if alive {
			names = append(names, e.Name())
		}
	}
	return names, nil
}

// announce names the owner. The caller holds the store's lock.
func (r roster) announce(name string) error {
	// Overwriting in place would make some file systems flush the file at once.
	_ = os.Remove(r.path(ownerFile))
	return os.WriteFile(r.path(ownerFile), []byte(name), 0o644)
}

// owner returns the session that last announced itself, which may have gone.
func (r roster) owner() string {
	name, _ := os.ReadFile(r.path(ownerFile))
	return string(name)
}
