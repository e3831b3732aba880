"""Whom a signature speaks for, and whether its nonce is fresh. The API face recovers the signers."""

from collections.abc import Collection

from hlevm.core import accounts, agents
from hlevm.core.state import Core
from hlevm.errors import Refused
from hlevm.protocol.api.limits import NONCE_FUTURE_MS, NONCE_PAST_MS, NONCES_KEPT


def principal(core: Core, signer: str, *, user_signed: bool) -> str:
    """The account that a lone signer acts for. An API wallet can sign only L1 actions."""
    user = signer if user_signed else _behind(core, signer)
    if not user_signed and user not in core.accounts:
        raise Refused(f"User or API Wallet {signer} does not exist.")
    if accounts.get(core, user).signers:
        raise Refused("Multi-sig required")
    return user


def check_multi_sig(core: Core, user: str, leader: str, signers: Collection[str]) -> None:
    """`leader` signed the envelope, and `signers` the action inside it."""
    account = core.accounts.get(user)
    if account is None or not account.signers:
        raise Refused("Invalid multi-sig user")
    if _behind(core, leader) not in account.signers:
        raise Refused("Invalid multi-sig outer signer")
    if leader not in core.accounts:
        raise Refused("Multi-sig outer signer must be an L1 user.")
    approvers = {_behind(core, signer) for signer in signers}
    if not approvers.issubset(account.signers):
        raise Refused("Invalid multi-sig inner signer")
    if len(approvers) < account.threshold:
        raise Refused("Multi-sig threshold not met")


def acting_for(core: Core, user: str, vault: str | None) -> str:
    """The sub-account or led vault that a request names, or else the user."""
    if vault is None:
        return user
    if vault in core.sub_accounts[user] or (vault in core.vaults and core.vaults[vault].leader == user):
        return vault
    raise Refused(f"Vault not registered: {vault}")


def use_nonce(core: Core, signer: str, nonce: int, wall_ms: int) -> None:
    """Tests move the devnet's time and clients go by the wall clock, so a nonce may be near either."""
    kept = core.nonces[signer]
    if nonce in kept:
        raise Refused(f"Invalid nonce: duplicate nonce {nonce}")
    if not any(time - NONCE_PAST_MS < nonce < time + NONCE_FUTURE_MS for time in (core.now, wall_ms)):
        latest = max(core.now, wall_ms)
        if nonce > latest:
            raise Refused(f"Invalid nonce: nonce too high {nonce} > {latest + NONCE_FUTURE_MS}")
        raise Refused(f"Invalid nonce: nonce too low {nonce} < {latest - NONCE_PAST_MS}")
    if len(kept) >= NONCES_KEPT:
        lowest = next(iter(kept))
        if nonce < lowest:
            raise Refused(f"Invalid nonce: nonce too low {nonce} < {lowest}")
        core.nonces.remove(signer, lowest)
    core.nonces.put(signer, nonce, True)


def _behind(core: Core, signer: str) -> str:
    agent = agents.live(core, signer)
    return agent.user if agent else signer
