"""The values of a graph, and their form as typed JSON."""

from __future__ import annotations

import dataclasses
import enum
import json
import math
import struct
import sys
from base64 import b64decode, b64encode
from collections.abc import Callable, Mapping, Sequence, Set
from dataclasses import dataclass
from datetime import date, datetime, timedelta, timezone
from functools import cache
from typing import Any

from .errors import InvalidInput, LimitExceeded, TypeMismatch

_EPOCH = datetime(1970, 1, 1, tzinfo=timezone.utc)
_MICROSECOND = timedelta(microseconds=1)
_MOST_DEPTH = 100


@dataclass(eq=False)
class Entity:
    """A node or an edge. `entity["name"]` is an attribute. As a parameter it stands for its id."""

    id: str
    type: str
    attrs: dict[str, Any]

    def __getitem__(self, name: str) -> Any:
        return self.attrs[name]

    def __contains__(self, name: str) -> bool:
        return name in self.attrs

    def get(self, name: str, default: Any = None) -> Any:
        return self.attrs.get(name, default)

    def __eq__(self, other: object) -> bool:
        # Comparing the plain forms spares the vectors, which NumPy will not call equal or not.
        return isinstance(other, Entity) and self.id == other.id and plain(self) == plain(other)

    def __hash__(self) -> int:
        return hash(self.id)


@dataclass(eq=False)
class Node(Entity):
    pass


@dataclass(eq=False)
class Edge(Entity):
    #: The id, or the scalar, at each position.
    targets: list[Any]


@dataclass
class Path:
    """A route, which has one more node than it has edges."""

    nodes: list[Node]
    edges: list[Edge]


def time_of(microseconds: int) -> datetime:
    try:
        return _EPOCH + timedelta(0, 0, microseconds)
    except OverflowError:
        raise LimitExceeded("the result has a time outside the years 1 to 9999; return it through to_string") from None


def duration_of(microseconds: int) -> timedelta:
    return timedelta(0, 0, microseconds)


@cache
def _numpy() -> Any:
    try:
        import numpy
    except ImportError:
        return None
    return numpy


def vector_of(data: bytes | memoryview) -> Any:
    """Return a NumPy array of float32, or a list if NumPy is not installed."""
    if _numpy() is None:
        return list(struct.unpack(f"<{len(data) // 4}f", data))
    return _numpy().frombuffer(data, "<f4").copy()


_TAGS: dict[str, Callable[[Any], object]] = {
    "$int": int,
    "$float": float,
    "$time": lambda text: time_of(int(text)),
    "$duration": lambda text: duration_of(int(text)),
    "$bytes": b64decode,
    "$vector": lambda text: vector_of(b64decode(text)),
    "$map": lambda pair: {pair[0]: pair[1]},
    "$node": lambda parts: Node(*parts),
    "$edge": lambda parts: Edge(*parts),
    "$path": lambda parts: Path(*parts),
}


def _untag(members: dict[str, Any]) -> object:
    if len(members) == 1:
        for name, content in members.items():
            if name in _TAGS:
                return _TAGS[name](content)
    return members


_decode_plain = json.JSONDecoder().raw_decode
_decode_tagged = json.JSONDecoder(object_hook=_untag).raw_decode


def decode(data: bytes | bytearray | memoryview) -> Any:
    text = str(data, "utf-8")
    return (_decode_tagged if '{"$' in text else _decode_plain)(text)[0]


def aware(moment: date) -> datetime:
    """Take a date as its midnight, and a time with no zone as UTC."""
    if not isinstance(moment, datetime):
        moment = datetime(moment.year, moment.month, moment.day)
    return moment.replace(tzinfo=timezone.utc) if moment.utcoffset() is None else moment


