"""Cancelling, and what happens when a process or a connection goes."""

import asyncio
import gc
import itertools
import multiprocessing
import os
import signal
import socket
import subprocess
import sys
import threading
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, cast

import pytest
from conftest import ENDLESS, FLOOD, SERVICE, eventually, serving

import ramus

posix = pytest.mark.skipif(os.name == "nt", reason="needs fork and signals")
ADD = "SET #service_n.tier = #service_n.tier + 1"
#: It holds main's lock until it is canceled, so a later write shows that it was.
ENDLESS_WRITE = "SPAWN Service { name = 'never' }; " + ENDLESS


def process_of(db: ramus.Database) -> "subprocess.Popen[bytes]":
    return cast("subprocess.Popen[bytes]", cast(Any, db._store.transport)._child.process)


@contextmanager
def alarms_as_interrupts() -> Iterator[None]:
    # Python drops an exception that is raised in a finalizer, so the collector must not run one.
    gc.disable()
    previous = signal.signal(signal.SIGALRM, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGALRM, previous)
        gc.enable()


def test_timeout_and_interrupt(db: ramus.Database) -> None:
    db.query(SERVICE)
    with pytest.raises(ramus.Timeout):
        db.query(ENDLESS_WRITE, timeout=0.05)
    with ThreadPoolExecutor(1) as pool:
        running = pool.submit(db.query, ENDLESS_WRITE)
        eventually(lambda: db.interrupt() or running.done())  # type: ignore[func-returns-value]
        assert isinstance(running.exception(), ramus.Canceled)
    assert db.query("SPAWN Service { name = 'a' }").version == 2


@posix
def test_keyboard_interrupt_cancels_and_leaves_the_store_usable(db: ramus.Database) -> None:
    db.query(SERVICE)
    with alarms_as_interrupts():
        # The signal comes while a large call is being written, while it runs, and while its rows are read.
        for turn in range(12):
            with pytest.raises(KeyboardInterrupt):
                signal.setitimer(signal.ITIMER_REAL, 0.002 + turn * 0.003)
                db.query(FLOOD if turn % 2 else ENDLESS_WRITE, {"padding": "x" * 1_000_000}, timeout=10)
            assert db.query("RETURN $n", {"n": turn}).rows == [(turn,)]
    assert db.query("SPAWN Service { name = 'a' }").version == 2


@pytest.mark.parametrize("remote", [False, True])
def test_asyncio(remote: bool) -> None:
    async def use(db: ramus.aio.Database) -> None:
        await db.query(SERVICE + " SPAWN Service { name = 'n', tier = 0 }")
        with pytest.raises(asyncio.TimeoutError):
            await asyncio.wait_for(db.query(ENDLESS_WRITE), 0.05)
        work, before = await db.create_branch("work"), await db.at("main")
        await asyncio.gather(*(work.update(lambda tx: tx.query(ADD)) for _ in range(5)))
        async with work.transaction() as tx:
            await asyncio.gather(*(tx.query("SET #service_n.tier = #service_n.tier * 10 + $n", {"n": n}) for n in range(4)))
        with pytest.raises(ramus.TransactionState):
            async with work.transaction() as tx:
                await tx.query(ADD)
                with pytest.raises(asyncio.TimeoutError):
                    await asyncio.wait_for(tx.query(ENDLESS), 0.05)
        await db.merge("work")
        assert [(await place.query("RETURN #service_n.tier")).rows for place in (before, db)] == [[(0,)], [(50123,)]]
        echoes = await asyncio.gather(*(db.query("RETURN $n", {"n": n}) for n in range(100)))
        assert [echo.rows for echo in echoes] == [[(n,)] for n in range(100)]
        assert [n async for (n,) in db.stream("FOR n IN range(1, 9000) RETURN n")] == list(range(1, 9001))
        async with db.watch(since=1) as feed:
            assert (await anext(feed)).version > 1
        assert (await db.load([{"name": "m"}], type="Service")).rows == 1

    async def main(url: str) -> None:
        async with ramus.aio.connect(url) if url else ramus.aio.open(":memory:") as db:
            await use(db)

    if remote:
        with serving() as url:
            asyncio.run(main(url))
    else:
        asyncio.run(main(""))


