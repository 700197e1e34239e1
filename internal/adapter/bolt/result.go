package bolt

import (
	"errors"
	"iter"
	"slices"
	"time"

	"github.com/ramusdb/ramus"
	"github.com/ramusdb/ramus/internal/adapter/bolt/packstream"
	"github.com/ramusdb/ramus/internal/base/fault"
)

const (
	// maxResults bounds the results that one transaction has not read to their end,
	// and maxHeld the bytes of their rows.
	maxResults = 1000
	maxHeld    = 256 << 20
)

// result is the rows of one query. The query is a coroutine that runs only while
// rows are asked for, so the rows of a read take no memory until a later query of
// the same transaction needs its connection.
type result struct {
	// next gives the query's next row. stop ends the query early, if it has not ended.
	next func() (ramus.Row, bool)
	stop func()
	// ended is set once the query has. outcome is nil if it failed, or was a read that was stopped.
	ended   bool
	outcome *ramus.Result
	err     error

	columns []string
	// ahead holds the messages for the rows that have been found and not yet sent.
	ahead [][]byte
	// plan holds the rows so far, if they may be those of EXPLAIN or PROFILE.
	plan [][]any
	// spent is the time that the client has waited for rows since the first.
	spent time.Duration
}

var errEnough = errors.New("no more rows are wanted")

func (tx *transaction) newResult(text string, params ramus.Params) *result {
	r := &result{}
	r.next, r.stop = iter.Pull(func(yield func(ramus.Row) bool) {
		options := []ramus.Option{params, ramus.Cypher(), tx.message, ramus.Stream(func(row ramus.Row) error {
			if !yield(row) {
				return errEnough
			}
			return nil
		})}
		if tx.readOnly {
			options = append(options, ramus.ReadOnly())
		}
		r.outcome, r.err = tx.Query(tx.ctx, text, options...)
		if errors.Is(r.err, errEnough) {
			r.err = nil
		}
		if r.err == nil && r.outcome != nil {
			tx.reached(r.outcome)
		}
	})
	return r
}

// advance appends to out the message for the query's next row. It returns nil at the end.
func (r *result) advance(out []byte) []byte {
	row, ok := r.next()
	if !ok {
		r.ended = true
		return nil
	}
	r.columns = row.Columns
	if mayBePlan(row.Columns) && len(r.plan) < maxPlan {
		r.plan = append(r.plan, slices.Clone(row.Values))
	}
	return packstream.Append(packstream.StartStruct(out, tagRecord, 1), row.Values, appendOwn)
}

// fill finds rows until r holds one, or with all until the query ends.
func (tx *transaction) fill(r *result, all bool) error {
	for !r.ended && (all || len(r.ahead) == 0) {
		if message := r.advance(nil); message != nil {
			r.ahead, tx.held = append(r.ahead, message), tx.held+heldBy(message)
		}
		if all && tx.held > maxHeld {
			return fault.New(fault.LimitExceeded, "the transaction's unread rows take more than %d MiB; read or discard a result before running the next query", maxHeld>>20)
		}
	}
	if len(r.ahead) > 0 && !all {
		return nil
	}
	return r.err
}

func heldBy(message []byte) int { return cap(message) + 24 }

func (c *conn) run(r request) (_ metadata, err error) {
	start := time.Now()
	switch {
	case c.tx == nil:
		err = c.startTransaction(r.extra())
	case c.tx.explicit:
		_, err = c.store()
	default:
		err = c.outsideTransaction(r)
	}
	if err != nil {
		return nil, err
	}
	params, err := paramsOf(r.fields[1].(metadata))
	if err != nil {
		return nil, err
	}
	tx := c.tx
	if len(tx.results) == maxResults {
		return nil, fault.New(fault.LimitExceeded, "the transaction has %d results that are neither read nor discarded, which is the limit", maxResults)
	}
	var rows *result
	err = c.work(func() error {
		// Only the latest query can still be running.
		if latest := tx.results[tx.nextID-1]; latest != nil {
			if err := tx.fill(latest, true); err != nil {
				return err
			}
		}
		rows = tx.newResult(r.fields[0].(string), params)
		tx.results[tx.nextID] = rows
		tx.nextID++
		return tx.fill(rows, false)
	})
	if err != nil {
		return nil, err
	}
	if rows.ended {
		rows.columns = rows.outcome.Columns
	}
	reply := metadata{"fields": rows.columns, "t_first": time.Since(start).Milliseconds()}
	if tx.explicit {
		reply["qid"] = tx.nextID - 1
	}
	return reply, nil
}

func (c *conn) pull(r request) (metadata, error) { return c.take(r, true) }

func (c *conn) discard(r request) (metadata, error) { return c.take(r, false) }

// take answers PULL or DISCARD, which ask for some of a result's rows, or with -1 for all.
func (c *conn) take(r request, send bool) (_ metadata, err error) {
	n, id := entry[int64](r.extra(), "n", &err), entry[int64](r.extra(), "qid", &err)
	tx := c.tx
	if tx != nil && (r.extra()["qid"] == nil || id == -1) {
		id = tx.nextID - 1
	}
	switch {
	case err != nil:
		return nil, err
	case tx == nil || tx.results[id] == nil:
		return nil, breach(fault.New(fault.InvalidInput, "%s names no result that is open", r.name))
	case n < 1 && n != -1:
		return nil, breach(fault.New(fault.InvalidInput, "the n of %s is a number of rows, or -1 for all", r.name))
	}
	rows, start := tx.results[id], time.Now()
	if n == -1 && !send {
		// A write has ended before its first row, so this only ever cuts a read short.
		rows.stop()
	}
	if rows.ended {
		// A write that has committed is reported as done, however busy the server is.
		err = c.pass(rows, n, send)
	} else {
		err = c.resume(rows, func() error { return c.pass(rows, n, send) })
	}
	rows.spent += time.Since(start)
	if err != nil {
		return nil, err
	} else if len(rows.ahead) > 0 {
		return metadata{"has_more": true}, nil
	}
	delete(tx.results, id)
	summary := tx.summary(rows)
	if !tx.explicit {
		c.endTransaction()
	}
	return summary, nil
}

// resume is work for a query that has begun. A driver runs a query again after
// a transient failure, which must not happen to one that may have committed.
func (c *conn) resume(rows *result, run func() error) error {
	for {
		err := c.work(run)
		if !errors.Is(err, fault.LimitExceeded) || !isRetryable(err) || rows.ended {
			return err
		}
	}
}

// pass sends or drops n rows, and then looks whether there is another.
func (c *conn) pass(rows *result, n int64, send bool) error {
	for ; n != 0; n-- {
		var message []byte
		switch {
		case len(rows.ahead) > 0:
			message, rows.ahead = rows.ahead[0], rows.ahead[1:]
			c.tx.held -= heldBy(message)
		case !rows.ended:
			message = rows.advance(c.buffer[:0])
			if message != nil {
				c.buffer = message
			}
		}
		if message == nil {
			break
		}
		if !send {
			continue
		}
		if err := c.write(message); err != nil {
			return breach(fault.New(fault.Canceled, "the client is not reading: %w", err))
		}
	}
	return c.tx.fill(rows, false)
}
