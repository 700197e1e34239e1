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
}

func newEditor(ctx context.Context, s *Shell) *editor {
	e := &editor{shell: s, state: liner.NewLiner(), interrupts: make(chan os.Signal, 1)}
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
	_ = e.state.Close()
	signal.Stop(e.interrupts)
	if e.history != nil {
		_ = e.history.Close()
	}
}

func (e *editor) next() (string, error) {
	prompt := output.Safe(runewidth.Truncate(e.shell.conn.Branch(), 30, "…"))
	if e.shell.conn.InTransaction() {
		prompt += "*"
	}
	for text := ""; ; {
		line, err := e.state.Prompt(prompt + "> ")
		switch {
		case errors.Is(err, liner.ErrPromptAborted):
			return "", nil
		case errors.Is(err, io.EOF):
			e.shell.Out.Line("")
			return "", err
		case err != nil:
			return "", err
		}
		if text += line; !unfinished(text) {
			e.remember(text)
			return text, nil
		}
		text, prompt = text+"\n", strings.Repeat(".", runewidth.StringWidth(prompt))
	}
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
		if e.state.AppendHistory(line); e.history != nil {
			_, _ = e.history.WriteString(line + "\n") // Losing a line of history is not worth an interruption.
		}
	}
}
