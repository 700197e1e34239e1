"""Turns what load is given into files, which is all that the store reads."""

from __future__ import annotations

import json
import os
import re
import tempfile
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from itertools import chain
from typing import Any, Protocol, TypeAlias

from ._dataframes import need
from ._request import location_of, utf8
from ._values import plain
from .errors import Error, InvalidInput


class _DataFrame(Protocol):
    @property
    def shape(self) -> tuple[int, ...]: ...


class _ArrowStream(Protocol):
    def __arrow_c_stream__(self, requested_schema: Any = None) -> object: ...


_Path: TypeAlias = str | os.PathLike[str]
_Table: TypeAlias = _DataFrame | _ArrowStream | Iterable[Mapping[str, object]]
Source: TypeAlias = _Path | Iterable[_Path] | _Table | Mapping[str, _Table]


def _library(table: object) -> str:
    return next((base.__module__.partition(".")[0] for base in type(table).__mro__ if base.__name__ == "DataFrame"), "")


@contextmanager
def files_of(fields: dict[str, Any]) -> Iterator[list[str]]:
    """Take the source out of a load's fields, and give its files, which last until the block ends."""
    source = fields.pop("source")
    if isinstance(source, str | os.PathLike):
        source = [source]
    if not (isinstance(source, Mapping) or _library(source) or hasattr(source, "__arrow_c_stream__")):
        items = iter(source) if isinstance(source, Iterable) else iter([source])
        first = next(items, None)
        source = chain([] if first is None else [first], items)
        if isinstance(first, str | os.PathLike):
            yield [location_of(path) for path in source]
            return
        if first is None:
            raise InvalidInput("there is nothing to load")
    if not isinstance(source, Mapping):
        if not fields["type"]:
            raise InvalidInput('a table has no name to take its type from; give type="Person", or {"Person": table}')
        fields["message"] = fields["message"] or f"load {fields['type']}"
        source = {"table": source}
    if not source:
        raise InvalidInput("there is nothing to load")
    fields["message"] = fields["message"] or "load " + ", ".join(source)
    with tempfile.TemporaryDirectory(prefix="ramus-") as folder:
        paths = []
        for number, (name, table) in enumerate(source.items()):
            if not name or any(character in "/\\:." or character < " " for character in name):
                raise InvalidInput(f"{name!r} cannot name a table here; load it alone, with type=")
            # Each has a folder of its own, since a file system may not tell two names apart.
            os.mkdir(os.path.join(folder, str(number)))
            paths.append(_write(table, os.path.join(folder, str(number), name)))
        try:
            yield paths
        except Error as error:
            # The caller knows each table by its name, and nothing of the folder.
            inside = re.compile(re.escape(folder + os.sep) + r"\d+.")
            error.args, error.file = (inside.sub("", str(error)),), inside.sub("", error.file)
            raise


def _write(table: Any, stem: str) -> str:
    if _library(table) == "polars":
        table.write_ipc(stem + ".arrow", compat_level=need("polars", "load").CompatLevel.oldest())
        return stem + ".arrow"
    if _library(table) == "pandas":
        # An index with a name is data. One without only numbers the rows.
        named = [name for name in table.index.names if name is not None and name not in table.columns]
        table = table.reset_index(named) if named else table
        try:
            table = need("pyarrow", "load").Table.from_pandas(table, preserve_index=False)
        except (ImportError, TypeError, ValueError):
            # Records do without pyarrow, and hold the columns of mixed values that it refuses.
            table = table.astype("object").where(table.notna(), None).to_dict("records")
    if hasattr(table, "__arrow_c_stream__"):
        pa = need("pyarrow", "loading an Arrow table")
        batches = pa.RecordBatchReader.from_stream(table)
        with pa.OSFile(stem + ".arrow", "wb") as sink, pa.ipc.new_stream(sink, batches.schema) as writer:
            for batch in batches:
                writer.write_batch(batch)
        return stem + ".arrow"
    with open(stem + ".jsonl", "wb") as file:
        for record in table if isinstance(table, Iterable) else [table]:
            row = plain(record, float)
            if not isinstance(row, dict):
                raise InvalidInput(
                    f"load takes paths, data frames, Arrow tables and dicts, and was given a {type(record).__name__}"
                )
            # The loader reads a bare NaN as a Float.
            file.write(utf8(json.dumps(row, ensure_ascii=False) + "\n"))
    return stem + ".jsonl"
