package ramus

import (
	"context"
	"errors"
	"iter"
	"maps"
	"slices"

	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/engine/session"
	"github.com/ramusdb/ramus/internal/model/govalue"
	"github.com/ramusdb/ramus/lang"
)

// Query runs one or more statements on a connection of their own. They commit
// as one version or not at all, though a transaction or version statement
// commits those before it. On failure, the result holds the statements that took
// effect, if any did.
func (b *Branch) Query(ctx context.Context, text string, options ...Option) (*Result, error) {
	o := optionsOf(options)
	return resultOf(session.Query(ctx, b.repo, b.name, text, &o))
}

// Rows runs a query, and gives its last statement's rows as [Stream] does. An
// error comes last, with no row.
func (b *Branch) Rows(ctx context.Context, text string, options ...Option) iter.Seq2[Row, error] {
	return rowsOf(ctx, b.Query, text, options)
}

var errEnough = errors.New("no more rows are wanted")

func rowsOf(ctx context.Context, query func(context.Context, string, ...Option) (*Result, error), text string, options []Option) iter.Seq2[Row, error] {
	return func(yield func(Row, error) bool) {
		_, err := query(ctx, text, append(slices.Clip(options), Stream(func(row Row) error {
			if !yield(row, nil) {
				return errEnough
			}
			return nil
		}))...)
		if err != nil && !errors.Is(err, errEnough) {
			yield(Row{}, err)
		}
	}
}

// SearchOptions narrows a search.
type SearchOptions struct {
	// Type is a node or edge type, which includes its subtypes. "" is every type.
	Type string
	// Top is the most hits to give. 0 is 10.
	Top int
}

// SearchResult is what a search found, best first.
type SearchResult struct {
	Hits     []Hit    `json:"hits"`
	Warnings []string `json:"warnings"`
}

// Hit is an entity that a search found, with its score and the passage that matches best.
type Hit struct {
	Entity  *Entity `json:"entity"`
	Score   float64 `json:"score"`
	Snippet string  `json:"snippet"`
}

// Search finds nodes and edges by their words. It is short for a query with
// SEARCH … TEXT, which can also have conditions and vectors.
func (b *Branch) Search(ctx context.Context, words string, options SearchOptions) (*SearchResult, error) {
	return search(ctx, b.Query, words, options)
}

// Search is [Branch.Search] on main.
func (db *DB) Search(ctx context.Context, words string, options SearchOptions) (*SearchResult, error) {
	return search(ctx, db.Query, words, options)
}

// Search is [Branch.Search] on the snapshot.
func (s *Snapshot) Search(ctx context.Context, words string, options SearchOptions) (*SearchResult, error) {
	return search(ctx, s.Query, words, options)
}

func search(ctx context.Context, query func(context.Context, string, ...Option) (*Result, error), words string, o SearchOptions) (*SearchResult, error) {
	types, params := "any | edge<any>", Params{"words": words}
	if o.Type != "" {
		types = lang.QuoteName(o.Type)
	}
	if o.Top != 0 {
		params["top"] = o.Top
	}
	result, err := query(ctx, "SEARCH hit: "+types+" TEXT $words TOP $top? RETURN hit, score, snippet(hit, $words)", params)
	if err != nil {
		// The caller did not write the query, so a place in it would only mislead.
		return nil, fault.Within(err, "search")
	}
	return &SearchResult{Warnings: append([]string{}, result.Warnings...), Hits: convertAll(result.Rows, func(row []any) Hit {
		return Hit{new(row[0].(Entity)), row[1].(float64), row[2].(string)}
	})}, nil
}

// Option adjusts one call that runs a query or makes a version. A nil Option
// does nothing.
type Option interface{ apply(*session.Options) }

func optionsOf(options []Option) session.Options {
	c := session.Options{Convert: goValue}
	for _, o := range options {
		if params, ok := o.(Params); ok && c.Params == nil {
			c.Params = params
		} else if o != nil {
			// The copy keeps c off the heap in the usual case above.
			adjusted := c
			o.apply(&adjusted)
			if sink, ok := o.(govalue.RowSink); ok {
				adjusted.Sink = sink
			}
			c = adjusted
		}
	}
	return c
}

type optionFunc func(*session.Options)

func (o optionFunc) apply(c *session.Options) { o(c) }

// Params gives a query its parameters, by name without the "$". A value may be
// nil, a bool, a number, a json.Number, a string, a []byte, a time.Time, a
// time.Duration or an [Entity], or a slice, a map or a struct of those.
type Params map[string]any

func (p Params) apply(c *session.Options) {
	all := make(Params, len(c.Params)+len(p))
	maps.Copy(all, c.Params)
	maps.Copy(all, p)
	c.Params = all
}

// Author names who makes the version, unless the DB comes from [DB.As].
func Author(name string) Option { return optionFunc(func(c *session.Options) { c.Author = name }) }

// Message says why the version is made. The default is the start of the query's text.
func Message(text string) Option { return optionFunc(func(c *session.Options) { c.Message = text }) }

// Expect makes the call fail with [ErrExpectedVersionMismatch] unless the branch
// is at a version.
func Expect(version uint64) Option {
	return optionFunc(func(c *session.Options) { c.Expect = &version })
}

// Each commits a query statement by statement, instead of as one version.
func Each() Option { return optionFunc(func(c *session.Options) { c.Each = true }) }

// Cypher reads the text as Cypher. Without it, only a text that does not parse in
// Ramus's own language is, or one that begins with CYPHER.
func Cypher() Option { return optionFunc(func(c *session.Options) { c.Cypher = true }) }

// ReadOnly refuses, with [ErrReadOnly], any statement that would change the store.
func ReadOnly() Option { return optionFunc(func(c *session.Options) { c.ReadOnly = true }) }

// IdempotencyKey records a key in the version that the call makes. If one of
// the branch's last 256 versions has the same key and author, the call does
// nothing, and its result is that version's, with no rows and Replayed set.
func IdempotencyKey(key string) Option { return optionFunc(func(c *session.Options) { c.Key = key }) }

// Stream passes the last statement's rows to visit, instead of keeping them in
// the result. Rows of a query that only reads arrive as they are found, and
// others after the commit. An error from visit ends the query, and is returned.
func Stream(visit func(Row) error) Option {
	return optionFunc(func(c *session.Options) {
		c.Stream = nil
		if visit != nil {
			c.Stream = func(columns, types []string, values []any) error { return visit(Row{columns, types, values}) }
		}
	})
}
