"""When a node writes its state file, and the lock that keeps the file to one node."""

import glob
import logging
import math
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import filelock

from hlevm.clock import Clock, SystemClock
from hlevm.devnet.devnet import Devnet
from hlevm.errors import HlevmError, InvalidInput, Refused

QUICK_SECONDS = 0.1
"""A save that takes no longer than this is made before the answer to each change."""
IDLE_SECONDS = 10
SLOW_SAVE_SPACING = 10
"""Slower saves are this many times their own length apart, which leaves the node time to serve."""

log = logging.getLogger("hlevm.node")


@contextmanager
def locked(path: Path) -> Iterator[None]:
    """Hold a state file. The system frees the lock however the process ends."""
    if path.is_dir() or not path.parent.is_dir():
        problem = "is a folder" if path.is_dir() else "is in a folder that does not exist"
        raise InvalidInput(f"The state file {path} {problem}.", path=path)
    lock = filelock.FileLock(path.with_name(f"{path.name}.lock"))
    try:
        lock.acquire(blocking=False)
    except filelock.Timeout:
        raise Refused(f"Another node is using {path}.", "Stop it, or name another file.", path=path) from None
    except OSError as error:
        raise InvalidInput(f"Cannot lock {path}: {error.strerror}.", path=path) from error
    try:
        for killed_save in path.parent.glob(f".{glob.escape(path.name)}.{'[0-9a-f]' * 8}.partial"):
            killed_save.unlink()
        yield
    finally:
        lock.release()


class Autosave:
    """Each save replaces the whole file at once, so a kill at any moment leaves the previous one."""

    def __init__(self, net: Devnet, path: Path, clock: Clock | None = None) -> None:
        self._net = net
        self._path = path
        self._clock = clock or SystemClock()
        self._saved_version: int | None = None
        self._ended = -math.inf
        self._took = 0.0

    def save(self) -> None:
        version, started = self._net.store.version, self._clock.now()
        if version == self._saved_version:
            return
        try:
            self._net.save(self._path)
        finally:
            self._ended = self._clock.now()
            self._took = self._ended - started
        self._saved_version = version

    def save_if_quick(self) -> None:
        """Before an answer, so that what a client has seen is on disk."""
        self._save_after(0)

    def save_now_and_then(self) -> None:
        """After a block. Most are empty, and not worth a write each."""
        self._save_after(IDLE_SECONDS)

    def _save_after(self, seconds: float) -> None:
        if self._took > QUICK_SECONDS:
            seconds = max(seconds, SLOW_SAVE_SPACING * self._took)
        if 0 <= self._clock.now() - self._ended < seconds:
            return
        try:
            self.save()
        except HlevmError as error:  # the chain lives on in memory, and the next save may succeed
            log.warning("The state was not saved: %s", error)
