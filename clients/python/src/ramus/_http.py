"""The transport behind connect."""

from __future__ import annotations

import http.client
import os
import secrets
import selectors
import socket
import ssl
import threading
import time
from collections.abc import Iterable, Iterator
from concurrent.futures import Future
from contextlib import suppress
from urllib.parse import quote, urlencode, urlsplit

from ._request import END, HEADER, HEARTBEAT, Frame, Request, encode
from .errors import Canceled, Error, InvalidInput, NotFound, Timeout, Unavailable

_MEDIA = "application/vnd.ramus.typed"
#: The seconds before each try after the first.
_PAUSES = (0.0, 0.1, 0.4, 1.5)
_CONNECT_SECONDS, _IDLE_SECONDS, _MOST_IDLE = 10, 30, 16
_DOUBT = "; if this was a write, see in the log whether it took effect"


class HTTP:
    def __init__(self, url: str, token: str | None, context: ssl.SSLContext | None) -> None:
        try:
            parts = urlsplit(url)
            self._host, self._port = parts.hostname or "", parts.port
            valid = parts.scheme in ("http", "https") and self._host and not (parts.username or parts.query or parts.fragment)
        except ValueError:
            valid = False
        if not valid:
            # The text is not repeated, since it may hold a password.
            raise InvalidInput("a server's URL has the form http://host:port, with its token given apart")
        token = (os.environ.get("RAMUS_TOKEN", "") if token is None else token).strip()
        if not all("!" <= character <= "~" for character in token):
            raise InvalidInput("the token has characters that no token has")
        self.location, self.prefix = url.rstrip("/"), quote(parts.path.rstrip("/"), "/%")
        self.headers = {"Accept": _MEDIA, **({"Authorization": f"Bearer {token}"} if token else {})}
        self._context = (context or ssl.create_default_context()) if parts.scheme == "https" else None
        self._idle: list[tuple[http.client.HTTPConnection, float, int]] = []
        self.calls: set[_Call] = set()
        self._closed = False

    def start(self, request: Request) -> _Call:
        if self._closed:
            raise Unavailable("the store is closed")
        if not request.op.route:
            raise InvalidInput(f"{request.op.name} does not work through a server; use ramus.open on the store's location")
        return _Call(self, request)

    def take(self) -> http.client.HTTPConnection:
        """Return an idle connection that is still good, or else a new one."""
        with suppress(IndexError):
            while True:
                connection, since, process = self._idle.pop()
                if process == os.getpid() and time.monotonic() - since < _IDLE_SECONDS and not _readable(connection.sock):
                    return connection
                connection.close()
        if self._context:
            connection = http.client.HTTPSConnection(
                self._host, self._port or 443, timeout=_CONNECT_SECONDS, context=self._context
            )
        else:
            connection = http.client.HTTPConnection(self._host, self._port or 80, timeout=_CONNECT_SECONDS)
        connection.connect()
        connection.sock.settimeout(None)
        connection.sock.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
        return connection

    def give_back(self, connection: http.client.HTTPConnection) -> None:
        if self._closed or connection.sock is None or len(self._idle) >= _MOST_IDLE:
            connection.close()
        else:
            self._idle.append((connection, time.monotonic(), os.getpid()))

    def interrupt(self) -> None:
        for call in list(self.calls):
            call.abort(Canceled("canceled"))

    def close(self) -> None:
        self._closed = True
        self.interrupt()
        idle, self._idle = self._idle, []
        for connection, _, _ in idle:
            connection.close()


def _readable(sock: socket.socket) -> bool:
    """An idle connection has something to read only if the server has closed it."""
    with getattr(selectors, "PollSelector", selectors.SelectSelector)() as selector:
        selector.register(sock, selectors.EVENT_READ)
        return bool(selector.select(0))


