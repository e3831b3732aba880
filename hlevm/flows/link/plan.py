"""Planning a link, and taking its two steps."""

from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

from hlevm.clock import attempts
from hlevm.core.rules import bridge, linking
from hlevm.errors import NetworkError, Refused, Unconfirmed
from hlevm.evm.calls import Call
from hlevm.flows import audit
from hlevm.flows.check.calls import direct_action
from hlevm.flows.check.dry_run import dry_run
from hlevm.flows.check.review import log
from hlevm.flows.context import Context
from hlevm.flows.link import erc20_checks
from hlevm.flows.link.round_trip import Fork, rehearsing, round_trip
from hlevm.flows.transact import transact
from hlevm.protocol import actions, addresses
from hlevm.protocol.actions import LinkProof
from hlevm.protocol.addresses import AddressLike
from hlevm.protocol.api.exchange import deploy
from hlevm.protocol.assets import Token
from hlevm.protocol.markets import TokenLike

CONFIRM_SECONDS = 30

Finalizer = Context | Call
"""A key, or a call that makes a contract send CoreWriter's action 8."""


@dataclass(frozen=True)
class Link:
    """A link that Core shows."""

    token: str
    index: int
    erc20: str
    extra_decimals: int
    proof: LinkProof | None
    """None if the link was there already and nothing was sent."""


@dataclass(frozen=True)
class LinkPlan:
    ctx: Context = field(repr=False)
    token: Token
    contract: str
    extra_decimals: int
    finalizer: Finalizer = field(repr=False)
    proof: LinkProof | None = None
    create_nonce: int = 0

    @property
    def steps(self) -> list[str]:
        """In words. Empty if there is nothing to do."""
        if self.proof is None:
            return []
        proof = self.proof.name.lower().replace("_", " ")
        if self.proof is LinkProof.CREATE:
            proof += f" with nonce {self.create_nonce}"
        return [
            f"request the link of {self.token.name} (token {self.token.index}) to {self.contract}, "
            f"with {self.extra_decimals} extra decimals",
            f"finalize it as {_address(self.finalizer)}, by {proof} (cannot be undone)",
        ]

    def send(self) -> Link:
        if self.proof is not None:
            # If this is in doubt the link stops here: finalizing might confirm some older request.
            self.ctx.exchange.spot_deploy(
                deploy.RequestEvmContract(self.token.index, self.contract, self.extra_decimals)
            )
        return self.finalize()

    def finalize(self) -> Link:
        """The second half of `send`, for a caller that has just requested this very link."""
        if self.proof is not None:
            try:
                self._finalize(self.proof)
            except Unconfirmed as doubt:
                self._confirm(doubt.tx_hash)
            else:
                self._confirm(None)
            finally:
                self.ctx.markets.refresh()
        return Link(self.token.name, self.token.index, self.contract, self.extra_decimals, self.proof)

    def rehearse(self, fork: Fork) -> None:
        """Raise `Refused` unless the link succeeds on a fork, and a token then crosses both ways whole."""
        with rehearsing() as reached:
            reached.append("the link")
            replace(
                self, ctx=fork.acting_as(self.ctx.address), finalizer=on_fork(fork, self.finalizer)
            ).send()
            reached.append("the round trip over the bridge")
            round_trip(fork, self.token.index)

    def _finalize(self, proof: LinkProof) -> None:
        if isinstance(self.finalizer, Call):
            transact(self.ctx, self.finalizer)
            return
        name: Any = proof.name.lower()
        nonce = self.create_nonce if proof is LinkProof.CREATE else None
        self.finalizer.exchange.finalize_evm_contract(self.token, name, create_nonce=nonce)

    def _confirm(self, tx_hash: str | None) -> None:
        for _ in attempts(self.ctx.clock, CONFIRM_SECONDS):
            with suppress(NetworkError):
                shown = self.ctx.read.token_info(self.token.index)
                if (shown.evm_contract, shown.evm_extra_wei_decimals) == (self.contract, self.extra_decimals):
                    return
        raise Unconfirmed(
            f"The link of {self.token.name} was requested and finalized, and Core does not show it.",
            "Run the link again: it sends nothing if the link is there.",
            tx_hash=tx_hash,
        )


