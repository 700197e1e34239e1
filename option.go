package ramus

// Option adjusts one call that runs a query or makes a version. A nil Option
// does nothing.
type Option interface{ apply(*call) }

// call is what the options of one call ask for.
type call struct {
	params          Params
	author, message string
	key             string
	expect          *uint64
	each, readOnly  bool
	stream          func(Row) error
	// lease is no option's doing: Update sets it.
	lease *lease
}

func callOf(options []Option) (c call) {
	for _, o := range options {
		if params, ok := o.(Params); ok && c.params == nil {
			c.params = params
		} else if o != nil {
			// The copy keeps c off the heap in the usual case above.
			adjusted := c
			o.apply(&adjusted)
			c = adjusted
		}
	}
	return c
}

type optionFunc func(*call)

func (o optionFunc) apply(c *call) { o(c) }

// Params gives a query its parameters, by name without the "$". A value may be
// nil, a bool, a number, a json.Number, a string, a []byte, a time.Time, a
// time.Duration or an [Entity], or a slice, a map or a struct of those.
type Params map[string]any

func (p Params) apply(c *call) {
	all := make(Params, len(c.params)+len(p))
	for _, params := range []Params{c.params, p} {
		for name, v := range params {
			all[name] = v
		}
	}
	c.params = all
}

// Author names who makes the version, unless the DB comes from [DB.As].
func Author(name string) Option { return optionFunc(func(c *call) { c.author = name }) }

// Message says why the version is made. The default is the start of the query's text.
func Message(text string) Option { return optionFunc(func(c *call) { c.message = text }) }

// Expect makes the call fail with [ErrExpectedVersionMismatch] unless the branch
// is at a version.
func Expect(version uint64) Option { return optionFunc(func(c *call) { c.expect = &version }) }

// Each commits a query statement by statement, instead of as one version.
func Each() Option { return optionFunc(func(c *call) { c.each = true }) }

// ReadOnly refuses, with [ErrReadOnly], any statement that would change the store.
func ReadOnly() Option { return optionFunc(func(c *call) { c.readOnly = true }) }

// IdempotencyKey records a key in the version that the call makes. If one of
// the branch's last 256 versions has the same key and author, the call does
// nothing, and its result is that version's, with no rows and Replayed set.
func IdempotencyKey(key string) Option { return optionFunc(func(c *call) { c.key = key }) }

// Stream passes the last statement's rows to visit, instead of keeping them in
// the result. Rows of a query that only reads arrive as they are found, and
// others after the commit. An error from visit ends the query, and is returned.
func Stream(visit func(Row) error) Option { return optionFunc(func(c *call) { c.stream = visit }) }
