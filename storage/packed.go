package storage

import "slices"

// A bulk build writes most of its leaves out before anyone reads them. So once it has
// spilled, it packs each new leaf: the rows go straight to the stored form, with none of
// the arrays that a reader would need. The batch decodes a packed leaf if it is asked for it.

// packedLeaf is a leaf that links to no page.
type packedLeaf struct {
	hash   Hash
	stored []byte
}

// pack returns the leaf that holds the rows of spans. It has no stored form if it would link to a page.
func pack(spans []Span) packedLeaf {
	columns := columnsOf(spans)
	if slices.ContainsFunc(columns, func(c Column) bool { return c.Kind.links() }) {
		return packedLeaf{}
	}
	w := workspaces.Get().(*workspace)
	defer workspaces.Put(w)
	w.gatherKeys(spans)
	k := keys{data: unsafeString(w.keys), offsets: w.offsets}
	rows := k.len()
	out := appendColumnCount(appendKeys(append(w.canonical[:0], byte(leafPage)), &k), len(columns))
	for i := range columns {
		c := &columns[i]
		w.text = w.text[:0]
		w.fill(c, spans, rows)
		out = appendColumn(out, c, rows)
		if c.Kind.numeric() {
			w.nums = c.Nums
		} else {
			w.offsets = c.Offsets
		}
	}
	w.canonical = out
	return packedLeaf{hashOf(out), compressedForm(out)}
}

// unpack returns the leaf as a page that is not stored yet.
func (l packedLeaf) unpack() (*page, error) {
	canonical, err := expand(nil, l.stored)
	if err != nil {
		return nil, err
	}
	return checkedPage(l.hash, canonical, maxChain)
}
