"""The transport behind open: a child process, over its standard input and output."""

from __future__ import annotations

import itertools
import os
import queue
import shutil
import subprocess
import sys
import threading
import weakref
from contextlib import suppress
from typing import TYPE_CHECKING, NoReturn

from ._binary import packaged
from ._pipes import LONGEST_WAIT, Inbox, Outbox
from ._request import END, HEADER, Frame, Operation, Request, encode
from ._result import Reply
from .errors import LimitExceeded, Unavailable

if TYPE_CHECKING:
    import asyncio

_CALL, _MORE, _CANCEL = b"C", b"M", b"X"
_MOST_BYTES = 256 << 20
_OPEN = Operation("open", "", False, "", "", {"location": "path"}, {}, None, "")
#: The seconds for which the reader leaves the pipe to callers, and those that a child is given to end.
_REST, _PATIENCE = 0.02, 10


class _Call:
    note = ""
    replayed = False

    def __init__(self, child: _Child, number: int, windowed: bool) -> None:
        self._child, self._number, self._windowed = child, number, windowed
        self._frames: queue.SimpleQueue[Frame] = queue.SimpleQueue()
        self._waiter: asyncio.Future[None] | None = None
        self.thread = threading.get_ident()

    def deliver(self, frame: Frame) -> None:
        self._frames.put(frame)
        waiter = self._waiter
        if waiter is not None:
            # This fails if the loop has closed, and then nobody is waiting.
            with suppress(RuntimeError):
                waiter.get_loop().call_soon_threadsafe(lambda: None if waiter.done() else waiter.set_result(None))

    def _taken(self, frame: Frame) -> Frame:
        if self._windowed and frame[0] != END:
            self._child.outbox.write(HEADER.pack(_MORE, self._number, 0))
        return frame

    def next(self) -> Frame:
        child = self._child
        # Reading a short reply here spares the waking of a thread. Only the holder delivers, so the queue stays empty.
        if not self._windowed and child.inbox.claim(self):
            payload = child.inbox.read_end(self._number) if self._frames.empty() else None
            # If an interrupt comes before this, close lets go.
            child.inbox.release(self)
            if payload is not None:
                child.calls.pop(self._number, None)
                return END, payload
        child.wake_reader()
        while True:
            try:
                return self._taken(self._frames.get(True, LONGEST_WAIT))
            except queue.Empty:
                continue

    async def next_async(self) -> Frame:
        import asyncio

        self._child.awaited = True
        self._child.wake_reader()
        # The waiter is set before the queue is looked at, so no frame can arrive unannounced.
        self._waiter = asyncio.get_running_loop().create_future()
        while self._frames.empty():
            await self._waiter
            self._waiter = asyncio.get_running_loop().create_future()
        self._waiter = None
        return self._taken(self._frames.get())

    def close(self) -> None:
        child = self._child
        child.inbox.release(self)
        if child.calls.pop(self._number, None) is not None:
            child.outbox.write(HEADER.pack(_CANCEL, self._number, 0))
            # Another thread may be waiting on a stream.
            self.deliver(_failure("canceled", "Canceled"))
        if child.calls or child.ended:
            child.wake_reader()


def _failure(message: str, code: str = "Unavailable") -> Frame:
    return END, encode({"errors": [{"code": code, "message": message}]})


