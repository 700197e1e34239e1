package format

import (
	"fmt"
	"math"
	"strconv"
	"strings"
	"time"
	"unicode"

	"github.com/ramusdb/ramus/internal/ast"
	"github.com/ramusdb/ramus/lang/internal/scan"
)

func (p *printer) float(value float64) {
	notation := byte('f')
	if size := math.Abs(value); size != 0 && (size < 1e-6 || size >= 1e21) {
		notation = 'e'
	}
	text := strconv.FormatFloat(value, notation, -1, 64)
	p.write(text)
	p.writeIf(!strings.ContainsAny(text, ".e"), ".0")
}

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
	if micros%scan.Day == 0 {
		layout = time.DateOnly
	}
	p.write("@", time.UnixMicro(micros).UTC().Format(layout))
}

var units = []struct {
	name   string
	micros int64
}{{"week", scan.Week}, {"day", scan.Day}, {"hour", scan.Hour}, {"minute", scan.Minute}, {"second", scan.Second}}

// duration uses the largest unit that leaves no fraction.
func (p *printer) duration(micros int64) {
	for _, unit := range units {
		if n := micros / unit.micros; n != 0 && micros%unit.micros == 0 {
			p.write(strconv.FormatInt(n, 10), ".", unit.name)
			p.writeIf(n != 1 && n != -1, "s")
			return
		}
	}
	whole, fraction := micros/scan.Millisecond, micros%scan.Millisecond
	if micros < 0 {
		p.write("-")
		whole, fraction = -whole, -fraction
	}
	p.write(strconv.FormatInt(whole, 10))
	if fraction != 0 {
		p.write(strings.TrimRight(fmt.Sprintf(".%03d", fraction), "0"))
	}
	p.write(".ms")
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
