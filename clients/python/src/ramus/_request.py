"""Turns the arguments of a method into a request, and says what a transport does with one."""

from __future__ import annotations

import json
import os
import struct
from collections.abc import Callable, Mapping, Sequence
from datetime import date, timedelta
from typing import Any, NamedTuple, Protocol, TypeAlias

from ._record import Record
from ._values import aware, tagged
from .errors import Error, InvalidInput

#: "ours", "theirs" or {"value": …}.
Resolution: TypeAlias = str | Mapping[str, object]

#: The start of a frame: its kind, the id of its call, and the length of its payload.
HEADER = struct.Struct("<cII")
BATCH, EVENT, HEARTBEAT, END = b"B", b"V", b"H", b"E"
Frame: TypeAlias = tuple[bytes, bytes | bytearray]


class Operation(NamedTuple):
    name: str
    #: The method and the path. It is empty if no server offers the operation.
    route: str
    in_url: bool
    #: The fields that a Branch and a Snapshot fill in.
    branch_key: str
    ref_key: str
    #: How each field is converted, and its name in a URL where that differs.
    forms: dict[str, str]
    renamed: dict[str, str]
    #: What it returns, and the field that has them if they are a list.
    record: type[Record] | None
    list_key: str


def location_of(location: str | os.PathLike[str]) -> str:
    """Return a location that means the same whatever the working folder becomes."""
    text = os.fspath(location)
    if not text:
        raise InvalidInput("the location is empty")
    return text if text == ":memory:" or "://" in text else os.path.abspath(os.path.expanduser(text))


def branch_name(name: object) -> str:
    """Refuse a name that is missing, which the store would take for main."""
    if not isinstance(name, str) or not name:
        raise InvalidInput(f"the branch's name is {name!r}; give text such as 'agent/7'")
    return name


def ref_text(ref: object) -> str:
    """Refuse a ref that is missing, which the store would take for the head."""
    if not isinstance(ref, str) or not ref:
        raise InvalidInput(f"the ref is {ref!r}; give text such as 'main~1'")
    return ref


def _params(params: Mapping[str, object]) -> dict[str, object]:
    if not hasattr(params, "items"):
        raise InvalidInput(f'parameters are given by name, as in {{"name": "auth"}}, and not as a {type(params).__name__}')
    values = {}
    for name, value in params.items():
        try:
            values[name] = tagged(value)
        except Error as error:
            raise type(error)(f"parameter ${name}: {error}") from None
    return values


def _as_text(value: object) -> str:
    if isinstance(value, timedelta):
        return f"{value // timedelta(milliseconds=1)}ms"
    return aware(value).isoformat() if isinstance(value, date) else str(value)


_FORMS: dict[str, Callable[[Any], object]] = {
    "params": _params,
    "resolutions": lambda resolutions: {conflict: tagged(choice) for conflict, choice in resolutions.items()},
    "path": location_of,
    "list": lambda items: [items] if isinstance(items, str) else list(items),
    "time": _as_text,
    "moment": _as_text,
    "duration": _as_text,
    "version": _as_text,
}


class Request:
    #: The handle of a connection, or the name of a stored query.
    target = ""
    key = ""
    files: Sequence[str] = ()
    #: How many frames may be sent ahead of their reader. 0 is any number.
    window = 0

    def __init__(self, op: Operation, given: Mapping[str, Any], timeout: float | None) -> None:
        if timeout is not None and not 0 < timeout < 1e9:
            raise InvalidInput(f"the timeout is {timeout}; give a positive number of seconds, or None")
        self.op, self.timeout = op, timeout
        self.fields: dict[str, Any] = {}
        for name, value in given.items():
            if value is None or value is False:
                continue
            form = op.forms.get(name)
            if form is None:
                self.fields[name] = value
            elif form == "key":
                self.key = value
            elif form == "target":
                self.target = value
            else:
                self.fields[name] = _FORMS[form](value)


_encode = json.JSONEncoder(
    ensure_ascii=False, check_circular=False, allow_nan=False, separators=(",", ":"), default=tagged
).encode


def encode(data: object) -> bytes:
    return utf8(_encode(data))


def utf8(text: str) -> bytes:
    try:
        return text.encode()
    except UnicodeEncodeError:
        raise InvalidInput("the text has a lone surrogate, so it is not valid Unicode; pass binary data as bytes") from None


class Call(Protocol):
    """One request on its way. Its last frame is END."""

    #: What to add to the text of an error.
    note: str
    #: Whether the reply is that of an earlier request with the same key.
    replayed: bool

    def next(self) -> Frame: ...

    async def next_async(self) -> Frame: ...

    def close(self) -> None:
        """Cancel the call, unless it has ended."""


class Transport(Protocol):
    location: str

    def start(self, request: Request) -> Call: ...

    def interrupt(self) -> None: ...

    def close(self) -> None: ...
