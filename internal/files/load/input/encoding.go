package input

import (
	"cmp"
	"context"
	"io"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/htmlindex"
	utf16 "golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"

	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/model/value"
)

// decode makes a text file's content valid UTF-8. What the file marks comes
// first, then what the user says, and only then a guess, which is reported.
func (s *Set) decode(ctx context.Context, f *File) error {
	start, err := f.slice(0, 100)
	if err != nil {
		return err
	}
	from := markedEncoding(start[:min(4, len(start))])
	if name := cmp.Or(f.options.Encoding, declaredEncoding(start)); from == nil && name != "" && !hasAnyPrefix(start, "\ufeff") {
		from, err = namedEncoding(name)
		if err != nil {
			return err
		}
	}
	if from == nil || from == utf16.UTF8 {
		found, err := f.scanEncoding(ctx)
		switch {
		case err != nil || found.line == 0:
			return err
		case found.hasUTF8 || from != nil:
			return atLine(found.line, "%q is not UTF-8, although the file is meant to be; mend it, or pass --encoding", found.word)
		case !found.western:
			return atLine(found.line, "%q is not UTF-8; name the file's code page, as in --encoding windows-1250, windows-1251, shift_jis, gbk or euc-kr", found.word)
		}
		from = charmap.Windows1252
		word, _ := from.NewDecoder().String(found.word) // Every byte decodes.
		f.warn("read as Windows-1252, which gives %s on line %d; if that is wrong, pass --encoding", value.NewString(word), found.line)
	}
	err = f.read(func(content *io.SectionReader) error {
		return s.spoolContent(ctx, f, from.NewDecoder().Reader(content))
	})
	if err != nil {
		return err
	}
	return f.eachBlock(ctx, func(text string, line int64) error {
		if at := strings.IndexRune(text, utf8.RuneError); at >= 0 {
			return atLine(line+countLines(text[:at]), "the text is damaged, or not in the encoding %v; pass the right --encoding", from)
		}
		return nil
	})
}

func markedEncoding(start string) encoding.Encoding {
	switch {
	case hasAnyPrefix(start, "\xff\xfe\x00\x00", "\x00\x00\xfe\xff"):
		return utf32.UTF32(utf32.LittleEndian, utf32.UseBOM)
	case hasAnyPrefix(start, "\xff\xfe", "\xfe\xff") || len(start) == 4 && start[0] != 0 && start[1] == 0 && start[2] != 0 && start[3] == 0:
		return utf16.UTF16(utf16.LittleEndian, utf16.UseBOM)
	case len(start) == 4 && start[0] == 0 && start[1] != 0 && start[2] == 0 && start[3] != 0:
		return utf16.UTF16(utf16.BigEndian, utf16.UseBOM)
	}
	return nil
}

func namedEncoding(name string) (encoding.Encoding, error) {
	switch Fold(name) {
	case "cp437", "ibm437":
		return charmap.CodePage437, nil
	case "cp850", "ibm850":
		return charmap.CodePage850, nil
	}
	aliases := map[string]string{"cp932": "shift_jis", "cp936": "gbk", "cp949": "euc-kr", "cp950": "big5", "latin1": "latin1"}
	found, err := htmlindex.Get(cmp.Or(aliases[Fold(name)], name))
	if err != nil {
		return nil, fault.New(fault.InvalidInput, "--encoding %q is not known; use a name such as windows-1252, utf-16le or shift_jis", name)
	}
	return found, nil
}

// encodingStats describes the bytes of a file that are not ASCII.
type encodingStats struct {
	// line and word locate the first byte that is not UTF-8. line is 0 if there is none.
	line int64
	word string
	// hasUTF8 is set if much of the text is valid UTF-8, and western if it suits Windows-1252.
	hasUTF8, western bool
}

func (f *File) scanEncoding(ctx context.Context) (found encodingStats, err error) {
	valid := true
	err = f.eachBlock(ctx, func(text string, _ int64) error {
		valid = valid && utf8.ValidString(text)
		return nil
	})
	if valid || err != nil {
		return found, err
	}
	var good, bad, odd int
	err = f.eachBlock(ctx, func(text string, line int64) error {
		for at, r := range text {
			switch {
			case r < utf8.RuneSelf:
			case r != utf8.RuneError || strings.HasPrefix(text[at:], "\ufffd"):
				good++
			default:
				bad++
				if found.line == 0 {
					found.line, found.word = line+countLines(text[:at]), strings.Clone(wordAt(text, at))
				}
				if !looksWestern(text, at) {
					odd++
				}
			}
		}
		return nil
	})
	// Text in a code page is UTF-8 here and there by chance.
	found.hasUTF8, found.western = good > 0 && good*2 >= bad, odd*50 <= bad && good*50 <= bad
	return found, err
}

// looksWestern reports whether a byte could be one of a Western European text.
// Other scripts come in long runs, and the letters of Central Europe turn into
// signs in the middle of words.
func looksWestern(text string, at int) bool {
	high := func(i int) bool { return i >= 0 && i < len(text) && text[i] >= utf8.RuneSelf }
	letter := func(i int) bool { return i >= 0 && i < len(text) && text[i]|0x20-'a' < 26 }
	r := charmap.Windows1252.DecodeByte(text[at])
	switch {
	case r == utf8.RuneError || high(at-1) && high(at+1):
		return false
	case unicode.IsLetter(r):
		return !high(at+1) || letter(at-1) || letter(at+2)
	}
	inWord := letter(at+1) || high(at+1) && unicode.IsLetter(charmap.Windows1252.DecodeByte(text[at+1]))
	return !inWord || strings.ContainsRune("’‘“„«–—…¿¡°´·\u00a0\u00ad", r)
}

func wordAt(text string, at int) string {
	const ends, most = blank + `,;|"`, 20
	before, after := text[max(0, at-most):at], text[at:min(len(text), at+most)]
	if n := strings.IndexAny(after, ends); n >= 0 {
		after = after[:n]
	}
	return before[strings.LastIndexAny(before, ends)+1:] + after
}

// eachBlock visits all the content, in blocks that split no UTF-8 character.
func (f *File) eachBlock(ctx context.Context, visit func(text string, line int64) error) error {
	cut := func(text string) int {
		n := len(text) - 1
		for n > 0 && (n > len(text)-utf8.UTFMax && !utf8.RuneStart(text[n]) || text[n] == '\n' && text[n-1] == '\r') {
			n--
		}
		return n
	}
	return f.read(func(content *io.SectionReader) error {
		return span{end: f.Size, line: 1}.blocks(content, blockSize, cut, func(b block) error {
			defer b.release()
			if err := ctx.Err(); err != nil {
				return err
			}
			return visit(b.text, b.at.line)
		})
	})
}
