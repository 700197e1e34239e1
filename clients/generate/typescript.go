package main

import (
	"cmp"
	"fmt"
	"reflect"
	"slices"
	"strings"

	"github.com/ramusdb/ramus/internal/adapter/ops"
)

func typescriptType(t reflect.Type) string {
	switch kind := t.Kind(); {
	case kind == reflect.Pointer:
		return typescriptType(t.Elem())
	case kind == reflect.Slice:
		return typescriptType(t.Elem()) + "[]"
	case kind == reflect.Map:
		return "Record<string, " + typescriptType(t.Elem()) + ">"
	case kind == reflect.Interface:
		return "Value"
	case kind == reflect.String:
		return "string"
	case kind == reflect.Bool:
		return "boolean"
	case kind != reflect.Struct:
		return "number"
	case t.Name() == "Time":
		return "Date"
	}
	return recordName(t)
}

func (s *source) comment(indent, text string) {
	if text != "" {
		s.line("%s/** %s */", indent, strings.ReplaceAll(text, "*/", `*\/`))
	}
}

func typescriptTypes(records []reflect.Type) string {
	var s source
	s.line("// %s\n// What the operations return.\n\nimport type { Entity, Value } from \"./values.js\";", notice)
	for _, t := range records {
		s.line("\nexport interface %s {", recordName(t))
		for _, f := range ops.Fields(t) {
			typ := typescriptType(f.Type)
			if nullable(f) {
				typ += " | null"
			}
			s.comment("  ", f.Tag.Get("doc"))
			s.line("  %s: %s;", f.Key, typ)
		}
		s.line("}")
	}
	return s.String()
}

func typescriptErrors(codes []string) string {
	var s source
	s.line("// %s\n// A class for each code of error.\n\nimport { RamusError } from \"./error.js\";", notice)
	for _, code := range codes {
		s.line("\nexport class %s extends RamusError {\n  override readonly code = %[1]q;\n}", code)
	}
	return s.String()
}

var typescriptForms = map[string]string{
	"params": "Params", "resolutions": "Record<string, Resolution>", "list": "string | readonly string[]",
	"moment": "string | Date | Duration", "duration": "string | Duration", "version": "string | number", "source": "Source",
}

func typescriptParam(p param) string {
	typ := cmp.Or(strings.Join(choices(p.Field), " | "), typescriptForms[p.form], typescriptType(p.Type))
	if p.Required {
		return p.Key + ": " + typ
	}
	return p.Key + "?: " + typ
}

const typescriptImports = `// The operations, and a method for each.

import { Caller } from "./caller.js";
import type { Branch } from "./branch.js";
import type { Source } from "./load.js";
import type { CallOptions, Operation, Resolution } from "./request.js";
import type { Result } from "./result.js";
import type { Feed, Stream } from "./stream.js";
import type * as types from "./types.js";
import type { Duration, Params } from "./values.js";
`

func optionsName(m method) string {
	if len(m.options) == 0 {
		return "CallOptions"
	}
	return strings.ToUpper(m.Name[:1]) + m.Name[1:] + "Options"
}

func typescriptOperations(methods []method) string {
	var s source
	s.line("// %s\n%s", notice, typescriptImports)
	distinct := slices.DeleteFunc(slices.Clone(methods), func(m method) bool { return m.hook == "stream" })
	s.line("export const operations = {")
	for _, m := range distinct {
		list := ""
		if m.list != nil {
			list = m.list.Key
		}
		forms, renamed := m.tables()
		s.line("  %s: { name: %[1]q, route: %q, inURL: %t, branchKey: %q, refKey: %q, forms: {%s}, renamed: {%s}, list: %q },",
			m.Name, m.Route, m.inURL(), m.branchKey, m.refKey, forms, renamed, list)
	}
	s.line("} satisfies Record<string, Operation>;")
	typescriptOptions(&s, methods, internal)
	typescriptClass(&s, methods, reader, "Caller")
	typescriptClass(&s, methods, branch, "ReaderOperations")
	typescriptClass(&s, methods, connection, "Caller")
	return s.String()
}

// typescriptDatabase has a file of its own, since its class extends a handwritten one which extends a generated one.
func typescriptDatabase(methods []method) string {
	var s source
	s.line(`// %s
// The methods that are about a whole store.

import { Branch } from "./branch.js";
import { operations } from "./operations.js";
import type { CallOptions, Resolution } from "./request.js";
import type * as types from "./types.js";
import type { Duration } from "./values.js";`, notice)
	typescriptClass(&s, methods, database, "Branch")
	return s.String()
}

func typescriptOptions(s *source, methods []method, class scope) {
	for _, m := range methods {
		if m.scope != class || len(m.options) == 0 || m.hook == "stream" {
			continue
		}
		s.line("\nexport interface %s extends CallOptions {", optionsName(m))
		for _, p := range m.options {
			s.comment("  ", docOf(m, p))
			s.line("  %s;", typescriptParam(p))
		}
		s.line("}")
	}
}

func typescriptClass(s *source, methods []method, class scope, parent string) {
	typescriptOptions(s, methods, class)
	fmt.Fprintf(s, "\nexport abstract class %sOperations extends %s {", class, parent)
	if class == branch {
		s.line("\n  protected abstract _fork(op: Operation, fields: object): Promise<Branch>;")
	}
	for _, m := range methods {
		if m.scope == class {
			typescriptMethod(s, m)
		}
	}
	s.line("}")
}

func typescriptMethod(s *source, m method) {
	returns := map[string]string{"query": "Promise<Result>", "stream": "Stream", "watch": "Feed", "fork": "Promise<Branch>"}[m.hook]
	switch {
	case returns != "":
	case m.returnsNothing():
		returns = "Promise<void>"
	case m.list != nil:
		returns = "Promise<types." + recordName(m.record()) + "[]>"
	default:
		returns = "Promise<types." + recordName(m.record()) + ">"
	}
	s.line("")
	s.comment("  ", m.summary+".")
	options := "options?: " + optionsName(m)
	if m.hook == "diff" {
		s.line("  diff(%s): %s;\n  diff(to: string, %[1]s): %[2]s;\n  diff(from: string, to: string, %[1]s): %[2]s;", options, returns)
		s.line("  diff(...args: (string | DiffOptions | undefined)[]): %s {\n    return this._diff(operations.diff, args);\n  }", returns)
		return
	}
	params, fields := "", ""
	for _, p := range m.positional {
		params, fields = params+typescriptParam(p)+", ", fields+", "+p.Key
	}
	s.line("  %s(%s%s): %s {", m.name, params, options, returns)
	call := fmt.Sprintf("this._%s(operations.%s, fields)", cmp.Or(m.hook, "call"), m.Name)
	if m.returnsNothing() {
		call += ".then(() => {})"
	}
	s.line("    const fields = { ...options%s };\n    return %s;\n  }", fields, call)
}
