package shell

import (
	"bufio"
	"bytes"
	"cmp"
	"context"
	"errors"
	"io"

	"github.com/ramusdb/ramus"
	"github.com/ramusdb/ramus/internal/adapter/ops"
	"github.com/ramusdb/ramus/internal/base/fault"
)

// serveJSON answers each line that is not blank with one line.
func (s *Shell) serveJSON(ctx context.Context) error {
	s.interrupts = listenForInterrupts()
	defer s.interrupts.stop()
	in := bufio.NewReaderSize(s.In, 64<<10)
	for {
		line, readErr := in.ReadBytes('\n')
		line = bytes.TrimSpace(bytes.TrimPrefix(line, []byte("\ufeff")))
		if len(line) > 0 {
			s.Out.JSON(ops.JSON(s.answer(ctx, line)))
			if err := s.Out.Flush(); err != nil {
				return err
			}
		}
		if errors.Is(readErr, io.EOF) {
			return nil
		} else if readErr != nil {
			return readErr
		}
	}
}

func (s *Shell) answer(ctx context.Context, line []byte) (*ramus.Result, error) {
	var script ops.Script
	if err := ops.Decode(line, &script); err != nil {
		return nil, err
	}
	if script.Query == "" {
		return nil, fault.New(fault.InvalidInput, `the line has no query; send {"query": "…", "params": {…}}`)
	}
	script.Author, script.Message = cmp.Or(script.Author, s.Commit.Author), cmp.Or(script.Message, s.Commit.Message)
	script.Language = cmp.Or(script.Language, s.Language)
	return s.run(ctx, script)
}
