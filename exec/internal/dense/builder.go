package dense

import (
	"slices"

	"github.com/ramusdb/ramus/exec/internal/batch"
	"github.com/ramusdb/ramus/internal/model/value"
)

// columnBuilder puts values in the most compact form that they allow. They share no memory with pages.
type columnBuilder struct {
	rows int
	// While every value is a String or null, they are in codes and texts. Otherwise they are in others.
	codes  []int32
	texts  batch.Texts
	others *batch.Buffer
	// borrowed is set while texts is that of a relative, and must not be added to.
	borrowed bool
}

// keep adds values from the relative's column.
func (b *columnBuilder) keep(v batch.Vector) error {
	if b.others == nil && v.Form == batch.Text {
		b.codes = append(slices.Grow(b.codes, b.rows-len(b.codes)), v.Codes...)
		return nil
	}
	if b.others == nil {
		b.leaveTexts()
	}
	if v.Form == batch.Text && v.Texts.Len() == 0 {
		v = batch.Vector{Len: v.Len}
	}
	return b.others.Append(&v)
}

func (b *columnBuilder) add(v *batch.Vector) error {
	for i := 0; b.others == nil && i < v.Len; i++ {
		if kind := v.At(i).Kind(); kind != value.String && kind != value.Null {
			b.leaveTexts()
		}
	}
	if b.others == nil {
		b.addTexts(v)
		return nil
	}
	for i, x := range v.Values {
		v.Values[i] = x.Clone()
	}
	return b.others.Append(v)
}

// leaveTexts moves the values so far to others.
func (b *columnBuilder) leaveTexts() {
	texts := b.vector()
	b.others = new(batch.Buffer)
	b.others.Reserve(b.rows)
	if b.texts.Len() == 0 {
		texts = &batch.Vector{Len: texts.Len}
	}
	_ = b.others.Append(texts) // Only reading entities can fail.
	b.codes = nil
}

func (b *columnBuilder) addTexts(v *batch.Vector) {
	if b.codes == nil {
		b.codes = make([]int32, 0, b.rows)
	}
	for i := range v.Len {
		code := int32(batch.Null)
		if x := v.At(i); !x.IsNull() {
			code = b.codeOf(x.Str())
		}
		b.codes = append(b.codes, code)
	}
	const sample = 8 * batch.Size
	if len(b.codes) == sample && b.texts.Len() > sample/2 && b.texts.Len() <= sample {
		// The texts are mostly different, so the sample tells how much room they will take.
		b.texts.Grow(b.rows/sample + 1)
	}
}

func (b *columnBuilder) codeOf(text string) int32 {
	if b.borrowed {
		if code := b.texts.Find(text); code != batch.Null {
			return code
		}
		b.texts, b.borrowed = b.texts.Clone(), false
	}
	return b.texts.Add(text)
}

func (b *columnBuilder) bytes() int64 {
	size := b.texts.Bytes() + 4*len(b.codes)
	if b.others != nil {
		size += b.others.Bytes()
	}
	return int64(size)
}

func (b *columnBuilder) vector() *batch.Vector {
	if b.others != nil {
		return &b.others.Vector
	}
	return &batch.Vector{Form: batch.Text, Len: len(b.codes), Codes: b.codes, Texts: &b.texts}
}
