package dense

import (
	"context"
	"encoding/binary"
	"slices"

	"github.com/ramusdb/ramus/exec/internal/batch"
	"github.com/ramusdb/ramus/internal/base/derived"
	"github.com/ramusdb/ramus/internal/model/schema"
	"github.com/ramusdb/ramus/internal/model/value"
	"github.com/ramusdb/ramus/storage"
)

// Attribute reads one attribute of entities. It takes values from the trees' leaves until
// that has cost about as much as putting them all in an array, and then from the array.
type Attribute struct {
	Name string

	mostBytes int
	of        *Entities
	attrs     []*schema.Attr
	// key and family are those of the column in the cache.
	key, family []byte
	column      *column
	out         batch.Buffer
	// worked is what reading from leaves has cost in this run.
	worked int64
}

// Reset must be called before each run of a query. Reading fails with batch.ErrUnfit if one batch's values take more than mostBytes.
func (a *Attribute) Reset(mostBytes int) {
	a.of, a.column, a.mostBytes, a.worked = nil, nil, mostBytes, 0
}

// What reading from leaves costs, where putting one value in an array costs arrayCost,
// and a unit of a query's work costs workCost.
const (
	workCost  = 16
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
	leaves, err := v.Len, error(nil)
	if v.Consecutive || !a.fromRefs(v.Codes) {
		cursor := a.of.Cursor()
		leaves, err = a.fromLeaves(&cursor, v.Codes, &a.out)
	}
	if err == nil && a.column == nil {
		err = a.spend(int64(valueCost*v.Len + leafCost*leaves))
	}
	return &a.out.Vector, err
}

// spend counts what reading from leaves has cost, and has the array built once that has paid for it.
func (a *Attribute) spend(cost int64) (err error) {
	e, price := a.of, a.costOfValue()*int64(a.of.Len())
	a.worked += cost
	if !e.cache.Spend(a.key, cost, price) && !derived.Always.Load() {
		return nil
	}
	if shouldWait(e.graph, a.worked/workCost, price/workCost) {
		a.column, err = derived.Build(e.ctx, e.cache, a.key, a.family, a.build)
		return err
	}
	g, cache, defs, later := e.graph, e.cache, e.defs, Attribute{Name: a.Name, mostBytes: a.mostBytes}
	cache.Later(func(ctx context.Context) {
		var of Entities
		if of.open(ctx, g, cache, defs) == nil {
			later.open(&of)
			_, _ = derived.Build(ctx, cache, later.key, later.family, later.build)
		}
	})
	return nil
}

// costOfValue estimates the cost of putting one value in an array, from some of those that were just read.
// A long text is hashed and copied, and is seldom one that the array has already.
func (a *Attribute) costOfValue() int64 {
	const sample, bytesPerCost = 8, 2
	values, bytes := a.out.Values[:min(len(a.out.Values), sample)], 0
	for _, v := range values {
		bytes += len(v.Str())
	}
	return int64(max(arrayCost, bytes/max(1, len(values))/bytesPerCost))
}

func (a *Attribute) open(e *Entities) {
	a.of, a.column, a.attrs, a.key = e, nil, a.attrs[:0], e.family(append(a.key[:0], 'A'))
	for _, d := range e.defs {
		attr := d.Attr(a.Name)
		a.attrs = append(a.attrs, attr)
		if attr == nil {
			a.key = append(a.key, 0)
		} else {
			a.key = binary.BigEndian.AppendUint32(binary.AppendUvarint(a.key, uint64(attr.KeyPart+2)), attr.ID)
		}
	}
	n := len(a.key)
	a.key = append(a.key, e.key...)
	a.family = a.key[:n]
}

// fromRefs reads the values of scattered nodes by their refs, several at a time so that the waits for
// memory overlap. It returns false unless all are small and are in pages that the cache has.
func (a *Attribute) fromRefs(codes []int32) bool {
	e := a.of
	if e.numbering == nil || len(a.attrs) != 1 || a.attrs[0] == nil || slices.Contains(codes, batch.Null) {
		return false
	}
	attr, values := a.attrs[0], a.out.SetMixed(len(codes))
	var refs [storage.MaxSeek]string
	var rows [storage.MaxSeek]storage.Row
	for lo := 0; lo < len(codes); lo += len(refs) {
		n := min(len(refs), len(codes)-lo)
		for i := range n {
			refs[i] = e.numbering.refs.At(codes[lo+i])
		}
		if attr.KeyPart < 0 {
			e.tree(0).SeekRows(refs[:n], []uint32{attr.ID}, rows[:])
		}
		for i := range n {
			switch cell := rows[i].Cell(attr.ID); {
			case attr.KeyPart >= 0:
				values[lo+i] = value.Ref(refs[i]).Part(attr.KeyPart)
			case !rows[i].Exists() || cell.Kind > storage.Bytes:
				return false
			default:
				values[lo+i], _ = e.graph.Value(e.ctx, cell) // Only a large value has to be read.
			}
		}
	}
	a.out.Narrowed()
	return true
}

// numbersFromLeaves is the quick part of fromLeaves. It returns false unless every leaf has a column of one kind of number.
func (a *Attribute) numbersFromLeaves(cursor *Cursor, codes []int32, out *batch.Buffer) (leaves int, whole bool, err error) {
	for i := 0; i < len(codes); leaves++ {
		if codes[i] == batch.Null {
			return leaves, false, nil
		}
		if _, err := cursor.Row(codes[i]); err != nil {
			return leaves, false, err
		}
		attr := a.attrs[cursor.def]
		if attr == nil || attr.KeyPart >= 0 {
			return leaves, false, nil
		}
		stored, _ := cursor.leaf.Column(attr.ID)
		if stored == nil || stored.Kind >= storage.String || i > 0 && value.Kind(stored.Kind) != out.Kind {
			return leaves, false, nil
		}
		if i == 0 {
			out.SetNumbers(value.Kind(stored.Kind), len(codes))
		}
		from, nums, first, start := stored.Nums[:cursor.leaf.Hi], out.Nums, cursor.first, i
		for ; i < len(codes) && uint(codes[i]-first) < uint(len(from)); i++ {
			nums[i] = from[codes[i]-first]
		}
		for j := start; stored.Valid != nil && j < i; j++ {
			if !stored.Has(int(codes[j] - first)) {
				out.SetNull(j)
			}
		}
	}
	return leaves, len(codes) > 0, nil
}

// fromLeaves puts the values of some entities in out, and returns how many leaves it went to.
func (a *Attribute) fromLeaves(cursor *Cursor, codes []int32, out *batch.Buffer) (leaves int, err error) {
	leaves, whole, err := a.numbersFromLeaves(cursor, codes, out)
	if whole || err != nil {
		return leaves, err
	}
	values, bytes, leaves := out.SetMixed(len(codes)), 0, 0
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
			if err == nil && bytes > a.mostBytes {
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
