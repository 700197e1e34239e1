package wire

import (
	"encoding/binary"
	"errors"
	"reflect"
	"slices"
	"strconv"

	"github.com/ramusdb/ramus"
	"github.com/ramusdb/ramus/internal/adapter/ops"
	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/model/govalue"
	"github.com/ramusdb/ramus/internal/model/value"
)

const (
	// A result of fewer rows than firstBatch goes in the End frame, as JSON. From there
	// batches double, so that a slow query's first rows come soon and a large one has few frames.
	firstBatch   = 128
	largestBatch = 8192
	// batchBytes ends a batch of large values early.
	batchBytes = 4 << 20
	// maxPayload keeps a frame within what JavaScript can hold as one string.
	maxPayload = 500 << 20
)

// Reply makes the frames that answer one call.
type Reply struct {
	ID uint32
	// Send takes each frame before the last, and must not keep it.
	Send func(frame []byte) error

	columns, types []string
	// pending has the values of the rows that have not been sent, row after row.
	pending     []value.Value
	rows, bytes int
	// batches counts those that have been sent.
	batches int
	// These are kept for their memory.
	frame, body []byte
	column      govalue.Column
}

// Streamed reports whether rows have gone ahead of the End frame.
func (r *Reply) Streamed() bool { return r.batches > 0 }

// Row takes a row of the last statement.
func (r *Reply) Row(row ramus.Row) error {
	_, err := r.TakeRow(row.Columns, row.Types, listOf(row.Values).Items())
	return err
}

// TakeRow makes a Reply a [govalue.RowSink].
func (r *Reply) TakeRow(columns, types []string, row []value.Value) (bool, error) {
	if r.rows == 0 {
		r.columns, r.types = columns, types
	}
	r.pending = append(r.pending, row...)
	for _, v := range row {
		if v.Kind() < value.List {
			r.bytes += 8 + len(v.Str())
		} else {
			r.bytes += v.Size()
		}
	}
	r.rows++
	if r.rows < min(firstBatch<<min(r.batches, 8), largestBatch) && r.bytes < batchBytes {
		return true, nil
	}
	return true, r.sendBatch()
}

// sendBatch sends the length of a heading, the heading, and then three buffers
// for each column. The heading and each buffer are padded to a multiple of 8 bytes.
func (r *Reply) sendBatch() error {
	frame := append(StartFrame(r.frame, Batch, r.ID), 0, 0, 0, 0, '{')
	frame = govalue.AppendField(govalue.AppendField(frame, "columns", r.columns), "types", r.types)
	frame = append(strconv.AppendInt(appendKey(frame, "rows"), int64(r.rows), 10), `,"parts":[`...)
	r.body = r.body[:0]
	for i := range r.columns {
		if i > 0 {
			frame = append(frame, ',')
		}
		kind, c := r.gather(i), &r.column
		frame = govalue.AppendList(frame, []any{kind, int64(c.Nulls), int64(len(c.Valid)), int64(len(c.Offsets)), int64(len(c.Data))})
		for _, buffer := range [][]byte{c.Valid, c.Offsets, c.Data} {
			r.body = append(append(r.body, buffer...), make([]byte, -len(buffer)&7)...)
		}
	}
	frame = append(frame, "]}"...)
	for (len(frame)-HeaderSize)%8 != 0 {
		frame = append(frame, ' ')
	}
	binary.LittleEndian.PutUint32(frame[HeaderSize:], uint32(len(frame)-HeaderSize-4))
	r.frame, r.pending, r.rows, r.bytes = append(frame, r.body...), r.pending[:0], 0, 0
	r.batches++
	return r.send()
}

func (r *Reply) send() error {
	if len(r.frame) > maxPayload {
		return tooLarge()
	}
	return r.Send(EndFrame(r.frame))
}

func tooLarge() error {
	return fault.New(fault.LimitExceeded, "the reply has a part of over %d MiB; ask for less at a time", maxPayload>>20)
}

