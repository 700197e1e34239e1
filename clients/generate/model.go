package main

import (
	"cmp"
	"go/ast"
	"go/parser"
	"go/token"
	"net/http"
	"reflect"
	"slices"
	"strings"
	"time"

	"github.com/ramusdb/ramus"
	"github.com/ramusdb/ramus/internal/adapter/ops"
)

// scope is the class that a method belongs to. Each of the first three has the methods of those before it.
type scope string

const (
	// reader has what can be asked of any version.
	reader     scope = "Reader"
	branch     scope = "Branch"
	database   scope = "Database"
	connection scope = "Connection"
	// internal has the operations that only handwritten code calls.
	internal scope = ""
)

var scopes = []scope{reader, branch, database, connection}

// method is an operation as the clients offer it.
type method struct {
	*ops.Operation
	name, summary string
	scope         scope
	// hook is the handwritten method that takes the call, if the usual one does not.
	hook string
	// positional are given by their place, and options by their names.
	positional, options []param
	// branchKey and refKey name the fields that a Branch and a Snapshot fill in.
	branchKey, refKey string
	// list is the response's only field, if that is a list. The method returns it alone.
	list *ops.Field
}

// param is an argument of a method. Its key is its name in the request.
type param struct {
	ops.Field
	// form says how it is converted on its way, and is "" if it is not.
	form string
}

// hooks has the operations whose arguments or results need handwritten code.
var hooks = map[string]string{
	"query": "query", "run": "query", "queryConnection": "query", "load": "load", "watch": "watch", "diff": "diff", "createBranch": "fork",
}

// optionalPositional has, for each operation, the optional field that can be given without its name.
var optionalPositional = map[string]string{
	"query": "params", "run": "params", "queryConnection": "params", "createBranch": "from", "createTag": "ref",
	"log": "ref", "show": "ref", "schema": "ref", "stats": "ref", "purge": "id",
}

// looseForms has the fields of text for which a client also takes a time, a duration or a number.
var looseForms = map[string]string{"log.since": "moment", "log.until": "moment", "gc.keep": "duration", "watch.since": "version"}

func allMethods() (methods []method) {
	for _, op := range slices.Concat(ops.All(), ops.AllLocal()) {
		m := methodOf(op)
		methods = append(methods, m)
		if op == ops.Query.Operation {
			m.name, m.hook, m.summary = "stream", "stream", "Run a query, and give its rows as they are found"
			methods = append(methods, m)
		}
	}
	return methods
}

// extra returns an argument that does not travel among the request's fields.
func extra(key, form, doc string, required bool) param {
	field := reflect.StructField{Type: reflect.TypeFor[string](), Tag: reflect.StructTag(`doc:"` + doc + `"`)}
	return param{ops.Field{StructField: field, Key: key, Param: key, Required: required}, form}
}

func methodOf(op *ops.Operation) method {
	m := method{Operation: op, name: op.Name, summary: op.Summary, hook: hooks[op.Name]}
	switch op {
	case ops.Run.Operation:
		m.positional = append(m.positional, extra("name", "target", "The stored query.", true))
	case ops.Load.Operation:
		m.positional = append(m.positional, extra("source", "source", "Paths, a table, or tables by the names of their types.", true))
	}
	for _, f := range ops.Fields(op.Request) {
		p := param{f, cmp.Or(looseForms[op.Name+"."+f.Key], formOf(f))}
		if f.Required || f.Key == optionalPositional[op.Name] {
			m.positional = append(m.positional, p)
		} else {
			m.options = append(m.options, p)
		}
		if f.Tag.Get("default") == ramus.Main {
			m.branchKey = f.Key
		} else if f.Key == "at" || f.Key == "ref" && !f.Required && op != ops.CreateTag.Operation {
			m.refKey = f.Key
		}
	}
	// A merge does not record a key: repeating one finds nothing left to do.
	_, records := op.Request.FieldByName("IdempotencyKey")
	if _, merges := op.Request.FieldByName("MergeOptions"); records && !merges && op != ops.PlanSchema.Operation {
		m.options = append(m.options, extra("idempotencyKey", "key", "If one of the branch's last 256 versions has this key, do nothing.", false))
	}
	if fields := ops.Fields(op.Response); len(fields) == 1 && fields[0].Type.Kind() == reflect.Slice {
		m.list = &fields[0]
	}
	switch {
	case op == ops.QueryConnection.Operation:
		m.name, m.scope, m.summary = "query", connection, ops.Query.Summary
	case strings.Contains(op.Route, "{handle}") || op.Response == reflect.TypeFor[ops.Connected]():
		m.scope = internal
	case m.refKey != "":
		m.scope = reader
	case m.branchKey != "":
		m.scope = branch
	default:
		m.scope = database
	}
	return m
}