def tagged(value: Any, depth: int = 0) -> object:
    """Return what stands for a parameter in typed JSON."""
    kind = type(value)
    if kind is str or kind is bool or value is None:
        return value
    if kind is int:
        if not -(2**63) <= value < 2**63:
            raise InvalidInput("the integer does not fit in 64 bits")
        return value
    if kind is float:
        return value if math.isfinite(value) else {"$float": json.dumps(value)}
    if depth > _MOST_DEPTH:
        raise LimitExceeded(f"the value nests more than {_MOST_DEPTH} deep")
    if kind is list:
        return [tagged(item, depth + 1) for item in value]
    if kind is dict:
        if not all(isinstance(name, str) for name in value):
            raise TypeMismatch("the keys of a map must be strings")
        members = {name: tagged(item, depth + 1) for name, item in value.items()}
        return {"$map": [*members, *members.values()]} if len(members) == 1 and next(iter(members))[:1] == "$" else members
    if kind is bytes:
        return {"$bytes": b64encode(value).decode()}
    if kind is datetime:
        return {"$time": str((aware(value) - _EPOCH) // _MICROSECOND)}
    if kind is timedelta:
        return {"$duration": str(value // _MICROSECOND)}
    if getattr(value, "dtype", None) == "<f4" and getattr(value, "ndim", 0) == 1 and hasattr(value, "tobytes"):
        return {"$vector": b64encode(value.tobytes()).decode()}
    return tagged(value.id if isinstance(value, Entity) else _simpler(value), depth)


_BUILT_IN: list[tuple[Any, Callable[[Any], object]]] = [
    (str, str.__str__),
    (int, int),
    (float, float),
    (bytes | bytearray | memoryview, bytes),
    (Mapping, dict),
    (Sequence | Set, list),
]


def _simpler(value: Any) -> object:
    """Return the built-in value that one of another type stands for."""
    pandas, numpy, decimal, uuid = map(sys.modules.get, ("pandas", "numpy", "decimal", "uuid"))
    if pandas and (value is pandas.NA or value is pandas.NaT):
        return None
    if numpy and isinstance(value, numpy.generic | numpy.ndarray):
        # Times of any other unit would come out as integers, and the longest floats as themselves.
        unit = {"M": "datetime64[us]", "m": "timedelta64[us]", "f": "float64"}.get(value.dtype.kind)
        return (value.astype(unit) if unit else value).tolist()
    if decimal and isinstance(value, decimal.Decimal):
        return int(value) if value.is_finite() and value.as_tuple().exponent == 0 else float(value)
    if uuid and isinstance(value, uuid.UUID):
        return str(value)
    if isinstance(value, enum.Enum):
        return value.value
    if isinstance(value, date):
        return datetime.combine(aware(value).date(), aware(value).timetz())
    if isinstance(value, timedelta):
        return timedelta(value.days, value.seconds, value.microseconds)
    for bases, convert in _BUILT_IN:
        if isinstance(value, bases):
            return convert(value)
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        return {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
    if hasattr(value, "tolist"):
        return value.tolist()
    raise TypeMismatch(f"a {type(value).__name__} cannot be a value")


def plain(value: Any, not_finite: Callable[[float], object] = json.dumps, depth: int = 0) -> object:
    """Return a value as the command line writes it in JSON, which has no tags, and by default NaN as text."""
    kind = type(value)
    if kind is str or kind is bool or kind is int or value is None:
        return value
    if kind is float:
        return value if math.isfinite(value) else not_finite(value)
    if depth > 2 * _MOST_DEPTH:
        raise LimitExceeded(f"the value nests more than {_MOST_DEPTH} deep")
    if kind is list:
        return [plain(item, not_finite, depth + 1) for item in value]
    if kind is dict:
        return {name: plain(item, not_finite, depth + 1) for name, item in value.items()}
    if kind is bytes:
        return b64encode(value).decode()
    if kind is datetime:
        return aware(value).isoformat().replace("+00:00", "Z")
    if kind is timedelta:
        return value / timedelta(milliseconds=1)
    if isinstance(value, Entity):
        targets = {"_targets": value.targets} if isinstance(value, Edge) else {}
        return plain({"_id": value.id, "_type": value.type, **targets, **value.attrs}, not_finite, depth)
    return plain(_simpler(value), not_finite, depth)
