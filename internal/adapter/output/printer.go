// Package output writes results: as tables and prose for people, and in the
// formats that other programs read. It knows nothing of commands or flags.
// Stored text reaches a terminal only through Safe.
package output

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"os"
	"runtime"
	"strconv"
	"strings"
	"syscall"
	"unicode"
	"unicode/utf8"

	"golang.org/x/term"
)

// Printer buffers one output stream. After a write fails it writes no more, and
// Flush returns the failure.
type Printer struct {
	*bufio.Writer
	// terminal is nil unless the stream is one.
	terminal *os.File
	color    bool
}

// NewPrinter returns a Printer that uses colour if w is a terminal that can
// show it and NO_COLOR is not set.
func NewPrinter(w io.Writer) *Printer {
	p := &Printer{Writer: bufio.NewWriterSize(w, 32<<10)}
	if f, ok := w.(*os.File); ok && term.IsTerminal(int(f.Fd())) {
		p.terminal = f
		p.color = os.Getenv("NO_COLOR") == "" && os.Getenv("TERM") != "dumb" && enableColor(f)
	}
	return p
}

// IsTerminal reports whether a person is likely to be watching the stream.
func (p *Printer) IsTerminal() bool { return p.terminal != nil }

// width returns the terminal's columns, or 0 for no limit.
func (p *Printer) width() int {
	if p.terminal == nil {
		return 0
	}
	columns, _, _ := term.GetSize(int(p.terminal.Fd()))
	return columns
}

// ClosedPipe reports whether err says that the reader of a stream has gone.
func ClosedPipe(err error) bool {
	const windowsBrokenPipe, windowsNoData = syscall.Errno(109), syscall.Errno(232)
	return errors.Is(err, syscall.EPIPE) ||
		runtime.GOOS == "windows" && (errors.Is(err, windowsBrokenPipe) || errors.Is(err, windowsNoData))
}

// styled is text that is already safe, and may hold colour codes.
type styled string

type style string

const (
	bold   style = "1"
	dim    style = "2"
	red    style = "31"
	green  style = "32"
	yellow style = "33"
	cyan   style = "36"
)

func (p *Printer) paint(s style, text string) styled {
	text = Safe(text)
	if p.color && text != "" {
		text = "\x1b[" + string(s) + "m" + text + "\x1b[0m"
	}
	return styled(text)
}

// Line prints one line as Printf would. Arguments of type string are made safe.
func (p *Printer) Line(format string, args ...any) {
	safe := make([]any, len(args))
	for i, arg := range args {
		if text, ok := arg.(string); ok {
			arg = Safe(text)
		}
		safe[i] = arg
	}
	fmt.Fprintf(p, format+"\n", safe...)
}

// JSON prints a line of JSON, in which control characters are already escaped.
func (p *Printer) JSON(data []byte) { _, _ = p.Write(append(data, '\n')) }

// Text prints text of several lines, made safe, with indent before each.
func (p *Printer) Text(indent, text string) {
	for _, line := range lines(text) {
		p.Line("%s", strings.TrimRight(indent+line, " "))
	}
}

// lines splits text into lines, with spaces for tabs.
func lines(text string) []string {
	text = strings.ReplaceAll(strings.ReplaceAll(text, "\r\n", "\n"), "\t", "    ")
	return strings.Split(strings.TrimSuffix(text, "\n"), "\n")
}

// Safe returns text with an escape, such as \x1b, in place of each character
// that a terminal would obey or that would reorder what it shows.
func Safe(text string) string {
	if utf8.ValidString(text) && !strings.ContainsFunc(text, isCommand) {
		return text
	}
	var safe strings.Builder
	for _, r := range text {
		if isCommand(r) {
			safe.WriteString(strings.Trim(strconv.QuoteRuneToASCII(r), "'"))
		} else {
			safe.WriteRune(r)
		}
	}
	return safe.String()
}

func isCommand(r rune) bool {
	return unicode.IsControl(r) || r >= 0x2028 && r <= 0x202e || r >= 0x2066 && r <= 0x2069 || r == 0xfffe || r == 0xffff
}
