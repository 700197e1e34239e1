"""What the generated methods call."""

from __future__ import annotations

import weakref
from contextlib import ExitStack
from typing import TYPE_CHECKING, Any, cast

from ._request import Operation, Request, Transport
from ._result import Reply, Result
from ._stream import AsyncFeed, AsyncStream, Feed, Stream
from .errors import InvalidInput

if TYPE_CHECKING:
    from ._database import Branch
    from .aio import Branch as AsyncBranch

#: How many frames of a stream may wait for their reader.
_WINDOW = 4


class Store:
    """An open store. It closes once nothing refers to it, or when the interpreter exits."""

    def __init__(self, transport: Transport) -> None:
        self.transport = transport
        self.close = weakref.finalize(self, transport.close)


class _Bound:
    """A place in a store: a branch, and perhaps one version."""

    def __init__(self, store: Store, branch: str, ref: str = "") -> None:
        self._store, self._branch, self._ref = store, branch, ref

    def _request(self, op: Operation, fields: dict[str, Any], timeout: float | None) -> Request:
        if op.branch_key and fields.get(op.branch_key) is None:
            fields[op.branch_key] = self._branch
        if self._ref and fields.get(op.ref_key) is None:
            fields[op.ref_key] = self._ref
        return Request(op, fields, timeout)

    def _start(self, request: Request) -> Reply:
        return Reply(request.op, self._store.transport.start(request))

    def _start_stream(self, op: Operation, fields: dict[str, Any], timeout: float | None) -> Reply:
        request = self._request(op, fields, timeout)
        request.window = _WINDOW
        return self._start(request)

    def _start_load(self, files: ExitStack, op: Operation, fields: dict[str, Any], timeout: float | None) -> Request:
        from ._load import files_of

        paths = files.enter_context(files_of(fields))
        request = self._request(op, fields, timeout)
        request.files = paths
        return request


def _name_refs(fields: dict[str, Any]) -> dict[str, Any]:
    """Read the refs of a diff as the command line does."""
    refs = fields.pop("refs")
    named = dict(zip(("to", "from"), reversed(refs), strict=False))
    if len(refs) > 2 or any(fields[name] is not None for name in named):
        raise InvalidInput("diff takes the later ref alone, or the earlier and the later")
    return fields | named


class Caller(_Bound):
    def _call(self, op: Operation, fields: dict[str, Any], timeout: float | None) -> Any:
        return self._start(self._request(op, fields, timeout)).wait()

    def _query(self, op: Operation, fields: dict[str, Any], timeout: float | None) -> Result:
        return cast(Result, self._call(op, fields, timeout))

    def _diff(self, op: Operation, fields: dict[str, Any], timeout: float | None) -> Any:
        return self._call(op, _name_refs(fields), timeout)

    def _load(self, op: Operation, fields: dict[str, Any], timeout: float | None) -> Any:
        with ExitStack() as files:
            return self._start(self._start_load(files, op, fields, timeout)).wait()

    def _stream(self, op: Operation, fields: dict[str, Any], timeout: float | None) -> Stream:
        return Stream(self._start_stream(op, fields, timeout), self._store)

    def _watch(self, op: Operation, fields: dict[str, Any], timeout: float | None) -> Feed:
        from ._operations import LOG

        # The feed starts now, so it has a write that follows at once.
        if fields["since"] is None:
            fields["since"] = self._call(LOG, {"branch": fields["branch"], "limit": 1}, timeout)[0].manifest
        return Feed(self._start_stream(op, fields, timeout), self._store)

    def _fork(self, op: Operation, fields: dict[str, Any], timeout: float | None) -> Branch:
        from ._database import Branch

        return Branch(self._store, self._call(op, fields, timeout).branch)


class AsyncCaller(_Bound):
    async def _call(self, op: Operation, fields: dict[str, Any], timeout: float | None) -> Any:
        return await self._start(self._request(op, fields, timeout)).wait_async()

    async def _query(self, op: Operation, fields: dict[str, Any], timeout: float | None) -> Result:
        return cast(Result, await self._call(op, fields, timeout))

    async def _diff(self, op: Operation, fields: dict[str, Any], timeout: float | None) -> Any:
        return await self._call(op, _name_refs(fields), timeout)

    async def _load(self, op: Operation, fields: dict[str, Any], timeout: float | None) -> Any:
        import asyncio

        with ExitStack() as files:
            request = await asyncio.to_thread(self._start_load, files, op, fields, timeout)
            return await self._start(request).wait_async()

    def _stream(self, op: Operation, fields: dict[str, Any], timeout: float | None) -> AsyncStream:
        return AsyncStream(self._start_stream(op, fields, timeout), self._store)

    def _watch(self, op: Operation, fields: dict[str, Any], timeout: float | None) -> AsyncFeed:
        return AsyncFeed(self._start_stream(op, fields, timeout), self._store)

    async def _fork(self, op: Operation, fields: dict[str, Any], timeout: float | None) -> AsyncBranch:
        from .aio import Branch

        return Branch(self._store, (await self._call(op, fields, timeout)).branch)
