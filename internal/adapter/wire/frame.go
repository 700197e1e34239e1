// Package wire owns the encoding that the Python and TypeScript clients read,
// both from a child process and over HTTP. Unlike plain JSON it keeps the type
// of every value, and it sends large results as columns in Arrow's layout.
// docs/architecture.md describes it. It knows nothing of how bytes travel.
package wire

import "encoding/binary"

// Media is the type of a request whose values are typed JSON, and of a reply in frames.
// It does not end in +json, so that a server which does not know it refuses it.
const Media = "application/vnd.ramus.typed"

// Kind is the first byte of a frame.
type Kind byte

// The frames of a reply. Every reply has one End, which is its last.
const (
	Batch Kind = 'B'
	Event Kind = 'V'
	// Heartbeat is empty, and keeps a quiet HTTP connection open.
	Heartbeat Kind = 'H'
	End       Kind = 'E'
)

// The frames that a client sends to a child process.
const (
	Call Kind = 'C'
	// More lets a call send one more Batch or Event.
	More   Kind = 'M'
	Cancel Kind = 'X'
)

// HeaderSize is the length of a frame's header: its kind, the id of its call and
// the length of its payload. The two numbers have 32 bits, and are little-endian.
const HeaderSize = 9

// ParseHeader reads a frame's header.
func ParseHeader(header []byte) (kind Kind, id, size uint32) {
	return Kind(header[0]), binary.LittleEndian.Uint32(header[1:]), binary.LittleEndian.Uint32(header[5:])
}

// StartFrame begins a frame in the memory of buffer. Append its payload, and then call [EndFrame].
func StartFrame(buffer []byte, kind Kind, id uint32) []byte {
	return append(binary.LittleEndian.AppendUint32(append(buffer[:0], byte(kind)), id), 0, 0, 0, 0)
}

// EndFrame fills in the length of a frame.
func EndFrame(frame []byte) []byte {
	binary.LittleEndian.PutUint32(frame[5:], uint32(len(frame)-HeaderSize))
	return frame
}
