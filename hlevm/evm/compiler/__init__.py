"""Solidity to artifacts, with whichever compiler the machine has."""

from hlevm.evm.compiler.build import Contracts, compile
from hlevm.evm.search_path import LIBRARY

__all__ = ["LIBRARY", "Contracts", "compile"]
