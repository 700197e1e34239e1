"""Ramus is a graph store with cheap, durable branches.

    with ramus.open("graph.ramus", create=True) as db:
        db.query("MATCH s: Service RETURN s.name").rows

`connect` gives the same interface to a server, and `ramus.aio` has both for asyncio.
"""

import typing as _typing

from ._database import Branch as Branch
from ._database import Database as Database
from ._database import Snapshot as Snapshot
from ._database import connect as connect
from ._database import open as open
from ._request import Resolution as Resolution
from ._result import Result as Result
from ._result import Statement as Statement
from ._result import Table as Table
from ._stream import Feed as Feed
from ._stream import Stream as Stream
from ._transaction import Connection as Connection
from ._transaction import Transaction as Transaction
from ._values import Edge as Edge
from ._values import Entity as Entity
from ._values import Node as Node
from ._values import Path as Path
from .errors import *  # noqa: F403
from .types import *  # noqa: F403

# isort: split
from . import aio as aio

if _typing.TYPE_CHECKING:
    __version__: str
else:

    def __getattr__(name):
        # Reading the version is slow, so it waits until it is asked for.
        if name == "__version__":
            from importlib import metadata

            return next((package.version for package in metadata.distributions(name="ramus")), "0.0.0")
        raise AttributeError(f"module 'ramus' has no attribute {name!r}")
