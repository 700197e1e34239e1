package cli

import (
	"errors"
	"log/slog"
	"os"
	"time"

	"github.com/urfave/cli/v2"

	"github.com/ramusdb/ramus"
	"github.com/ramusdb/ramus/internal/adapter/mcp"
	"github.com/ramusdb/ramus/internal/adapter/ops"
	"github.com/ramusdb/ramus/internal/adapter/output"
	"github.com/ramusdb/ramus/internal/adapter/server"
	"github.com/ramusdb/ramus/internal/adapter/web"
	"github.com/ramusdb/ramus/internal/base/datetime"
)

func serveCommand() *command {
	return &command{
		name: "serve", summary: "Serve the HTTP API, MCP and the web pages",
		details: "An address that is not loopback is refused until a token exists. --timeout bounds each request.",
		example: "ramus serve\nramus serve --listen 0.0.0.0:7268 --tls-cert cert.pem --tls-key key.pem",
		flags: []cli.Flag{
			text("listen", "the `ADDRESS` to listen on, "+server.DefaultListen+" unless given"),
			text("bolt", "also serve Bolt, the protocol of Neo4j's drivers, at this `ADDRESS`, such as "+server.UsualBolt),
			text("tls-cert", "serve HTTPS with the certificate in this PEM `FILE`"),
			text("tls-key", "the PEM `FILE` with the certificate's key"),
			repeated("allow-host", "another `NAME` that a request's Host may be, as behind a proxy; may repeat"),
			parsed("max-body", "the largest `SIZE` of a JSON request", parseSize),
			parsed("max-upload", "the largest `SIZE` of a load's files", parseSize),
			parsed("max-queries", "work on at most `N` requests at once", parseCount),
			parsed("tx-idle", "roll back a transaction that is idle for this `DURATION`", parseDuration),
			toggle("quiet", "do not log requests"),
		},
		timesRequests: true, run: withDB(runServe),
	}
}

func runServe(c *call, db *ramus.DB) error {
	type listening struct {
		URL  string `json:"url"`
		Bolt string `json:"bolt,omitempty"`
	}
	var bolt string
	o := server.Options{
		Listen: c.flags.String("listen"), TLSCert: c.flags.String("tls-cert"), TLSKey: c.flags.String("tls-key"),
		AllowHosts: c.flags.StringSlice("allow-host"), MaxBody: c.size("max-body"), MaxUpload: c.size("max-upload"),
		MaxQueries: c.count("max-queries"), Timeout: c.duration("timeout"), TxIdle: c.duration("tx-idle"), Version: productVersion(),
		Web: web.Handler(), Bolt: c.flags.String("bolt"), BoltReady: func(url string) { bolt = url },
		Ready: func(url string) {
			if c.format == output.JSON {
				c.out.JSON(ops.JSON(listening{url, bolt}, nil))
			} else if bolt != "" {
				c.out.Line("Listening on %s and %s", url, bolt)
			} else {
				c.out.Line("Listening on %s", url)
			}
			_ = c.out.Flush()
		},
	}
	if !c.flags.Bool("quiet") {
		o.Log = slog.New(slog.NewTextHandler(os.Stderr, nil))
	}
	c.ownsOutput = true
	return server.Run(c.ctx, db, o)
}

func mcpCommand() *command {
	return &command{
		name: "mcp", summary: "Give an agent the store's tools, over standard input and output",
		details: "It makes the store if there is none. With --agent, the agent reads and writes a branch of its\nown, which follows main, and a person merges it.",
		example: "ramus mcp --db ~/memory --agent planner",
		flags: []cli.Flag{
			choice("tools", "the `SET` of tools: Ramus's own, or those of MCP's reference memory server", "ramus", "memory"),
			text("agent", "work as the agent `NAME`, on the branch agent/NAME"),
			repeated("allow", "write only to the branches that match `GLOB`; may repeat"),
			toggle("read-only", "allow no writes"),
		},
		timesRequests: true, createsStore: true,
		run: runMCP,
	}
}

