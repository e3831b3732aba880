"""Running a transaction's transfers and actions through the model of Core, as the devnet would."""

from collections.abc import Sequence

from msgspec.structs import replace

from hlevm.core import balances, blocks, funds, writer
from hlevm.core.rules.grades import judged_by
from hlevm.core.rules.transfers import UNIFIED_MODES
from hlevm.core.state import Core
from hlevm.core.trading import markets, positions
from hlevm.errors import NotModelled, Refused
from hlevm.flows.check import facts
from hlevm.flows.check.facts import Request, Sent
from hlevm.flows.check.guards import KINDS
from hlevm.flows.check.review import Review
from hlevm.mirror.loading import e6
from hlevm.protocol.actions import SPOT_DEX, LimitOrder
from hlevm.protocol.api import queries
from hlevm.protocol.assets import Perp
from hlevm.protocol.logs import RawAction
from hlevm.protocol.units import USD_DECIMALS


def kind_of(request: Request) -> str:
    return request.action.kind if isinstance(request, Sent) else "to_core"


def simulate(review: Review, requests: Sequence[Request]) -> Core:
    """Core once the requests have run. Raises the first fault that is not excused.

    The first run asks little and errs toward faults, so it can only pass. A fault is sought again in a run
    over exact facts.
    """
    with judged_by(None):
        core, faults = _run(review, requests, is_exact=False)
    if not all(isinstance(fault, NotModelled) for fault in faults.values()):
        review.doubt_settings()
        try:
            core, faults = _run(review, requests, is_exact=True)
        except (ArithmeticError, LookupError):
            if not review.warnings:
                raise
            # The model cannot go on past the rule that was excused, so it drops that action.
            with judged_by(None):
                core, faults = _run(review, requests, is_exact=True)
    for position, fault in faults.items():
        kind = kind_of(requests[position])
        if isinstance(fault, facts.Unreadable):
            review.unknown.append(fault.reason)
        elif isinstance(fault, NotModelled):
            review.unknown.append(f"what Core does with the {kind}")
            review.warnings.append(f"hlevm cannot tell what Core will do with the {kind}. {fault.reason}")
        elif not review.excuses(KINDS[kind].broken(fault)):
            raise _placed(fault, position, requests)
    for position, request in enumerate(requests):
        if position not in faults:
            review.passed.append(f"Core's rules accept the {kind_of(request)}")
    return core


def _run(review: Review, requests: Sequence[Request], *, is_exact: bool) -> tuple[Core, dict[int, Refused]]:
    """The faults are by the position of their request, in the order that Core meets them."""
    core = facts.mirror(review, requests, is_exact=is_exact)
    faults: dict[int, Refused] = {}

    def note(fault: Refused) -> None:
        faults[int(core.origin.value.tx_hash or "")] = fault

    core.on_fault = note
    events = (RawAction(one.user, one.action.encode()) if isinstance(one, Sent) else one for one in requests)
    blocks.apply_events(core, [(str(position), event) for position, event in enumerate(events)])
    _stand_in_for_unified(review, core, requests, is_exact=is_exact)
    writer.run_delayed(core)
    return core, faults


def _stand_in_for_unified(review: Review, core: Core, requests: Sequence[Request], *, is_exact: bool) -> None:
    """The model lets no unified account trade, so a standard one with the same free margin orders for it."""
    modes: dict[str, str] = {}
    funded = set()
    for user, order in (request for request in requests if isinstance(request, Sent)):
        if not isinstance(order, LimitOrder) or user not in core.accounts:
            continue
        mode = modes.setdefault(user, core.accounts[user].mode)
        market = review.ctx.markets.market(order.asset)
        # On spot, portfolio margin borrows what is missing, so no balance tells what it can pay.
        if mode not in UNIFIED_MODES or (mode == "portfolioMargin" and not isinstance(market, Perp)):
            continue
        core.accounts[user] = replace(core.accounts[user], mode="disabled")
        if isinstance(market, Perp) and (user, market.dex) not in funded:
            funded.add((user, market.dex))
            token = core.collateral(market.dex)
            free_e6 = markets.from_wei(token, funds.free_wei(core, user, SPOT_DEX, token), USD_DECIMALS)
            if is_exact:
                told = review.source.ask(queries.ActiveAssetData(user, market.coin)).available_to_trade
                free_e6 = max(free_e6, e6(min(told)))
            balances.add_cash(
                core, user, market.dex, free_e6 - positions.available_e6(core, user, market.dex)
            )


def _placed(fault: Refused, position: int, requests: Sequence[Request]) -> Refused:
    if len(requests) > 1:
        fault.reason = (
            f"Part {position + 1} of {len(requests)}, the {kind_of(requests[position])}: {fault.reason}"
        )
        fault.args = (f"{fault.reason} {fault.remedy}".strip(),)
    return fault
