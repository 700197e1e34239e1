package socket

import (
	"bufio"
	"errors"
	"io"
	"net"
	"sync"
	"sync/atomic"
	"time"
)

// closeGrace is how long a session that is closing waits for a peer to take a reply.
const closeGrace = 100 * time.Millisecond

// server answers other sessions, with a goroutine for each connection. It closes
// a connection only between requests, so a client that finds its connection
// closed knows that its request is over, one way or the other.
type server struct {
	session  *Backend
	listener net.Listener
	running  sync.WaitGroup
	stopping atomic.Bool

	mu    sync.Mutex
	conns map[net.Conn]struct{}
}

// listenOn accepts connections until listener, which may be nil, is closed.
func (s *server) listenOn(listener net.Listener) {
	if listener != nil && listener != s.listener {
		s.listener = listener
		s.running.Go(func() { s.accept(listener) })
	}
}

func (s *server) accept(listener net.Listener) {
	for {
		conn, err := listener.Accept()
		if errors.Is(err, net.ErrClosed) {
			return
		} else if err != nil {
			// The process may be out of file descriptors for now.
			time.Sleep(10 * time.Millisecond)
			continue
		}
		s.mu.Lock()
		if s.stopping.Load() {
			_ = conn.Close()
		} else {
			s.conns[conn] = struct{}{}
			s.running.Go(func() { s.serveConn(conn) })
		}
		s.mu.Unlock()
	}
}

func (s *server) serveConn(conn net.Conn) {
	h := handler{session: s.session}
	defer func() {
		h.endSweep()
		_ = conn.Close()
		s.mu.Lock()
		defer s.mu.Unlock()
		delete(s.conns, conn)
	}()
	in := bufio.NewReader(conn)
	var theirs [len(handshake)]byte
	if _, err := io.ReadFull(in, theirs[:]); err != nil {
		return
	}
	if _, err := io.WriteString(conn, handshake); err != nil || string(theirs[:]) != handshake {
		return
	}
	var request []byte
	for {
		var err error
		request, err = readFrame(in, reusable(request))
		if err != nil {
			break
		}
		reply := h.answer(request)
		if reply == nil {
			return
		}
		if _, err := conn.Write(reply); err != nil {
			return
		}
	}
	if s.stopping.Load() {
		h.reply.begin(statusNotOwner)
		frame, _ := h.reply.frame()
		_, _ = conn.Write(frame)
	}
}

// stop ends every connection. The session must have given up the store.
func (s *server) stop() {
	s.mu.Lock()
	s.stopping.Store(true)
	for conn := range s.conns {
		_, _ = conn.SetReadDeadline(longAgo), conn.SetWriteDeadline(time.Now().Add(closeGrace))
	}
	s.mu.Unlock()
	if s.listener != nil {
		_ = s.listener.Close()
	}
	s.running.Wait()
}
