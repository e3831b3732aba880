"""What Core sees of the EVM."""

from hlevm.devnet.evm.ledger import Ledger
from hlevm.devnet.evm.world import World


class EvmView:
    def __init__(self, world: World, ledger: Ledger) -> None:
        self._world = world
        self._ledger = ledger

    def has_code(self, address: str) -> bool:
        return bool(self._world.code(address))

    def storage(self, address: str, slot: int) -> int:
        return int(self._world.get("storage", (address, slot)))

    def next_base_fee(self) -> int:
        return self._ledger.base_fee(False, self._ledger.head.timestamp + 1)
