// Package ops owns the operations that the adapters share. Each is declared
// once, with its request, its response, its route and its tools. The HTTP
// server, OpenAPI, the MCP tools and the remote client all follow from [All].
// The package checks no rights: [ramus.DB.As] does that, below it.
//
// The tags of a request's fields are its contract. The json tag names a field
// in a body, a URL and a tool's arguments, and without omitempty the field is
// required. A query tag gives it another name in a URL. The doc tag describes
// it, and default:"main" marks the branch that the request works on.
package ops

import (
	"context"
	"reflect"
	"strings"

	"github.com/ramusdb/ramus"
)

// Access is the most that an operation may need of its caller.
type Access string

// The kinds of access.
const (
	Read  Access = "read"
	Write Access = "write"
	Admin Access = "admin"
)

// Operation describes something that a store can be asked to do.
type Operation struct {
	// Name is the operation's id in OpenAPI.
	Name, Summary string
	// Route is a method, a space and a path. The name of a branch, a tag or a
	// token is never part of a path, where a "/" in it would be ambiguous.
	Route  string
	Access Access
	// Slow exempts the operation from a server's timeout.
	Slow bool
	// Tools offers the operation over MCP.
	Tools []Tool

	// Request and Response are structs. declare sets them, and run.
	Request, Response reflect.Type
	run               func(ctx context.Context, db *ramus.DB, request any) (any, error)
}

// Tool is an operation as an MCP tool. Its arguments are the request's fields.
type Tool struct {
	Name, Description string
	// Omit names the fields that a model is not offered, and Require the
	// optional ones that it must give.
	Omit, Require []string
	// List names the list in the response that the arguments offset and limit
	// page through, and Item is what to call one of its items.
	List, Item string
	// ReadOnly marks a tool that only reads, though its operation can write.
	// Additive marks one that writes, but changes nothing that is there.
	ReadOnly, Additive bool
}

// Endpoint returns the two parts of the route.
func (op *Operation) Endpoint() (method, path string) {
	method, path, _ = strings.Cut(op.Route, " ")
	return method, path
}

// Typed is an operation whose request is a Q and whose response is an R.
type Typed[Q, R any] struct{ *Operation }

// Call runs the operation on a store. One that fails part-way, as a merge with
// conflicts does, has a response beside its error. [JSON] writes the two as one object.
func (op Typed[Q, R]) Call(ctx context.Context, store Store, request Q) (*R, error) {
	response, err := store.Do(ctx, op.Operation, &request)
	typed, _ := response.(*R)
	return typed, err
}

// None is the request, or the response, of an operation that has none.
type None struct{}

var all []*Operation

// All returns every operation.
func All() []*Operation { return all }

// declare adds an operation to [All]. If run is nil, the operation does not go
// through [Store.Do], and the server has a handler of its own for it.
func declare[Q, R any](op Operation, run func(context.Context, *ramus.DB, Q) (*R, error)) Typed[Q, R] {
	op.Request, op.Response = reflect.TypeFor[Q](), reflect.TypeFor[R]()
	op.run = func(ctx context.Context, db *ramus.DB, request any) (any, error) { return run(ctx, db, *request.(*Q)) }
	all = append(all, &op)
	return Typed[Q, R]{&op}
}

// respond drops the response of an operation that has none when it fails.
func respond[R any](response R, err error) (*R, error) {
	if err != nil {
		return nil, err
	}
	return &response, nil
}
