package index

import (
	"cmp"
	"context"
	"encoding/binary"
	"maps"
	"runtime"
	"slices"
	"strings"
	"sync"
	"unsafe"

	"golang.org/x/sync/errgroup"

	"github.com/ramusdb/ramus/internal/base/extsort"
	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/base/words"
	"github.com/ramusdb/ramus/internal/model/schema"
	"github.com/ramusdb/ramus/internal/model/value"
	"github.com/ramusdb/ramus/storage"
)

// BuildText returns the entries of a text index, in order. They are those that
// [Updater] would give for every row, but several times sooner.
//
// Each core inverts a run of consecutive rows in memory, and writes one record for
// each term of the run. Only those records are sorted, by term and first ref, and
// since runs do not overlap that puts all the postings in order.
func BuildText(ctx context.Context, v Version, t *schema.Tree, pool *extsort.Pool) (storage.Edits, error) {
	b := &textBuild{text: text{t.Index}, version: v, tree: t, records: pool.New(), totals: map[string]int64{}}
	const mostWorkers = 4
	workers, workCtx := errgroup.WithContext(ctx)
	batches := make(chan rowBatch)
	for range min(runtime.GOMAXPROCS(0), mostWorkers) {
		workers.Go(func() error { return fault.Catch(func() error { return b.invert(workCtx, batches) }) })
	}
	workers.Go(func() error {
		defer close(batches)
		return fault.Catch(func() error { return b.read(workCtx, batches) })
	})
	if err := workers.Wait(); err != nil {
		return nil, err
	}
	return b.edits(), nil
}

type textBuild struct {
	text
	version Version
	tree    *schema.Tree
	records *extsort.Sorter

	mu     sync.Mutex
	totals map[string]int64
}

// rowBatch is consecutive rows of one type.
type rowBatch struct {
	def   *schema.Def
	spans []storage.Span
}

// A batch ends at batchSpans leaves, and a run within it at runPostings.
const batchSpans, runPostings = 1024, 1 << 20

