"""Contracts that tools and libraries expect at a fixed address on every chain.

Their code is not stored. It shows wherever an address has none of its own, so that an old state file and a
fork of a chain that lacks one have them too.
"""

from functools import cache

from eth_hash.auto import keccak

from hlevm.evm.artifacts import builtin
from hlevm.protocol.abi import WORD

CREATE2_DEPLOYER = "0x4e59b44847b379578588920ca78fbf26c0b4956c"
SAFE_SINGLETON_FACTORY = "0x914d7fec6aac8cd542e72bca78b30650d45643d7"
TOKEN_REGISTRY = "0x0b51d1a9098cf8a72c325003f44c194d41d7a85b"

# Takes a salt and creation code, and returns the new address. forge refuses a deployer whose code hash is
# not the standard one, so no instruction here is free to differ.
_DEPLOY_BY_SALT = bytes.fromhex(
    f"7f {-WORD % 2**256:x} 36 01"  # size = CALLDATASIZE - 32
    "6000 81 6020 82 37"  # CALLDATACOPY(0, 32, size)
    "80 35 82 82 34 f5"  # created = CREATE2(CALLVALUE, 0, size, CALLDATALOAD(0))
    "80 15 15 6039 57 81 82 fd"  # if not created: REVERT(0, 0)
    "5b 80 82 52 50 50 50"  # MSTORE(0, created)
    "6014 600c f3"  # RETURN(12, 20)
)


@cache
def codes() -> dict[str, bytes]:
    return {
        CREATE2_DEPLOYER: _DEPLOY_BY_SALT,
        SAFE_SINGLETON_FACTORY: _DEPLOY_BY_SALT,
        TOKEN_REGISTRY: builtin("TokenRegistry").runtime,
    }


def registration(evm_contract: str, token_index: int) -> tuple[tuple[str, int], int]:
    """The slot that the registry's `setTokenInfo` writes, and its value."""
    mapping = builtin("TokenRegistry").slots["_indexPlusOne"]
    slot = keccak(int(evm_contract, 16).to_bytes(WORD) + mapping.to_bytes(WORD))
    return (TOKEN_REGISTRY, int.from_bytes(slot)), token_index + 1
