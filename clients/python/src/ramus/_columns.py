"""Reads the batches of a large result, whose columns have Arrow's layout."""

from __future__ import annotations

import struct
from itertools import pairwise
from typing import Any, NamedTuple, TypeAlias

from ._values import decode, duration_of, time_of, vector_of

_BITS = [tuple(bool(byte >> bit & 1) for bit in range(8)) for byte in range(256)]


class Buffers(NamedTuple):
    """Values of one kind. Numbers are little-endian, as on every platform that Ramus is built for."""

    kind: str
    rows: int
    nulls: int
    valid: memoryview
    offsets: memoryview
    data: memoryview

    @property
    def dims(self) -> int:
        return len(self.data) // 4 // self.rows


#: One column of one batch.
Chunk: TypeAlias = Buffers | list[Any]


class Batch(NamedTuple):
    columns: list[str]
    types: list[str]
    rows: int
    chunks: list[Chunk]


def read_batch(payload: bytes | bytearray) -> Batch:
    data = memoryview(payload)
    at = 4 + struct.unpack_from("<I", data)[0]
    heading = decode(data[4:at])
    chunks: list[Chunk] = []
    for kind, nulls, *sizes in heading["parts"]:
        buffers = []
        for size in sizes:
            buffers.append(data[at : at + size])
            at += size + -size % 8
        chunks.append(decode(buffers[2]) if kind == "JSON" else Buffers(kind, heading["rows"], nulls, *buffers))
    return Batch(heading["columns"], heading["types"], heading["rows"], chunks)


def _bits(data: memoryview, count: int) -> list[bool]:
    return [bit for byte in data for bit in _BITS[byte]][:count]


def values_of(chunk: Chunk) -> list[Any]:
    if isinstance(chunk, list):
        return chunk
    values: list[Any]
    if chunk.kind == "Bool":
        values = _bits(chunk.data, chunk.rows)
    elif chunk.kind == "Float":
        values = chunk.data.cast("d").tolist()
    elif chunk.kind == "Vector":
        values = [vector_of(chunk.data[at : at + 4 * chunk.dims]) for at in range(0, len(chunk.data), 4 * chunk.dims)]
    elif chunk.kind in ("String", "Bytes"):
        data, spans = chunk.data.tobytes(), pairwise(chunk.offsets.cast("i").tolist())
        if chunk.kind == "String" and not data.isascii():
            values = [data[start:end].decode() for start, end in spans]
        else:
            whole = data.decode() if chunk.kind == "String" else data
            values = [whole[start:end] for start, end in spans]
    else:
        values = chunk.data.cast("q").tolist()
        if chunk.kind != "Int":
            values = list(map(time_of if chunk.kind == "Timestamp" else duration_of, values))
    if chunk.nulls:
        return [value if valid else None for value, valid in zip(values, _bits(chunk.valid, chunk.rows), strict=True)]
    return values
