package batch

import (
	"math"
	"math/bits"
	"slices"

	"github.com/ramusdb/ramus/internal/base/prefetch"
	"github.com/ramusdb/ramus/internal/model/value"
)

// MaxKeys is the most keys that Groups takes.
const MaxKeys = 16

// Groups numbers tuples of keys in order of arrival. Tuples are the same if value.Compare finds them so.
type Groups struct {
	// Len is the number of groups, and Keys has the keys of each, as they first came.
	Len  int
	Keys []Buffer
	// Clustered says that there is one key, an entity, and that equal keys come together.
	Clustered bool
	// ByValue says that codes cannot tell a key's values apart, since they come from different sets.
	ByValue bool
	// Intern gives equal values one number, and different values different ones.
	Intern func(value.Value) int

	// words has a run for each group: a word for each key, and then one with four bits for each key's kind.
	words []int64
	// slots is an open-addressed table. Each holds the top half of a group's hash and one more than its number, or 0.
	slots []uint64
	keys  []keyState
	// conformed has the keys of the present rows.
	conformed [MaxKeys]*Vector
	// byCode has one more than the group of each code, from Null on, where there is one key and it has codes.
	byCode []int32
	seen   int

	numbers, added []int32
	encoded        []int64
	hashes         []uint64
	scratch        Buffer
}

// keyState is what Groups knows of one key. A key's values are told apart by their codes if
// the first that is not null has one, and otherwise by what they are.
type keyState struct {
	// coded has the form that all the key's vectors are brought to. Its Form is Constant if there is none.
	coded Vector
	// settled is set once the key has had a value.
	settled bool
	buffer  Buffer
	// numbers has one more than the interned number of each of texts, or 0, for a key that is not coded.
	texts   *Texts
	numbers []int32
}

// conform returns v in the form that the key has settled on.
func (k *keyState) conform(v *Vector) (*Vector, error) {
	if !k.settled && !v.AllNull() {
		k.settled = true
		if v.coded() {
			k.coded = Vector{Form: v.Form, Texts: v.Texts, Entities: v.Entities}
		}
	}
	if !k.coded.coded() || v.likeForm(&k.coded) {
		return v, nil
	}
	if v.Form == Entity {
		return nil, ErrUnfit
	}
	codes := k.buffer.setCodes(&k.coded, v.Len)
	for i := range codes {
		x := v.At(i)
		codes[i] = Null
		if x.Kind() == value.String && k.coded.Form == Text {
			codes[i] = k.coded.Texts.Find(x.Str())
		}
		if codes[i] == Null && !x.IsNull() {
			return nil, ErrUnfit
		}
	}
	return &k.buffer.Vector, nil
}

// Reset empties g, for so many keys.
func (g *Groups) Reset(keys int) {
	if len(g.slots) > 16*g.Len+Size {
		g.slots = nil
	}
	clear(g.slots)
	g.Len, g.seen, g.words, g.byCode = 0, 0, g.words[:0], g.byCode[:0]
	g.Keys, g.keys = Sized(g.Keys, keys), Sized(g.keys, keys)
	for i := range g.Keys {
		g.Keys[i].Reset()
		g.keys[i] = keyState{settled: g.ByValue, numbers: g.keys[i].numbers[:0], buffer: g.keys[i].buffer}
	}
}

// Bytes estimates the memory that g holds, apart from what Intern does.
func (g *Groups) Bytes() int {
	size := 8*(len(g.words)+len(g.slots)) + 4*len(g.byCode)
	for i := range g.Keys {
		size += g.Keys[i].Bytes()
	}
	return size
}

// Added returns the rows that began a group in the last call of Number.
func (g *Groups) Added() []int32 { return g.added }

// Number returns the group of each row.
func (g *Groups) Number(keys []*Vector) (_ []int32, err error) {
	for k, v := range keys {
		g.conformed[k], err = g.keys[k].conform(v)
		if err != nil {
			return nil, err
		}
	}
	keys = g.conformed[:len(keys)]
	first := keys[0]
	g.numbers, g.added, g.seen = Sized(g.numbers, first.Len), g.added[:0], g.seen+first.Len
	switch {
	case g.Clustered:
		g.numberRuns(first)
	case len(keys) == 1 && g.numbersByCode(first):
		g.numberCodes(first.Codes)
	default:
		err = g.numberByHash(keys, g.numbers)
	}
	for i := 0; err == nil && len(g.added) > 0 && i < len(keys); i++ {
		err = g.Keys[i].Append(g.scratch.Gather(keys[i], g.added))
	}
	return g.numbers, err
}

func (g *Groups) numberRuns(v *Vector) {
	previous := int32(math.MinInt32)
	if g.Len > 0 {
		previous = g.Keys[0].Codes[g.Len-1]
	}
	for i, code := range v.Codes {
		if code != previous {
			previous, g.added = code, append(g.added, int32(i))
			g.Len++
		}
		g.numbers[i] = int32(g.Len - 1)
	}
}

