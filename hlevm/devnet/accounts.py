"""The ten accounts of the standard test mnemonic. Everyone knows their keys."""

from functools import cache

from eth_account import Account
from eth_account.hdaccount import key_from_seed, seed_from_mnemonic
from eth_account.signers.local import LocalAccount
from eth_keys.datatypes import PrivateKey

MNEMONIC = "test test test test test test test test test test test junk"
COUNT = 10


@cache
def private_keys() -> dict[str, PrivateKey]:
    """By address, in the order of derivation."""
    seed = seed_from_mnemonic(MNEMONIC, "")
    derived = (PrivateKey(key_from_seed(seed, f"m/44'/60'/0'/0/{index}")) for index in range(COUNT))
    return {key.public_key.to_address(): key for key in derived}


@cache
def signers() -> tuple[LocalAccount, ...]:
    return tuple(Account.from_key(key) for key in private_keys().values())