def test_open_says_what_is_wrong(tmp_path: Path, monkeypatch: pytest.MonkeyPatch) -> None:
    with pytest.raises(ramus.NotFound):
        ramus.open(tmp_path / "missing")
    assert os.listdir(tmp_path) == []
    with pytest.raises(ramus.InvalidInput, match="connect"):
        ramus.open("http://127.0.0.1:1")
    monkeypatch.setenv("RAMUS_BINARY", str(tmp_path / "nothing"))
    with pytest.raises(ramus.Unavailable, match="cannot run"):
        ramus.open(":memory:")


def test_close_cancels_calls_and_a_forgotten_store_closes(folder: str) -> None:
    db = ramus.open(folder)
    rows, tx = db.stream(FLOOD), db.transaction()
    tx.query("SPAWN Service { name = 'lost' }")
    db.close()
    assert process_of(db).returncode == 0
    with pytest.raises(ramus.Canceled):
        list(rows)
    with pytest.raises(ramus.Unavailable, match="closed"):
        db.query("RETURN 1")
    db = ramus.open(folder)
    process, main = process_of(db), db.branch("main")
    del db
    gc.collect()
    assert main.stats().nodes == 0
    del main
    assert process.returncode == 0


def test_a_child_that_dies_is_replaced(folder: str) -> None:
    with ramus.open(folder) as db, ramus.open(folder) as other, ramus.open(":memory:") as memory:
        other.query("SPAWN Service { name = 'a' }")
        rows, tx = db.stream(FLOOD), db.transaction()
        process_of(db).kill()
        with pytest.raises(ramus.Unavailable, match="process has ended"):
            list(rows)
        other.query("SPAWN Service { name = 'b' }")
        assert db.stats().nodes == 2
        process_of(db).kill()
        process_of(db).wait()
        assert db.stats().nodes == 2
        with pytest.raises(ramus.NotFound):
            tx.commit()
        rows = memory.stream(FLOOD)
        process_of(memory).kill()
        with pytest.raises(ramus.Unavailable):
            list(rows)
        with pytest.raises(ramus.Unavailable, match="only in memory"):
            memory.query("RETURN 1")


def test_the_child_ends_with_a_killed_parent(folder: str) -> None:
    code = f"import ramus; db = ramus.open({folder!r}); rows = db.stream({ENDLESS_WRITE!r}); print(flush=True); input()"
    environment = {**os.environ, "PYTHONPATH": str(Path(ramus.__file__).parents[1])}
    pipe = subprocess.PIPE
    with subprocess.Popen([sys.executable, "-c", code], env=environment, stdin=pipe, stdout=pipe, stderr=pipe) as parent:
        assert parent.stdout and parent.stdout.readline()
        parent.kill()
        # The child shares its parent's standard error, which therefore ends only when both have gone.
        assert parent.communicate(timeout=30)[1] == b""


@posix
@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_a_fork_gets_a_child_of_its_own(folder: str) -> None:
    with ramus.open(folder) as db, ramus.open(":memory:") as memory, serving(folder) as url, ramus.connect(url) as remote:
        db.query("SPAWN Service { name = 'n', tier = 0 }")

        def work() -> None:
            with db, remote, pytest.raises(ramus.Unavailable, match="forked"):
                db.query(ADD)
                remote.query(ADD)
                memory.query("RETURN 1")

        workers = [multiprocessing.get_context("fork").Process(target=work) for _ in range(3)]
        for worker in workers:
            worker.start()
        for worker in workers:
            worker.join()
        assert [worker.exitcode for worker in workers] == [0, 0, 0]
        assert db.query("RETURN #service_n.tier").rows == remote.query("RETURN #service_n.tier").rows == [(6,)]
        assert memory.query("RETURN 1").rows == [(1,)]


