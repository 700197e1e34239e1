package format

import (
	"fmt"
	"strconv"
	"strings"
	"time"
	"unicode"

	"github.com/ramusdb/ramus/internal/ast"
	"github.com/ramusdb/ramus/internal/base/datetime"
	"github.com/ramusdb/ramus/lang/internal/scan"
)

// quoted escapes every character that a terminal would act on, not show.
func (p *printer) quoted(value string) {
	const values, letters = "\"\\\b\f\n\r\t", `"\bfnrt`
	p.write(`"`)
	for _, r := range value {
		switch i := strings.IndexRune(values, r); {
		case i >= 0:
			p.write(`\`, letters[i:i+1])
		case unicode.IsControl(r), r > unicode.MaxLatin1 && unicode.In(r, unicode.Zl, unicode.Zp, unicode.Bidi_Control):
			p.write(fmt.Sprintf(`\u%04x`, r))
		default:
			p.out.WriteRune(r)
		}
	}
	p.write(`"`)
}

func (p *printer) timestamp(micros int64) {
	layout := time.RFC3339Nano
	if micros%datetime.Day == 0 {
		layout = time.DateOnly
	}
	p.write("@", time.UnixMicro(micros).UTC().Format(layout))
}

var units = []struct {
	name   string
	micros int64
}{{"week", datetime.Week}, {"day", datetime.Day}, {"hour", datetime.Hour}, {"minute", datetime.Minute}, {"second", datetime.Second}}

// duration uses the largest unit that leaves no fraction.
func (p *printer) duration(micros int64) {
	for _, unit := range units {
		if n := micros / unit.micros; n != 0 && micros%unit.micros == 0 {
			p.write(strconv.FormatInt(n, 10), ".", unit.name)
			p.writeIf(n != 1 && n != -1, "s")
			return
		}
	}
	p.write(datetime.FormatMillis(micros), ".ms")
}

// tail writes the name after $ or #.
func (p *printer) tail(name string) {
	if scan.IsTail(name) {
		p.write(name)
	} else {
		p.backticks(name)
	}
}

func (p *printer) param(param *ast.Param) {
	p.write("$")
	p.tail(param.Name)
	p.writeIf(param.Optional, "?")
}

func (p *printer) id(id *ast.ID) {
	p.write("#")
	switch {
	case id.Param != nil:
		p.param(id.Param)
	case id.Quoted:
		p.quoted(id.Name)
	default:
		p.tail(id.Name)
	}
}

func (p *printer) fields(fields []ast.Field) {
	if len(fields) == 0 {
		p.write("{}")
		return
	}
	p.write("{ ")
	commas(p, fields, func(f ast.Field) {
		if scan.IsWord(f.Name.Text) {
			p.write(f.Name.Text)
		} else {
			p.quoted(f.Name.Text)
		}
		p.exprAfter(" = ", f.Value)
	})
	p.write(" }")
}
