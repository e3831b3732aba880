"""What Core sees of the EVM."""

from hlevm.devnet.evm.history import BlockHistory
from hlevm.devnet.evm.world import World


class EvmView:
    def __init__(self, world: World, history: BlockHistory) -> None:
        self._world = world
        self._history = history

    def has_code(self, address: str) -> bool:
        return bool(self._world.code(address))

    def storage(self, address: str, slot: int) -> int:
        return int(self._world.get("storage", (address, slot)))

    def next_base_fee(self) -> int:
        return self._history.base_fee(False, self._history.head.timestamp + 1)