class _Call:
    note = ""
    replayed = False

    def __init__(self, server: HTTP, request: Request) -> None:
        op, fields = request.op, request.fields
        self._server, self._headers, self._process = server, dict(server.headers), os.getpid()
        self._method, path = op.route.split()
        self._path = server.prefix + (path.partition("{")[0] + quote(request.target, "") + path.partition("}")[2])
        self._body: bytes | _Form | None = None
        if not op.in_url:
            self._body, self._headers["Content-Type"] = encode(fields), _MEDIA
        elif fields:
            encode(fields)  # This refuses what is not valid Unicode.
            self._path += "?" + urlencode({op.renamed.get(name, name): value for name, value in fields.items()}, doseq=True)
        if request.files:
            self._body = _Form(request.files)
            self._headers["Content-Type"] = f"multipart/form-data; boundary={self._body.boundary}"
        if not all(" " <= character <= "~" for character in request.key):
            raise InvalidInput("an idempotency key that goes to a server must be printable ASCII")
        if self._method != "GET":
            self._headers["Idempotency-Key"] = request.key or secrets.token_urlsafe(16)
        # No version records the key of a statement in a transaction, and only the first records that of a query with each.
        self._repeatable = op.name != "queryConnection" and not fields.get("each")
        self._connection: http.client.HTTPConnection | None = None
        self._response: http.client.HTTPResponse | None = None
        self._socket: socket.socket | None = None
        self._aborted, self._reason = threading.Event(), Error("")
        self._reading = threading.Lock()
        self._timer: threading.Timer | None = None
        if request.timeout:
            self._timer = threading.Timer(request.timeout, self.abort, [Timeout("the time limit was reached" + _DOUBT)])
            self._timer.daemon = True
            self._timer.start()
        server.calls.add(self)

    def next(self) -> Frame:
        with self._reading:
            try:
                frame = self._first() if self._response is None else self._read(self._response)
            except (OSError, http.client.HTTPException) as error:
                self._drop()
                if self._aborted.is_set():
                    raise self._reason from None
                if _from_signal_handler(error):
                    raise
                raise Unavailable(f"no whole reply from {self._server.location}: {error}{self.note or _DOUBT}") from error
            except BaseException:
                self._drop()
                raise
            if self._aborted.is_set():
                self._drop()
            elif frame[0] == END and self._connection is not None:
                connection, self._connection, self._socket = self._connection, None, None
                self._server.give_back(connection)
            return frame

    def _first(self) -> Frame:
        """Send the request until a frame comes. Each try has the same key, so a write commits once."""
        pauses = iter(_PAUSES)
        while True:
            sent, pause = False, next(pauses, None)
            try:
                self._connection = self._server.take()
                self._socket = self._connection.sock
                if self._aborted.is_set():
                    raise self._reason
                sent = True
                response = self._response = self._send(self._connection)
                # A busy server has not started the request.
                if response.status != 429 or pause is None:
                    self.replayed = response.getheader("Idempotent-Replayed") == "true"
                    return self._read(response)
            except (OSError, http.client.HTTPException) as error:
                if sent and _from_signal_handler(error):
                    raise
                if sent and self._method != "GET":
                    self.note = "; an earlier try got no reply, so see in the log whether that took effect"
                if pause is None or isinstance(error, ssl.SSLCertVerificationError) or (sent and not self._repeatable):
                    if sent:
                        self.note = _DOUBT
                        raise
                    raise Unavailable(f"cannot reach {self._server.location}: {error}{self.note}") from error
            self._drop()
            if self._aborted.wait(pause):
                raise self._reason

    def _send(self, connection: http.client.HTTPConnection) -> http.client.HTTPResponse:
        # A server that refuses a body stops reading it, and has said why.
        with suppress(BrokenPipeError, ConnectionResetError):
            connection.request(self._method, self._path, self._body, self._headers)
        return connection.getresponse()

    def _read(self, response: http.client.HTTPResponse) -> Frame:
        media = response.getheader("Content-Type")
        if media == "application/json" and response.status >= 400:
            body = response.read()
            if body.startswith(b'{"success":false'):
                return END, body
        if media != _MEDIA:
            if response.status in (502, 503, 504):
                raise http.client.HTTPException(f"status {response.status}")
            raise Unavailable(f"{self._server.location} answered with status {response.status}, but not as a current Ramus does")
        while True:
            kind, _, size = HEADER.unpack(_exactly(response, HEADER.size))
            payload = _exactly(response, size)
            if kind == END:
                response.read()
            if kind != HEARTBEAT:
                return kind, payload

    async def next_async(self) -> Frame:
        import asyncio

        # The loop's own pool has few threads, and a few change feeds would hold them all.
        outcome: Future[Frame] = Future()

        def wait() -> None:
            if outcome.set_running_or_notify_cancel():
                try:
                    outcome.set_result(self.next())
                except BaseException as error:
                    outcome.set_exception(error)

        threading.Thread(target=wait, name="ramus", daemon=True).start()
        return await asyncio.wrap_future(outcome)

    def abort(self, reason: Error) -> None:
        """Make a wait in any thread raise reason. The server cancels a request whose connection has gone."""
        if not self._aborted.is_set():
            self._reason = reason
            self._aborted.set()
        sock = self._socket
        if sock is not None and self._process == os.getpid():
            with suppress(OSError):
                socket.socket.shutdown(sock, socket.SHUT_RDWR)

    def _drop(self) -> None:
        connection, self._connection, self._socket = self._connection, None, None
        if self._response is not None:
            self._response.close()
        if connection is not None:
            connection.close()

    def close(self) -> None:
        self._server.calls.discard(self)
        if self._timer:
            self._timer.cancel()
        if self._connection is not None or self._response is None:
            self.abort(Canceled("canceled"))
            # A thread that is still reading drops the connection itself.
            if self._reading.acquire(blocking=False):
                self._drop()
                self._reading.release()


def _from_signal_handler(error: Exception) -> bool:
    """A connected socket has no timeout, so a TimeoutError with no number is the program's own."""
    return isinstance(error, TimeoutError) and error.errno is None


def _exactly(response: http.client.HTTPResponse, size: int) -> bytes:
    data = response.read(size)
    if len(data) < size:
        raise http.client.IncompleteRead(b"", size - len(data))
    return data


class _Form:
    """The files of a load, as a multipart form that can be read more than once."""

    def __init__(self, paths: Iterable[str]) -> None:
        self.boundary = secrets.token_hex(16)
        self._parts: list[tuple[str, str]] = []
        for number, path in enumerate(paths):
            if not os.path.isdir(path):
                self._parts.append(("file", path))
            for folder, folders, files in os.walk(path):
                folders[:] = sorted(name for name in folders if not name.startswith("."))
                field = f"folder{number}/" + os.path.relpath(folder, os.path.dirname(path)).replace(os.sep, "/")
                self._parts += [(field, os.path.join(folder, name)) for name in sorted(files) if not name.startswith(".")]

    def __iter__(self) -> Iterator[bytes]:
        for field, path in self._parts:
            names = f"name*=UTF-8''{quote(field, '')}; filename*=UTF-8''{quote(os.path.basename(path), '')}"
            yield f"--{self.boundary}\r\nContent-Disposition: form-data; {names}\r\n\r\n".encode()
            try:
                with open(path, "rb") as file:
                    yield from iter(lambda: file.read(1 << 20), b"")  # noqa: B023
            except OSError as error:
                kind = NotFound if isinstance(error, FileNotFoundError) else InvalidInput
                raise kind(f"cannot read {path}: {error.strerror}") from None
            yield b"\r\n"
        yield f"--{self.boundary}--\r\n".encode()
