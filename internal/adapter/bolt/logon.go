package bolt

import (
	"cmp"
	"errors"
	"fmt"

	"github.com/ramusdb/ramus"
	"github.com/ramusdb/ramus/internal/base/fault"
)

func (c *conn) hello(r request) (_ metadata, err error) {
	c.greeted, c.silent = true, r.extra()["notifications_minimum_severity"] == "OFF"
	if c.minor == 0 {
		// Bolt 5.0 has no LOGON.
		_, err = c.logon(r)
	}
	// Some drivers refuse a server whose name does not start as this does.
	agent := "Neo4j/5.26.0 compatible (Ramus " + c.Version + ")"
	return metadata{"server": agent, "connection_id": fmt.Sprint("bolt-", c.id), "hints": metadata{}}, err
}

// logon takes a token as the password, or as a bearer's credentials. The user's name means nothing.
func (c *conn) logon(r request) (_ metadata, err error) {
	scheme := entry[string](r.extra(), "scheme", &err)
	c.secret = entry[string](r.extra(), "credentials", &err)
	if err == nil && scheme != "" && scheme != "none" && scheme != "basic" && scheme != "bearer" {
		err = unauthorized(fault.New(fault.Forbidden, "the scheme %.40q is not supported; give a token as the password", scheme))
	}
	if err == nil {
		_, err = c.store()
	}
	c.known = err == nil
	return nil, err
}

func (c *conn) logoff(r request) (metadata, error) {
	if err := c.outsideTransaction(r); err != nil {
		return nil, err
	}
	c.known, c.secret = false, ""
	return nil, nil
}

// store returns the store with the rights that the client's token has now.
func (c *conn) store() (*ramus.DB, error) {
	db, err := c.Identify(c.ctx, c.secret)
	if errors.Is(err, fault.Forbidden) {
		return nil, unauthorized(err)
	}
	return db, err
}

// route answers a driver that was given neo4j://. Every role is this server's,
// at the address by which the client reached it.
func (c *conn) route(r request) (_ metadata, err error) {
	const secondsValid = 300
	address, database := entry[string](r.fields[0].(metadata), "address", &err), entry[string](r.extra(), "db", &err)
	if err := cmp.Or(err, c.outsideTransaction(r)); err != nil {
		return nil, err
	}
	if database != "" {
		// Opening a transaction shows whether the database is there.
		defer c.endTransaction()
		if err := c.startTransaction(r.extra()); err != nil {
			return nil, err
		}
	}
	var servers []any
	for _, role := range []string{"ROUTE", "READ", "WRITE"} {
		servers = append(servers, metadata{"role": role, "addresses": []any{cmp.Or(address, c.socket.LocalAddr().String())}})
	}
	return metadata{"rt": metadata{"ttl": int64(secondsValid), "db": cmp.Or(database, ramus.Main), "servers": servers}}, nil
}
