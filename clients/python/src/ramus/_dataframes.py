"""Builds the columns of Arrow, pandas and polars. None of them is imported until it is asked for."""

from __future__ import annotations

import importlib
import json
from collections.abc import Sequence
from datetime import datetime, timedelta
from typing import Any

from ._columns import Buffers, Chunk, values_of
from ._values import plain

_KINDS = {bool: "Bool", int: "Int", float: "Float", str: "String", bytes: "Bytes", datetime: "Timestamp", timedelta: "Duration"}
_JSON_FIELD = {"ARROW:extension:name": "arrow.json", "ARROW:extension:metadata": ""}


def need(package: str, purpose: str) -> Any:
    try:
        return importlib.import_module(package)
    except ImportError as error:
        raise ImportError(f"{purpose} needs the package {package}; install it") from error


def _common(types: set[str]) -> str:
    """Return the one type that all have, or "" for a mixture. "?" stands for that of null, which fits any."""
    types = types - {"?"}
    if len(types) > 1 and all(name.endswith("[]") for name in types):
        item = _common({name[:-2] for name in types})
        return item and item + "[]"
    return "?" if not types else types.pop() if len(types) == 1 else ""


def _type_of_value(value: Any) -> str:
    if value is None:
        return "?"
    if isinstance(value, list):
        item = _common(set(map(_type_of_value, value)))
        return item and item + "[]"
    return f"Vector({len(value)})" if hasattr(value, "dtype") else _KINDS.get(type(value), "")


def _type_of_chunk(chunk: Chunk) -> str:
    if isinstance(chunk, list):
        return _common(set(map(_type_of_value, chunk)))
    return f"Vector({chunk.dims})" if chunk.kind == "Vector" else chunk.kind


def _type_of(declared: str, chunks: Sequence[Chunk]) -> str:
    """An open store declares no types, so there the values decide."""
    name = declared or _common(set(map(_type_of_chunk, chunks))).replace("?", "String")
    # A mixture of Ints and Floats is a column of Floats, unless that would round one.
    numbers = (v is None or type(v) is float or (type(v) is int and abs(v) <= 2**53) for c in chunks for v in values_of(c))
    return "Float" if not name and all(numbers) else name


def _arrow_type(pa: Any, name: str) -> Any:
    """Return None for a type whose values go as JSON."""
    if name.endswith("[]"):
        item = _arrow_type(pa, name[:-2])
        return None if item is None else pa.list_(item)
    if name.startswith("Vector("):
        return pa.list_(pa.float32(), int(name[7:-1]))
    flat = {"Bool": pa.bool_(), "Int": pa.int64(), "Float": pa.float64(), "String": pa.string(), "Bytes": pa.binary()}
    return {**flat, "Timestamp": pa.timestamp("us", "UTC"), "Duration": pa.duration("us")}.get(name)


def _arrow_array(pa: Any, name: str, chunk: Chunk) -> Any:
    kind = _arrow_type(pa, name)
    if kind is None:
        texts = [None if v is None else json.dumps(plain(v), ensure_ascii=False, separators=(",", ":")) for v in values_of(chunk)]
        return pa.array(texts, pa.string())
    if isinstance(chunk, list) or _type_of_chunk(chunk) != name:
        return pa.array([float(v) if name == "Float" and v is not None else v for v in values_of(chunk)], kind)
    valid, data = pa.py_buffer(chunk.valid) if chunk.nulls else None, pa.py_buffer(chunk.data)
    if chunk.kind == "Vector":
        floats = pa.Array.from_buffers(pa.float32(), chunk.rows * chunk.dims, [None, data])
        return pa.Array.from_buffers(kind, chunk.rows, [valid], chunk.nulls, children=[floats])
    buffers = [valid, pa.py_buffer(chunk.offsets), data] if len(chunk.offsets) else [valid, data]
    return pa.Array.from_buffers(kind, chunk.rows, buffers, chunk.nulls)


def _arrow_column(pa: Any, name: str, chunks: Sequence[Chunk]) -> Any:
    return pa.chunked_array([_arrow_array(pa, name, chunk) for chunk in chunks or [[]]])


def to_arrow(columns: Sequence[str], types: Sequence[str], chunks: Sequence[Sequence[Chunk]], purpose: str) -> Any:
    pa = need("pyarrow", purpose)
    arrays, fields = [], []
    for column, declared, parts in zip(columns, types, chunks, strict=True):
        name = _type_of(declared, parts)
        arrays.append(_arrow_column(pa, name, parts))
        is_json = _arrow_type(pa, name) is None and purpose == "to_arrow"
        fields.append(pa.field(column, arrays[-1].type, metadata=_JSON_FIELD if is_json else None))
    return pa.Table.from_arrays(arrays, schema=pa.schema(fields))


_NUMPY_TYPES = {"Bool": "bool", "Int": "int64", "Float": "float64", "Timestamp": "datetime64[us]", "Duration": "timedelta64[us]"}


def _numbers(np: Any, name: str, chunk: Chunk) -> tuple[Any, Any]:
    """Return a chunk as an array, and another that is true where it is null."""

    def bits(data: memoryview, count: int) -> Any:
        return np.unpackbits(np.frombuffer(data, "uint8"), count=count, bitorder="little").view("bool")

    if isinstance(chunk, Buffers) and chunk.kind == name:
        data = bits(chunk.data, chunk.rows) if name == "Bool" else np.frombuffer(chunk.data, _NUMPY_TYPES[name])
        return data, ~bits(chunk.valid, chunk.rows) if chunk.nulls else np.zeros(chunk.rows, "bool")
    values = values_of(chunk)
    filled = [0 if v is None else v.replace(tzinfo=None) if name == "Timestamp" else v for v in values]
    return np.array(filled, _NUMPY_TYPES[name]), np.array([v is None for v in values], "bool")


def _pandas_column(pd: Any, name: str, chunks: Sequence[Chunk]) -> Any:
    np = need("numpy", "to_pandas")
    if name == "String":
        try:
            pa = need("pyarrow", "to_pandas")
        except ImportError:
            pass
        else:
            return _arrow_column(pa, name, chunks).to_pandas(deduplicate_objects=False)
    if name not in _NUMPY_TYPES:
        values = [value for chunk in chunks for value in values_of(chunk)]
        return pd.Series(np.fromiter(values, "object", len(values)), dtype=None if name == "String" else "object")
    data, nulls = map(np.concatenate, zip(*(_numbers(np, name, chunk) for chunk in chunks or [[]]), strict=True))
    if nulls.any():
        # Floats would round the integers, so those take pandas's own type with nulls.
        if name in ("Int", "Bool"):
            return (pd.arrays.IntegerArray if name == "Int" else pd.arrays.BooleanArray)(data, nulls)
        data[nulls] = "nan" if name == "Float" else "NaT"
    return pd.Series(data).dt.tz_localize("UTC") if name == "Timestamp" else data


def to_pandas(columns: Sequence[str], types: Sequence[str], chunks: Sequence[Sequence[Chunk]]) -> Any:
    pd = need("pandas", "to_pandas")
    arrays = [_pandas_column(pd, _type_of(declared, parts), parts) for declared, parts in zip(types, chunks, strict=True)]
    # Two columns may have one name, so they are named last.
    frame = pd.DataFrame(dict(enumerate(arrays)), copy=False)
    frame.columns = list(columns)
    return frame
