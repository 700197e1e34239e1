package main

import (
	"cmp"
	"fmt"
	"reflect"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/ramusdb/ramus/internal/adapter/ops"
)

var wordStart = regexp.MustCompile(`([a-z])([A-Z])`)

func snake(name string) string {
	if name == "from" {
		return "from_"
	}
	return strings.ToLower(wordStart.ReplaceAllString(name, "${1}_$2"))
}

func pythonType(t reflect.Type) string {
	switch kind := t.Kind(); {
	case kind == reflect.Pointer:
		return pythonType(t.Elem())
	case kind == reflect.Slice:
		return "list[" + pythonType(t.Elem()) + "]"
	case kind == reflect.Map:
		return "Mapping[str, " + pythonType(t.Elem()) + "]"
	case kind == reflect.Interface:
		return "Any"
	case kind == reflect.String:
		return "str"
	case kind == reflect.Bool:
		return "bool"
	case kind == reflect.Float64:
		return "float"
	case kind != reflect.Struct:
		return "int"
	case t.Name() == "Time":
		return "datetime"
	}
	return recordName(t)
}

func pythonTypes(records []reflect.Type) string {
	var s source
	s.line("# %s\n# ruff: noqa: E501\n\"\"\"What the operations return.\"\"\"\n", notice)
	s.line("from dataclasses import dataclass\nfrom datetime import datetime\nfrom typing import Any\n")
	s.line("from ._record import Record\nfrom ._values import Entity\n")
	s.line("__all__ = [%s]", each(records, func(t reflect.Type) string { return strconv.Quote(recordName(t)) }))
	for _, t := range records {
		s.line("\n\n@dataclass\nclass %s(Record):", recordName(t))
		for _, f := range ops.Fields(t) {
			typ := pythonType(f.Type)
			if nullable(f) {
				typ += " | None"
			}
			s.line("    %s: %s", snake(f.Key), typ)
		}
		s.line("    _wire = (%s,)", each(ops.Fields(t), func(f ops.Field) string {
			return fmt.Sprintf("(%q, %s)", f.Key, pythonRecord(recordIn(f.Type)))
		}))
	}
	return s.String()
}

func pythonRecord(t reflect.Type) string {
	if t == nil {
		return "None"
	}
	return recordName(t)
}

func pythonErrors(codes []string) string {
	var s source
	s.line("# %s\n# ruff: noqa: E501\n\"\"\"A class for each code of error.\"\"\"\n\nfrom ._error import Error\n", notice)
	s.line("__all__ = [\"Error\", %s]", each(codes, strconv.Quote))
	for _, code := range codes {
		s.line("\n\nclass %s(Error):\n    code = %[1]q", code)
	}
	return s.String()
}

var pythonForms = map[string]string{
	"params": "Mapping[str, object]", "resolutions": "Mapping[str, Resolution]", "path": "str | PathLike[str]", "list": "str | Sequence[str]",
	"moment": "str | datetime | timedelta", "duration": "str | timedelta", "version": "str | int", "source": "Source",
}

func pythonParam(p param) string {
	typ := cmp.Or(pythonForms[p.form], pythonType(p.Type))
	if values := choices(p.Field); values != nil {
		typ = "Literal[" + strings.Join(values, ", ") + "]"
	}
	switch {
	case p.Required:
		return snake(p.Key) + ": " + typ
	case typ == "bool":
		return snake(p.Key) + ": bool = False"
	}
	return snake(p.Key) + ": " + typ + " | None = None"
}

const pythonImports = `"""The operations, and a plain and an asyncio method for each."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from datetime import datetime, timedelta
from os import PathLike
from typing import TYPE_CHECKING, Literal, cast

from . import types as _types
from ._caller import AsyncCaller, Caller
from ._request import Operation, Resolution

if TYPE_CHECKING:
    from ._database import Branch
    from ._load import Source
    from ._result import Result
    from ._stream import AsyncFeed, AsyncStream, Feed, Stream
    from .aio import Branch as AsyncBranch
`

func constant(m method) string { return strings.ToUpper(snake(m.Name)) }

func pythonOperations(methods []method) string {
	var s source
	s.line("# %s\n# ruff: noqa: E501\n%s", notice, pythonImports)
	for _, m := range methods {
		if m.hook == "stream" {
			continue
		}
		record, list, inURL := "None", "", "False"
		if m.record() != nil {
			record = "_types." + recordName(m.record())
		}
		if m.list != nil {
			list = m.list.Key
		}
		if m.inURL() {
			inURL = "True"
		}
		forms, renamed := m.tables()
		s.line("%s = Operation(%q, %q, %s, %q, %q, {%s}, {%s}, %s, %q)", constant(m), m.Name, m.Route, inURL, m.branchKey, m.refKey, forms, renamed, record, list)
	}
	for _, prefix := range []string{"", "Async"} {
		for i, class := range scopes {
			parent := prefix + "Caller"
			if class == branch || class == database {
				parent = prefix + string(scopes[i-1]) + "Operations"
			}
			fmt.Fprintf(&s, "\n\nclass %s%sOperations(%s):", prefix, class, parent)
			for _, m := range methods {
				if m.scope == class {
					pythonMethod(&s, m, prefix)
				}
			}
		}
	}
	return s.String()
}

func pythonMethod(s *source, m method, prefix string) {
	def, await := "def", ""
	if prefix != "" && m.hook != "stream" && m.hook != "watch" {
		def, await = "async def", "await "
	}
	returns := map[string]string{"query": "Result", "stream": prefix + "Stream", "watch": prefix + "Feed", "fork": prefix + "Branch"}[m.hook]
	params, star := slices.Clone(m.params()), "*"
	if m.hook == "diff" {
		star, params = "*refs: str", append(params, extra("refs", "", "The later ref alone, or the earlier and the later.", false))
	}
	call := "%s" + await + "self._" + cmp.Or(m.hook, "call") + "(" + constant(m) + ", fields, timeout)%s"
	switch {
	case returns != "":
		call = fmt.Sprintf(call, "return ", "")
	case m.returnsNothing():
		returns, call = "None", fmt.Sprintf(call, "", "")
	default:
		returns = "_types." + recordName(m.record())
		if m.list != nil {
			returns = "list[" + returns + "]"
		}
		call = fmt.Sprintf(call, `return cast("`+returns+`", `, ")")
	}
	s.line("\n    %s %s(\n        self,", def, snake(m.name))
	for _, p := range m.positional {
		s.line("        %s,", pythonParam(p))
	}
	s.line("        %s,", star)
	for _, p := range m.options {
		s.line("        %s,", pythonParam(p))
	}
	s.line("        timeout: float | None = None,\n    ) -> %s:\n        \"\"\"%s.\n\n        Args:", returns, m.summary)
	for _, p := range params {
		if doc := docOf(m, p); doc != "" {
			s.line("            %s: %s", snake(p.Key), doc)
		}
	}
	s.line("            timeout: The most seconds that the call may take.\n        \"\"\"")
	s.line("        fields: dict[str, object] = {%s}", each(params, func(p param) string { return fmt.Sprintf("%q: %s", p.Key, snake(p.Key)) }))
	s.line("        %s", call)
}

func docOf(m method, p param) string {
	if p.Key == m.branchKey {
		return p.Tag.Get("doc") + " The default is this object's branch."
	}
	return p.Tag.Get("doc")
}
