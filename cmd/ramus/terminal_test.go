//go:build unix

package main

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/creack/pty"
)

// terminal is a shell that runs on a pseudo-terminal.
type terminal struct {
	t      *testing.T
	keys   *os.File
	output chan string
	// unread is what the shell has printed since the last text that was awaited.
	unread string
}

func startShell(t *testing.T, kind string) *terminal {
	shell := exec.Command("ramus", "shell", "--db", ":memory:")
	shell.Env = append(os.Environ(), "TERM="+kind, "NO_COLOR=1", "RAMUS_HISTORY="+filepath.Join(t.TempDir(), "history"))
	keys, err := pty.StartWithSize(shell, &pty.Winsize{Rows: 40, Cols: 120})
	if err != nil {
		t.Skipf("there is no pseudo-terminal: %v", err)
	}
	term := &terminal{t: t, keys: keys, output: make(chan string, 1<<16)}
	go func() {
		defer close(term.output)
		for buffer := make([]byte, 4096); ; {
			n, err := keys.Read(buffer)
			if err != nil {
				return
			}
			term.output <- string(buffer[:n])
		}
	}()
	t.Cleanup(func() {
		_ = shell.Process.Kill()
		_ = shell.Wait()
		keys.Close()
	})
	term.send("", "main> ")
	term.send("node Note { n: Int [key], text: String? }\r", "version 1", "main> ")
	return term
}

// send writes keys all at once, waits for each of some texts in turn, and fails if an error comes among them.
func (term *terminal) send(keys string, texts ...string) {
	term.t.Helper()
	if _, err := term.keys.WriteString(keys); err != nil {
		term.t.Fatal(err)
	}
	for _, text := range texts {
		for deadline := time.After(time.Minute); !strings.Contains(term.unread, text); {
			select {
			case more, open := <-term.output:
				term.unread += more
				if !open || strings.Contains(term.unread, "error[") {
					term.t.Fatalf("after %q, the shell did not print %q:\n%q", keys, text, term.unread)
				}
			case <-deadline:
				term.t.Fatalf("after %q, the shell never printed %q:\n%q", keys, text, term.unread)
			}
		}
		_, term.unread, _ = strings.Cut(term.unread, text)
	}
}

func TestPasteRunsAsOne(t *testing.T) {
	for name, paste := range map[string]func(string) string{
		"plain":     func(text string) string { return text },
		"bracketed": func(text string) string { return "\x1b[200~" + text + "\x1b[201~" },
	} {
		t.Run(name, func(t *testing.T) {
			term := startShell(t, "xterm")
			term.send(paste("SPAWN Note { n = 1 }\rRETURNING id\r"), "note_1", "(1 row)", "version 2", "main> ")
			term.send(paste("MATCH x: Note\r\n\r\nSET x.text = 'a\tb'\r\n-- and then\r\nRETURN x.n + 40\r\n"), "41", "(1 row)", "version 3", "main> ")
			term.send("RETURN #note_1.text = 'a\\tb'\r", "true", "main> ")

			// With no newline at its end a paste waits for Enter, so Ctrl-C drops all of it.
			term.send(paste("SPAWN Note { n = 2 }\nRETURNING id"), "....> ", "RETURNING id")
			term.send("\x03", "main> ")
			term.send(paste("SPAWN Note { n = 3 }\nRETURNING i"), "....> ", "RETURNING i")
			term.send("d\r", "note_3", "version 4", "main> ")

			term.send(paste("SPAWN Note { n = 4 }\n\\format csv\nMATCH x: Note\nRETURN x.n\nORDER BY x.n DESC\n"), "version 5", "x.n\r\n4\r\n3\r\n1\r\n", "main> ")
			term.send("\x1b[A\r", "x.n\r\n4\r\n3\r\n1\r\n", "main> ")
			term.send("exit\r", "\x1b[?2004l")
		})
	}
}

func TestBracketedPasteOutlastsPauses(t *testing.T) {
	term := startShell(t, "xterm")
	term.send("\x1b[200~SPAWN Note { n = 1 }\r")
	time.Sleep(100 * time.Millisecond)
	term.send("RETURNING id\x1b[201~\r", "note_1", "(1 row)", "main> ")
}

func TestPasteGoesInAtTheCursor(t *testing.T) {
	term := startShell(t, "xterm")
	term.send("RETURN  * 10\x02\x02\x02\x02\x02", "* 10")
	term.send("\x1b[200~(2 +\r5)\x1b[201~\r", "70", "(1 row)")
}

func TestPasteOnADumbTerminal(t *testing.T) {
	startShell(t, "dumb").send("SPAWN Note { n = 1 }\nRETURNING id\n", "note_1", "(1 row)", "main> ")
}

func TestTypedKeysEdit(t *testing.T) {
	term := startShell(t, "xterm")
	term.send("SPAWN No\t", "SPAWN Note")
	term.send(" {\r", "....> ")
	term.send("n = 1 }\r", "version 2", "main> ")
	term.send("BEGIN\r", "main*> ")
	term.send("\x04", "rolled back")
}
