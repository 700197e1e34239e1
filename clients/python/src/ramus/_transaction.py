"""Connections and transactions, which keep their state from one query to the next."""

from __future__ import annotations

import random
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any, TypeVar, cast

from . import _operations as ops
from ._caller import Store, _Bound
from ._request import Operation, Request
from ._result import Reply, Result
from .errors import Error, NotFound, TransactionState

C = TypeVar("C", bound="Connection")


class Handle(_Bound):
    """The state that the plain and the asyncio connections share."""

    #: What the commit gave, once there has been one.
    result: Result | None = None

    def __init__(self, store: Store, opened: dict[str, Any], commit: dict[str, Any] | None = None) -> None:
        self._state = opened["connection"]
        super().__init__(store, self._state["branch"])
        self._commit, self._closed = commit, False
        # This is set while the outcome of a statement is not known. A transaction must not commit without it.
        self._unsure = False

    @property
    def branch(self) -> str:
        """The name of the branch that it is on."""
        return cast(str, self._state["branch"])

    @property
    def in_transaction(self) -> bool:
        return not self._closed and cast(bool, self._state["inTransaction"])

    @contextmanager
    def _sending(self, op: Operation, fields: dict[str, Any], timeout: float | None) -> Iterator[Reply]:
        if self._closed:
            raise TransactionState("the connection is closed" if self._commit is None else "the transaction has ended")
        if self._unsure and op is not ops.DISCONNECT:
            raise TransactionState("an earlier statement did not finish, so nothing more can run or commit here; start again")
        self._unsure = self.in_transaction
        request = Request(op, fields, timeout)
        request.target = self._state["handle"]
        reply, self._unsure = self._start(request), True
        try:
            yield reply
        finally:
            if reply.connection:
                self._state, self._unsure = reply.connection, False
                self._closed = self._commit is not None and not self._state["inTransaction"]


def pauses() -> Iterator[float]:
    """Give the seconds to wait before each new try of a transaction, for a minute."""
    deadline, longest = time.monotonic() + 60, 0.002
    while time.monotonic() < deadline:
        yield random.uniform(0, longest)
        longest = min(2 * longest, 0.25)


class Connection(Handle, ops.ConnectionOperations):
    """Keeps bindings, SWITCH, CHECKOUT and BEGIN from one query to the next. It is for one thread at a time."""

    def _call(self, op: Operation, fields: dict[str, Any], timeout: float | None) -> Any:
        with self._sending(op, fields, timeout) as reply:
            return reply.wait()

    def close(self) -> None:
        """Roll back any transaction, and release the connection."""
        try:
            with suppress(NotFound, TransactionState):
                self._call(ops.DISCONNECT, {}, None)
        finally:
            self._closed = True

    def __enter__(self: C) -> C:
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        # Whatever cannot be reached now is rolled back without being asked.
        with suppress(Error):
            self.close()


class Transaction(Connection):
    """As a context manager, it commits if its block ends well, and otherwise rolls back."""

    def commit(self, *, timeout: float | None = None) -> Result:
        """Make one version of all the writes. If a statement has failed, this raises, and makes none."""
        self.result = self._query(ops.COMMIT, dict(self._commit or {}), timeout)
        return self.result

    def rollback(self) -> None:
        self.close()

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        try:
            if kind is None and not self._closed:
                self.commit()
        finally:
            super().__exit__(kind)
