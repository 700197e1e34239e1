package dense

import (
	"encoding/binary"
	"errors"
	"math"
	"strings"
	"unsafe"

	"github.com/ramusdb/ramus/exec/internal/batch"
	"github.com/ramusdb/ramus/internal/base/derived"
	"github.com/ramusdb/ramus/internal/model/schema"
	"github.com/ramusdb/ramus/internal/model/value"
	"github.com/ramusdb/ramus/storage"
)

// column is an attribute's value for each of some entities. Its vector is nil if that would be too large to keep.
type column struct{ vector *batch.Vector }

// Attribute reads one attribute of entities. It takes values from the trees' leaves until
// that has cost about as much as putting them all in an array, and then from the array.
type Attribute struct {
	Name string
	// MostBytes bounds the text of one batch.
	MostBytes int

	of     *Entities
	attrs  []*schema.Attr
	key    []byte
	column *column
	out    batch.Buffer
}

// Reset must be called before each run of a query.
func (a *Attribute) Reset() { a.of, a.column = nil, nil }

// What reading from leaves costs, where putting one value in an array costs arrayCost.
const (
	arrayCost = 4
	valueCost = 3
	leafCost  = 64
)

// Read returns the attribute of each of the entities in v. It is null where a type has no such attribute.
func (a *Attribute) Read(v *batch.Vector) (*batch.Vector, error) {
	if e := v.Entities.(*Entities); e != a.of {
		a.open(e)
	}
	cache := a.of.cache
	if a.column == nil {
		a.column = derived.Get[column](cache, a.key)
	}
	if a.column != nil && a.column.vector != nil {
		return a.out.Lookup(a.column.vector, v), nil
	}
	cursor := a.of.Cursor()
	leaves, err := a.fromLeaves(&cursor, v.Codes, &a.out)
	if err == nil && a.column == nil {
		work := int64(valueCost*v.Len + leafCost*leaves)
		if cache.Spend(a.key, work, arrayCost*int64(a.of.Len())) || derived.Always.Load() {
			a.column, err = derived.Build(a.of.ctx, cache, a.key, a.build)
		}
	}
	return &a.out.Vector, err
}

func (a *Attribute) open(e *Entities) {
	a.of, a.column, a.attrs, a.key = e, nil, a.attrs[:0], append(append(a.key[:0], 'A'), e.key...)
	for _, d := range e.defs {
		attr := d.Attr(a.Name)
		a.attrs = append(a.attrs, attr)
		if attr == nil {
			a.key = append(a.key, 0)
		} else {
			a.key = binary.BigEndian.AppendUint32(binary.AppendUvarint(a.key, uint64(attr.KeyPart+2)), attr.ID)
		}
	}
}

// fromLeaves puts the values of some entities in out, and returns how many leaves it went to.
func (a *Attribute) fromLeaves(cursor *Cursor, codes []int32, out *batch.Buffer) (leaves int, err error) {
	values, bytes := out.SetMixed(len(codes)), 0
	var attr *schema.Attr
	var stored *storage.Column
	for i, code := range codes {
		if code == batch.Null {
			values[i] = value.Value{}
			continue
		}
		if leaves == 0 || !cursor.holds(code) {
			if _, err := cursor.Row(code); err != nil {
				return leaves, err
			}
			attr, stored = a.attrs[cursor.def], nil
			if attr != nil && attr.KeyPart < 0 {
				stored, _ = cursor.leaf.Column(attr.ID)
			}
			leaves++
		}
		switch row := int(code - cursor.first); {
		case attr == nil || stored != nil && !stored.Has(row):
			values[i] = value.Value{}
		case stored != nil && stored.Kind < storage.String:
			values[i] = value.Number(value.Kind(stored.Kind), stored.Nums[row])
		case stored != nil && stored.Kind == storage.String:
			values[i] = value.NewString(stored.Text(row))
		default:
			values[i], err = a.of.graph.Attr(a.of.ctx, value.Ref(cursor.leaf.Key(row)), cursor.leaf.Row(row), attr)
			bytes += values[i].Size()
			if err == nil && bytes > a.MostBytes {
				err = batch.ErrUnfit
			}
			if err != nil {
				return leaves, err
			}
		}
	}
	out.Narrowed()
	return leaves, nil
}

