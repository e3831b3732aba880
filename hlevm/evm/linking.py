"""Code that still needs the addresses of external libraries."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

from eth_hash.auto import keccak

from hlevm.errors import UnknownName
from hlevm.protocol import addresses

PLACEHOLDER = re.compile(r"__.{36}__")


@dataclass(frozen=True)
class Unlinked:
    creation: str
    runtime: str
    """Hex digits, with a placeholder for each address."""
    full_names: tuple[str, ...]
    """Each is File.sol:Name. An artifact need not list them."""

    @property
    def missing(self) -> tuple[str, ...]:
        placeholders = set(PLACEHOLDER.findall(self.creation))
        names = {full.rpartition(":")[2] for full in self.full_names}
        return tuple(sorted(placeholders and (names or placeholders)))

    def linked(self, libraries: Mapping[str, addresses.AddressLike]) -> "Unlinked":
        """A library goes by its name, or by File.sol:Name."""
        creation, runtime = self.creation, self.runtime
        for name, address in libraries.items():
            fitting = [full for full in self.full_names if full.rpartition(":")[2] == name]
            placeholder = _placeholder(fitting[0] if len(fitting) == 1 else name)
            if placeholder not in creation:
                raise UnknownName("single library to link called", name, fitting or self.missing)
            digits = addresses.parse(address, f"address of {name}")[2:]
            creation, runtime = creation.replace(placeholder, digits), runtime.replace(placeholder, digits)
        left = tuple(full for full in self.full_names if _placeholder(full) in creation)
        return Unlinked(creation, runtime, left)

    def addresses_in(self, deployed: bytes) -> dict[str, str]:
        """The libraries that a deployed copy of this code calls, by their full names."""
        places = {full: self.runtime.find(_placeholder(full)) // 2 for full in self.full_names}
        return {full: addresses.from_bytes(deployed[at : at + 20]) for full, at in places.items() if at >= 0}


def _placeholder(full_name: str) -> str:
    return f"__${keccak(full_name.encode()).hex()[:34]}$__"