def test_tokens_and_limits(folder: str) -> None:
    with ramus.open(folder) as db:
        secret = db.create_token("scout", write="agent/*").token
        assert [(token.name, token.expires) for token in db.tokens()] == [("scout", None)]
    with serving(folder, "--max-body", "10000") as url:
        with pytest.raises(ramus.Forbidden):
            ramus.connect(url, token="wrong")
        with ramus.connect(url, token=secret) as db:
            assert db.me().name == "scout"
            db.create_branch("agent/1").query("SPAWN Service { name = 'a' }")
            assert db.at("agent/1").stats().nodes == 1
            with pytest.raises(ramus.Forbidden):
                db.merge("agent/1")
            with pytest.raises(ramus.LimitExceeded, match="max-body"):
                db.query("RETURN $v", {"v": "x" * 100_000})
            with pytest.raises(ramus.InvalidInput, match="through a server"):
                db.export("out")


@contextmanager
def losing_replies(url: str, lose: list[bytes]) -> Iterator[str]:
    """Run a proxy that hangs up, in place of replying, at the next request which has each of some texts."""

    def relay(client: socket.socket) -> None:
        with suppress(OSError), client, socket.create_connection(("127.0.0.1", int(url.rpartition(":")[2]))) as server:
            sent = bytearray()

            def forward() -> None:
                with suppress(OSError):
                    while data := client.recv(65536):
                        sent.extend(data)
                        server.sendall(data)

            threading.Thread(target=forward, daemon=True).start()
            while data := server.recv(65536):
                if lose and lose[0] in sent:
                    lose.pop(0)
                    client.shutdown(socket.SHUT_RDWR)
                    return
                sent.clear()
                client.sendall(data)

    def accept() -> None:
        with suppress(OSError):
            while True:
                threading.Thread(target=relay, args=[listener.accept()[0]], daemon=True).start()

    with socket.create_server(("127.0.0.1", 0)) as listener:
        threading.Thread(target=accept, daemon=True).start()
        yield f"http://127.0.0.1:{listener.getsockname()[1]}"


def test_a_write_whose_reply_is_lost_commits_once() -> None:
    lose: list[bytes] = []
    with serving() as url, losing_replies(url, lose) as proxy, ramus.connect(proxy) as db:
        db.query(SERVICE + " SPAWN Service { name = 'n', tier = 0 }")
        lose += [b"/v1/query", b"/v1/query", b"/commit", b"/v1/branches", b"/v1/load"]
        assert db.query(ADD + " RETURN #service_n.tier").rows == [(1,)]
        with db.transaction() as tx:
            tx.query(ADD)
        db.create_branch("work")
        assert db.load([{"name": "m"}], type="Service", mode="insert").rows == 1
        assert lose == []
        # A statement in a transaction is not sent again, so the transaction cannot commit.
        lose.append(b"/query")
        with pytest.raises(ramus.TransactionState), db.transaction() as tx, pytest.raises(ramus.Unavailable):
            tx.query(ADD)
        assert db.query("RETURN #service_n.tier").rows == [(2,)]


@posix
def test_signals_at_any_moment_mix_up_no_reply() -> None:
    def echo(n: int) -> None:
        text = str(n) * (1, 10, 20000)[n % 3]
        assert db.query("RETURN $text", {"text": text}).rows == [(text,)]

    with alarms_as_interrupts(), ramus.open(":memory:") as db, ThreadPoolExecutor(1) as pool:
        for turn in range(400):
            beside = pool.submit(echo, turn) if turn % 4 == 0 else None
            with pytest.raises(KeyboardInterrupt):
                signal.setitimer(signal.ITIMER_REAL, (1 + turn) * 2e-6)
                for n in itertools.count(turn):
                    echo(n)
            echo(turn + 1)
            assert beside is None or beside.result(30) is None
