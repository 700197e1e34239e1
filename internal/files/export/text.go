package export

import (
	"io"

	"github.com/ramusdb/ramus/internal/model/govalue"
	"github.com/ramusdb/ramus/internal/model/value"
)

// textTable writes a line for each row.
type textTable struct {
	out    io.Writer
	line   []byte
	render func(out []byte, row []value.Value) []byte
}

func (t *textTable) add(row []value.Value) error {
	t.line = append(t.render(t.line[:0], row), '\n')
	_, err := t.out.Write(t.line)
	return err
}

func (t *textTable) close() error { return nil }

func newLines(out io.Writer, columns []column) (table, error) {
	names, tagged := make([][]byte, len(columns)), make([]bool, len(columns))
	for i, c := range columns {
		names[i], tagged[i] = append(govalue.AppendString([]byte{','}, c.name), ':'), !Simple(c.typ)
	}
	names[0][0] = '{'
	return &textTable{out: out, render: func(out []byte, row []value.Value) []byte {
		for i, v := range row {
			out = AppendJSON(append(out, names[i]...), v, tagged[i])
		}
		return append(out, '}')
	}}, nil
}

func newCSV(out io.Writer, columns []column) (table, error) {
	var header []byte
	scalar := make([]bool, len(columns))
	for i, c := range columns {
		header = append(AppendField(header, Guard(c.name)), ',')
		_, scalar[i] = c.typ.Scalar()
	}
	header[len(header)-1] = '\n'
	_, err := out.Write(header)
	return &textTable{out: out, render: func(out []byte, row []value.Value) []byte {
		for i, v := range row {
			if i > 0 {
				out = append(out, ',')
			}
			switch {
			case v.IsNull():
			case !scalar[i]:
				out = AppendField(out, Guard(string(AppendJSON(nil, v, !Simple(columns[i].typ)))))
			default:
				if text, isString := scalarText(v); isString {
					out = AppendField(out, Guard(text))
				} else {
					out = append(out, text...)
				}
			}
		}
		return out
	}}, err
}
