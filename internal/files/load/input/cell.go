package input

import (
	"fmt"
	"math"
	"strconv"
	"strings"
	"time"

	"github.com/ramusdb/ramus/internal/base/datetime"
	"github.com/ramusdb/ramus/internal/base/decimal"
	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/files/export"
)

// cell is a cell of a workbook, as the text that CSV would have for it.
type cell struct {
	text   string
	isText bool
	// uncomputed is set for a formula that has no result.
	uncomputed bool
}

// cellStyle is what a cell's format says about its number.
type cellStyle struct {
	// isDate is set for a date with or without a time, and isClock for a time or a duration alone.
	isDate, isClock bool
	// digits is the width that zeros fill, as in a postal code.
	digits int
}

// styleOf reads a number format, which has a code unless it is built in.
func styleOf(id, code string) cellStyle {
	if code == "" {
		n, _ := strconv.Atoi(id) // What is not a number is the general format.
		isClock := n >= 18 && n <= 21 || n >= 45 && n <= 47 || n == 32 || n == 33
		return cellStyle{isClock: isClock, isDate: !isClock && (n >= 14 && n <= 22 || n >= 27 && n <= 36 || n >= 50 && n <= 58)}
	}
	if len(code) > 1 && strings.Trim(code, "0") == "" {
		return cellStyle{digits: min(len(code), 30)}
	}
	// Quotes, brackets and escapes hold literal text, colours and locales.
	var letters string
	for rest := strings.ToLower(code[:min(len(code), 255)]); rest != "" && rest[0] != ';'; {
		c := rest[0]
		rest = rest[1:]
		switch c {
		case '"':
			_, rest, _ = strings.Cut(rest, `"`)
		case '[':
			var inside string
			inside, rest, _ = strings.Cut(rest, "]")
			if inside != "" && strings.Trim(inside, "hms") == "" {
				return cellStyle{isClock: true}
			}
		case '\\', '_', '*':
			rest = rest[min(1, len(rest)):]
		default:
			letters += string(rune(c))
		}
	}
	isClock := strings.ContainsAny(letters, "hs") && !strings.ContainsAny(letters, "dy")
	return cellStyle{isClock: isClock, isDate: !isClock && strings.ContainsAny(letters, "dmy")}
}

// columnNumber returns the column of a reference such as AB12, from 1.
func columnNumber(reference string) (n int) {
	for i := 0; i < min(len(reference), 4) && reference[i]-'A' < 26; i++ {
		n = 26*n + int(reference[i]-'A') + 1
	}
	return n
}

func (w *workbook) readCell(x *xmlReader, t tag) (cell, error) {
	var text string
	var hasFormula bool
	err := x.each(func(child tag) (err error) {
		switch {
		case child.is("v"):
			text, err = x.text(nil)
		case child.is("is"):
			text, err = richText(x)
		case child.is("f"):
			hasFormula = true
		}
		return err
	})
	switch kind := t.attr("t"); {
	case err != nil || text == "":
		return cell{uncomputed: hasFormula && kind != "str"}, err
	case kind == "s":
		i, err := strconv.Atoi(text)
		if err != nil || i < 0 || i >= len(w.texts) {
			return cell{}, fault.New(fault.InvalidInput, "the workbook is damaged: cell %q refers to a text that it lacks", t.attr("r"))
		}
		return cell{text: w.texts[i], isText: true}, nil
	case kind == "str":
		return cell{text: export.UnescapeControls(text), isText: true}, nil
	case kind == "b":
		return cell{text: strconv.FormatBool(text == "1" || text == "true")}, nil
	case kind != "" && kind != "n":
		return cell{text: text, isText: kind == "inlineStr"}, nil
	}
	var style cellStyle
	if i, _ := strconv.Atoi(t.attr("s")); i >= 0 && i < len(w.styles) {
		style = w.styles[i]
	}
	return cell{text: w.numberText(text, style)}, nil
}

func (w *workbook) numberText(text string, style cellStyle) string {
	const lastDay, millisPerDay = 2958465, 86400_000
	days, err := strconv.ParseFloat(text, 64)
	switch {
	case err != nil:
		return text
	case style.isClock && math.Abs(days) <= lastDay:
		millis, sign := int64(math.Round(math.Abs(days)*millisPerDay)), ""
		if days < 0 {
			sign = "-"
		}
		return strings.TrimSuffix(fmt.Sprintf("%s%02d:%02d:%02d.%03d", sign, millis/3600_000, millis/60_000%60, millis/1000%60, millis%1000), ".000")
	case style.isDate && math.Abs(days) <= lastDay:
		epoch := time.Date(1899, 12, 30, 0, 0, 0, 0, time.UTC)
		if w.from1904 {
			epoch = time.Date(1904, 1, 1, 0, 0, 0, 0, time.UTC)
		} else if days >= 1 && days < 60 {
			// Excel counts a 29 February 1900 that never was.
			days++
		}
		at := time.UnixMicro(epoch.UnixMicro() + int64(math.Round(days*millisPerDay))*datetime.Millisecond).UTC()
		return strings.TrimSuffix(at.Format("2006-01-02T15:04:05.999"), "T00:00:00")
	case decimal.CountDigits(text) == len(text):
		return strings.Repeat("0", max(0, style.digits-len(text))) + text
	case math.Abs(days) >= 1e15:
		// Its last digits are lost, which the exponent shows.
		return text
	}
	return strconv.FormatFloat(days, 'f', -1, 64)
}

// richText returns the text of the present element's runs, without their pronunciations.
func richText(x *xmlReader) (string, error) {
	var all strings.Builder
	err := x.descend(func(t tag) error {
		if !t.is("t") && !t.is("rPh") {
			return nil
		}
		text, err := x.text(nil)
		if t.is("t") {
			all.WriteString(text)
		}
		return err
	})
	return export.UnescapeControls(all.String()), err
}
