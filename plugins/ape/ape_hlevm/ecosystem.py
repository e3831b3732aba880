"""The ecosystem, and its settings under `hyperevm` in ape-config.yaml."""

from typing import ClassVar

from ape.api.config import PluginConfig
from ape_ethereum.ecosystem import Ethereum, NetworkConfig
from ape_ethereum.transactions import TransactionType

from hlevm.evm.fees import FEE_HEADROOM
from hlevm.evm.transactions import RECEIPT_SECONDS
from hlevm.protocol.networks import SMALL_BLOCK_SECONDS


class HyperEVMNetworkConfig(NetworkConfig):
    """Gas is estimated on the local network too: Ape's usual "max" would hide the need for a big block."""

    default_provider: str | None = "hlevm"
    base_fee_multiplier: float = FEE_HEADROOM
    block_time: int = SMALL_BLOCK_SECONDS
    transaction_acceptance_timeout: int = RECEIPT_SECONDS
    rpc_url: str | None = None
    api_url: str | None = None
    """Each takes the place of the public endpoint."""


class HyperEVMConfig(PluginConfig):
    DEFAULT_TRANSACTION_TYPE: ClassVar[int] = TransactionType.DYNAMIC.value

    default_network: str = "local"
    mainnet: HyperEVMNetworkConfig = HyperEVMNetworkConfig(is_mainnet=True)
    testnet: HyperEVMNetworkConfig = HyperEVMNetworkConfig()
    local: HyperEVMNetworkConfig = HyperEVMNetworkConfig(block_time=0)


class HyperEVM(Ethereum):
    fee_token_symbol: str = "HYPE"
