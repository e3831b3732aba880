"""For each precompile: a read of something that exists, and what the API says that it should give.

Only fields that mean the same on both sides are compared.
"""

from collections.abc import Callable
from dataclasses import replace
from decimal import Decimal
from functools import partial
from itertools import islice
from typing import Any, NamedTuple

from hlevm.core.rules.lending import BPS
from hlevm.core.rules.transfers import UNIFIED_MODES
from hlevm.evm.queries import Query
from hlevm.flows.doctor.findings import Concluded
from hlevm.flows.doctor.samples import Samples, first
from hlevm.protocol import addresses, precompiles
from hlevm.protocol.api import queries
from hlevm.protocol.api.account import ClearinghouseState
from hlevm.protocol.assets import Token

ASSISTANCE_FUND = "0x" + "fe" * 20
"""It buys HYPE with the network's fees, so it has a balance and a cost."""
_STRANGER = addresses.from_int(0xD0C704 << 64)
_MAX_STRATEGIES = 8
_HEIGHT_IN_HASH = slice(11, 15)


class Between(NamedTuple):
    """Either of two values will do, or any between them."""

    one: Decimal
    other: Decimal


class Comparison(NamedTuple):
    subject: str
    read: Query[Any, Any]
    expected: dict[str, object]
    """By the attribute of the reading, or under "" for all of it. Decimals may drift, and nothing else."""


def _trader(samples: Samples) -> tuple[str, ClearinghouseState]:
    """One that has a position and keeps perps apart from spot. HLP's own strategies always do."""
    children = samples.hlp.relationship.data if samples.hlp else None
    for user in [*((children and children.child_addresses) or [])[:_MAX_STRATEGIES], *samples.traders]:
        state = samples.ask(queries.ClearinghouseState(user))
        if state.positions and samples.ask(queries.UserAbstraction(user)) not in UNIFIED_MODES:
            return user, state
    raise Concluded("skipped", "No account with a position was found to compare.")


def _position(samples: Samples, *, wide: bool) -> Comparison:
    user, state = _trader(samples)
    held = max(state.positions.values(), key=lambda each: each.position_value)
    expected: dict[str, object] = {
        "size": held.szi,
        # The entry price is rounded, which tells on a cheap coin. The profit gives the notional exactly.
        "entry_notional": held.position_value - held.unrealized_pnl * (1 if held.szi > 0 else -1),
        "leverage": held.leverage.value,
        "is_isolated": held.leverage.type == "isolated",
    }
    read = samples.read.position2 if wide else samples.read.position
    return Comparison(f"the {held.coin} position of {user}", read.query(held.coin, user), expected)


def _spot_balance(samples: Samples) -> Comparison:
    hype = samples.markets.hype
    user, held = first(
        (
            (user, held)
            for user in (ASSISTANCE_FUND, *samples.traders, addresses.HYPE_SYSTEM)
            for held in samples.ask(queries.SpotClearinghouseState(user)).balances
            if held.token == hype.index and held.total and held.spot_hold is None
        ),
        "No account that holds HYPE was found to compare.",
    )
    expected: dict[str, object] = {"total": held.total, "hold": held.hold, "entry_notional": held.entry_ntl}
    return Comparison(f"the HYPE of {user}", samples.read.spot_balance.query(hype, user), expected)


def _vault_equity(samples: Samples) -> Comparison:
    user = samples.depositor
    stake = first(samples.ask(queries.UserVaultEquities(user)), "No share of a vault was found to compare.")
    return Comparison(
        f"a vault deposit of {user}",
        samples.read.user_vault_equity.query(stake.vault_address, user),
        {"equity": stake.equity, "locked_until_ms": stake.locked_until_timestamp},
    )


def _withdrawable(samples: Samples) -> Comparison:
    user, state = _trader(samples)
    return Comparison(user, samples.read.withdrawable.query(user), {"": state.withdrawable})


def _staker(samples: Samples) -> str:
    """A validator must delegate to itself."""
    validators = (each.validator for each in samples.ask(queries.ValidatorSummaries()) if each.is_active)
    users = [*islice(validators, 1), *samples.traders[:1]]
    stakers = (user for user in users if samples.ask(queries.Delegations(user)))
    return first(stakers, "No account that stakes was found to compare.")


