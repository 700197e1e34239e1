package input

import (
	"archive/zip"
	"bufio"
	"context"
	"errors"
	"io"
	"path"
	"slices"
	"strconv"
	"strings"

	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/files/export"
	"github.com/ramusdb/ramus/internal/model/value"
)

const (
	workbookPart = "xl/workbook.xml"
	// These are the size of the largest sheet that Excel allows.
	maxSheetColumns, maxSheetRows = 1 << 14, 1 << 20
)

// workbook is an .xlsx file. Each sheet is written out as CSV, so that its title,
// header and totals are found as they would be there.
type workbook struct {
	ctx     context.Context
	file    *File
	archive *zip.Reader
	// expanded has the size of each part that has been opened.
	expanded map[string]int64

	sheets []sheet
	// texts are those that cells refer to by number, and styles their formats.
	texts    []string
	styles   []cellStyle
	from1904 bool
}

type sheet struct {
	name, part string
	hidden     bool
}

func (s *Set) addWorkbook(ctx context.Context, f *File) error {
	return f.read(func(content *io.SectionReader) error {
		archive, err := zip.NewReader(content, f.Size)
		if err != nil && !errors.Is(err, zip.ErrInsecurePath) {
			return damaged(err)
		}
		w := &workbook{ctx: ctx, file: f, archive: archive, expanded: map[string]int64{}}
		if err := w.readIndex(); err != nil {
			return err
		}
		var tables []*File
		for _, sheet := range w.sheets {
			t := &File{Name: f.Name + "/" + sheet.name, Stem: sheet.name, options: f.options, expansion: f.expansion, layers: f.layers}
			if sheet.hidden {
				s.passOver(t.Name, "the sheet is hidden")
				continue
			}
			if err := s.openSheet(w, sheet, t); err != nil {
				return fault.Prefix(err, "sheet %q", sheet.name)
			}
			if t.format != nil {
				tables = append(tables, t)
			}
		}
		switch {
		case len(tables) == 0:
			return fault.New(fault.InvalidInput, "the workbook has no sheet with any rows")
		case len(tables) == 1 && isDefaultSheetName(tables[0].Stem):
			tables[0].Stem = f.Stem
		case len(tables) == 1:
			tables[0].OtherStem = f.Stem
		}
		s.Files = append(s.Files, tables...)
		return nil
	})
}

func isDefaultSheetName(name string) bool {
	return slices.Contains([]string{"sheet", "tabelle", "feuil", "feuille", "hoja", "foglio", "blad", "planilha", "folha", "arkusz", "ark", "лист", "工作表", "シート"},
		strings.TrimRight(Fold(name), "0123456789"))
}

// readPart passes each element of a part, at any depth, to visit.
func (w *workbook) readPart(name string, visit func(*xmlReader, tag) error) error {
	i := slices.IndexFunc(w.archive.File, func(entry *zip.File) bool { return strings.EqualFold(entry.Name, name) })
	if i < 0 {
		return fault.New(fault.InvalidInput, "the workbook is damaged: it lacks its part %q", name)
	}
	// The zip reader refuses a part that is longer than it says.
	w.expanded[name] = int64(min(w.archive.File[i].UncompressedSize64, 1<<61))
	left := w.file.limit
	for _, size := range w.expanded {
		left -= size
		if left < 0 {
			return w.file.tooLarge()
		}
	}
	from, err := w.archive.File[i].Open()
	if err != nil {
		return damaged(err)
	}
	defer from.Close()
	x := newXMLReader(from)
	err = x.descend(func(t tag) error {
		if err := w.ctx.Err(); err != nil {
			return err
		}
		return visit(x, t)
	})
	if err != nil && w.ctx.Err() == nil {
		return damaged(err)
	}
	return err
}

