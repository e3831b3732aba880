"""All that HyperCore knows: its tables, their rows, and the store that can undo changes to them."""

from hlevm.core.state.tables import NO_HASH, Core, Evm

__all__ = ["NO_HASH", "Core", "Evm"]
