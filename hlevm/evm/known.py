"""Every contract that this process has compiled or read, so that traces and errors can name what they meet.

A contract is found by its code and an error by its selector. So it does not matter which client deployed it,
on which chain, or whether a factory did.
"""

import re
import threading
from collections import defaultdict
from collections.abc import Iterator, Mapping
from functools import lru_cache
from typing import Any, Protocol

from eth_utils import abi_to_signature

from hlevm.evm.builds import Build
from hlevm.protocol.abi import selector as selector_of

Entry = Mapping[str, Any]
"""A function, an event or an error of an ABI."""

_FILLED_IN_LATER = re.compile(rb"(?<=\x7f)\0{32}|(?<=\x73)\0{20}")
"""An immutable after PUSH32, or a library's address after PUSH20."""


class Contract(Protocol):
    @property
    def name(self) -> str: ...
    @property
    def abi(self) -> list[dict[str, Any]]: ...
    @property
    def templates(self) -> tuple[bytes, bytes]: ...
    @property
    def build(self) -> Build: ...


_contracts: dict[tuple[str, bytes], Contract] = {}
_unindexed: list[Contract] = []
_entries: dict[tuple[str, bytes], dict[str, Entry]] = defaultdict(dict)
_lock = threading.Lock()


def remember(contract: Contract) -> None:
    key = (contract.name, contract.templates[0] or repr(contract.abi).encode())
    with _lock:
        if _contracts.pop(key, None) is None:
            _unindexed.append(contract)
        _contracts[key] = contract
        by_code.cache_clear()


def contracts() -> list[Contract]:
    """The latest first."""
    with _lock:
        return list(reversed(_contracts.values()))


@lru_cache(maxsize=256)
def by_code(code: bytes, creating: bool = False) -> Contract | None:
    """Creation code is followed by the constructor's arguments."""
    for contract in contracts():
        template = contract.templates[0 if creating else 1]
        if template and fits(template, code[: len(template)] if creating else code):
            return contract
    return None


def fits(template: bytes, code: bytes) -> bool:
    if len(template) != len(code):
        return False
    blanked = bytearray(code)
    for gap in _FILLED_IN_LATER.finditer(template):
        blanked[gap.start() : gap.end()] = gap[0]
    return blanked == template


def entries(kind: str, selector: bytes, owner: Contract | None = None) -> Iterator[Entry]:
    """The functions, events or errors that have this selector or topic, with those of `owner` first."""
    with _lock:
        while _unindexed:
            for entry in _unindexed.pop(0).abi:
                if "name" in entry:
                    _entries[_key(entry)][repr(entry)] = entry
        found = list(reversed(_entries.get((kind, selector[:4]), {}).values()))
    return iter(sorted(found, key=lambda entry: not (owner and entry in owner.abi)))


def signature(entry: Entry) -> str:
    whole: Any = {"type": "function", "inputs": [], **entry}
    return str(abi_to_signature(whole))


def _key(entry: Any) -> tuple[str, bytes]:
    return entry.get("type", "function"), selector_of(signature(entry))
