package load

import (
	"bufio"
	"context"
	"encoding/binary"
	"slices"

	"github.com/ramusdb/ramus/internal/base/decimal"
	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/files/export"
	"github.com/ramusdb/ramus/internal/files/load/input"
	"github.com/ramusdb/ramus/internal/model/govalue"
	"github.com/ramusdb/ramus/internal/model/graph"
	"github.com/ramusdb/ramus/internal/model/value"
)

// WriteRejects writes the rows that the last Run left out, each with its own
// columns and then _file, _line and _reason. A load ignores those three, so
// the rows can be mended where they are and loaded again.
func (l *Load) WriteRejects(ctx context.Context) error {
	if l.options.Rejects == nil || l.bad.count == 0 {
		return nil
	}
	out := bufio.NewWriter(l.options.Rejects)
	render := appendRejectedLine
	var err error
	if l.options.RejectsFormat == "csv" {
		var names []string
		seen := map[string]bool{}
		err = l.eachRejected(ctx, func(fields []value.Field) error {
			for _, f := range fields[:len(fields)-rejectFields] {
				if !seen[f.Name] {
					names, seen[f.Name] = append(names, f.Name), true
				}
			}
			return nil
		})
		names = append(names, "_file", "_line", "_reason")
		var header []value.Field
		for _, name := range names {
			header = append(header, value.Field{Name: name, Value: value.NewString(name)})
		}
		render = func(out []byte, fields []value.Field) []byte { return appendRejectedRow(out, names, fields) }
		_, _ = out.Write(render(nil, header)) // Flush reports the error.
	}
	if err == nil {
		err = l.eachRejected(ctx, func(fields []value.Field) error {
			_, err := out.Write(render(out.AvailableBuffer(), fields))
			return err
		})
	}
	if flushErr := out.Flush(); flushErr != nil {
		return fault.New(fault.Unavailable, "cannot write the rejected rows: %w", flushErr)
	}
	return err
}

// rejectFields counts the fields that are added to each row.
const rejectFields = 3

// eachRejected reads the bad rows from their files again, in order.
func (l *Load) eachRejected(ctx context.Context, visit func([]value.Field) error) error {
	if err := l.bad.writer.Flush(); err != nil {
		return err
	}
	reasons := l.bad.reasons.Iterate()
	next := func() origin { return origin(binary.BigEndian.Uint64([]byte(reasons.Key))) }
	for more := reasons.Next(); more; {
		s, done := l.sources[next().file()], false
		err := s.Chunks(func(chunk input.Chunk) error {
			if err := ctx.Err(); err != nil {
				return err
			}
			return chunk.Each(func(r *input.Record) error {
				if originOf(s, r.Offset) != next() {
					return nil
				}
				err := visit(rejected(s, r, reasons.Payload))
				for at := next(); more && next() == at; {
					more = reasons.Next()
				}
				done = err == nil && (!more || next().file() != s.index)
				if done {
					return graph.ErrStop
				}
				return err
			})
		})
		if !done {
			return fault.Join(err, s.errorAt(0, fault.InvalidInput, "the file's rejected rows could not all be written"))
		}
	}
	return reasons.Err()
}

func rejected(s *source, r *input.Record, reason string) []value.Field {
	var fields []value.Field
	for i, c := range r.Columns {
		if c.Header != "" && (c.Role != input.Ignored || c.Header[0] != '_') && (r.Err == nil || r.Raw == "") {
			fields = append(fields, value.Field{Name: c.Header, Value: r.Values[i]})
		}
	}
	if r.Err != nil && r.Raw != "" {
		fields = append(fields, value.Field{Name: "_text", Value: value.NewString(r.Raw)})
	}
	return append(fields,
		value.Field{Name: "_file", Value: value.NewString(s.Name)},
		value.Field{Name: "_line", Value: value.NewInt(r.Line)},
		value.Field{Name: "_reason", Value: value.NewString(reason)})
}

func appendRejectedLine(out []byte, fields []value.Field) []byte {
	separator := byte('{')
	for _, f := range fields {
		out = export.AppendJSON(append(govalue.AppendString(append(out, separator), f.Name), ':'), f.Value, false)
		separator = ','
	}
	return append(out, "}\n"...)
}

func appendRejectedRow(out []byte, names []string, fields []value.Field) []byte {
	for n, name := range names {
		if n > 0 {
			out = append(out, ',')
		}
		switch i := slices.IndexFunc(fields, func(f value.Field) bool { return f.Name == name }); {
		case i < 0 || fields[i].Value.IsNull():
		case fields[i].Value.Kind() >= value.Vector && fields[i].Value.Kind() <= value.Map:
			out = export.AppendField(out, string(export.AppendJSON(nil, fields[i].Value, false)))
		default:
			text := fields[i].Value.ExactText()
			if _, isNumber := decimal.Detect(text, decimal.Point); !isNumber {
				text = export.Guard(text)
			}
			out = export.AppendField(out, text)
		}
	}
	return append(out, '\n')
}