// build reads the attribute of every entity.
func (a *Attribute) build() (*column, int64, error) {
	e, most := a.of, min(a.of.cache.Budget()/4, math.MaxInt32)
	b := &columnBuilder{rows: e.Len()}
	var codes [batch.Size]int32
	var part batch.Buffer
	cursor := e.Cursor()
	for lo := 0; lo < e.Len(); lo += batch.Size {
		n := min(batch.Size, e.Len()-lo)
		batch.Count(codes[:n], lo)
		_, err := a.fromLeaves(&cursor, codes[:n], &part)
		if err == nil {
			err = errors.Join(b.add(&part.Vector), e.ctx.Err())
		}
		// The size so far shows early what the whole would come to.
		if errors.Is(err, batch.ErrUnfit) || b.bytes()/int64(lo+n)*int64(e.Len()) > most {
			return &column{}, 0, nil
		}
		if err != nil {
			return nil, 0, err
		}
	}
	return &column{b.vector()}, b.bytes(), nil
}

// columnBuilder puts values in the most compact form that they allow. They share no memory with pages.
type columnBuilder struct {
	rows int
	// While every value is a String or null, they are in codes, data and offsets. Otherwise they are in others.
	codes   []int32
	data    []byte
	offsets []uint32
	others  *batch.Buffer
	// known has the code of each text. It is dropped once the texts prove to be mostly different.
	known map[string]int32
}

// A column has a dictionary if it has at most mostTexts different texts, and some of its first sampleTexts repeat.
const (
	mostTexts   = 1 << 16
	sampleTexts = 1 << 12
)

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
		if x.Kind() >= value.String {
			v.Values[i], _ = value.Decode(string(value.Append(nil, x)))
		}
	}
	return b.others.Append(v)
}

// leaveTexts moves the values so far to others.
func (b *columnBuilder) leaveTexts() {
	texts := b.vector()
	b.others = new(batch.Buffer)
	b.others.Reserve(b.rows)
	if len(b.offsets) <= 1 {
		texts = &batch.Vector{Len: texts.Len}
	}
	_ = b.others.Append(texts) // Only reading entities can fail.
	b.codes, b.offsets, b.known = nil, nil, nil
}

func (b *columnBuilder) addTexts(v *batch.Vector) {
	if b.codes == nil {
		b.codes, b.offsets, b.known = make([]int32, 0, b.rows), []uint32{0}, map[string]int32{}
	}
	for i := range v.Len {
		x := v.At(i)
		code, ok := b.known[x.Str()]
		if x.IsNull() {
			code = batch.Null
		} else if !ok {
			code, b.data = int32(len(b.offsets)-1), append(b.data, x.Str()...)
			b.offsets = append(b.offsets, uint32(len(b.data)))
			b.remember(x.Str(), code)
		}
		b.codes = append(b.codes, code)
	}
}

func (b *columnBuilder) remember(text string, code int32) {
	switch {
	case b.known == nil:
	case code == mostTexts || code == sampleTexts && len(b.codes) < sampleTexts+sampleTexts/64:
		b.known = nil
		expected := len(b.data) / len(b.codes) * b.rows
		b.data = append(make([]byte, 0, min(expected+expected/8, 64*len(b.data)+1<<26)), b.data...)
	default:
		b.known[strings.Clone(text)] = code
	}
}

func (b *columnBuilder) bytes() int64 {
	size := len(b.data) + 4*(len(b.codes)+len(b.offsets))
	if b.others != nil {
		size += b.others.Bytes()
	}
	return int64(size)
}

func (b *columnBuilder) vector() *batch.Vector {
	if b.others != nil {
		return &b.others.Vector
	}
	texts := &batch.Texts{Data: unsafe.String(unsafe.SliceData(b.data), len(b.data)), Offsets: b.offsets, Distinct: b.known != nil}
	return &batch.Vector{Form: batch.Text, Len: len(b.codes), Codes: b.codes, Texts: texts}
}
