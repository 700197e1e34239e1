"""Rows and versions that are read as they arrive."""

from __future__ import annotations

import weakref
from collections.abc import AsyncIterator, Iterator
from typing import Any, TypeVar

from ._columns import read_batch
from ._request import END, Frame
from ._result import Reply, Result, Table
from ._values import decode
from .types import Event

S = TypeVar("S", bound="_Reader")


class _Reader:
    #: The outcome of a query, once all its rows have been read.
    result: Result | None = None

    def __init__(self, reply: Reply, store: object) -> None:
        # Holding the store keeps it from being closed as forgotten.
        self._reply, self._store = reply, store
        self._closer = weakref.finalize(self, reply.call.close)
        self._rows: Iterator[tuple[Any, ...]] = iter(())

    def close(self) -> None:
        """Stop reading, and cancel what is left. Dropping the object does so too."""
        self._closer()

    def _ended(self, frame: Frame) -> bool:
        if frame[0] == END:
            self.close()
            self.result = self._reply.end(frame)
        return frame[0] == END

    def _table(self, frame: Frame) -> Table | None:
        if self._ended(frame):
            return self.result if self.result else None
        batch = read_batch(frame[1])
        return Table(batch.columns, batch.types, [], [batch])


class _PlainReader(_Reader):
    def __enter__(self: S) -> S:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _frames(self) -> Iterator[Frame]:
        while self._closer.alive:
            try:
                frame = self._reply.call.next()
            except BaseException:
                self.close()
                raise
            yield frame


class _AsyncReader(_Reader):
    async def __aenter__(self: S) -> S:
        return self

    async def __aexit__(self, *_: object) -> None:
        self.close()

    async def _next(self) -> Frame:
        if not self._closer.alive:
            raise StopAsyncIteration
        try:
            return await self._reply.call.next_async()
        except BaseException:
            self.close()
            raise


class Stream(_PlainReader):
    """The rows of a query, as tuples. The query runs only a few batches ahead of their reader."""

    def batches(self) -> Iterator[Table]:
        """Give the rows a table at a time, in place of one by one."""
        return filter(None, map(self._table, self._frames()))

    def __iter__(self) -> Stream:
        return self

    def __next__(self) -> tuple[Any, ...]:
        row = next(self._rows, None)
        if row is None:
            self._rows = iter(next(self.batches()))
            return next(self._rows)
        return row


class AsyncStream(_AsyncReader):
    """The rows of a query, as tuples. The query runs only a few batches ahead of their reader."""

    async def batches(self) -> AsyncIterator[Table]:
        """Give the rows a table at a time, in place of one by one."""
        while self._closer.alive:
            table = self._table(await self._next())
            if table:
                yield table

    def __aiter__(self) -> AsyncStream:
        return self

    async def __anext__(self) -> tuple[Any, ...]:
        row = next(self._rows, None)
        while row is None:
            self._rows = iter(self._table(await self._next()) or ())
            row = next(self._rows, None)
        return row


class Feed(_PlainReader):
    """Each new version of a branch, with what it changed."""

    def __iter__(self) -> Feed:
        return self

    def __next__(self) -> Event:
        frame = next(self._frames())
        if self._ended(frame):
            raise StopIteration
        return Event._read(decode(frame[1]))


class AsyncFeed(_AsyncReader):
    """Each new version of a branch, with what it changed."""

    def __aiter__(self) -> AsyncFeed:
        return self

    async def __anext__(self) -> Event:
        frame = await self._next()
        if self._ended(frame):
            raise StopAsyncIteration
        return Event._read(decode(frame[1]))
