package cli

import (
	"io"
	"os"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"

	"github.com/ramusdb/ramus/internal/adapter/ops"
	"github.com/ramusdb/ramus/internal/base/fault"
)

// readSource returns the text of a file, or of standard input for "-", and
// keeps it for errors to point into. A byte-order mark is obeyed.
func (c *call) readSource(path string) (string, error) {
	type outcome struct {
		data []byte
		err  error
	}
	done := make(chan outcome, 1)
	// Reading a terminal or a pipe can block for ever, and Ctrl-C must still work.
	go func() {
		var o outcome
		if path == "-" {
			o.data, o.err = io.ReadAll(os.Stdin)
		} else {
			o.data, o.err = os.ReadFile(path)
		}
		done <- o
	}()
	select {
	case <-c.ctx.Done():
		return "", c.ctx.Err()
	case o := <-done:
		if o.err == nil {
			o.data, _, o.err = transform.Bytes(unicode.BOMOverride(transform.Nop), o.data)
		}
		if o.err != nil {
			return "", ops.FileError("read", path, o.err)
		}
		c.sources[sourceName(path)] = string(o.data)
		return string(o.data), nil
	}
}

func sourceName(path string) string {
	if path == "-" {
		return ""
	}
	return path
}

// inFile says that the places in err are in the file at path.
func inFile(err error, path string) error {
	// Editing would lose the type of an error that has no place, such as a merge's conflicts.
	if err == nil || fault.List(err)[0].Code == fault.MergeConflicts {
		return err
	}
	return fault.Edit(err, func(e *fault.Error) {
		if e.Line > 0 && e.File == "" {
			e.File = sourceName(path)
		}
	})
}
