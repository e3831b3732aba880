"""Linking a token to an EVM contract. Core checks who finalizes, and nothing about the contract itself."""

from functools import partial

from msgspec.structs import replace

from hlevm.core import deployments, listings
from hlevm.core.rules import bridge
from hlevm.core.rules import linking as rules
from hlevm.core.state import Core
from hlevm.core.state.records import LinkRequest
from hlevm.errors import Refused
from hlevm.protocol.actions import LinkProof
from hlevm.protocol.api.exchange.deploy import RequestEvmContract
from hlevm.protocol.assets import Token


def request(core: Core, user: str, step: RequestEvmContract) -> None:
    """Repeatable until it is finalized."""
    token, _ = deployments.own(core, user, step.token)
    rules.check_unlinked(token)
    bridge.check_extra_decimals(step.evm_extra_wei_decimals)
    rules.check_contract_unused(step.address, core.tokens.values())
    deployments.update(core, token, link_request=LinkRequest(step.address, step.evm_extra_wei_decimals))


def finalize(core: Core, user: str, index: int, proof: LinkProof, create_nonce: int) -> None:
    token = core.token(index)
    pending = core.deployments[index].link_request
    if pending is None:
        raise Refused(
            f"No link has been requested for {token.name}.",
            "Its deployer must first request one, with the action requestEvmContract.",
            text="Pending EVM contract missing",
        )
    contract = pending.contract
    rules.check_contract_unused(contract, core.tokens.values())
    rules.check_proof(proof, user, contract, partial(core.evm.storage, contract), create_nonce)
    complete(core, token, pending)


def complete(core: Core, token: Token, pending: LinkRequest) -> None:
    contract = pending.contract
    deployments.update(core, token, link_request=None)
    linked = replace(
        token, evm_contract=contract, erc20=contract, evm_extra_wei_decimals=pending.extra_decimals
    )
    listings.replace_token(core, linked)