// readIndex reads all that the sheets share.
func (w *workbook) readIndex() error {
	parts, byType := map[string]string{}, map[string]string{}
	err := w.readPart("xl/_rels/workbook.xml.rels", func(_ *xmlReader, t tag) error {
		target, absolute := strings.CutPrefix(t.attr("Target"), "/")
		if !absolute {
			target = path.Join("xl", target)
		}
		parts[t.attr("Id")], byType[path.Base(t.attr("Type"))] = target, target
		return nil
	})
	if err != nil {
		return err
	}
	err = w.readPart(workbookPart, func(_ *xmlReader, t tag) error {
		switch {
		case t.is("workbookPr"):
			w.from1904 = w.from1904 || t.attr("date1904") == "1" || t.attr("date1904") == "true"
		case t.is("sheet"):
			w.sheets = append(w.sheets, sheet{t.attr("name"), parts[t.attr("id")], strings.HasSuffix(strings.ToLower(t.attr("state")), "hidden")})
			return w.file.countMember()
		}
		return nil
	})
	if err == nil && byType["sharedStrings"] != "" {
		err = w.readPart(byType["sharedStrings"], func(x *xmlReader, t tag) error {
			if !t.is("si") {
				return nil
			}
			text, err := richText(x)
			w.texts = append(w.texts, text)
			return err
		})
	}
	if err == nil && byType["styles"] != "" {
		err = w.readStyles(byType["styles"])
	}
	return err
}

func (w *workbook) readStyles(part string) error {
	codes := map[string]string{}
	return w.readPart(part, func(x *xmlReader, t tag) error {
		return x.each(func(list tag) error {
			return x.each(func(item tag) error {
				if id := item.attr("numFmtId"); list.is("numFmts") {
					codes[id] = item.attr("formatCode")
				} else if list.is("cellXfs") {
					w.styles = append(w.styles, styleOf(id, codes[id]))
				}
				return nil
			})
		})
	})
}

// eachCell visits the cells that have a value, in order. Rows and columns count from 1.
func (w *workbook) eachCell(s sheet, t *File, visit func(row, column int, c cell) error) error {
	row := 0
	return w.readPart(s.part, func(x *xmlReader, rowTag tag) error {
		if !rowTag.is("row") {
			return nil
		}
		number, _ := strconv.Atoi(rowTag.attr("r")) // A row with no number follows the last.
		row = max(row+1, number)
		column := 0
		return x.each(func(cellTag tag) error {
			column = max(column+1, columnNumber(cellTag.attr("r")))
			if row > maxSheetRows || column > maxSheetColumns {
				return fault.New(fault.LimitExceeded, "a sheet may have %d rows and %d columns", maxSheetRows, maxSheetColumns)
			}
			c, err := w.readCell(x, cellTag)
			if c.uncomputed {
				t.warn("some formulas have never been computed, and are read as null; open the workbook and save it again")
			}
			if err != nil || c.text == "" {
				return err
			}
			return visit(row, column, c)
		})
	})
}

// openSheet makes t a table of a sheet's cells, unless it has none.
func (s *Set) openSheet(w *workbook, from sheet, t *File) error {
	// hasNumerals is set for a column with a text that looks like a number, and hasValues for one with anything but texts.
	var hasNumerals, hasValues [maxSheetColumns + 1]bool
	first, last := maxSheetColumns, 0
	err := w.eachCell(from, t, func(_, column int, c cell) error {
		first, last = min(first, column), max(last, column)
		hasNumerals[column], hasValues[column] = hasNumerals[column] || c.isText && isNumber(c.text), hasValues[column] || !c.isText
		return nil
	})
	if err != nil || last == 0 {
		return err
	}
	start := s.spool.Size()
	out, atRow, atColumn := bufio.NewWriter(&s.spool), 1, first
	// The writer keeps its first error for Flush.
	moveTo := func(row, column int) {
		if row > atRow {
			_, _ = out.WriteString(strings.Repeat(",", last-atColumn) + strings.Repeat("\n", row-atRow))
			atRow, atColumn = row, first
		}
		_, _ = out.WriteString(strings.Repeat(",", column-atColumn))
		atColumn = column
	}
	err = w.eachCell(from, t, func(row, column int, c cell) error {
		moveTo(row, column)
		if t.unpacked[0]+s.spool.Size()-start > t.limit {
			return t.tooLarge()
		}
		_, err := out.Write(export.AppendField(out.AvailableBuffer(), strings.ToValidUTF8(c.text, "\ufffd")))
		return err
	})
	moveTo(atRow+1, first)
	if err := fault.Join(err, out.Flush()); err != nil {
		return err
	}
	t.spooled = s.spool.Since(start)
	t.Size, t.options.Delimiter = t.spooled.Size(), ","
	t.unpacked[0] += t.Size
	text, sample, tail, err := t.sample()
	if err == nil {
		err = t.openTable(text, sample, tail)
	}
	if err != nil {
		return err
	}
	for i, c := range t.Header {
		if at := min(first+i, last); hasNumerals[at] && !hasValues[at] && c.Kind == value.Null {
			c.Kind = value.String
		}
	}
	return t.applyDialects()
}
