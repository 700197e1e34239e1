package shell

import (
	"context"
	"errors"
	"io"
	"os"
	"os/signal"
	"path/filepath"
	"strings"

	"github.com/mattn/go-runewidth"
	"github.com/peterh/liner"

	"github.com/ramusdb/ramus/internal/adapter/output"
)

// editor reads statements from a terminal, with editing, history and completion.
type editor struct {
	shell *Shell
	state *liner.State
	// history is nil if there is no file to keep it in.
	history *os.File
	// interrupts keeps a Ctrl-C between queries from ending the process with the terminal's echo off.
	interrupts chan os.Signal
	// brackets is set if the terminal has been asked to put brackets around pastes.
	brackets bool
	// ahead is a pasted line that has been read, and belongs to the next statement.
	ahead string
}

func newEditor(ctx context.Context, s *Shell) *editor {
	state, marked := newLiner(s.In)
	e := &editor{shell: s, state: state, interrupts: make(chan os.Signal, 1), brackets: marked && liner.TerminalSupported()}
	if e.brackets {
		_, _ = s.Out.WriteString(bracketsOn) // Flush reports a failed write.
	}
	signal.Notify(e.interrupts, os.Interrupt)
	e.state.SetCtrlCAborts(true)
	e.state.SetMultiLineMode(true)
	e.state.SetTabCompletionStyle(liner.TabPrints)
	e.state.SetWordCompleter(func(line string, pos int) (string, []string, string) {
		chars := []rune(line)
		head, words := complete(string(chars[:pos]), func() vocabulary { return s.vocabulary(ctx) })
		return head, words, string(chars[pos:])
	})
	if err := e.openHistory(); err != nil {
		s.Err.Warn("history will not be kept: " + err.Error())
	}
	return e
}

func (e *editor) close() {
	if e.brackets {
		_, _ = e.shell.Out.WriteString(bracketsOff)
		_ = e.shell.Out.Flush()
	}
	_ = e.state.Close()
	signal.Stop(e.interrupts)
	if e.history != nil {
		_ = e.history.Close()
	}
}

// next reads lines until they could run, and no more of a paste follows them.
// In a paste, a command for the shell stands apart from the lines around it.
func (e *editor) next() (string, error) {
	prompt := output.Safe(runewidth.Truncate(e.shell.conn.Branch(), 30, "…"))
	if e.shell.conn.InTransaction() {
		prompt += "*"
	}
	var text strings.Builder
	for typed := ""; ; prompt = strings.Repeat(".", runewidth.StringWidth(prompt)) {
		entered, err := e.readLine(prompt+"> ", typed)
		if errors.Is(err, liner.ErrPromptAborted) {
			return "", nil
		} else if err != nil {
			return "", err
		}
		// What stood after the cursor when the paste began moves on to its next line.
		line, afterCursor, more := strings.Cut(entered, moreMark)
		typed = afterCursor
		isCommand := commandWords(line) != nil
		if isCommand && text.Len() > 0 && !unfinished(text.String(), e.shell.onlyCypher()) {
			e.ahead = entered
			break
		}
		if text.Len() > 0 {
			text.WriteByte('\n')
		}
		text.WriteString(line)
		if (isCommand || !more) && !unfinished(text.String(), e.shell.onlyCypher()) {
			break
		}
	}
	e.remember(text.String())
	return text.String(), nil
}

// readLine prompts for a line that starts out as typed, with the cursor before that.
func (e *editor) readLine(prompt, typed string) (string, error) {
	if line := e.ahead; line != "" {
		e.ahead = ""
		return line, nil
	}
	line, err := e.state.PromptWithSuggestion(prompt, typed, 0)
	if errors.Is(err, io.EOF) {
		e.shell.Out.Line("")
	}
	return strings.ReplaceAll(line, tabMark, "\t"), err
}

// openHistory reads the file in RAMUS_HISTORY, or else ~/.ramus_history, and
// opens it to add to. Several shells can share it.
func (e *editor) openHistory() error {
	path := os.Getenv("RAMUS_HISTORY")
	if path == "" {
		home, err := os.UserHomeDir()
		if err != nil {
			return err
		}
		path = filepath.Join(home, ".ramus_history")
	}
	file, err := os.OpenFile(path, os.O_RDWR|os.O_APPEND|os.O_CREATE, 0o600)
	if err != nil {
		return err
	}
	e.history = file
	past, err := io.ReadAll(file)
	for line := range strings.Lines(string(past)) {
		e.state.AppendHistory(output.Safe(strings.TrimSpace(line)))
	}
	return err
}

// remember keeps a statement as one line, unless a comment would swallow the rest.
func (e *editor) remember(text string) {
	lines := strings.Split(text, "\n")
	for i, line := range lines {
		lines[i] = strings.TrimSpace(line)
	}
	if !strings.Contains(text, "--") {
		lines = []string{strings.Join(lines, " ")}
	}
	for _, line := range lines {
		if line == "" {
			continue
		}
		e.state.AppendHistory(line)
		if e.history != nil {
			_, _ = e.history.WriteString(line + "\n") // Losing a line of history is not worth an interruption.
		}
	}
}