// numbersByCode reports whether a lone key's groups are found in an array, which is so once there
// have been enough rows to repay clearing one. It fills the array in when that point comes.
func (g *Groups) numbersByCode(v *Vector) bool {
	const codesPerRow = 64
	if len(g.byCode) > 0 || !g.keys[0].coded.coded() || g.seen < v.codes()/codesPerRow {
		return len(g.byCode) > 0
	}
	g.byCode = Extended(g.byCode, v.codes()+1)
	for group, had := 0, &g.Keys[0]; group < g.Len; group++ {
		if had.IsNull(group) {
			g.byCode[0] = int32(group + 1)
		} else {
			g.byCode[had.Codes[group]+1] = int32(group + 1)
		}
	}
	return true
}

func (g *Groups) numberCodes(codes []int32) {
	byCode, numbers := g.byCode, g.numbers[:len(codes)]
	// Reading first, with no branch, lets the waits for memory overlap.
	for i, code := range codes {
		numbers[i] = byCode[code+1] - 1
	}
	for i, code := range codes {
		if numbers[i] != Null {
			continue
		}
		if byCode[code+1] == 0 {
			g.Len++
			byCode[code+1], g.added = int32(g.Len), append(g.added, int32(i))
		}
		numbers[i] = byCode[code+1] - 1
	}
}

func (g *Groups) numberByHash(keys []*Vector, numbers []int32) error {
	width := len(keys) + 1
	g.encoded, g.hashes = Extended(g.encoded[:0], width*len(numbers)), Sized(g.hashes, len(numbers))
	for k, v := range keys {
		if err := g.encode(k, v, width); err != nil {
			return err
		}
	}
	for 2*(g.Len+len(numbers)) > len(g.slots) {
		g.slots = rehashed(g.slots, 2*len(g.slots))
	}
	mask := uint64(len(g.slots) - 1)
	for i := range numbers {
		var hash uint64
		for _, word := range g.encoded[i*width : (i+1)*width] {
			hi, lo := bits.Mul64(hash^uint64(word)^0x9e3779b97f4a7c15, 0xd6e8feb86659fd93)
			hash = hi ^ lo
		}
		g.hashes[i] = hash >> 32
		if mask >= 1<<15 {
			prefetch.Value(&g.slots[hash>>32&mask])
		}
	}
	for i, hash := range g.hashes {
		tuple := g.encoded[i*width : (i+1)*width]
		for at := hash & mask; ; at = (at + 1) & mask {
			slot := g.slots[at]
			if slot == 0 {
				g.Len++
				slot = hash<<32 | uint64(g.Len)
				g.slots[at], g.added = slot, append(g.added, int32(i))
				g.words = Extended(g.words, g.Len*width)
				copy(g.words[(g.Len-1)*width:], tuple)
			} else if slot>>32 != hash || !slices.Equal(tuple, g.words[int(uint32(slot)-1)*width:][:width]) {
				continue
			}
			numbers[i] = int32(uint32(slot) - 1)
			break
		}
	}
	return nil
}

// encode writes the words of key k. Unless the key is coded, they depend on its values and not on their form.
func (g *Groups) encode(k int, v *Vector, width int) error {
	known, words, shift := &g.keys[k], g.encoded, 4*k
	put := func(i int, kind value.Kind, word int64) {
		words[i*width+k] = word
		words[i*width+width-1] |= int64(kind) << shift
	}
	if v.Form == Text && !known.coded.coded() && known.texts == nil {
		known.texts, known.numbers = v.Texts, Extended(known.numbers, v.Texts.Len())
	}
	switch {
	case known.coded.coded():
		for i, code := range v.Codes {
			words[i*width+k] = int64(code) + 1
		}
	case v.Form == Numbers && v.Kind != value.Float:
		for i, n := range v.Nums {
			if v.Nulls == nil || !v.Nulls[i] {
				put(i, v.Kind, n)
			}
		}
	case v.Form == Text && v.Texts == known.texts:
		for i, code := range v.Codes {
			if code == Null {
				continue
			}
			if known.numbers[code] == 0 {
				known.numbers[code] = int32(g.Intern(v.At(i)) + 1)
			}
			put(i, value.String, int64(known.numbers[code]-1))
		}
	default:
		plain, err := g.scratch.Plain(v)
		for i := 0; err == nil && i < v.Len; i++ {
			kind, word := g.encodeValue(plain.At(i))
			put(i, kind, word)
		}
		return err
	}
	return nil
}

func (g *Groups) encodeValue(x value.Value) (value.Kind, int64) {
	if n, whole := x.Whole(); whole {
		return value.Int, n
	}
	switch {
	case x.IsNaN():
		return value.Float, 0
	case x.Kind() < value.String:
		return x.Kind(), x.Int()
	}
	return value.String, int64(g.Intern(x))
}
