package storage

import (
	"encoding/binary"
	"errors"
	"slices"
	"strings"
)

var errMalformedPage = errors.New("its encoding is malformed")

// decoder reads a canonical encoding. After a fault it returns zeros, so a
// caller checks bad once, before it trusts what it read.
type decoder struct {
	data []byte
	bad  bool
}

func (d *decoder) fail() { d.data, d.bad = nil, true }

func (d *decoder) uvarint() uint64 {
	if len(d.data) > 0 && d.data[0] < 0x80 {
		v := d.data[0]
		d.data = d.data[1:]
		return uint64(v)
	}
	v, n := binary.Uvarint(d.data)
	// A number has one spelling, so that a page can be encoded again from its parts.
	if n <= 0 || d.data[n-1] == 0 {
		d.fail()
		return 0
	}
	d.data = d.data[n:]
	return v
}

// size reads a number that may not exceed limit.
func (d *decoder) size(limit int) int {
	v := d.uvarint()
	if v > uint64(limit) {
		d.fail()
		return 0
	}
	return int(v)
}

func (d *decoder) take(n int) []byte {
	if n > len(d.data) {
		d.fail()
		return make([]byte, min(n, len(Hash{})))
	}
	taken := d.data[:n]
	d.data = d.data[n:]
	return taken
}

// upTo returns the part of text that has been read. text must end where d.data does.
func (d *decoder) upTo(text string) string { return text[:len(text)-len(d.data)] }

func decodePage(h Hash, canonical []byte) (*page, error) {
	d := &decoder{data: canonical}
	p := &page{hash: h, start: unsafeString(canonical), typ: pageType(d.take(1)[0])}
	switch p.typ {
	case leafPage:
		d.leaf(p)
	case innerPage:
		d.inner(p)
	case recordPage:
		p.children = make([]Hash, d.size(len(d.data)/len(Hash{})))
		for i := range p.children {
			p.children[i] = Hash(d.take(len(Hash{})))
		}
		fallthrough
	case blobPage:
		p.payload = unsafeString(d.take(len(d.data)))
	default:
		d.fail()
	}
	if d.bad || len(d.data) > 0 {
		return nil, errMalformedPage
	}
	if slices.ContainsFunc(p.columns, func(c Column) bool { return c.Data != "" && 8*len(c.Data) < len(canonical) }) {
		p.separate()
	}
	return p, nil
}

// separate gives each part of a leaf memory of its own. A text that a query or its caller
// keeps then holds only its column, and not the much larger ones beside it.
func (p *page) separate() {
	p.start = strings.Clone(p.start)
	for i := range p.columns {
		c := &p.columns[i]
		c.encoded = strings.Clone(c.encoded)
		c.Data = c.encoded[len(c.encoded)-len(c.Data):]
	}
}

func (d *decoder) keys() keys {
	w := workspaces.Get().(*workspace)
	defer workspaces.Put(w)
	k := keyArrays{offsets: w.offsets}
	if !d.keyArrays(&k) {
		return keys{offsets: []int32{0}}
	}
	w.offsets = k.offsets
	return newKeys(k.data, k.offsets)
}

// keyArrays is the keys of a page, one after another, and where each starts.
type keyArrays struct {
	data    []byte
	offsets []int32
}

// keyArrays decodes keys into k's memory, if that has room, and reports whether they were well formed.
func (d *decoder) keyArrays(k *keyArrays) bool {
	n, size := d.size(maxPageRows), d.size(maxLeafWeight+2*MaxKey)
	if cap(k.data) < size {
		k.data = make([]byte, size)
	}
	k.data, k.offsets = k.data[:size], append(slices.Grow(k.offsets[:0], n+1), 0)[:n+1]
	data, offsets := k.data, k.offsets
	last, at, length := 0, 0, 0
	for i := 0; i < n; i++ {
		if i > 0 {
			i, last, at, length = d.shortKeys(data, offsets, i)
			if i == n {
				break
			}
		}
		header := d.size(2*MaxKey + 1)
		if header&1 != 0 {
			length = d.size(MaxKey)
		}
		shared := length - header>>1
		if shared < 0 || shared > at-last || at+length > len(data) {
			d.fail()
			break
		}
		copy(data[at:at+shared], data[last:])
		copy(data[at+shared:at+length], d.take(header>>1))
		if i > 0 && unsafeString(data[last+shared:at]) >= unsafeString(data[at+shared:at+length]) {
			d.fail()
		}
		last, at = at, at+length
		offsets[i+1] = int32(at)
	}
	if d.bad || n == 0 || at != len(data) {
		d.fail()
	}
	return !d.bad
}