func (b *textBuild) read(ctx context.Context, batches chan<- rowBatch) error {
	for _, d := range Types(b.tree) {
		if d.Abstract {
			continue
		}
		batch := rowBatch{def: d}
		send := func() error {
			select {
			case batches <- batch:
				batch.spans = nil
			case <-ctx.Done():
			}
			return ctx.Err()
		}
		err := b.version.Tree(d.Trees[0]).Scan(ctx, storage.Range{}, func(s storage.Span) error {
			batch.spans = append(batch.spans, s)
			if len(batch.spans) < batchSpans {
				return nil
			}
			return send()
		})
		if err == nil {
			err = send()
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (b *textBuild) invert(ctx context.Context, batches <-chan rowBatch) error {
	r := &textRun{analyzer: words.For(b.on.Language), writer: b.records.Writer()}
	defer r.analyzer.Release()
	for batch := range batches {
		use := Use(b.tree, batch.def)
		row := Row{Version: b.version, Attrs: use.Attrs}
		var rows, length int64
		for _, s := range batch.spans {
			for i := s.Lo; i < s.Hi; i++ {
				row.Ref, row.State = value.Ref(s.Key(i)), Stored(s.Row(i))
				if use.Label != nil && !HasLabel(use.Label, row.cell(use.Label.ID)) {
					continue
				}
				if err := cmp.Or(ctx.Err(), b.count(ctx, r.analyzer, &row)); err != nil {
					return err
				}
				rows, length = rows+int64(min(1, r.analyzer.Length())), length+int64(r.analyzer.Length())
				if err := r.add(row.Ref); err != nil {
					return err
				}
			}
		}
		if err := r.write(); err != nil {
			return err
		}
		b.addTotals(batch.def.ID, rows, length)
	}
	return r.writer.Flush()
}

func (b *textBuild) addTotals(id value.TypeID, rows, length int64) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if rows > 0 {
		b.totals[string(appendTotalKey(nil, id, totalRows))] += rows
		b.totals[string(appendTotalKey(nil, id, totalWords))] += length
	}
}

// textRun is the postings of some consecutive rows.
type textRun struct {
	analyzer *words.Analyzer
	writer   *extsort.Writer
	// refs holds the refs of the rows, end to end.
	refs []byte
	rows []runRow
	// postings is in order of row. byTerm is the room in which write sorts it.
	postings, byTerm []runPosting
}

type runRow struct{ start, end, length int }

type runPosting struct {
	term           words.Term
	row, frequency int32
}

// add takes the document that the analyzer has counted.
func (r *textRun) add(ref value.Ref) error {
	row := int32(len(r.rows))
	r.rows = append(r.rows, runRow{len(r.refs), len(r.refs) + len(ref), r.analyzer.Length()})
	r.refs = append(r.refs, ref...)
	r.analyzer.Take(func(t words.Term, frequency int32) {
		if !r.analyzer.Common(t) {
			r.postings = append(r.postings, runPosting{t, row, frequency})
		}
	})
	if len(r.postings) < runPostings {
		return nil
	}
	return r.write()
}

// write ends the run. A record has the key of its first posting. Its payload has,
// for each posting, how many bytes its ref shares with the one before, the length
// and the bytes of the rest, and the Posting.
func (r *textRun) write() error {
	ends := make([]int32, r.analyzer.Terms()+1)
	for _, p := range r.postings {
		ends[p.term+1]++
	}
	for t := 1; t < len(ends); t++ {
		ends[t] += ends[t-1]
	}
	r.byTerm = slices.Grow(r.byTerm[:0], len(r.postings))[:len(r.postings)]
	for _, p := range r.postings {
		r.byTerm[ends[p.term]] = p
		ends[p.term]++
	}
	var key, payload []byte
	for rest := r.byTerm; len(rest) > 0; {
		term, previous := rest[0].term, r.ref(rest[0].row)
		key, payload = append(append(append(key[:0], r.analyzer.Text(term)...), 0), previous...), payload[:0]
		for ; len(rest) > 0 && rest[0].term == term; rest = rest[1:] {
			ref, shared := r.ref(rest[0].row), 0
			for shared < len(ref) && shared < len(previous) && ref[shared] == previous[shared] {
				shared++
			}
			payload = binary.AppendUvarint(binary.AppendUvarint(payload, uint64(shared)), uint64(len(ref)-shared))
			payload = append(payload, ref[shared:]...)
			payload = binary.AppendUvarint(payload, uint64(NewPosting(rest[0].frequency, r.rows[rest[0].row].length)))
			previous = ref
		}
		if err := r.writer.Add(key, payload); err != nil {
			return err
		}
	}
	r.refs, r.rows, r.postings = r.refs[:0], r.rows[:0], r.postings[:0]
	r.analyzer.Trim()
	return nil
}

func (r *textRun) ref(row int32) []byte { return r.refs[r.rows[row].start:r.rows[row].end] }

// edits gives the totals, and then the postings in the records.
func (b *textBuild) edits() storage.Edits {
	totals, records := slices.Sorted(maps.Keys(b.totals)), b.records.Iterate()
	edit := storage.Edit{Cells: make([]storage.Cell, 1)}
	var key, payload []byte
	var refStart int
	number := func() uint64 {
		n, size := binary.Uvarint(payload)
		payload = payload[size:]
		return n
	}
	return func() (*storage.Edit, error) {
		if len(totals) > 0 {
			edit.Key, totals = totals[0], totals[1:]
			edit.Cells[0] = storage.Cell{Column: TotalColumn, Kind: storage.Int, Num: b.totals[edit.Key]}
			return &edit, nil
		}
		if len(payload) == 0 {
			if !records.Next() {
				return nil, records.Err()
			}
			key, refStart = append(key[:0], records.Key...), strings.IndexByte(records.Key, 0)+1
			payload = unsafe.Slice(unsafe.StringData(records.Payload), len(records.Payload))
		}
		shared, size := number(), number()
		key, payload = append(key[:refStart+int(shared)], payload[:size]...), payload[size:]
		// An edit is valid only until the next call, so its key can be the buffer itself.
		edit.Key, edit.Cells[0] = unsafe.String(&key[0], len(key)), postingCell(Posting(number()))
		return &edit, nil
	}
}
