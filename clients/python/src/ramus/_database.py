"""A store, its branches and its versions."""

from __future__ import annotations

import os
import time
from collections.abc import Callable
from typing import TYPE_CHECKING, TypeVar

from . import _operations as ops
from ._caller import Store
from ._channel import Channel
from ._request import branch_name, ref_text
from ._transaction import Connection, Transaction, pauses
from .errors import InvalidInput, TransactionConflict
from .types import Version

if TYPE_CHECKING:
    import ssl

T = TypeVar("T")


class Snapshot(ops.ReaderOperations):
    """Reads one version, however the store changes."""

    def __init__(self, store: Store, branch: str, version: Version) -> None:
        super().__init__(store, branch, version.manifest)
        self.version = version

    def __repr__(self) -> str:
        return f"<ramus.Snapshot of version {self.version.version}>"


class Branch(ops.BranchOperations):
    """One branch. It holds only the name, so it is safe to share between threads."""

    @property
    def name(self) -> str:
        return self._branch

    def __repr__(self) -> str:
        return f"<ramus.{type(self).__name__} {self._store.transport.location!r} on {self.name!r}>"

    def at(self, ref: str) -> Snapshot:
        """Return the version that a ref names now, such as main~1, a tag, or main@2026-03-01."""
        return Snapshot(self._store, self._branch, self.log(ref_text(ref), limit=1)[0])

    def connection(self) -> Connection:
        """Open a connection, which keeps bindings from one query to the next."""
        return Connection(self._store, self._call(ops.CONNECT, {}, None))

    def transaction(
        self,
        *,
        serializable: bool = False,
        author: str | None = None,
        message: str | None = None,
        expect: int | None = None,
        idempotency_key: str | None = None,
    ) -> Transaction:
        """Begin a transaction, which is READ COMMITTED unless it is serializable. The other options are for its commit."""
        commit = {"author": author, "message": message, "expect": expect, "idempotencyKey": idempotency_key}
        return Transaction(self._store, self._call(ops.BEGIN, {"serializable": serializable}, None), commit)

    def update(self, work: Callable[[Transaction], T], *, author: str | None = None, message: str | None = None) -> T:
        """Call work in a serializable transaction, and again for up to a minute while another write conflicts."""
        waits = pauses()
        while True:
            try:
                with self.transaction(serializable=True, author=author, message=message) as tx:
                    return work(tx)
            except TransactionConflict:
                pause = next(waits, None)
                if pause is None:
                    raise
                time.sleep(pause)


class Database(Branch, ops.DatabaseOperations):
    """An open store, which is also its branch main. It is safe to share between threads."""

    def branch(self, name: str) -> Branch:
        """Return a branch that exists already. This asks nothing of the store."""
        return Branch(self._store, branch_name(name))

    def interrupt(self) -> None:
        """Make the calls in progress, in any thread, raise Canceled."""
        self._store.transport.interrupt()

    def close(self) -> None:
        """Release the store. Calls in progress are canceled, and open transactions are lost."""
        self._store.close()

    def __enter__(self) -> Database:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def open(
    location: str | os.PathLike[str],
    *,
    create: bool = False,
    open: bool = False,
    author: str | None = None,
    cache_bytes: int | None = None,
    memory_limit: int | None = None,
) -> Database:
    """Open the store in a folder, at s3://bucket/prefix, or in ":memory:". Other programs may have it open too.

    Args:
        create: Make a store where there is none.
        open: Let a new store take any labels and attributes, with no schema.
        author: Recorded in each version. The default is the user's login name.
        cache_bytes: Bounds the memory of cached pages. The default is 1 GiB.
        memory_limit: Bounds what one query may hold. The default is 1 GiB.
    """
    if os.fspath(location).lower().startswith(("http://", "https://")):
        raise InvalidInput("the location is a server's; use connect")
    limits = {"cacheBytes": cache_bytes, "memoryLimit": memory_limit}
    return Database(Store(Channel({"location": location, "create": create, "open": open, "author": author, **limits})), "main")


def connect(url: str, *, token: str | None = None, ssl_context: ssl.SSLContext | None = None) -> Database:
    """Use the store behind `ramus serve`. The token defaults to RAMUS_TOKEN, and is checked at once."""
    from ._http import HTTP

    db = Database(Store(HTTP(url, token, ssl_context)), "main")
    try:
        db.me()
    except BaseException:
        db.close()
        raise
    return db
