"""The same interface for asyncio. Canceling a task cancels its call in the store.

async with ramus.aio.open("graph.ramus") as db:
    result = await db.query("MATCH s: Service RETURN s.name")
"""

from __future__ import annotations

import os
from collections.abc import Awaitable, Callable, Generator
from contextlib import AbstractAsyncContextManager, suppress
from functools import cached_property
from typing import TYPE_CHECKING, Any, Generic, TypeVar

from . import _database
from . import _operations as ops
from ._caller import Store
from ._request import Operation, branch_name, ref_text
from ._result import Result
from ._stream import AsyncFeed as Feed
from ._stream import AsyncStream as Stream
from ._transaction import Handle, pauses
from .errors import Error, NotFound, TransactionConflict, TransactionState
from .types import Version

# Importing asyncio takes longer than all the rest, so each use does it, and plain programs do not pay.
if TYPE_CHECKING:
    import asyncio
    import ssl

__all__ = ["Branch", "Connection", "Database", "Feed", "Snapshot", "Stream", "Transaction", "connect", "open"]

T = TypeVar("T")
C = TypeVar("C", bound="Connection")
M = TypeVar("M", bound=AbstractAsyncContextManager[Any])


class _Opening(Generic[M]):
    """Either await this, or give it to `async with`."""

    def __init__(self, start: Callable[[], Awaitable[M]]) -> None:
        self._start = start

    def __await__(self) -> Generator[Any, None, M]:
        return self._start().__await__()

    async def __aenter__(self) -> M:
        self._opened = await self._start()
        return self._opened

    async def __aexit__(self, *failure: Any) -> None:
        await self._opened.__aexit__(*failure)


class Connection(Handle, ops.AsyncConnectionOperations):
    """Keeps bindings, SWITCH, CHECKOUT and BEGIN from one query to the next. Its queries run in the order they are awaited."""

    #: Whether a query was canceled while it waited for its turn.
    _skipped = False

    @cached_property
    def _turn(self) -> asyncio.Lock:
        import asyncio

        return asyncio.Lock()

    async def _call(self, op: Operation, fields: dict[str, Any], timeout: float | None) -> Any:
        try:
            await self._turn.acquire()
        except BaseException:
            self._skipped = True
            raise
        try:
            self._unsure |= self._skipped
            with self._sending(op, fields, timeout) as reply:
                return await reply.wait_async()
        finally:
            self._turn.release()

    async def close(self) -> None:
        """Roll back any transaction, and release the connection."""
        try:
            with suppress(NotFound, TransactionState):
                await self._call(ops.DISCONNECT, {}, None)
        finally:
            self._closed = True

    async def __aenter__(self: C) -> C:
        return self

    async def __aexit__(self, kind: type[BaseException] | None, *_: object) -> None:
        # Whatever cannot be reached now is rolled back without being asked.
        with suppress(Error):
            await self.close()


class Transaction(Connection):
    """As a context manager, it commits if its block ends well, and otherwise rolls back."""

    async def commit(self, *, timeout: float | None = None) -> Result:
        """Make one version of all the writes. If a statement has failed, this raises, and makes none."""
        self.result = await self._query(ops.COMMIT, dict(self._commit or {}), timeout)
        return self.result

    async def rollback(self) -> None:
        await self.close()

    async def __aexit__(self, kind: type[BaseException] | None, *_: object) -> None:
        try:
            if kind is None and not self._closed:
                await self.commit()
        finally:
            await super().__aexit__(kind)


class Snapshot(ops.AsyncReaderOperations):
    """Reads one version, however the store changes."""

    def __init__(self, store: Store, branch: str, version: Version) -> None:
        super().__init__(store, branch, version.manifest)
        self.version = version


class Branch(ops.AsyncBranchOperations):
    """One branch. Any number of tasks may use it at once."""

    @property
    def name(self) -> str:
        return self._branch

    async def at(self, ref: str) -> Snapshot:
        """Return the version that a ref names now, such as main~1, a tag, or main@2026-03-01."""
        return Snapshot(self._store, self._branch, (await self.log(ref_text(ref), limit=1))[0])

    def connection(self) -> _Opening[Connection]:
        """Open a connection, which keeps bindings from one query to the next."""

        async def start() -> Connection:
            return Connection(self._store, await self._call(ops.CONNECT, {}, None))

        return _Opening(start)

    def transaction(
        self,
        *,
        serializable: bool = False,
        author: str | None = None,
        message: str | None = None,
        expect: int | None = None,
        idempotency_key: str | None = None,
    ) -> _Opening[Transaction]:
        """Begin a transaction, which is READ COMMITTED unless it is serializable. The other options are for its commit."""
        commit = {"author": author, "message": message, "expect": expect, "idempotencyKey": idempotency_key}

        async def start() -> Transaction:
            return Transaction(self._store, await self._call(ops.BEGIN, {"serializable": serializable}, None), commit)

        return _Opening(start)

    async def update(
        self, work: Callable[[Transaction], Awaitable[T]], *, author: str | None = None, message: str | None = None
    ) -> T:
        """Call work in a serializable transaction, and again for up to a minute while another write conflicts."""
        import asyncio

        waits = pauses()
        while True:
            try:
                async with self.transaction(serializable=True, author=author, message=message) as tx:
                    return await work(tx)
            except TransactionConflict:
                pause = next(waits, None)
                if pause is None:
                    raise
                await asyncio.sleep(pause)


class Database(Branch, ops.AsyncDatabaseOperations):
    """An open store, which is also its branch main."""

    def branch(self, name: str) -> Branch:
        """Return a branch that exists already. This asks nothing of the store."""
        return Branch(self._store, branch_name(name))

    async def close(self) -> None:
        """Release the store. Calls in progress are canceled, and open transactions are lost."""
        import asyncio

        await asyncio.to_thread(self._store.close)

    async def __aenter__(self) -> Database:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.close()


def _opening(start: Callable[[], _database.Database]) -> _Opening[Database]:
    async def in_thread() -> Database:
        import asyncio

        return Database((await asyncio.to_thread(start))._store, "main")

    return _Opening(in_thread)


def open(
    location: str | os.PathLike[str],
    *,
    create: bool = False,
    open: bool = False,
    author: str | None = None,
    cache_bytes: int | None = None,
    memory_limit: int | None = None,
) -> _Opening[Database]:
    """As ramus.open."""
    return _opening(
        lambda: _database.open(
            location, create=create, open=open, author=author, cache_bytes=cache_bytes, memory_limit=memory_limit
        )
    )


def connect(url: str, *, token: str | None = None, ssl_context: ssl.SSLContext | None = None) -> _Opening[Database]:
    """As ramus.connect."""
    return _opening(lambda: _database.connect(url, token=token, ssl_context=ssl_context))