def plan_link(
    ctx: Context,
    token: TokenLike,
    contract: AddressLike,
    *,
    finalizer: Finalizer | None = None,
    extra_decimals: int | None = None,
    allow_unbacked: bool = False,
) -> LinkPlan:
    """Check a link and work out how to make it. Nothing is sent."""
    ctx.markets.refresh()
    found, address, finalizer = (
        ctx.markets.token(token),
        addresses.parse(contract, "contract"),
        finalizer or ctx,
    )
    info = ctx.read.token_info(found)
    if info.evm_contract:  # the API's list may lag the chain
        found = audit.as_linked(found, info.evm_contract, info.evm_extra_wei_decimals)
    if address == info.evm_contract:
        return LinkPlan(ctx, found, address, _agreed(info.evm_extra_wei_decimals, extra_decimals), finalizer)

    linking.check_unlinked(found)
    linking.check_contract_unused(address, ctx.markets.tokens())
    if info.deployer != ctx.address:
        raise Refused(
            f"Only the deployer of {found.name} can ask for its link, and {ctx.address} is not that.",
            f"Use the key of {info.deployer}." if info.deployer else "",
            deployer=info.deployer,
        )
    derived = bridge.check_extra_decimals(erc20_checks.erc20_decimals(ctx, address) - found.wei_decimals)
    extra = _agreed(derived, extra_decimals)
    erc20_checks.check_transfers(ctx, address, found.system_address, ctx.address)
    proof, nonce = find_proof(ctx, address, finalizer)
    check_finalizer(ctx, finalizer)
    if isinstance(finalizer, Call):
        _check_finalizes(ctx, finalizer, found, address)
    if not allow_unbacked:
        _check_backed(ctx, audit.as_linked(found, address, extra))
    return LinkPlan(ctx, found, address, extra, finalizer, proof, nonce)


def on_fork(fork: Fork, finalizer: Finalizer) -> Finalizer:
    return finalizer if isinstance(finalizer, Call) else fork.acting_as(finalizer.address)


def _agreed(derived: int, supplied: int | None) -> int:
    if supplied not in (None, derived):
        raise Refused(
            f"The chain gives {derived} extra decimals, not {supplied!r}, and a wrong value is permanent.",
            "Leave the argument out.",
            derived=derived,
            supplied=supplied,
        )
    return derived


def _address(finalizer: Finalizer) -> str:
    return finalizer.address if isinstance(finalizer, Context) else finalizer.to or addresses.ZERO


def find_proof(ctx: Context, contract: str, finalizer: Finalizer) -> tuple[LinkProof, int]:
    who, storage = _address(finalizer), partial(ctx.rpc.storage, contract)
    if isinstance(finalizer, Context):
        for nonce in reversed(range(ctx.rpc.transaction_count(who))):
            if linking.proves(LinkProof.CREATE, who, contract, storage, nonce):
                return LinkProof.CREATE, nonce
    for proof in linking.PROOF_SLOTS:
        if linking.proves(proof, who, contract, storage):
            return proof, 0
    named = storage(linking.NAMED_SLOT)
    raise Refused(
        f"{who} cannot finalize a link to {contract}: it did not create the contract, and it is neither in "
        "storage slot 0 nor in the HyperCore deployer slot.",
        f"The named slot holds {addresses.from_int(named)}: pass its key, or its call, as the finalizer."
        if named
        else "Pass the key that deployed the contract as the finalizer.",
        finalizer=who,
        contract=contract,
    )


def check_finalizer(ctx: Context, finalizer: Finalizer) -> None:
    who = _address(finalizer)
    if not ctx.read.core_user_exists(who):
        remedy = "Activate it by sending it 1 USDC or more on Core."
        raise Refused(f"The finalizer {who} is not activated on Core.", remedy, finalizer=who)
    if isinstance(finalizer, Call):
        ctx.sender.estimate(finalizer)


def _check_finalizes(ctx: Context, call: Call, token: Token, contract: str) -> None:
    """Finalizing another token would confirm whatever request that one has pending."""
    if (trial := dry_run(ctx, call, ctx.address)) is None:
        log.warning("Warning: the finalizer's call is not checked, as this node takes no state overrides.")
        return
    sent = filter(None, (direct_action(one, sender) for sender, one in [(ctx.address, call), *trial.calls]))
    decoded = [(one.user, actions.decode(one.payload)) for one in sent]
    finals = [(user, action) for user, action in decoded if isinstance(action, actions.FinalizeEvmContract)]
    if (indices := [action.token for _, action in finals]) != [token.index]:
        what = f"token {', '.join(map(str, indices))}" if indices else "no token"
        raise Refused(
            f"The finalizer's call finalizes the link of {what}, and {token.name} is token {token.index}.",
            "Pass the call that sends CoreWriter's action 8 for this token alone.",
            finalizes=indices,
        )
    [(user, action)], storage = finals, partial(ctx.rpc.storage, contract)
    linking.check_proof(LinkProof(action.variant), user, contract, storage, action.create_nonce)


def _check_backed(ctx: Context, token: Token) -> None:
    if not ctx.read.token_supply(token).max_supply:
        raise Refused(
            f"{token.name} has had no genesis, so its backing is not settled.", "Link it after genesis."
        )
    report = audit.audit_as_linked(ctx, token)
    if report.ok:
        return
    remedies = []
    if report.evm.short:
        remedies.append(f"Mint or transfer the difference to {token.system_address} on the EVM.")
    if report.core.short:
        remedies.append(
            "The Core side is fixed at genesis: park the ERC-20's surplus at the system address, or burn it."
        )
    raise Refused(" ".join(report.problems), " ".join(remedies), audit=report)
