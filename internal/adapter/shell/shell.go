// Package shell keeps one connection open for a person at a terminal, for a
// piped script, or for a program that speaks JSON lines. It knows nothing of
// flags, or of where the store is.
package shell

import (
	"context"
	"errors"
	"io"
	"os"
	"slices"
	"strings"
	"time"

	"golang.org/x/term"

	"github.com/ramusdb/ramus"
	"github.com/ramusdb/ramus/internal/adapter/ops"
	"github.com/ramusdb/ramus/internal/adapter/output"
	"github.com/ramusdb/ramus/internal/base/fault"
)

// Shell says what to connect to, and how to talk.
type Shell struct {
	Store  ops.Store
	Branch string
	// Commit describes each version that the shell makes.
	Commit ops.Commit
	// Language is that of each query that names none.
	Language ops.Language
	// Timeout bounds each query, unless it is zero.
	Timeout  time.Duration
	Format   output.Format
	In       *os.File
	Out, Err *output.Printer

	conn ops.Conn
	// interrupts is set while a program sends the queries.
	interrupts *interrupts
}

const help = `Enter a statement to run it. One that is not finished goes on to the next line.

  SHOW TYPES                      what the store holds; also EDGES and BRANCHES
  MATCH x: T RETURN x LIMIT 10    read
  MATCH (x:T) RETURN x LIMIT 10   the same in Cypher
  BEGIN, COMMIT, ROLLBACK         a transaction; the prompt shows * inside one
  BRANCH name, SWITCH name        fork, and move this connection
  DIFF main name, MERGE name      compare, and merge

  Tab         complete a keyword or a name from the schema
  Up, Ctrl-R  recall, and search, earlier statements
  Ctrl-C      stop the query, or drop what has been typed
  \format F   print rows as table, json, jsonl, csv, dot, mermaid or svg
  exit        leave, as Ctrl-D does`

// Run reads and answers until the input ends. It goes on after a query fails,
// and returns the status to exit with: for a piped script, that of its last
// failure. Its error is one that ended the shell.
func (s *Shell) Run(ctx context.Context) (status int, err error) {
	s.conn, err = s.Store.Connect(ctx, ops.ConnectRequest{Branch: s.Branch})
	if err != nil {
		return 0, err
	}
	defer s.conn.Close()
	var abandoned error
	switch {
	case s.Format == output.JSON:
		err = s.serveJSON(ctx)
	case term.IsTerminal(int(s.In.Fd())) && s.Out.IsTerminal():
		editor := newEditor(ctx, s)
		defer editor.close()
		s.Out.Line(`Ramus shell. Enter "help" for help, and "exit" to leave.`)
		_, err = s.loop(ctx, editor)
	default:
		status, err = s.loop(ctx, newPipe(s.In, s.onlyCypher()))
		abandoned = fault.New(fault.TransactionState, "the input ended inside a transaction, which is rolled back")
	}
	if err != nil || !s.conn.InTransaction() {
		return status, err
	}
	if abandoned == nil {
		s.Err.Warn("the open transaction is rolled back")
	}
	return status, abandoned
}

func (s *Shell) onlyCypher() bool { return s.Language == ops.Cypher }

// input gives what the user enters, a statement or a command at a time.
type input interface {
	// next returns io.EOF at the end.
	next() (string, error)
}

func (s *Shell) loop(ctx context.Context, in input) (status int, err error) {
	for {
		if err := errors.Join(s.Out.Flush(), s.Err.Flush()); err != nil {
			return status, err
		}
		text, err := in.next()
		if errors.Is(err, io.EOF) {
			return status, nil
		} else if err != nil {
			return status, err
		}
		switch words := commandWords(text); {
		case strings.TrimSpace(text) == "":
		case words == nil:
			err = s.query(ctx, text)
		case slices.Contains([]string{"exit", "quit", "q"}, words[0]):
			return status, nil
		default:
			err = s.command(words)
		}
		if flushErr := s.Out.Flush(); flushErr != nil {
			return status, flushErr
		}
		if err != nil {
			s.Err.Error(err, output.Sources{"": text})
			status = ops.ExitStatus(err)
		}
	}
}

// commandWords returns nil unless text is for the shell itself.
func commandWords(text string) []string {
	text = strings.ToLower(strings.Trim(text, "; \t\r\n"))
	if rest, ok := strings.CutPrefix(text, `\`); ok || text == "exit" || text == "quit" || text == "help" {
		return append(strings.Fields(rest), "")
	}
	return nil
}

// command gets its words with an empty one after them.
func (s *Shell) command(words []string) error {
	switch words[0] {
	case "help", "h", "?":
		s.Out.Text("", help)
		return nil
	case "format":
		format := output.Format(words[1])
		if format == output.Arrow || !slices.Contains(output.Formats(), format) {
			return fault.New(fault.InvalidInput, `\format takes table, json, jsonl, csv, dot, mermaid or svg`)
		}
		s.Format = format
		return nil
	}
	return fault.New(fault.InvalidInput, `there is no command \%s; enter "help" for those there are`, words[0])
}

// run runs one query, which Ctrl-C cancels.
func (s *Shell) run(ctx context.Context, script ops.Script) (*ramus.Result, error) {
	ctx, stop := s.interrupts.during(ctx)
	defer stop()
	if s.Timeout > 0 {
		ctx, stop = context.WithTimeout(ctx, s.Timeout)
		defer stop()
	}
	return s.conn.Query(ctx, script)
}

func (s *Shell) query(ctx context.Context, text string) error {
	script := ops.Script{Query: text, Language: s.Language, Each: true, Commit: s.Commit}
	if s.Format == output.JSON {
		result, err := s.run(ctx, script)
		s.Out.JSON(ops.JSON(result, err))
		return err
	}
	result, err := s.Out.Query(s.Format, text, s.onlyCypher(), func(rows output.RowWriter) (*ramus.Result, error) {
		script.Stream, script.Sink = ops.StreamTo(rows)
		return s.run(ctx, script)
	})
	if result != nil {
		s.Err.Warn(result.Warnings...)
	}
	if s.Format == output.Table {
		s.Out.Outcome(result, err, s.conn.InTransaction())
	}
	return err
}