func runMCP(c *call) error {
	o := mcp.Options{
		Tools: c.flags.String("tools"), Agent: c.flags.String("agent"), Allow: c.flags.StringSlice("allow"), ReadOnly: c.flags.Bool("read-only"),
		Author: c.commit().Author, Branch: c.branch(), Version: productVersion(), Timeout: c.duration("timeout"),
	}
	if c.flags.IsSet("agent") {
		if o.ReadOnly || o.Branch != ramus.Main {
			return usage("--agent has a branch of its own to write, so it cannot go with --read-only or --branch")
		}
		if err := mcp.CheckAgent(o.Agent); err != nil {
			return err
		}
		if err := c.openOrCreateOpen(); err != nil {
			return err
		}
	}
	return withDB(func(c *call, db *ramus.DB) error {
		c.ownsOutput = true
		return mcp.ServeStdio(c.ctx, db, o)
	})(c)
}

// openOrCreateOpen opens the store. One that it has to make needs no schema, and one that is there stays as strict as it is.
func (c *call) openOrCreateOpen() (err error) {
	location, options := c.flags.String("db"), c.options(false)
	options.Open = namedStore(location) == ramus.Memory
	c.store, err = openStore(location, options)
	if errors.Is(err, ramus.ErrNotFound) {
		options.Create, options.Open = true, true
		c.store, err = openStore(location, options)
	}
	return err
}

func tokenCommand() *command {
	return &command{
		name: "token", summary: "Create, list or revoke the server's tokens",
		details: "Once a token exists, the server asks for one. A client gives it in RAMUS_TOKEN.",
		example: "ramus token create planner --allow 'agent/*'",
		sub: []*command{{
			name: "create", args: "NAME", summary: "Make a token, and print it this once",
			details: "NAME is recorded as the author of its writes. With no rights given, it is read-only.",
			example: "RAMUS_TOKEN=$(ramus token create planner --allow 'agent/*')",
			flags: []cli.Flag{
				repeated("allow", "let it write to the branches that match `GLOB`; may repeat"),
				repeated("read", "let it see only the branches that match `GLOB`, and those it may write; may repeat"),
				repeated("queries", "let it do nothing but run the stored queries that match `GLOB`; may repeat"),
				text("expires", "end it at a time, or after a duration such as 30d: `WHEN`"),
				toggle("admin", "let it do everything"),
				toggle("read-only", "let it only read, which is the default"),
			},
			run: runTokenCreate,
		}, {
			name: "list", summary: "List the tokens and their rights",
			example: "ramus token list", formats: rowFormats,
			run: func(c *call) error {
				return performRows(c, ops.Tokens, ops.None{}, func(list *ops.TokenList) *ramus.Table {
					return output.TableOf("name:String admin:Bool write:String[] read:String[] queries:String[] expires:Timestamp", list.Tokens, func(t ramus.Token) []any {
						var expires any
						if !t.Expires.IsZero() {
							expires = t.Expires
						}
						return []any{t.Name, t.Admin, listOf(t.Write), listOf(t.Read), listOf(t.Queries), expires}
					})
				}, nil)
			},
		}, {
			name: "revoke", args: "NAME", summary: "End a token, on running servers too",
			example: "ramus token revoke planner",
			run: func(c *call) error {
				return perform(c, ops.RevokeToken, ops.NameRequest{Name: c.arg(0)}, func(d *ops.Deleted) { c.out.Line("Revoked the token %s", d.Name) })
			},
		}},
	}
}

func runTokenCreate(c *call) error {
	request := ops.CreateTokenRequest{Name: c.arg(0), Admin: c.flags.Bool("admin"), Write: c.flags.StringSlice("allow")}
	if c.flags.Bool("read-only") && (request.Admin || len(request.Write) > 0) {
		return usage("--read-only cannot go with --allow or --admin")
	}
	request.Read, request.Queries = c.flags.StringSlice("read"), c.flags.StringSlice("queries")
	if when := c.flags.String("expires"); c.flags.IsSet("expires") {
		if micros, ok := datetime.Parse(when); ok {
			request.Expires = time.UnixMicro(micros)
		} else if d, err := parseDuration(when); err == nil {
			request.Expires = time.Now().Add(d).Truncate(time.Millisecond)
		} else {
			return usage("--expires is %.60q; give a duration such as 30d, or a time such as 2027-01-31T12:00Z", when)
		}
	}
	return perform(c, ops.CreateToken, request, func(t *ops.NewToken) {
		c.out.Line("%s", t.Secret)
		c.errs.Line("Keep this token: only its hash is stored. A client gives it in RAMUS_TOKEN.")
	})
}
