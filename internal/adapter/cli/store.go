package cli

import (
	"cmp"
	"errors"
	"os"
	"os/user"
	"path/filepath"
	"strings"

	"github.com/urfave/cli/v2"

	"github.com/ramusdb/ramus"
	"github.com/ramusdb/ramus/internal/adapter/client"
	"github.com/ramusdb/ramus/internal/adapter/ops"
	"github.com/ramusdb/ramus/internal/base/fault"
)

// storeFolder is where a store is made, and looked for, when none is named.
const storeFolder = ".ramus"

// namedStore returns the location in --db or the environment, or "".
func namedStore(flag string) string { return expandHome(cmp.Or(flag, os.Getenv("RAMUS_DB"))) }

// expandHome puts the home folder in place of the ~ of "~/memory". No shell does that for
// --db=~/memory, or for the settings of an MCP client. A path that exists as written is kept.
func expandHome(location string) string {
	rest, ok := strings.CutPrefix(filepath.ToSlash(location), "~/")
	if !ok {
		return location
	}
	if _, err := os.Stat(location); err == nil {
		return location
	}
	home, err := os.UserHomeDir()
	if err != nil {
		return location
	}
	return filepath.Join(home, rest)
}

// nearestStore returns the nearest store at or above the working folder, or "".
func nearestStore() string {
	dir, err := os.Getwd()
	for err == nil {
		candidate := filepath.Join(dir, storeFolder)
		if _, err := os.Stat(candidate); err == nil {
			return candidate
		}
		if filepath.Dir(dir) == dir {
			break
		}
		dir = filepath.Dir(dir)
	}
	return ""
}

func openStore(flag string, o ramus.Options) (ops.Store, error) {
	location := namedStore(flag)
	if location == "" {
		location = nearestStore()
	}
	switch {
	case location == "" && o.Create:
		location = storeFolder
	case location == "":
		return nil, fault.New(fault.NotFound, `there is no store at or above this folder; make one with "ramus init", or name one with --db`)
	case client.IsURL(location):
		return client.New(location, os.Getenv("RAMUS_TOKEN"))
	}
	o.Create = o.Create || location == ramus.Memory
	db, err := ramus.Open(location, o)
	if err != nil {
		return nil, err
	}
	return ops.Local(db), nil
}

func (c *call) options(create bool) ramus.Options {
	author := c.commit().Author
	if author == "" {
		author = loginName()
	}
	return ramus.Options{Create: create, Author: author, MemoryLimit: c.size("memory")}
}

// loginName returns the name of the user who runs the command, or "".
func loginName() string {
	name := cmp.Or(os.Getenv("USER"), os.Getenv("USERNAME"))
	if name == "" {
		if login, err := user.Current(); err == nil {
			name = login.Username
		}
	}
	return name
}

// open opens the store, unless it is open. Main closes it.
func (c *call) open() (err error) {
	if c.store != nil {
		return nil
	}
	if c.flags.IsSet("memory") && client.IsURL(namedStore(c.flags.String("db"))) {
		return usage("--memory does not reach a server; give it to ramus serve")
	}
	c.store, err = openStore(c.flags.String("db"), c.options(c.command.createsStore))
	return err
}

// withDB returns the action of a command that cannot work through a server.
func withDB(run func(*call, *ramus.DB) error) func(*call) error {
	return func(c *call) error {
		if err := c.open(); err != nil {
			return err
		}
		db, err := ops.DB(c.store, c.command.path)
		if err != nil {
			return err
		}
		return run(c, db)
	}
}

func initCommand() *command {
	return &command{
		name: "init", summary: "Make an empty store",
		details: "The store is .ramus in the working folder, unless --db or RAMUS_DB names another place.\nOne that is there already is kept.",
		example: "ramus init --schema schema.mew",
		flags:   []cli.Flag{text("schema", "start with the declarations in `FILE`"), toggle("open", "let writes use any labels, relationship types and attributes")},
		run:     runInit,
	}
}

type initialized struct {
	Store   string `json:"store"`
	Created bool   `json:"created"`
	ops.Head
}

func runInit(c *call) (err error) {
	location := cmp.Or(namedStore(c.flags.String("db")), storeFolder)
	if client.IsURL(location) {
		return usage("init does not work through a server; give --db a folder or an s3:// location")
	}
	file, schema := c.flags.String("schema"), ops.SchemaRequest{Commit: c.commit()}
	if file != "" {
		schema.Schema, err = c.readSource(file)
		if err != nil {
			return err
		}
		if err := c.trySchema(schema); err != nil {
			return inFile(err, file)
		}
	}
	c.store, err = openStore(location, c.options(false))
	created := errors.Is(err, ramus.ErrNotFound) || location == ramus.Memory
	if err != nil && created {
		c.store, err = openStore(location, c.options(true))
	}
	if err == nil && c.flags.Bool("open") {
		_, err = invoke(c, ops.Query, ops.QueryRequest{Script: ops.Script{Query: "ALTER STORE OPEN", Commit: c.commit()}})
	}
	if err == nil && file != "" {
		_, err = invoke(c, ops.ApplySchema, schema)
	}
	if err != nil {
		return inFile(err, file)
	}
	v, err := ops.Resolve(c.ctx, c.store, ops.RefRequest{})
	if err != nil {
		return err
	}
	head := ops.Head{Branch: ramus.Main, Version: v.Version, Manifest: v.Manifest}
	return respond(c, &initialized{location, created, head}, nil, func(*initialized) {
		if created {
			c.out.Line("Made a store in %s", location)
		} else {
			c.out.Line("%s holds a store already", location)
		}
		c.showHead(&head)
	})
}

// trySchema applies a schema to a store in memory, so that a mistake in it leaves no store behind.
func (c *call) trySchema(schema ops.SchemaRequest) error {
	trial, err := openStore(ramus.Memory, ramus.Options{Open: c.flags.Bool("open")})
	if err != nil {
		return err
	}
	defer trial.Close()
	_, err = ops.ApplySchema.Call(c.ctx, trial, schema)
	return err
}