class _Child:
    """One process. A thread hands its frames to their calls, but rests after each, so that a lone caller can read for itself."""

    def __init__(self) -> None:
        program = packaged() or shutil.which("ramus")
        if program is None:
            raise Unavailable("cannot find the ramus program; install the wheel for this platform, or set RAMUS_BINARY")
        self.calls: dict[int, _Call] = {}
        #: Why no call can be made any more, or "".
        self.ended = ""
        #: Whether the last caller was one of asyncio, which never reads for itself.
        self.awaited = False
        self._numbers = itertools.count()
        self._wakes: queue.SimpleQueue[None] = queue.SimpleQueue()
        (its_input, written), (read, its_output) = os.pipe(), os.pipe()
        self.outbox, self.inbox = Outbox(written), Inbox(read)
        try:
            if sys.platform == "linux":
                import fcntl

                # A batch then fits in the pipe. The system may refuse, and the usual size works too.
                with suppress(OSError):
                    fcntl.fcntl(its_output, fcntl.F_SETPIPE_SZ, 1 << 20)
            # In a session of its own, the child gets neither Ctrl-C nor Ctrl-Z.
            self.process = subprocess.Popen(
                [program, "channel"],
                stdin=its_input,
                stdout=its_output,
                start_new_session=os.name != "nt",
                creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
            )
        except OSError as error:
            self.outbox.close()
            self.inbox.close()
            raise Unavailable(f"cannot run {program}: {error.strerror}") from None
        finally:
            os.close(its_input)
            os.close(its_output)
        _children.add(self)
        self._reader = threading.Thread(target=self._read, name="ramus", daemon=True)
        self._reader.start()

    def _interrupting_a_read(self) -> bool:
        """Report whether this is a signal handler, or a finalizer, that runs inside a call which holds the pipe."""
        holder = self.inbox.holder
        return isinstance(holder, _Call) and holder.thread == threading.get_ident()

    def start(self, request: Request) -> _Call | None:
        """Return None if the child has ended before it could be sent the request."""
        if self._interrupting_a_read():
            raise Unavailable("a signal handler cannot use the store while the code that it interrupted is doing so")
        op = request.op.name
        if request.target or request.key or request.files or request.timeout or request.window:
            extras = {"target": request.target, "key": request.key, "files": request.files}
            heading = encode({"op": op, "timeout": request.timeout, "window": request.window, **extras})
        else:
            heading = b'{"op":"%s"}' % op.encode()
        body = encode(request.fields)
        size = len(heading) + 1 + len(body)
        if size > _MOST_BYTES:
            raise LimitExceeded(f"a call may have {_MOST_BYTES >> 20} MiB; use load for more")
        number = next(self._numbers) & 0xFFFFFFFF
        call = self.calls[number] = _Call(self, number, request.window > 0)
        try:
            # The reader sets ended before it fails the calls, so it has seen this one or this sees that.
            if not self.ended and self.outbox.write(b"".join((HEADER.pack(_CALL, number, size), heading, b"\n", body))):
                return call
        except BaseException:
            call.close()
            raise
        self.wake_reader()
        self._reader.join(_PATIENCE)
        return None

    def interrupt(self) -> None:
        for number in list(self.calls):
            self.outbox.write(HEADER.pack(_CANCEL, number, 0))

    def wake_reader(self) -> None:
        # A reader that holds the pipe looks at the calls again after it has let go.
        if self.inbox.holder is not self:
            self._wakes.put(None)

    def _read(self) -> None:
        try:
            while True:
                if self.inbox.claim(self):
                    self._deliver_one()
                    if self.calls or self.ended or self.awaited:
                        self.awaited = False
                        continue
                    self.inbox.release(self)
                    if self.calls or self.ended:
                        continue
                with suppress(queue.Empty):
                    self._wakes.get(True, _REST)
        except (EOFError, OSError):
            pass
        except (ValueError, MemoryError):
            self.process.kill()
        status = self.process.wait()
        self.ended = self.ended or f"the ramus process has ended, with status {status}"
        self._fail_calls(f"{self.ended}; if this was a write, see in the log whether it took effect")
        self.outbox.close()
        self.inbox.close()

    def _deliver_one(self) -> None:
        kind, number, payload = self.inbox.read()
        call = self.calls.pop(number, None) if kind == END else self.calls.get(number)
        if call is not None:
            call.deliver((kind, payload))

    def _fail_calls(self, message: str) -> None:
        calls, self.calls = self.calls, {}
        for call in list(calls.values()):
            call.deliver(_failure(message))

    def close(self) -> None:
        """End the child's input, and wait while it closes the store."""
        self.ended = self.ended or "the store is closed"
        self.outbox.close()
        self.wake_reader()
        if threading.current_thread() is self._reader or self._interrupting_a_read():
            return
        for seconds, insist in ((_PATIENCE, self.process.terminate), (3 * _PATIENCE, self.process.kill)):
            self._reader.join(seconds)
            if self._reader.is_alive():
                insist()

    def disown(self) -> None:
        """Let go of the child in a fork, where it belongs to the parent."""
        self.outbox.close(forked=True)
        self.inbox.close()
        self.process.returncode = 0
        self.ended = "the store belongs to the process that this one was forked from"
        for call in self.calls.values():
            call._frames, call._waiter = queue.SimpleQueue(), None
        self._fail_calls(self.ended)


def _refuse(child: _Child) -> NoReturn:
    raise Unavailable(child.ended or "the ramus process has stopped reading")


class Channel:
    """Keeps a child for one store. If that dies, or this process is a fork, the next call starts another."""

    def __init__(self, options: dict[str, object]) -> None:
        self._opening = Request(_OPEN, options, None)
        self.location: str = self._opening.fields["location"]
        self._closed, self._starting = False, threading.RLock()
        self._child = self._start_child()
        # A store that is deleted meanwhile must not come back empty.
        self._opening.fields["create"] = False
        _channels.add(self)

    def _start_child(self) -> _Child:
        child = _Child()
        try:
            Reply(_OPEN, child.start(self._opening) or _refuse(child)).wait()
        except BaseException:
            child.process.terminate()
            child.close()
            raise
        return child

    def start(self, request: Request) -> _Call:
        call = None if self._child.ended else self._child.start(request)
        if call is not None:
            return call
        with self._starting:
            if self._closed:
                raise Unavailable("the store is closed")
            if self.location == ":memory:":
                raise Unavailable(f"{self._child.ended}, and the store was only in memory")
            if self._child.ended:
                self._child = self._start_child()
        return self._child.start(request) or _refuse(self._child)

    def interrupt(self) -> None:
        self._child.interrupt()

    def close(self) -> None:
        with self._starting:
            self._closed = True
        self._child.close()


_children: weakref.WeakSet[_Child] = weakref.WeakSet()
_channels: weakref.WeakSet[Channel] = weakref.WeakSet()


def _after_fork() -> None:
    for child in _children:
        child.disown()
    for channel in _channels:
        channel._starting = threading.RLock()


if sys.platform != "win32":
    os.register_at_fork(after_in_child=_after_fork)