// gather puts column i of the pending rows in r.column, and names its kind. The
// values choose that, not the declared type, which an open store does not have.
// Values that have parts, or differ in kind, are one array of typed JSON.
func (r *Reply) gather(i int) (kind string) {
	c, width := &r.column, len(r.columns)
	var first value.Value
	for at := i; at < len(r.pending) && first.IsNull(); at += width {
		first = r.pending[at]
	}
	flat := !first.IsNull() && first.Kind() < value.List
	c.Reset(first.Kind(), len(first.Str())/4)
	for at := i; at < len(r.pending) && flat; at += width {
		flat = c.Append(r.pending[at])
	}
	if flat {
		if c.Nulls == 0 {
			c.Valid = c.Valid[:0]
		}
		return c.Kind.String()
	}
	c.Reset(value.Null, 0)
	separator := byte('[')
	for at := i; at < len(r.pending); at += width {
		c.Data, separator = appendValue(append(c.Data, separator), r.pending[at]), ','
	}
	c.Data = append(c.Data, ']')
	return "JSON"
}

// Event sends one version of a branch that is watched.
func (r *Reply) Event(event ramus.Event) error {
	r.frame = appendResponse(StartFrame(r.frame, Event, r.ID), reflect.ValueOf(event))
	return r.send()
}

// Heartbeat sends a frame that says nothing.
func (r *Reply) Heartbeat(string) error {
	r.frame = StartFrame(r.frame, Heartbeat, r.ID)
	return r.send()
}

// End sends any batch that is left, and returns the last frame. The response
// and the state of the connection may be nil.
func (r *Reply) End(response any, state *ops.ConnState, err error) []byte {
	if err == nil && r.rows > 0 && r.Streamed() {
		err = r.sendBatch()
	}
	out := appendKey(append(StartFrame(slices.Grow(r.frame[:0], 512), End, r.ID), '{'), "response")
	if result, _ := response.(*ramus.Result); result != nil {
		if err != nil {
			r.rows = 0
		}
		out = r.appendResult(out, result)
	} else {
		out = appendResponse(out, reflect.ValueOf(response))
	}
	if state != nil {
		out = appendResponse(appendKey(out, "connection"), reflect.ValueOf(state))
	}
	if err != nil {
		out = appendResponse(appendKey(out, "errors"), reflect.ValueOf(fault.List(err)))
	}
	if merge, ok := errors.AsType[*ramus.MergeConflicts](err); ok && ops.MergeResultOf(response) == nil {
		out = appendResponse(appendKey(out, "conflicts"), reflect.ValueOf(merge.Conflicts))
	}
	if len(out) > maxPayload {
		return r.End(nil, state, tooLarge())
	}
	return EndFrame(append(out, '}'))
}

// appendResult leaves out what is empty, since a lookup's time goes to reading this.
func (r *Reply) appendResult(out []byte, result *ramus.Result) []byte {
	out = govalue.AppendString(appendKey(append(out, '{'), "branch"), result.Branch)
	out = strconv.AppendUint(appendKey(out, "version"), result.Version, 10)
	out = govalue.AppendString(appendKey(out, "manifest"), result.Manifest)
	if result.Changes != (ramus.Changes{}) {
		out = appendResponse(appendKey(out, "changes"), reflect.ValueOf(result.Changes))
	}
	if len(result.Warnings) > 0 {
		out = appendList(appendKey(out, "warnings"), result.Warnings, govalue.AppendString)
	}
	if result.Replayed {
		out = append(appendKey(out, "replayed"), "true"...)
	}
	out = append(appendKey(out, "statements"), '[')
	for i, s := range result.Statements {
		if i > 0 {
			out = append(out, ',')
		}
		out = govalue.AppendString(appendKey(append(out, '{'), "kind"), s.Kind)
		if len(s.Report) > 0 {
			out = appendValue(appendKey(out, "report"), valueOf(s.Report))
		}
		out = appendList(appendKey(out, "columns"), s.Columns, govalue.AppendString)
		out = appendKey(appendList(appendKey(out, "types"), s.Types, govalue.AppendString), "rows")
		if i == len(result.Statements)-1 && r.rows > 0 && len(r.columns) > 0 {
			out = appendList(out, slices.Collect(slices.Chunk(r.pending, len(r.columns))), func(out []byte, row []value.Value) []byte {
				return appendList(out, row, appendValue)
			})
		} else {
			out = appendList(out, s.Rows, func(out []byte, row []any) []byte { return appendValue(out, listOf(row)) })
		}
		out = append(out, '}')
	}
	return append(out, "]}"...)
}