func formOf(f ops.Field) string {
	switch {
	case f.Tag.Get("path") != "":
		return "path"
	case f.Type == reflect.TypeFor[ops.Params]():
		return "params"
	case f.Type == reflect.TypeFor[map[string]ramus.Resolution]():
		return "resolutions"
	case f.Type == reflect.TypeFor[time.Time]():
		return "time"
	case f.Type.Kind() == reflect.Slice:
		return "list"
	}
	return ""
}

func (m method) params() []param { return slices.Concat(m.positional, m.options) }

// inURL reports whether the request's fields travel in a URL, and not in a body.
func (m method) inURL() bool {
	verb, _ := m.Endpoint()
	return verb != http.MethodPost || m.Operation == ops.Load.Operation
}

// returnsNothing is true if the response only repeats the request.
func (m method) returnsNothing() bool {
	return m.Response == reflect.TypeFor[ops.Deleted]() || m.Response == reflect.TypeFor[ops.None]()
}

// record returns the struct that the method returns, alone or in a list, or nil if there is none to generate.
func (m method) record() reflect.Type {
	if m.scope == internal || m.returnsNothing() {
		return nil
	} else if m.list != nil {
		return recordIn(m.list.Type)
	}
	return recordIn(m.Response)
}

// recordIn returns the struct in a type, apart from those that the clients write by hand.
func recordIn(t reflect.Type) reflect.Type {
	switch {
	case t.Kind() == reflect.Slice || t.Kind() == reflect.Pointer:
		return recordIn(t.Elem())
	case t.Kind() != reflect.Struct || slices.Contains([]string{"Time", "Entity", "Result"}, t.Name()):
		return nil
	}
	return t
}

func recordName(t reflect.Type) string {
	if t == reflect.TypeFor[ramus.Error]() {
		return "ErrorDetail"
	}
	return t.Name()
}

// allRecords lists the structs of every response, each after those that it holds.
func allRecords(methods []method) (records []reflect.Type) {
	var add func(reflect.Type)
	add = func(t reflect.Type) {
		if t == nil || slices.Contains(records, t) {
			return
		}
		for _, f := range ops.Fields(t) {
			add(recordIn(f.Type))
		}
		records = append(records, t)
	}
	add(reflect.TypeFor[ramus.Error]())
	for _, m := range methods {
		add(m.record())
	}
	return records
}

// nullable reports whether a field of a response may be null.
func nullable(f ops.Field) bool {
	return f.Type.Kind() == reflect.Pointer || strings.HasSuffix(f.Tag.Get("json"), ",omitzero")
}

// choices returns the values that a field of text may have, each in quotes, or nil if it may have any.
func choices(f ops.Field) (quoted []string) {
	for choice := range strings.SplitSeq(f.Tag.Get("enum"), ",") {
		if choice != "" {
			quoted = append(quoted, `"`+choice+`"`)
		}
	}
	return quoted
}

// errorCodes reads the constants of the type Code from the file that declares them.
func errorCodes(path string) (codes []string, _ error) {
	file, err := parser.ParseFile(token.NewFileSet(), path, nil, parser.SkipObjectResolution)
	if err != nil {
		return nil, err
	}
	for node := range ast.Preorder(file) {
		if spec, ok := node.(*ast.ValueSpec); ok && len(spec.Values) == 1 {
			if typ, ok := spec.Type.(*ast.Ident); ok && typ.Name == "Code" {
				codes = append(codes, spec.Names[0].Name)
			}
		}
	}
	return codes, nil
}

// each returns the text that show gives for each item, apart from the empty ones, with commas between.
func each[T any](items []T, show func(T) string) string {
	var texts []string
	for _, item := range items {
		if text := show(item); text != "" {
			texts = append(texts, text)
		}
	}
	return strings.Join(texts, ", ")
}

// tables returns the members of two maps, in the syntax that both languages
// share: the form of each field that has one, and each name in a URL that differs from the field's.
func (m method) tables() (forms, renamed string) {
	pair := func(key, text string) string {
		if text == "" {
			return ""
		}
		return `"` + key + `": "` + text + `"`
	}
	forms = each(m.params(), func(p param) string { return pair(p.Key, p.form) })
	return forms, each(m.params(), func(p param) string {
		if p.Param == p.Key {
			return ""
		}
		return pair(p.Key, p.Param)
	})
}
