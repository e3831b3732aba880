"""Who may finalize the link between a Core token and an EVM contract."""

from collections.abc import Callable, Iterable

from eth_hash.auto import keccak

from hlevm.core.rules import sources
from hlevm.core.rules.grades import Rule
from hlevm.errors import Refused
from hlevm.protocol import addresses
from hlevm.protocol.actions import LinkProof
from hlevm.protocol.assets import Token

NAMED_SLOT = int.from_bytes(keccak(b"HyperCore deployer"))
PROOF_SLOTS = {LinkProof.FIRST_STORAGE_SLOT: 0, LinkProof.CUSTOM_STORAGE_SLOT: NAMED_SLOT}

Storage = Callable[[int], int]
"""Reads a slot of the contract that is being linked."""


def check_unlinked(token: Token) -> None:
    if token.is_linked:
        raise Refused(
            f"{token.name} is already linked, and a link is permanent.",
            token=token.name,
            contract=token.evm_contract,
            text="evm contract already set",
        )


def check_contract_unused(contract: str, tokens: Iterable[Token]) -> None:
    for token in tokens:
        if token.evm_contract == contract:
            raise Refused(
                f"{contract} is already linked to {token.name}.",
                token=token.name,
                text="Address is already used as EVM contract",
            )


def proves(proof: LinkProof, finalizer: str, contract: str, storage: Storage, create_nonce: int = 0) -> bool:
    """A slot must hold the address alone: whether Core tolerates packed neighbours is not known."""
    if proof is LinkProof.CREATE:
        return addresses.created(finalizer, create_nonce) == contract
    return storage(PROOF_SLOTS[proof]) == int(finalizer, 16)


@Rule("link_proof", "documented", sources.TRANSFERS)
def check_proof(
    proof: LinkProof, finalizer: str, contract: str, storage: Storage, create_nonce: int = 0
) -> None:
    if proves(proof, finalizer, contract, storage, create_nonce):
        return
    problem = {
        LinkProof.CREATE: f"{finalizer} did not create {contract} with nonce {create_nonce}.",
        LinkProof.FIRST_STORAGE_SLOT: f"Storage slot 0 of {contract} does not hold {finalizer}.",
        LinkProof.CUSTOM_STORAGE_SLOT: f"The deployer slot of {contract} does not hold {finalizer}.",
    }
    raise Refused(problem[proof], finalizer=finalizer, contract=contract, text="invalid deployer address")