def _delegations(samples: Samples) -> Comparison:
    user = _staker(samples)
    largest = max(samples.ask(queries.Delegations(user)), key=lambda each: each.amount)
    read, validator = samples.read.delegations.query(user), largest.validator.lower()
    return Comparison(
        f"a delegation of {user}",
        _then(read, lambda found: next((each for each in found if each.validator == validator), None)),
        {"amount": largest.amount, "locked_until_ms": largest.locked_until_timestamp},
    )


def _delegator_summary(samples: Samples) -> Comparison:
    user = _staker(samples)
    summary = samples.ask(queries.DelegatorSummary(user))
    return Comparison(user, samples.read.delegator_summary.query(user), _fields(summary))


def _mark_px(samples: Samples) -> Comparison:
    perp, prices = first(samples.perps(), "The network lists no perp.")
    return Comparison(perp.name, samples.read.mark_px.query(perp), {"": prices.mark_px})


def _oracle_px(samples: Samples, *, dex: int) -> Comparison:
    listed = samples.perps(dex) if not dex or any(samples.perp_dexs()[dex : dex + 1]) else []
    perp, prices = first(listed, "The network lists no such perp.")
    return Comparison(perp.name, samples.read.oracle_px.query(perp), {"": prices.oracle_px})


def _spot_px(samples: Samples) -> Comparison:
    """Which price it gives is not documented, and in a thin book the two lie far apart."""
    prices = samples.pair_context()
    expected = Between(prices.mark_px, prices.mid_px or prices.mark_px)
    return Comparison(samples.pair.name, samples.read.spot_px.query(samples.pair), {"": expected})


def _l1_block_number(samples: Samples) -> Comparison:
    """The API gives no height, but the hash of a trade holds that of its block, which may be long past."""
    heights = (int.from_bytes(bytes.fromhex(each.hash[2:])[_HEIGHT_IN_HASH]) for each in samples.trades)
    height = Decimal(first(filter(None, heights), "There is no recent trade to take Core's height from."))
    read = _then(samples.read.l1_block_number.query(), Decimal)
    return Comparison("the latest trade's block", read, {"": Between(height, 2 * height)})


def _perp_asset_info(samples: Samples) -> Comparison:
    perp = samples.perp
    expected = _fields(perp, "coin", "margin_table_id", "sz_decimals", "max_leverage", "only_isolated")
    return Comparison(perp.name, samples.read.perp_asset_info.query(perp), expected)


def _spot_info(samples: Samples) -> Comparison:
    pair = samples.pair
    expected: dict[str, object] = {"name": pair.coin, "tokens": (pair.base.index, pair.quote.index)}
    return Comparison(pair.name, samples.read.spot_info.query(pair), expected)


def _token_info(samples: Samples, token: Token) -> Comparison:
    """Both sides mend HYPE's link in the same way, and both name the deposit wallet for USDC."""
    expected = _fields(token, "name", "evm_contract", "sz_decimals", "wei_decimals", "evm_extra_wei_decimals")
    return Comparison(token.name, samples.read.token_info.query(token), expected)


def _token_supply(samples: Samples) -> Comparison:
    """The supply is in the pair's context too. tokenDetails would bring HYPE's whole genesis along."""
    context = samples.pair_context()
    supply = first(filter(None, [context.total_supply]), "The API gives no supply of HYPE.")
    return Comparison("HYPE", samples.read.token_supply.query(samples.markets.hype), {"total_supply": supply})


def _bbo(samples: Samples, *, is_spot: bool) -> Comparison:
    market = samples.pair if is_spot else samples.perp
    books = (book for book in [samples.ask(queries.L2Book(market.coin))] if book and all(book.levels))
    book = first(books, f"The book of {market.name} has an empty side.")
    return Comparison(
        market.name, samples.read.bbo.query(market), {"bid": book.bids[0].px, "ask": book.asks[0].px}
    )


def _margin_summary(samples: Samples) -> Comparison:
    """Mainnet has given a margin in use for an account without positions, so that field is left out."""
    user, state = _trader(samples)
    whole, cross = state.margin_summary, state.cross_margin_summary
    expected: dict[str, object] = {
        "account_value": Between(whole.account_value, cross.account_value),
        "notional": Between(whole.total_ntl_pos, cross.total_ntl_pos),
        "raw_usd": Between(whole.total_raw_usd, cross.total_raw_usd),
    }
    return Comparison(user, samples.read.account_margin_summary.query(user), expected)


def _user_exists(samples: Samples, *, is_known: bool) -> Comparison:
    user = samples.depositor if is_known else _STRANGER
    exists = samples.ask(queries.PreTransferCheck(user, samples.ctx.network.hlp)).user_exists
    return Comparison(user, samples.read.core_user_exists.query(user), {"": exists})