// shortKeys decodes keys from number i on, which is not the first, for as long as they are
// of the usual kind: short, and far from both ends. Those can be copied in pieces of a
// fixed size, with no call. It returns the next key's number, and where the one before it lies.
func (d *decoder) shortKeys(data []byte, offsets []int32, i int) (next, start, end, length int) {
	type piece = [16]byte
	const longest = 3 * len(piece{})
	in := d.data
	start, end = int(offsets[i-1]), int(offsets[i])
	for ; i+1 < len(offsets) && len(in) >= 2+2*len(piece{}) && end+longest+2*len(piece{}) <= len(data); i++ {
		size, headerSize := end-start, 1+int(in[0]&1)
		if headerSize == 2 {
			size = int(in[1])
		}
		suffix, suffixSize := in[headerSize:], int(in[0]>>1)
		shared := size - suffixSize
		if size > longest || suffixSize == 0 || suffixSize > 2*len(piece{}) || shared < 0 || shared >= end-start || suffix[0] <= data[start+shared] {
			break
		}
		// What is copied past the end of a key is overwritten by the keys after it.
		before, key := (*[longest]byte)(data[start:]), (*[longest + 2*len(piece{})]byte)(data[end:])
		a, b, c := piece(before[:]), piece(before[16:]), piece(before[32:])
		*(*piece)(key[:]), *(*piece)(key[16:]), *(*piece)(key[32:]) = a, b, c
		a, b = piece(suffix), piece(suffix[16:])
		*(*piece)(key[shared:]), *(*piece)(key[shared+16:]) = a, b
		in, start, end = suffix[suffixSize:], end, end+size
		offsets[i+1] = int32(end)
	}
	d.data = in
	return i, start, end, end - start
}

func (d *decoder) inner(p *page) {
	p.level = int(d.take(1)[0])
	if p.level == 0 {
		d.fail()
	}
	p.keys = d.keys()
	p.start = strings.Clone(d.upTo(p.start))
	p.children, p.counts = make([]Hash, p.keys.len()), make([]int64, p.keys.len()+1)
	for i := range p.children {
		p.children[i] = Hash(d.take(len(Hash{})))
		p.counts[i+1] = p.counts[i] + int64(d.uvarint())
	}
}

func (d *decoder) leaf(p *page) {
	p.keys = d.keys()
	p.start = d.upTo(p.start)
	p.columns = make([]Column, d.size(len(d.data)/7))
	for i := 0; i < len(p.columns) && !d.bad; i++ {
		c, rest := &p.columns[i], unsafeString(d.data)
		c.ID, c.Kind = binary.BigEndian.Uint32(d.take(4)), Kind(d.take(1)[0])
		if plain := c.Kind &^ large; plain == Null || plain > Link || i > 0 && c.order() <= p.columns[i-1].order() {
			d.fail()
		}
		c.Valid = d.validity(p.keys.len())
		if c.Kind.numeric() {
			d.numbers(c, p.keys.len())
		} else {
			d.texts(c, p.keys.len())
		}
		c.encoded = d.upTo(rest)
	}
}

func (d *decoder) validity(n int) []byte {
	run := d.size(n)
	if run == n {
		return nil
	}
	valid := make([]byte, (n+7)/8)
	for i, has := 0, true; ; has = !has {
		if has {
			setBits(valid, i, i+run)
		}
		i += run
		if i == n {
			return valid
		}
		run = d.size(n - i)
		if run == 0 {
			d.fail()
			return valid
		}
	}
}

func setBits(bitmap []byte, lo, hi int) {
	for i := lo; i < hi; i++ {
		bitmap[i>>3] |= 1 << (i & 7)
	}
}

func (d *decoder) numbers(c *Column, n int) {
	c.Nums = make([]int64, n)
	if c.Kind == Float {
		data := d.take(8 * c.count(0, n))
		for i := 0; i < n && !d.bad; i++ {
			if c.Has(i) {
				c.Nums[i], data = int64(binary.LittleEndian.Uint64(data)), data[8:]
			}
		}
		return
	}
	var last int64
	data, at := d.data, 0
	for i := range c.Nums {
		if !c.Has(i) {
			continue
		}
		zigzag, size := shortUvarint(data[at:])
		if size <= 0 {
			d.fail()
			return
		}
		last += int64(zigzag>>1) ^ -int64(zigzag&1)
		c.Nums[i], at = last, at+size
	}
	d.data = data[at:]
}

// shortUvarint is binary.Uvarint, and quick for one byte.
func shortUvarint(data []byte) (uint64, int) {
	if len(data) > 0 && data[0] < 0x80 {
		return uint64(data[0]), 1
	}
	return binary.Uvarint(data)
}

func (d *decoder) texts(c *Column, n int) {
	c.Offsets = make([]int32, n+1)
	data, at, total := d.data, 0, 0
	for i := range n {
		if c.Has(i) {
			size, taken := shortUvarint(data[at:])
			if taken <= 0 || size > largeValue || c.Kind.links() && size != uint64(len(Hash{})) {
				d.fail()
				return
			}
			total, at = total+int(size), at+taken
		}
		c.Offsets[i+1] = int32(total)
	}
	d.data = data[at:]
	c.Data = unsafeString(d.take(total))
}
