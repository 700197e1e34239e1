"""What a query gives, and the reading of a reply."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import islice
from typing import TYPE_CHECKING, Any

from . import _dataframes, _display
from ._columns import Batch, Chunk, read_batch, values_of
from ._error import error_of
from ._record import read
from ._request import END, Call, Frame, Operation
from ._values import decode
from .types import Changes, Conflict, ErrorDetail

if TYPE_CHECKING:
    import pandas
    import polars
    import pyarrow


class Table:
    """Rows with named columns. Iterating gives each row as a tuple."""

    def __init__(self, columns: list[str], types: list[str], rows: list[list[Any]], batches: Sequence[Batch]) -> None:
        self.columns = columns
        #: For each column, the type that the query declares, such as Int or String[], or else "".
        self.types = types or [""] * len(columns)
        # A small result comes as rows, and a large one as batches.
        self._batches = batches
        if not batches:
            self.rows = list(map(tuple, rows))

    @cached_property
    def rows(self) -> list[tuple[Any, ...]]:
        return list(self)

    def __iter__(self) -> Iterator[tuple[Any, ...]]:
        if "rows" in vars(self):
            return iter(self.rows)
        return (row for batch in self._batches for row in zip(*map(values_of, batch.chunks), strict=True))

    def __len__(self) -> int:
        return sum(batch.rows for batch in self._batches) if self._batches else len(self.rows)

    def to_dicts(self) -> list[dict[str, Any]]:
        """Return each row as a dict, by the names of the columns."""
        return [dict(zip(self.columns, row, strict=True)) for row in self]

    def _chunks(self) -> list[list[Chunk]]:
        if self._batches:
            return [[batch.chunks[i] for batch in self._batches] for i in range(len(self.columns))]
        return [[[row[i] for row in self.rows]] for i in range(len(self.columns))]

    def to_pandas(self) -> pandas.DataFrame:
        """Return a data frame. Integers and booleans with nulls are Int64 and boolean, and entities stay objects."""
        return _dataframes.to_pandas(self.columns, self.types, self._chunks())

    def to_arrow(self) -> pyarrow.Table:
        """Return an Arrow table. A column of entities, maps or mixed values holds JSON text."""
        return _dataframes.to_arrow(self.columns, self.types, self._chunks(), "to_arrow")

    def to_polars(self) -> polars.DataFrame:
        """Return a data frame with the columns of to_arrow."""
        table = _dataframes.to_arrow(self.columns, self.types, self._chunks(), "to_polars")
        return _dataframes.need("polars", "to_polars").from_arrow(table, rechunk=False)

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "rows": self.rows, "_batches": ()}

    def __repr__(self) -> str:
        return f"<ramus.{type(self).__name__} of {len(self):,} × {self.columns}>"

    def _repr_html_(self) -> str:
        return _display.table(self.columns, list(islice(self, _display.MOST_ROWS)), len(self))


class Statement(Table):
    """What one statement of a query gave."""

    def __init__(self, data: dict[str, Any], batches: Sequence[Batch]) -> None:
        super().__init__(data["columns"], data["types"], data["rows"], batches)
        self.kind: str = data["kind"]
        #: What it reports, such as a SPAWN's id.
        self.report: dict[str, Any] = data.get("report", {})


_NO_STATEMENT: dict[str, Any] = {"columns": [], "types": [], "rows": []}


class Result(Table):
    """What a query gives. Its rows are those of the last statement."""

    def __init__(self, data: dict[str, Any], batches: Sequence[Batch]) -> None:
        last = data["statements"][-1] if data["statements"] else _NO_STATEMENT
        Table.__init__(self, last["columns"], last["types"], last["rows"], batches)
        self._data = data
        #: Where the query ended. Inside a transaction, this is the version that it builds on.
        self.branch: str = data["branch"]
        self.version: int = data["version"]
        self.manifest: str = data["manifest"]
        self.warnings: list[str] = data.get("warnings", [])
        #: Whether an idempotency key showed that the query had already run.
        self.replayed: bool = data.get("replayed", False)

    @cached_property
    def changes(self) -> Changes:
        return Changes._read(self._data.get("changes") or {key: 0 for key, _ in Changes._wire})

    @property
    def statements(self) -> list[Statement]:
        given = self._data["statements"]
        last = [Statement({**data, "rows": [] if self._batches else self.rows}, self._batches) for data in given[-1:]]
        return [Statement(data, ()) for data in given[:-1]] + last

    def _repr_html_(self) -> str:
        if self.columns:
            return super()._repr_html_()
        return _display.records([{"branch": self.branch, "version": self.version, **vars(self.changes)}], 1)


class Reply:
    """Reads the frames of one call."""

    #: Where the connection stands, if the call was on one and got as far as it.
    connection: dict[str, Any] | None = None

    def __init__(self, op: Operation, call: Call) -> None:
        self.op, self.call = op, call
        self._batches: list[Batch] = []

    def wait(self) -> Any:
        try:
            frame = self.call.next()
            while frame[0] != END:
                self._batches.append(read_batch(frame[1]))
                frame = self.call.next()
        finally:
            self.call.close()
        return self.end(frame)

    async def wait_async(self) -> Any:
        try:
            frame = await self.call.next_async()
            while frame[0] != END:
                self._batches.append(read_batch(frame[1]))
                frame = await self.call.next_async()
        finally:
            self.call.close()
        return self.end(frame)

    def end(self, frame: Frame) -> Any:
        """Return the response in the last frame, or raise its error."""
        last = decode(frame[1])
        self.connection, response, failed = last.get("connection"), last.get("response"), "errors" in last
        if response is None:
            pass
        elif self.op.record is not None:
            response = read(self.op.record, response[self.op.list_key] if self.op.list_key else response)
        elif "statements" in response:
            response = Result(response, () if failed else self._batches)
            response.replayed |= self.call.replayed
        if not failed:
            return response
        error = error_of(read(ErrorDetail, last["errors"]), self.call.note)
        error.result = response
        error.conflicts = getattr(response, "conflicts", None) or read(Conflict, last.get("conflicts", []))
        raise error
