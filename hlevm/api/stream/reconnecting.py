"""A WebSocket that stays open: it pings when idle, notices silence, and connects again."""

import logging
import math
import threading
from contextlib import suppress
from typing import Protocol

from hlevm.api.session import Session
from hlevm.api.transport import Socket, Transport
from hlevm.clock import SystemClock
from hlevm.errors import NetworkError, Refused
from hlevm.protocol.api.limits import SOCKET_IDLE_SECONDS
from hlevm.retry import pause_after

PING_SECONDS = SOCKET_IDLE_SECONDS / 3
POLL_SECONDS = 1.0

_log = logging.getLogger("hlevm")


class Listener(Protocol):
    def opened(self) -> None: ...

    def received(self, text: str) -> None: ...

    def lost(self, last_heard: float) -> None: ...


class ReconnectingSocket:
    """In real time a thread reads the socket. The devnet's time passes only while someone waits, so there
    whoever waits does the reading. `lock` is held whenever the listener is called.
    """

    def __init__(self, session: Session, transport: Transport, listener: Listener) -> None:
        self.lock = threading.RLock()
        self.has_thread = isinstance(session.clock, SystemClock)
        self._transport = transport
        self._clock = session.clock
        self._limits = session.limits
        self._timeout = session.patience.timeout
        self._listener = listener
        self._socket: Socket | None = None
        self._started = False
        self._closed = threading.Event()
        self._failures = 0
        self._last_heard = self._last_pinged = 0.0
        self._awaits_pong = False

    @property
    def is_open(self) -> bool:
        return self._socket is not None

    def open(self) -> None:
        """Connect now, unless that is done. It raises `Unreachable`."""
        with self.lock:
            if self._closed.is_set():
                raise Refused("The stream is closed.", "Connect again.")
            if self._socket is not None:
                return
            self._socket = self._connect()
            self._last_heard = self._last_pinged = self._clock.now()
            self._awaits_pong = False
            self._listener.opened()
            if self.has_thread and not self._started:
                threading.Thread(target=self._read_for_ever, name="hlevm-stream", daemon=True).start()
            self._started = True

    def send(self, text: str) -> None:
        """If the connection is down or breaks, the text is dropped, and the listener hears of the loss."""
        with self.lock:
            if (socket := self._socket) is None:
                return
            if self._limits:
                self._limits.socket_messages.wait(1, self._clock)
            try:
                socket.send(text)
            except NetworkError as error:
                self._lose(socket, error.reason)

    def wait(self, event: threading.Event, timeout: float | None) -> bool:
        """Whether an event, which a message will set, is set in time."""
        if self.has_thread:
            return event.wait(timeout)
        deadline = math.inf if timeout is None else self._clock.now() + timeout
        while self._read(0):
            pass
        while not event.is_set() and (left := deadline - self._clock.now()) > 0:
            self._read(min(left, POLL_SECONDS))
        return event.is_set()

    def close(self) -> None:
        self._closed.set()
        with self.lock:
            self._disconnect()

    def _connect(self) -> Socket:
        if not self._limits:
            return self._transport.open_socket()
        self._limits.sockets.take(self)
        try:
            self._limits.new_sockets.wait(1, self._clock)
            return self._transport.open_socket()
        except BaseException:
            self._limits.sockets.release(self)
            raise

    def _disconnect(self) -> None:
        socket, self._socket = self._socket, None
        if socket is None:
            return
        if self._limits:
            self._limits.sockets.release(self)
        with suppress(NetworkError):
            socket.close()
        self._listener.lost(self._last_heard)

    def _lose(self, socket: Socket, reason: str) -> None:
        with self.lock:
            if socket is self._socket and not self._closed.is_set():
                _log.warning("%s The stream will reconnect.", reason)
                self._disconnect()

    def _read_for_ever(self) -> None:
        while not self._closed.is_set():
            self._read(POLL_SECONDS)

    def _read(self, timeout: float) -> bool:
        """Handle one message if one comes in time, and keep the connection up."""
        if (socket := self._socket) is None:
            if timeout:
                self._reconnect()
            return False
        try:
            text = socket.recv(timeout)
        except NetworkError as error:
            self._lose(socket, error.reason)
            return False
        with self.lock:
            if socket is not self._socket:
                return False
            if text is not None:
                self._last_heard, self._awaits_pong, self._failures = self._clock.now(), False, 0
                self._listener.received(text)
            self._beat(socket)
        return text is not None

    def _beat(self, socket: Socket) -> None:
        since_ping = self._clock.now() - self._last_pinged
        if self._awaits_pong and since_ping >= self._timeout:
            self._lose(socket, "The API has stopped answering.")
        elif not self._awaits_pong and since_ping >= PING_SECONDS:
            self._last_pinged, self._awaits_pong = self._clock.now(), True
            self.send('{"method":"ping"}')

    def _reconnect(self) -> None:
        self._failures += 1
        self._clock.sleep(pause_after(self._failures))
        with suppress(NetworkError, Refused):
            self.open()
