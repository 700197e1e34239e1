"""Frames over a pipe, in a way that a KeyboardInterrupt at any moment leaves whole.

Python runs a signal's handler between two bytecodes. `list.extend(map(os.read, …))`
makes a system call and keeps its outcome within one, so nothing can be lost in between.
"""

from __future__ import annotations

import io
import os
import select
import sys
import threading
from collections import deque

from ._request import END, HEADER

_READ_BYTES = 16384
#: The most seconds that a caller waits at a time. A signal that comes just before a wait
#: does not end it, and on Windows none does, so its handler runs only when the wait is over.
LONGEST_WAIT = 0.1


class Outbox:
    """The end that is written, by any thread."""

    def __init__(self, pipe: int) -> None:
        self._pipe = pipe
        self._lock, self._flushing = threading.RLock(), False
        #: Each frame that is not yet sent, with the lengths of the writes that have been made of it.
        self._frames: deque[tuple[memoryview, list[int]]] = deque()

    def write(self, frame: bytes) -> bool:
        """Send a frame, and return False if it can never arrive. If this is interrupted, the next write finishes it first."""
        written: list[int] = []
        self._frames.append((memoryview(frame), written))
        with self._lock:
            # A finalizer or a signal handler may have come back here in the middle of the loop below.
            if self._flushing:
                return True
            try:
                self._flushing = True
                while self._frames and self._pipe >= 0:
                    data, counts = self._frames[0]
                    done = sum(counts)
                    if done < len(data):
                        counts.extend(map(os.write, (self._pipe,), (data[done:],)))
                    else:
                        self._frames.popleft()
            except OSError as error:
                # An error with no number is a signal handler's.
                if error.errno is None:
                    raise
            finally:
                self._flushing = False
        return sum(written) == len(frame)

    def close(self, *, forked: bool = False) -> None:
        if forked:
            self._lock = threading.RLock()
        with self._lock:
            pipe, self._pipe = self._pipe, -1
            if pipe >= 0:
                os.close(pipe)


class Inbox:
    """The end that is read, by whoever has claimed it."""

    def __init__(self, pipe: int) -> None:
        self._pipe = pipe
        self._readable = None
        if sys.platform != "win32" and hasattr(select, "poll"):
            self._readable = select.poll()
            self._readable.register(pipe, select.POLLIN)
        #: What has been read, and not yet given out.
        self._unread: list[bytes] = []
        # Unlike taking a lock, setting a key can be repeated or undone without knowing whether it was interrupted.
        self._holder: dict[None, object] = {}

    @property
    def holder(self) -> object:
        return self._holder.get(None)

    def claim(self, who: object) -> bool:
        return self._holder.setdefault(None, who) is who

    def release(self, who: object) -> None:
        if self._holder.get(None) is who:
            self._holder.clear()

    def read_end(self, number: int) -> bytes | None:
        """Wait a while for data. If that is exactly the last frame of a call, return its payload, and else leave it for read."""
        if self._unread or self._readable is None or not self._readable.poll(LONGEST_WAIT * 1000):
            return None
        self._unread.extend(map(os.read, (self._pipe,), (_READ_BYTES,)))
        data = self._unread[0]
        if len(data) < HEADER.size or HEADER.unpack_from(data) != (END, number, len(data) - HEADER.size):
            return None
        self._unread.clear()
        return data[HEADER.size :]

    def read(self) -> tuple[bytes, int, bytes | bytearray]:
        """Return the kind, the call and the payload of the next frame. The main thread must not call this."""
        data = self._unread.pop() if self._unread else b""
        while len(data) < HEADER.size:
            more = os.read(self._pipe, _READ_BYTES)
            if not more:
                raise EOFError
            data += more
        kind, number, size = HEADER.unpack_from(data)
        if kind not in b"BVE" or size > 1 << 30:
            raise ValueError("the output is not in frames")
        start, rest = data[HEADER.size : HEADER.size + size], data[HEADER.size + size :]
        if rest:
            self._unread.append(rest)
        return kind, number, start if len(start) == size else self._read_rest(start, size)

    def _read_rest(self, start: bytes, size: int) -> bytearray:
        payload, done = bytearray(size), len(start)
        payload[:done] = start
        with io.FileIO(self._pipe, closefd=False) as pipe:
            while done < size:
                count = pipe.readinto(memoryview(payload)[done:])
                if not count:
                    raise EOFError
                done += count
        return payload

    def close(self) -> None:
        pipe, self._pipe = self._pipe, -1
        if pipe >= 0:
            os.close(pipe)
