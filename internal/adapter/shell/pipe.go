package shell

import (
	"bufio"
	"io"
	"strings"
	"time"
	"unicode"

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
	ahead      string
	onlyCypher bool
}

func newPipe(r io.Reader, onlyCypher bool) *pipe {
	p := &pipe{lines: make(chan string, 256), onlyCypher: onlyCypher}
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
		if unfinished(text.String(), p.onlyCypher) {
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
		if line != "" && !continues(text.String(), line, p.onlyCypher) {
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
func unfinished(text string, onlyCypher bool) bool {
	// Parsing a long list again after each of its lines would take quadratic time.
	const long = 4096
	if len(text) > long && strings.HasSuffix(strings.TrimSpace(text), ",") {
		return true
	}
	return commandWords(text[:min(len(text), long)]) == nil && lang.IncompleteQuery(text, onlyCypher)
}

// continues reports whether line belongs to text, though text could run without
// it. The two must parse as no more statements than text alone, and the line
// must be indented, be a comment, or be unable to start a statement. In Cypher
// it may also be a further write, which could use the variables before it.
func continues(text, line string, onlyCypher bool) bool {
	if strings.TrimSpace(line) == "" || commandWords(line) != nil {
		return false
	}
	before, err := lang.ParseQuery(text, onlyCypher)
	if err != nil {
		return false
	}
	inCypher := len(before.Statements) > 0 && before.Statements[0].Cypher
	alone, err := lang.ParseQuery(line, onlyCypher)
	starts := err == nil && len(alone.Statements) > 0 || err != nil && lang.IncompleteQuery(line, onlyCypher)
	if inCypher && !strings.EqualFold(firstWord(line), "MATCH") {
		starts = false
	}
	if starts && line[0] != ' ' && line[0] != '\t' {
		return false
	}
	after, err := lang.ParseQuery(text+line, onlyCypher)
	if err != nil {
		return !starts && lang.IncompleteQuery(text+line, onlyCypher)
	}
	return len(after.Statements) == len(before.Statements) && !lang.IncompleteQuery(text+line, onlyCypher)
}

func firstWord(line string) string {
	return line[:len(line)-len(strings.TrimLeftFunc(line, unicode.IsLetter))]
}
