package server

import (
	"bufio"
	"cmp"
	"io"
	"mime"
	"net/http"
	"strconv"
	"strings"

	"github.com/ramusdb/ramus"
	"github.com/ramusdb/ramus/internal/adapter/ops"
	"github.com/ramusdb/ramus/internal/adapter/output"
	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/model/govalue"
)

const (
	mediaJSONL = "application/x-ndjson"
	mediaArrow = "application/vnd.apache.arrow.stream"
)

// rowFormat writes rows in one media type.
type rowFormat interface {
	row(ramus.Row) error
	// end follows the last row. The result may be nil beside an error. If end
	// fails, the connection is broken, so that the rows are not taken for all.
	end(*ramus.Result, *ops.ConnState, error) error
}

// rowStream sends a query's rows as they come. The status waits for the first
// buffer of them, so a query that fails before that gets an ordinary failure.
type rowStream struct {
	s       *server
	w       http.ResponseWriter
	media   string
	buffer  *bufio.Writer
	format  rowFormat
	started bool
}

// newRowStream returns nil unless a stream is the first known type that the request accepts.
func (s *server) newRowStream(w http.ResponseWriter, r *http.Request) *rowStream {
	for item := range strings.SplitSeq(r.Header.Get("Accept"), ",") {
		media, _, _ := mime.ParseMediaType(item)
		var format func(io.Writer) rowFormat
		switch media {
		case mediaJSON:
			return nil
		case mediaJSONL, "application/jsonl":
			format = func(out io.Writer) rowFormat { return printed(out, output.JSONL) }
		case ops.MediaRows:
			format = func(out io.Writer) rowFormat { return &arrayLines{out: out} }
		case mediaArrow:
			format = func(out io.Writer) rowFormat { return printed(out, output.Arrow) }
		default:
			continue
		}
		rows := &rowStream{s: s, w: w, media: media}
		rows.buffer = bufio.NewWriterSize(rows, 32<<10)
		rows.format = format(rows.buffer)
		return rows
	}
	return nil
}

// Write takes what the buffer gives up.
func (s *rowStream) Write(p []byte) (int, error) {
	s.started = true
	s.w.Header().Set("Content-Type", s.media)
	s.s.allowWrite(s.w)
	n, err := s.w.Write(p)
	if err != nil {
		return n, fault.New(fault.Canceled, "the client stopped reading: %w", err)
	}
	return n, nil
}

func (s *rowStream) end(result *ramus.Result, state *ops.ConnState, err error) {
	if err != nil && !s.started && s.media != ops.MediaRows {
		s.s.send(s.w, queryReply(result, state, err))
		return
	}
	header := s.w.Header()
	header.Set("Content-Type", s.media)
	if err == nil {
		prefix := ""
		if s.started {
			prefix = http.TrailerPrefix
		}
		header.Set(prefix+"Ramus-Version", strconv.FormatUint(result.Version, 10))
		header.Set(prefix+"Ramus-Manifest", result.Manifest)
	} else if !s.started {
		s.w.WriteHeader(replyTo(nil, err).status)
	}
	err = s.format.end(result, state, err)
	if s.buffer.Flush() != nil || err != nil {
		_ = http.NewResponseController(s.w).Flush()
		panic(http.ErrAbortHandler)
	}
}

// printedRows writes rows as the command line does.
type printedRows struct {
	format output.Format
	out    *output.Printer
	rows   output.RowWriter
}

func printed(out io.Writer, format output.Format) rowFormat {
	p := output.NewPrinter(out)
	return printedRows{format, p, p.Rows(format)}
}

func (p printedRows) row(row ramus.Row) error { return p.rows.Row(row) }

func (p printedRows) end(result *ramus.Result, _ *ops.ConnState, err error) error {
	if err == nil {
		err = p.rows.End(&result.Table)
	} else if p.format == output.JSONL {
		p.out.JSON(ops.JSON(nil, err))
	}
	return cmp.Or(p.out.Flush(), err)
}

// arrayLines is [ops.MediaRows].
type arrayLines struct {
	out  io.Writer
	line []byte
}

func (a *arrayLines) row(row ramus.Row) error {
	line := a.line[:0]
	if a.line == nil {
		line = append(ops.Marshal(ops.Heading{Columns: row.Columns, Types: row.Types}), '\n')
	}
	a.line = append(govalue.AppendList(line, row.Values), '\n')
	_, err := a.out.Write(a.line)
	return err
}

func (a *arrayLines) end(result *ramus.Result, state *ops.ConnState, err error) error {
	last := queryReply(result, state, err).body
	if result != nil {
		types := make([][]string, len(result.Statements))
		for i, statement := range result.Statements {
			types[i] = statement.Types
		}
		last = ops.With(last, "types", types)
	}
	_, err = a.out.Write(append(last, '\n'))
	return err
}
