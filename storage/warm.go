package storage

import "runtime"

// WarmKeys is the most keys that Warm takes.
const WarmKeys = 16

// Warm brings into the processor's cache the places where some keys belong:
// the cells of columns there, or with no columns the keys themselves. It only
// saves time, and reads nothing from the backend.
//
// One lookup in a large tree waits for memory half a dozen times in a row. Warm
// takes all the keys through each of those steps together, so the waits overlap.
func (t *Tree) Warm(keys []string, columns []uint32) {
	const smallTree = 16 << 10
	top := t.store.cache.get(t.root)
	if top == nil || top.typ != innerPage || top.rows() < smallTree {
		return
	}
	var pages [WarmKeys]*page
	var places [WarmKeys]int
	for i := range keys {
		pages[i] = top
	}
	touched := 0
	for level := top.level; ; level-- {
		for i, key := range keys {
			if p := pages[i]; p != nil {
				places[i] = min(p.keys.near(key), p.keys.len()-1)
			}
		}
		if level == 0 {
			break
		}
		for i, p := range pages[:len(keys)] {
			if p != nil && places[i] < len(p.children) {
				pages[i] = t.store.cache.slot(&p.children[places[i]]).Load()
			}
		}
		// The slot may hold another page, which does no harm if it is part of a tree.
		for i, p := range pages[:len(keys)] {
			if p != nil && (p.typ > innerPage || len(p.keys.heads) == 0) {
				pages[i] = nil
			} else if p != nil {
				touched += int(p.keys.fences[0]) + len(p.columns)
			}
		}
	}
	runtime.KeepAlive(touched + touch(pages[:len(keys)], places[:], columns))
}

// touch reads a row of each page, and returns a sum that is of no interest.
func touch(pages []*page, rows []int, columns []uint32) (sum int) {
	var texts [WarmKeys]string
	for step := range max(1, len(columns)) {
		for i, p := range pages {
			if p != nil && len(columns) == 0 {
				texts[i] = p.keys.at(rows[i])
			} else if p != nil {
				cell := Row{page: p, i: rows[i]}.Cell(columns[step])
				texts[i], sum = cell.Data, sum+int(cell.Num)
			}
		}
		for _, text := range texts[:len(pages)] {
			if text != "" {
				sum += int(text[0])
			}
		}
	}
	return sum
}

// near returns about where a key belongs, from the heads alone.
func (k *keys) near(key string) int {
	if skip := int(k.shared); len(key) >= skip && key[:skip] == k.prefix() {
		return k.firstHead(head(key[skip:]))
	}
	if key < k.prefix() {
		return 0
	}
	return k.len()
}
