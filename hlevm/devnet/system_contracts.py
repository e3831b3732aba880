"""The contracts of a new devnet, at their addresses on the network, for its own EVM and for forge's."""

import eth_abi

from hlevm.core.rules import bridge
from hlevm.evm.artifacts import builtin
from hlevm.protocol import addresses
from hlevm.protocol.assets import Token
from hlevm.protocol.networks import USDC_TOKEN, Network

PLAIN = {
    addresses.CORE_WRITER: "CoreWriter",
    addresses.HYPE_SYSTEM: "HypeSystem",
    addresses.WHYPE: "WHYPE",
    addresses.MULTICALL3: "Multicall3",
}
"""The artifacts that need no constructor."""


def creation_codes(network: Network, token: Token) -> dict[str, bytes]:
    """The contracts of a token that has an ERC-20, by address."""
    address = token.erc20 or ""
    if token.index == USDC_TOKEN:
        wallet = builtin("CoreDepositWallet").bytecode + eth_abi.encode(["address"], [address])
        return {address: builtin("USDC").bytecode, network.deposit_wallet: wallet}
    details = [token.full_name or token.name, token.name, max(token.evm_decimals, 0)]
    return {address: builtin("DevnetToken").bytecode + eth_abi.encode(["string", "string", "uint8"], details)}


def backing(token: Token, wei: int) -> int:
    """The EVM amount that covers `wei` on Core."""
    amount, remainder = bridge.core_to_evm(wei, bridge.extra_decimals(token))
    return amount + bool(remainder)
