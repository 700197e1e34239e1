package shell

import (
	"bufio"
	"io"
	"strings"
	"time"

	"github.com/ramusdb/ramus/lang"
)

// pause is how long a statement with no semicolon waits for a line that goes
// on with it. A writer that is silent for longer is waiting for the answer.
const pause = 250 * time.Millisecond

// pipe splits input that is not a terminal into statements.
type pipe struct {
	// lines is closed after err is set.
	lines chan string
	err   error
	// ahead is a line that has been read, and belongs to the next statement.
	ahead string
}

func newPipe(r io.Reader) *pipe {
	p := &pipe{lines: make(chan string, 256)}
	go func() {
		defer close(p.lines)
		for in := bufio.NewReader(r); p.err == nil; {
			var line string
			line, p.err = in.ReadString('\n')
			if line != "" {
				p.lines <- line
			}
		}
	}()
	return p
}

func (p *pipe) next() (string, error) {
	var text strings.Builder
	line := p.ahead
	p.ahead = ""
	if line == "" {
		line = <-p.lines
	}
	for line != "" {
		text.WriteString(line)
		if unfinished(text.String()) {
			line = <-p.lines
			continue
		}
		if strings.HasSuffix(strings.TrimSpace(line), ";") {
			return text.String(), nil
		}
		select {
		case line = <-p.lines:
		case <-time.After(pause):
			return text.String(), nil
		}
		if line != "" && !continues(text.String(), line) {
			p.ahead = line
			return text.String(), nil
		}
	}
	if text.Len() == 0 {
		return "", p.err
	}
	return text.String(), nil
}

// unfinished reports whether text cannot run without another line.
func unfinished(text string) bool {
	// Parsing a long list again after each of its lines would take quadratic time.
	const long = 4096
	if len(text) > long && strings.HasSuffix(strings.TrimSpace(text), ",") {
		return true
	}
	return commandWords(text[:min(len(text), long)]) == nil && lang.Incomplete(text)
}

// continues reports whether line belongs to text, though text could run without
// it. The two must parse as no more statements than text alone, and the line
// must be indented, be a comment, or be unable to start a statement.
func continues(text, line string) bool {
	if strings.TrimSpace(line) == "" || commandWords(line) != nil {
		return false
	}
	alone, err := lang.Parse(line)
	starts := err == nil && len(alone.Statements) > 0 || err != nil && lang.Incomplete(line)
	if starts && line[0] != ' ' && line[0] != '\t' {
		return false
	}
	before, err := lang.Parse(text)
	if err != nil {
		return false
	}
	after, err := lang.Parse(text + line)
	if err != nil {
		return !starts && lang.Incomplete(text+line)
	}
	return len(after.Statements) == len(before.Statements) && !lang.Incomplete(text+line)
}
