package socket

import (
	"errors"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"runtime"
)

const (
	socketFile = "s"
	// maxSocketPath is under the limit of every system.
	maxSocketPath = 100
)

// socketFolder is the name of the folder that holds a session's socket.
func socketFolder(session string) string { return "ramus-" + session }

// listen makes a socket in a new folder that only this user can enter, and
// returns the folder. The registry is the best place, since every session can see
// it, whatever its temporary folder. It returns nil if no place will do.
func listen(registry, session string) (net.Listener, string) {
	places := []string{registry, os.TempDir(), "/tmp"}
	if runtime.GOOS == "windows" {
		// There it is the temporary folder that is private to the user.
		places = places[1:2]
	}
	for _, place := range places {
		folder, err := filepath.Abs(filepath.Join(place, socketFolder(session)))
		if err != nil || os.Mkdir(folder, 0o700) != nil {
			continue
		}
		var listener *net.UnixListener
		err = atSocket(folder, func(address *net.UnixAddr) (err error) {
			listener, err = net.ListenUnix("unix", address)
			return err
		})
		if err == nil {
			listener.SetUnlinkOnClose(false)
			return listener, folder
		}
		removeSocket(folder)
	}
	return nil, ""
}

func dialSocket(folder string) (conn *net.UnixConn, err error) {
	if folder == "" {
		return nil, errors.New("it was not allowed to make a socket")
	}
	err = atSocket(folder, func(address *net.UnixAddr) (err error) {
		conn, err = net.DialUnix("unix", nil, address)
		return err
	})
	return conn, err
}

// atSocket checks that a folder is this user's alone, and passes the address of
// its socket to use.
func atSocket(folder string, use func(*net.UnixAddr) error) error {
	info, err := os.Lstat(folder)
	if err != nil {
		return err
	}
	if !info.IsDir() || !private(info) {
		return fmt.Errorf("its socket's folder %s is not private to this user", folder)
	}
	path := filepath.Join(folder, socketFile)
	if len(path) > maxSocketPath {
		if runtime.GOOS != "linux" {
			return fmt.Errorf("the path %s is too long for a socket", path)
		}
		handle, err := os.Open(folder)
		if err != nil {
			return err
		}
		defer handle.Close()
		path = fmt.Sprintf("/proc/self/fd/%d/%s", handle.Fd(), socketFile)
	}
	return use(&net.UnixAddr{Net: "unix", Name: path})
}

// removeSocket removes a socket, and its folder if that leaves it empty.
func removeSocket(folder string) {
	if info, err := os.Lstat(folder); err == nil && info.IsDir() {
		_, _ = os.Remove(filepath.Join(folder, socketFile)), os.Remove(folder)
	}
}
