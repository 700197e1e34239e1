package ops

import (
	"context"
	"encoding/json"
	"maps"

	"github.com/ramusdb/ramus"
	"github.com/ramusdb/ramus/internal/model/govalue"
	"github.com/ramusdb/ramus/internal/model/value"
)

// Params is a query's parameters, each still in JSON so that no number is rounded.
type Params map[string]json.RawMessage

// Script is a query's text with all that goes with it, apart from where it runs.
type Script struct {
	Query      string            `json:"query" doc:"One or more statements."`
	Language   Language          `json:"language,omitempty" enum:"ramus,cypher" doc:"cypher forces Cypher. By default, text that is not in Ramus's language is tried as Cypher."`
	Params     Params            `json:"params,omitempty" doc:"Values for the query's $names, as in {\"name\": \"auth\"}. Prefer these to quoting text. An Int beyond 2^53 may be a string."`
	TextParams map[string]string `json:"textParams,omitempty" doc:"Parameters as text, each converted to the type that its use implies."`
	Each       bool              `json:"each,omitempty" doc:"Commit statement by statement."`
	ReadOnly   bool              `json:"readOnly,omitempty" doc:"Refuse any statement that would change the store."`
	Commit
	// Stream, if set, gets the last statement's rows in place of the result.
	Stream func(ramus.Row) error `json:"-"`
	// Sink, if set beside Stream, is offered the rows first by a store that is open in this process.
	Sink govalue.RowSink `json:"-"`
	// converted has what [ConvertValues] made of Params.
	converted ramus.Params
}

func (s Script) options() []ramus.Option {
	params := make(ramus.Params, len(s.Params)+len(s.TextParams))
	for name, v := range s.Params {
		params[name] = v
	}
	maps.Copy(params, s.converted)
	for name, text := range s.TextParams {
		params[name] = value.Untyped(text)
	}
	options := append(s.Commit.options(), params)
	if s.Language == Cypher {
		options = append(options, ramus.Cypher())
	}
	if s.Each {
		options = append(options, ramus.Each())
	}
	if s.ReadOnly {
		options = append(options, ramus.ReadOnly())
	}
	if s.Sink != nil {
		options = append(options, streamOption{ramus.Stream(s.Stream), s.Sink})
	} else if s.Stream != nil {
		options = append(options, ramus.Stream(s.Stream))
	}
	return options
}

// QueryRequest says where a script runs.
type QueryRequest struct {
	Script
	Branch string `json:"branch,omitempty" default:"main" doc:"The branch to work on."`
	At     string `json:"at,omitempty" doc:"A ref to read in place of the branch's head."`
}

// Query runs a script on a branch, or on a snapshot if At is set.
var Query = declare(Operation{
	Name: "query", Route: "POST /v1/query", Access: Write, Summary: "Run a query",
	Tools: []Tool{{
		Name: "query", ReadOnly: true, Omit: []string{"textParams", "each", "readOnly", "message", "expect"}, List: "rows", Item: "row",
		Description: "Reads the graph, and can change nothing. The schema tool's primer has the syntax." + refForms +
			" Example: MATCH s: Service, owns(t, s) WHERE t.slug = $team RETURN s.name, s.tier ORDER BY s.name",
	}, {
		Name: "mutate", Omit: []string{"textParams", "each", "readOnly", "at"},
		Description: "Changes a branch's schema or data. All the statements commit as one version, or none does. Example: " +
			`node Team { slug: String [key] } node Service { name: String [key], tier: Int = 3 } edge owns(team: Team, service: Service) ` +
			`SPAWN t: Team { slug = "core" } SPAWN s: Service { name = "auth" } LINK owns(t, s)`,
	}},
}, func(ctx context.Context, db *ramus.DB, r QueryRequest) (*ramus.Result, error) {
	if r.At == "" {
		return db.Branch(orMain(r.Branch)).Query(ctx, r.Query, r.options()...)
	}
	snapshot, err := db.At(ctx, onBranch(r.At, r.Branch))
	if err != nil {
		return nil, err
	}
	defer snapshot.Close()
	return snapshot.Query(ctx, r.Query, r.options()...)
})

// MediaRows is the type of a streamed reply that loses nothing of a result. It
// has a line for the [Heading], if there are rows, then an array for each row,
// and last the envelope, with the column types of each statement in "types".
const MediaRows = "application/vnd.ramus.rows+jsonl"

// Heading names the columns of the rows that follow it.
type Heading struct {
	Columns []string `json:"columns"`
	Types   []string `json:"types"`
}

// ConnectRequest opens a connection.
type ConnectRequest struct {
	Branch string `json:"branch,omitempty" default:"main" doc:"The branch to start on."`
}

// BeginRequest opens a connection that lasts for one transaction.
type BeginRequest struct {
	ConnectRequest
	Serializable bool `json:"serializable,omitempty" doc:"The default is READ COMMITTED."`
}

// Statement returns the one that begins the transaction.
func (r BeginRequest) Statement() string {
	if r.Serializable {
		return "BEGIN SERIALIZABLE"
	}
	return "BEGIN"
}

// ConnectAndBegin opens a connection, and runs the statement begin on it unless that is empty.
func ConnectAndBegin(ctx context.Context, store Store, request ConnectRequest, begin string) (Conn, error) {
	conn, err := store.Connect(ctx, request)
	if err != nil || begin == "" {
		return conn, err
	}
	if _, err := conn.Query(ctx, Script{Query: begin}); err != nil {
		conn.Close()
		return nil, err
	}
	return conn, nil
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

// These are how a [Conn] on a server is used, through its handle. A commit needs
// no rights of its own: each write before it has been checked.
var (
	Connect = declare[ConnectRequest, Connected](Operation{
		Name: "connect", Route: "POST /v1/connections", Access: Read, Summary: "Open a connection, which keeps bindings, SWITCH and BEGIN"}, nil)
	QueryConnection = declare[Script, ramus.Result](Operation{
		Name: "queryConnection", Route: "POST /v1/connections/{handle}/query", Access: Write, Summary: "Run a query on a connection"}, nil)
	Disconnect = declare[None, None](Operation{
		Name: "disconnect", Route: "DELETE /v1/connections/{handle}", Access: Read, Summary: "Close a connection"}, nil)
	Begin = declare[BeginRequest, Connected](Operation{
		Name: "begin", Route: "POST /v1/transactions", Access: Read, Summary: "Begin a transaction"}, nil)
	QueryTransaction = declare[Script, ramus.Result](Operation{
		Name: "queryTransaction", Route: "POST /v1/transactions/{handle}/query", Access: Write, Summary: "Run a query in a transaction"}, nil)
	CommitTransaction = declare[Commit, ramus.Result](Operation{
		Name: "commit", Route: "POST /v1/transactions/{handle}/commit", Access: Read, Summary: "Commit a transaction"}, nil)
	Rollback = declare[Commit, ramus.Result](Operation{
		Name: "rollback", Route: "POST /v1/transactions/{handle}/rollback", Access: Read, Summary: "Roll a transaction back"}, nil)
)
