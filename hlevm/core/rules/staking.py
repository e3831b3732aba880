"""Staking: spot to the staking balance to a validator, and the slow way back. Amounts are HYPE times 1e8."""

from hlevm.core.rules import Rules, sources
from hlevm.core.rules.grades import Rule, behaviour
from hlevm.errors import Refused
from hlevm.protocol import units
from hlevm.protocol.networks import DAY_MS

MAX_PENDING_WITHDRAWALS = 5
YEAR_MS = 365 * DAY_MS


def check_undelegated(wei: int, undelegated_wei: int) -> None:
    """Both delegating and withdrawing take from the part of the staking balance that no validator has."""
    if wei > undelegated_wei:
        raise _short(
            "The staking balance has {} undelegated",
            wei,
            undelegated_wei,
            "First move HYPE from spot to staking, or undelegate some from a validator.",
        )


@Rule("delegation_lock", "documented", sources.STAKING)
def check_undelegation(wei: int, delegated_wei: int, locked_until_ms: int, now_ms: int) -> None:
    if wei > delegated_wei:
        raise _short("The account has delegated {} to that validator", wei, delegated_wei, "Undelegate less.")
    if now_ms < locked_until_ms:
        raise locked("delegation", locked_until_ms, now_ms)


@Rule("unstaking", "documented", sources.STAKING)
def check_withdrawal(wei: int, undelegated_wei: int, n_pending: int) -> None:
    check_undelegated(wei, undelegated_wei)
    if n_pending >= MAX_PENDING_WITHDRAWALS:
        raise Refused(
            f"There are already {n_pending} pending withdrawals from staking, which is the most.",
            "Wait for one to reach spot.",
            pending=n_pending,
            limit=MAX_PENDING_WITHDRAWALS,
        )


@behaviour("staking_rewards", "assumed", sources.STAKING)
def reward_wei(delegated_wei: int, elapsed_ms: int, rules: Rules) -> int:
    """Before the validator's commission."""
    whole: int = 10**units.RATE_DECIMALS
    return delegated_wei * elapsed_ms * rules.staking_yearly_rate_e5 // (YEAR_MS * whole)


def locked(what: str, until_ms: int, now_ms: int) -> Refused:
    """The refusal of a delegation or a vault deposit that cannot be taken back yet."""
    minutes, seconds = divmod(-(-(until_ms - now_ms) // 1000), 60)
    return Refused(
        f"The {what} is locked for another {minutes // 60} h {minutes % 60} min {seconds} s.",
        "Wait until then. Adding to it locks all of it again.",
        locked_until_ms=until_ms,
    )


def _short(holding: str, wei: int, available_wei: int, remedy: str) -> Refused:
    needed, available, short = (
        units.from_wire(amount, units.HYPE_CORE_DECIMALS)
        for amount in (wei, available_wei, wei - available_wei)
    )
    return Refused(
        f"{holding.format(f'{available:f} HYPE')}, and {needed:f} is needed: it is short by {short:f} HYPE.",
        remedy,
        needed=needed,
        available=available,
        short=short,
    )