def _lending_state(samples: Samples) -> Comparison:
    user, token, loan = first(
        (
            (user, token, loan)
            for user in samples.traders
            for token, loan in samples.ask(queries.BorrowLendUserState(user)).token_to_state
            if loan.supply.value or loan.borrow.value
        ),
        "No account that lends or borrows was found to compare.",
    )
    return Comparison(
        f"a loan of {user}",
        samples.read.borrow_lend_user_state.query(token, user),
        {
            f"{side}.{key}": each
            for side, part in _fields(loan).items()
            for key, each in _fields(part).items()
        },
    )


def _reserve_state(samples: Samples) -> Comparison:
    reserves = sorted(
        samples.ask(queries.AllBorrowLendReserveStates()), key=lambda each: -each[1].total_supplied
    )
    token, reserve = first(reserves, "The network has no lending reserve.")
    expected, step = _fields(reserve), Decimal(1) / BPS
    for ratio in ("borrow_yearly_rate", "supply_yearly_rate", "utilization", "ltv"):  # in whole basis points
        expected[ratio] = Between(getattr(reserve, ratio) - step, getattr(reserve, ratio) + step)
    read = samples.read.borrow_lend_reserve_state.query(token)
    return Comparison(f"the reserve of {samples.markets.token(token).name}", read, expected)


def _outcome_status(samples: Samples) -> Comparison:
    """The newest outcome that belongs to no question, since a question keeps its settled outcomes listed."""
    meta = samples.ask(queries.OutcomeMeta())
    grouped = {one for each in meta.questions for one in (each.fallback_outcome, *each.named_outcomes)}
    alone = sorted({each.outcome for each in meta.outcomes} - grouped, reverse=True)
    outcome = first(alone, "No outcome market was found to compare.")
    read = samples.read.outcome_status.query(outcome)
    return Comparison(f"outcome {outcome}", read, {"status": "active", "question": None})


def _then(read: Query[Any, Any], step: Callable[[Any], object]) -> Query[Any, Any]:
    return replace(read, convert=lambda raw: step(read.convert(raw)))


def _fields(record: Any, *names: str) -> dict[str, object]:
    return {name: getattr(record, name) for name in names or record.__struct_fields__}


def _name(precompile: type[precompiles.Precompile[Any]], which: str = "") -> str:
    name = precompile.__name__
    return f"{precompile.number:#x} {name[0].lower()}{name[1:]} {which}".strip()


COMPARISONS: dict[str, Callable[[Samples], Comparison]] = {
    _name(precompiles.Position): partial(_position, wide=False),
    _name(precompiles.SpotBalance): _spot_balance,
    _name(precompiles.UserVaultEquity): _vault_equity,
    _name(precompiles.Withdrawable): _withdrawable,
    _name(precompiles.Delegations): _delegations,
    _name(precompiles.DelegatorSummary): _delegator_summary,
    _name(precompiles.MarkPx): _mark_px,
    _name(precompiles.OraclePx): partial(_oracle_px, dex=0),
    _name(precompiles.OraclePx, "(HIP-3)"): partial(_oracle_px, dex=1),
    _name(precompiles.SpotPx): _spot_px,
    _name(precompiles.L1BlockNumber): _l1_block_number,
    _name(precompiles.PerpAssetInfo): _perp_asset_info,
    _name(precompiles.SpotInfo): _spot_info,
    _name(precompiles.TokenInfo, "(USDC)"): lambda samples: _token_info(samples, samples.markets.usdc),
    _name(precompiles.TokenInfo, "(HYPE)"): lambda samples: _token_info(samples, samples.markets.hype),
    _name(precompiles.TokenSupply): _token_supply,
    _name(precompiles.Bbo, "(perp)"): partial(_bbo, is_spot=False),
    _name(precompiles.Bbo, "(spot)"): partial(_bbo, is_spot=True),
    _name(precompiles.AccountMarginSummary): _margin_summary,
    _name(precompiles.CoreUserExists, "(yes)"): partial(_user_exists, is_known=True),
    _name(precompiles.CoreUserExists, "(no)"): partial(_user_exists, is_known=False),
    _name(precompiles.BorrowLendUserState): _lending_state,
    _name(precompiles.BorrowLendReserveState): _reserve_state,
    _name(precompiles.Position2): partial(_position, wide=True),
    _name(precompiles.OutcomeStatus): _outcome_status,
}
