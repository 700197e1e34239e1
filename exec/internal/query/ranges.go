package query

import (
	"errors"
	"slices"
	"unsafe"

	"github.com/ramusdb/ramus/exec/internal/fn"
	"github.com/ramusdb/ramus/internal/ast"
	"github.com/ramusdb/ramus/internal/model/index"
	"github.com/ramusdb/ramus/internal/model/schema"
	"github.com/ramusdb/ramus/internal/model/value"
	"github.com/ramusdb/ramus/storage"
)

// keyRanges turns tests of the attributes that order a tree into ranges of its
// keys. The ranges may hold more than the tests allow, so those are still applied.
type keyRanges struct {
	prefix  []byte
	attrs   []*schema.Attr
	indexed bool
	// equal has an = or an IN for each of the first attributes. bounds limits
	// the attribute after those.
	equal, bounds []test
}

// narrow picks the tests that limit a tree ordered by attrs, and adds their
// conditions to uses.
func narrow(attrs []*schema.Attr, tests []usableTest, uses []*condition) (keyRanges, []*condition) {
	k := keyRanges{attrs: attrs}
	pick := func(into *[]test, a *schema.Attr, ops ...ast.Op) bool {
		i := slices.IndexFunc(tests, func(t usableTest) bool { return t.attr == a.Name && slices.Contains(ops, t.op) })
		if i >= 0 {
			*into, uses = append(*into, tests[i].test), append(uses, tests[i].from)
		}
		return i >= 0
	}
	for _, a := range attrs {
		if pick(&k.equal, a, ast.OpEq) || pick(&k.equal, a, ast.OpIn) {
			continue
		}
		if _, ordered := a.Type.Scalar(); ordered && !pick(&k.bounds, a, ast.OpStartsWith) {
			pick(&k.bounds, a, ast.OpGt, ast.OpGe)
			pick(&k.bounds, a, ast.OpLt, ast.OpLe)
		}
		break
	}
	return k, uses
}

func (k *keyRanges) whole() bool { return len(k.equal)+len(k.bounds) == 0 }

// unsafeString returns b as a string that is valid only until b changes.
func unsafeString(b []byte) string { return unsafe.String(unsafe.SliceData(b), len(b)) }

// errNeedsNulls means that an index cannot serve, because rows whose first
// attribute is null are wanted, and it has none of those.
var errNeedsNulls = errors.New("the index has no nulls")

// each visits the ranges in order. It builds their keys in buffer.
func (k *keyRanges) each(f *Frame, buffer *[]byte, visit func(storage.Range) error) error {
	if k.whole() {
		return visit(storage.Range{})
	}
	if *buffer == nil {
		*buffer = make([]byte, 0, 64)
	}
	return k.extend(f, append((*buffer)[:0], k.prefix...), 0, visit)
}

func (k *keyRanges) extend(f *Frame, key []byte, part int, visit func(storage.Range) error) error {
	if part == len(k.equal) {
		return k.bounded(f, key, visit)
	}
	v, err := k.equal[part].with.Eval(f)
	if err != nil {
		return err
	}
	values := v.Items()
	if k.equal[part].op == ast.OpEq {
		values = []value.Value{v}
	} else {
		values = slices.CompactFunc(slices.SortedFunc(slices.Values(values), value.Compare), same)
	}
	if k.equal[part].ternary && len(values) > 0 && values[len(values)-1].IsNull() {
		values = values[:len(values)-1]
	}
	if k.indexed && part == 0 && len(values) > 0 && values[len(values)-1].IsNull() {
		return errNeedsNulls
	}
	for _, v := range values {
		if longer, ok := k.appendPart(key, k.attrs[part], v); ok {
			if err := k.extend(f, longer, part+1, visit); err != nil {
				return err
			}
		}
	}
	return nil
}

// appendPart returns false if no value of a equals v.
func (k *keyRanges) appendPart(key []byte, a *schema.Attr, v value.Value) ([]byte, bool) {
	if kind, scalar := a.Type.Scalar(); scalar && !v.IsNull() {
		var ok bool
		v, ok = fn.Exactly(v, kind)
		if !ok {
			return key, false
		}
	}
	if k.indexed {
		return index.AppendValue(key, a, v), true
	}
	return value.AppendKey(key, a.Canonical(v)), !v.IsNaN()
}

func (k *keyRanges) bounded(f *Frame, key []byte, visit func(storage.Range) error) error {
	r := storage.Prefix(unsafeString(key))
	for _, t := range k.bounds {
		v, err := t.with.Eval(f)
		if err != nil || v.IsNull() {
			return err
		}
		kind, _ := k.attrs[len(k.equal)].Type.Scalar()
		v, ok := fn.Exactly(v, kind)
		if !ok || kind == value.Bytes {
			continue
		}
		end := value.AppendKey(slices.Clip(key), v)
		if text := v.Str(); t.op == ast.OpStartsWith || len(text) >= index.OrderedBytes {
			end = value.AppendStringPrefix(slices.Clip(key), text[:min(len(text), index.OrderedBytes)])
		}
		if t.op != ast.OpLt && t.op != ast.OpLe {
			r.From = unsafeString(end)
		}
		if t.op != ast.OpGt && t.op != ast.OpGe {
			r.Through = unsafeString(end)
		}
	}
	return visit(r)
}
