"""Most tests run twice: through open, and through connect. RAMUS_BINARY names the program."""

import json
import os
import subprocess
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import pytest

import ramus

BINARY = os.environ["RAMUS_BINARY"]
SERVICE = "node Service { name: String [key], tier: Int = 3 }"
#: A query that runs for hours.
ENDLESS = "FOR a IN range(1, 20000) FOR b IN range(1, 20000) FOR c IN range(1, 20000) RETURN SUM(a % 3 + b % 5 + c % 7)"
#: Rows without end.
FLOOD = "FOR a IN range(1, 20000) FOR b IN range(1, 20000) RETURN a, b"


@contextmanager
def serving(location: str = ":memory:", *flags: str) -> Iterator[str]:
    """Run a server on loopback, and give its URL."""
    command = [BINARY, "serve", "--db", location, "--listen", "127.0.0.1:0", "--json", "--quiet", *flags]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as server:
        try:
            assert server.stdout
            yield json.loads(server.stdout.readline())["url"]
        finally:
            server.kill()


def eventually(holds: Callable[[], object]) -> None:
    deadline = time.monotonic() + 30
    while not holds():
        assert time.monotonic() < deadline
        time.sleep(0.01)


@pytest.fixture(params=["open", "connect"])
def db(request: pytest.FixtureRequest) -> Iterator[ramus.Database]:
    if request.param == "open":
        with ramus.open(":memory:") as opened:
            yield opened
    else:
        with serving() as url, ramus.connect(url) as connected:
            yield connected


@pytest.fixture
def folder(tmp_path: Path) -> str:
    """A store with one type."""
    with ramus.open(tmp_path / "store", create=True) as db:
        db.query(SERVICE)
    return str(tmp_path / "store")
