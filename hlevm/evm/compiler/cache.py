"""Keeps the compiler's answers on disk, by a hash of all that went in."""

import hashlib
import json
import os
from collections.abc import Callable
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

import platformdirs
from filelock import FileLock

from hlevm import depth_limit, files


def folder() -> Path:
    return Path(os.environ.get("HLEVM_CACHE") or platformdirs.user_cache_dir("hlevm")) / "solc-1"


def cached(key: bytes, compute: Callable[[], dict[str, Any]]) -> dict[str, Any]:
    """`compute()`, or its saved result. A cache that is damaged or read-only costs time and nothing else."""
    path = folder() / f"{hashlib.sha256(key).hexdigest()}.json"
    if (result := _saved(path)) is not None:
        return result
    with ExitStack() as held:
        with suppress(OSError):
            path.parent.mkdir(parents=True, exist_ok=True)
            # Parallel test workers ask for the same thing at once; all but one wait for it.
            held.enter_context(FileLock(path.with_suffix(".lock")))
        if (result := _saved(path)) is not None:
            return result
        result = compute()
        with suppress(OSError), files.replacing(path) as file:
            file.write(json.dumps(result).encode())
        return result


def _saved(path: Path) -> dict[str, Any] | None:
    with suppress(OSError, TypeError, ValueError):
        depth_limit.check(saved := path.read_bytes(), str(path))
        return dict(json.loads(saved))
    return None
