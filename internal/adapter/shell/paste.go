package shell

import (
	"bytes"
	"io"
	"os"
	"runtime"
	"strings"
	"time"

	"github.com/peterh/liner"
)

// The line editor knows nothing of pastes: it takes each pasted newline for
// Enter, and each pasted tab for a request to complete. So the terminal's input
// goes through markPastes first, which puts in these marks. They are made of
// characters that have no width and that no text has in this order.
const (
	// moreMark ends a line that more of the same paste follows.
	moreMark = "\u2063\u2062"
	tabMark  = " \u2064\u2061"
)

// A terminal that is asked to puts pasteStart and pasteEnd around each paste.
const (
	bracketsOn, bracketsOff = "\x1b[?2004h", "\x1b[?2004l"
	pasteStart, pasteEnd    = "\x1b[200~", "\x1b[201~"
)

const (
	// burstGap is the longest pause within a paste that has no brackets. It is
	// shorter than a person takes between two keys.
	burstGap = 30 * time.Millisecond
	// bracketGap is how long a pause ends a paste whose closing bracket is lost.
	bracketGap = 2 * time.Second
)

// newLiner returns a line editor, and whether its input has pastes marked. On
// Windows it has not, because there the editor reads the console's events.
func newLiner(terminal *os.File) (state *liner.State, marked bool) {
	if runtime.GOOS == "windows" {
		return liner.NewLiner(), false
	}
	keys, toEditor, err := os.Pipe()
	if err != nil {
		return liner.NewLiner(), false
	}
	go func() {
		defer toEditor.Close()
		markPastes(terminal, toEditor)
	}()
	// The editor reads whatever os.Stdin is when it is made, and sets the modes of descriptor 0.
	stdin := os.Stdin
	defer func() { os.Stdin = stdin }()
	os.Stdin = keys
	return liner.NewLiner(), true
}

// markPastes copies a terminal's input to out, a key or a paste at a time, until either fails.
func markPastes(terminal io.Reader, out io.Writer) {
	chunks := make(chan []byte)
	go func() {
		defer close(chunks)
		for buffer := make([]byte, 4096); ; {
			n, err := terminal.Read(buffer)
			if err != nil {
				return
			}
			chunks <- bytes.Clone(buffer[:n])
		}
	}()
	for first := range chunks {
		if _, err := io.WriteString(out, markBurst(string(restOfBurst(first, chunks)))); err != nil {
			return
		}
	}
}

// restOfBurst adds to the start of some input what follows it without a pause,
// if it could be a paste. An ordinary key is returned at once.
func restOfBurst(burst []byte, chunks <-chan []byte) []byte {
	for {
		gap, escape := burstGap, bytes.LastIndexByte(burst, '\x1b')
		mayOpen := escape >= 0 && bytes.HasPrefix([]byte(pasteStart), burst[escape:])
		if bytes.LastIndex(burst, []byte(pasteStart)) > bytes.LastIndex(burst, []byte(pasteEnd)) {
			gap = bracketGap
		} else if !mayOpen && !bytes.ContainsAny(burst, "\r\n\t") {
			return burst
		}
		select {
		case chunk, open := <-chunks:
			if !open {
				return burst
			}
			burst = append(burst, chunk...)
		case <-time.After(gap):
			return burst
		}
	}
}

// markBurst marks the pastes in input that came all at once. Outside brackets,
// a paste is text of several lines, up to the first key that edits or interrupts.
func markBurst(burst string) string {
	if before, rest, ok := strings.Cut(burst, pasteStart); ok {
		pasted, after, _ := strings.Cut(rest, pasteEnd)
		return markBurst(before) + markPaste(pasted) + markBurst(after)
	}
	end := strings.IndexFunc(burst, func(r rune) bool { return r == 0x7f || r < ' ' && r != '\t' && r != '\r' && r != '\n' })
	if end < 0 {
		end = len(burst)
	}
	if !strings.ContainsAny(strings.TrimRight(burst[:end], "\r\n"), "\r\n") {
		return burst
	}
	return markPaste(burst[:end]) + burst[end:]
}

// markPaste leaves a newline at the very end as Enter, which runs the paste.
func markPaste(text string) string {
	lines := strings.TrimRight(text, "\r\n")
	marked := strings.NewReplacer("\r\n", moreMark+"\n", "\r", moreMark+"\n", "\n", moreMark+"\n", "\t", tabMark).Replace(lines)
	if len(lines) < len(text) {
		marked += "\n"
	}
	return marked
}
