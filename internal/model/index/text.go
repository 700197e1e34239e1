package index

import (
	"context"
	"errors"
	"math"
	"strings"

	"github.com/ramusdb/ramus/internal/ast"
	"github.com/ramusdb/ramus/internal/base/words"
	"github.com/ramusdb/ramus/internal/model/schema"
	"github.com/ramusdb/ramus/internal/model/value"
	"github.com/ramusdb/ramus/storage"
)

// text is the full-text index. A row has an entry for each of its terms, with the
// key (term, 0, ref) and a [Posting] as its cell. So the rows with a term are one
// range, in order of ref, and the tree's counts say how many there are.
//
// Before those come two totals for each type, with the key (0, edition, type id,
// which): the rows that have any words, and the words in them. The edition is
// that of the analyser, and so shows if another one has written to the index.
type text struct{ on *schema.Index }

// PostingColumn is the column of a posting's cell.
const PostingColumn = 1

// Posting says how often a row has a term, and how many words the row has.
type Posting int64

// lengthBits is the room for a posting's length. It takes the low bits, since a
// leaf stores differences, and neighbours mostly have the same frequency.
const lengthBits = 24

// NewPosting returns the posting for a frequency that is counted in [Occurrence]s.
func NewPosting(frequency int32, length int) Posting {
	return Posting(frequency)<<lengthBits | Posting(min(length, 1<<lengthBits-1))
}

// Occurrence is what a word adds to a frequency in an attribute of weight 1.
const Occurrence = 100

// Frequency returns the weighted number of times that the row has the term.
func (p Posting) Frequency() float64 { return float64(p>>lengthBits) * (1.0 / Occurrence) }

// Length returns the number of words in the row.
func (p Posting) Length() float64 { return float64(p & (1<<lengthBits - 1)) }

// EachText visits the strings in a value: itself, or those of a list.
func EachText(v value.Value, visit func(string)) {
	switch v.Kind() {
	case value.String:
		visit(v.Str())
	case value.List:
		for _, item := range v.Items() {
			EachText(item, visit)
		}
	}
}

// CountWords adds an attribute's value to the document that an analyzer is counting.
func CountWords(a *words.Analyzer, v value.Value, weight float64) {
	EachText(v, func(text string) { a.Count(text, int32(math.Round(weight*Occurrence))) })
}

func (x text) count(ctx context.Context, a *words.Analyzer, row *Row) error {
	for i, weight := range x.on.Weights {
		v, err := row.Value(ctx, i)
		if err != nil {
			return err
		}
		CountWords(a, v, weight)
	}
	return nil
}

func (x text) Entries(ctx context.Context, row *Row, out *Entries) error {
	a := words.For(x.on.Language)
	defer a.Release()
	if err := x.count(ctx, a, row); err != nil {
		return err
	}
	length := a.Length()
	out.AddTotal(appendTotalKey(out.Buffer(), row.Ref.Type(), totalRows), int64(min(1, length)))
	out.AddTotal(appendTotalKey(out.Buffer(), row.Ref.Type(), totalWords), int64(length))
	a.Take(func(t words.Term, frequency int32) {
		if !a.Common(t) {
			out.Add(append(append(append(out.Buffer(), a.Text(t)...), 0), row.Ref...), postingCell(NewPosting(frequency, length)))
		}
	})
	return nil
}

func postingCell(p Posting) storage.Cell {
	return storage.Cell{Column: PostingColumn, Kind: storage.Int, Num: int64(p)}
}

func (text) Entity(key string) value.Ref {
	if term, ref, _ := strings.Cut(key, "\x00"); term != "" {
		return value.Ref(ref)
	}
	return ""
}

// Format is empty, since the settings are in the name of the tree.
func (text) Format() string { return "" }

// PostingPrefix returns what the keys of a term's postings start with. Their refs follow.
func PostingPrefix(term string) string { return term + "\x00" }

// AllPostings is the range of a text index that has every posting, and no total.
var AllPostings = storage.Range{From: "\x01"}

// The totals of a text index.
const (
	totalsPrefix          = "\x00"
	totalRows, totalWords = 'r', 'w'
)

func appendTotalKey(key []byte, id value.TypeID, which byte) []byte {
	return append(value.StartRef(append(append(key, totalsPrefix...), words.Edition()...), id), which)
}

// TextTotals returns how many rows of a type have words in a text index, and how many words.
func TextTotals(ctx context.Context, tree *storage.Map, id value.TypeID) (rows, length int64, err error) {
	var room [16]byte
	ofRows, err := tree.Get(ctx, string(appendTotalKey(room[:0], id, totalRows)))
	if err != nil {
		return 0, 0, err
	}
	ofWords, err := tree.Get(ctx, string(appendTotalKey(room[:0], id, totalWords)))
	return ofRows.Cell(TotalColumn).Num, ofWords.Cell(TotalColumn).Num, err
}

var errOutdated = errors.New("outdated")

// Outdated reports whether a tree is a text index that another edition of the
// analyser has written to. This program can neither search it nor keep it up.
func Outdated(ctx context.Context, t *schema.Tree, tree *storage.Map) (bool, error) {
	if !IsText(t) {
		return false, nil
	}
	err := tree.Scan(ctx, storage.Prefix(totalsPrefix), func(s storage.Span) error {
		for i := s.Lo; i < s.Hi; i++ {
			if !strings.HasPrefix(s.Key(i)[len(totalsPrefix):], words.Edition()) {
				return errOutdated
			}
		}
		return nil
	})
	if errors.Is(err, errOutdated) {
		return true, nil
	}
	return false, err
}

// IsText reports whether a tree is a text index.
func IsText(t *schema.Tree) bool { return t.Index != nil && t.Index.Kind == ast.TextIndex }
