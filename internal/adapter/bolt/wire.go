package bolt

import (
	"bufio"
	"encoding/binary"
	"io"
	"math"
	"net"
	"slices"
	"time"

	"github.com/ramusdb/ramus/internal/base/fault"
)

// The versions that are served are 5.0 to 5.newestMinor.
const major, newestMinor = 5, 4

// wire reads and writes whole messages. Each is sent in chunks that start with
// their size in two bytes, and ends with an empty chunk. One goroutine may read
// while another writes.
type wire struct {
	in  *bufio.Reader
	out *bufio.Writer
}

// patientWriter gives the client a while to take each write, so that one that
// has stopped reading does not hold the server's memory for ever.
type patientWriter struct {
	socket   net.Conn
	patience time.Duration
}

func (w patientWriter) Write(p []byte) (int, error) {
	// This fails only on a connection that has closed, as the write then will.
	_ = w.socket.SetWriteDeadline(time.Now().Add(w.patience))
	return w.socket.Write(p)
}

func newWire(socket net.Conn, patience time.Duration) wire {
	return wire{bufio.NewReader(socket), bufio.NewWriterSize(patientWriter{socket, patience}, 32<<10)}
}

// handshake reads the client's four ranges of versions, and answers with the
// best of the first range that has one in common with ours.
func (w wire) handshake() (minor int, err error) {
	const magic = "\x60\x60\xB0\x17"
	var offer [20]byte
	if _, err := io.ReadFull(w.in, offer[:]); err != nil {
		return 0, err
	}
	if string(offer[:4]) != magic {
		return 0, fault.New(fault.InvalidInput, "the client does not speak Bolt, or differs from the server on whether to use TLS")
	}
	for version := range slices.Chunk(offer[4:], 4) {
		newest, oldest := int(version[2]), int(version[2])-int(version[1])
		if version[3] == major && oldest <= newestMinor {
			minor = min(newest, newestMinor)
			_, _ = w.out.Write([]byte{0, 0, byte(minor), major}) // Flush reports the error.
			return minor, w.out.Flush()
		}
	}
	_, _ = w.out.Write(make([]byte, 4))
	_ = w.out.Flush() // The connection is about to close.
	return 0, fault.New(fault.InvalidInput, "the client speaks no version of Bolt from %d.0 to %[1]d.%d", major, newestMinor)
}

// read returns the next message. It passes over the empty ones that keep a connection alive.
func (w wire) read(limit int64) (message []byte, err error) {
	for {
		var header [2]byte
		if _, err := io.ReadFull(w.in, header[:]); err != nil {
			return nil, err
		}
		start, size := len(message), int(binary.BigEndian.Uint16(header[:]))
		if size == 0 && start > 0 {
			return message, nil
		}
		if int64(start+size) > limit {
			return nil, fault.New(fault.LimitExceeded, "the message has more than %d bytes, which is the server's limit", limit)
		}
		message = slices.Grow(message, size)[:start+size]
		if _, err := io.ReadFull(w.in, message[start:]); err != nil {
			return nil, err
		}
	}
}

// skip reads the rest of what the client is sending, up to some bytes. A socket that
// is closed with data unread is reset, and the client might then miss the last answer.
func (w wire) skip(most int64) {
	_, _ = io.CopyN(io.Discard, w.in, most) // The connection is about to close.
}

// write queues a message. After an error, every later write and flush fails too.
func (w wire) write(message []byte) error {
	for chunk := range slices.Chunk(message, math.MaxUint16) {
		_, _ = w.out.Write(binary.BigEndian.AppendUint16(w.out.AvailableBuffer(), uint16(len(chunk))))
		_, _ = w.out.Write(chunk)
	}
	_, err := w.out.WriteString("\x00\x00")
	return err
}
