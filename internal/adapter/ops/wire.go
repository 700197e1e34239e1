package ops

// What follows is agreed between the HTTP server and its client, and has no
// counterpart in a local store.

// MediaRows is the type of a streamed reply that loses nothing of a result. It
// has a line for the [Heading], if there are rows, then an array for each row,
// and last the envelope, with the column types of each statement in "types".
const MediaRows = "application/vnd.ramus.rows+jsonl"

// Heading names the columns of the rows that follow it.
type Heading struct {
	Columns []string `json:"columns"`
	Types   []string `json:"types"`
}

// ConnState is where a connection on a server stands.
type ConnState struct {
	Handle        string `json:"handle"`
	Branch        string `json:"branch"`
	InTransaction bool   `json:"inTransaction"`
}

// Connected is the reply to a request that opens a connection or a transaction.
type Connected struct {
	Connection ConnState `json:"connection"`
}

// SetIdempotencyKey reaches the key of any request that embeds a Commit.
func (c *Commit) SetIdempotencyKey(key string) { c.IdempotencyKey = key }
