"""Solidity to artifacts, with whichever compiler the machine has."""

from hlevm.evm.compiler.build import Contracts, compile
from hlevm.evm.compiler.sources import LIBRARY

__all__ = ["LIBRARY", "Contracts", "compile"]
