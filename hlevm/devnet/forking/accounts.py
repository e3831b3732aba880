"""Loads an account's settings, its balances and its positions.

The API says what an account holds, and the precompiles say exactly how much.
"""

from typing import cast

from hlevm.core.state.records import Account, Agent, Balance, Mode
from hlevm.core.state.trading_records import Leverage, Position
from hlevm.devnet.forking import markets, orders
from hlevm.devnet.forking.fork import Fork, e6, once, wire
from hlevm.protocol import addresses, precompiles, units
from hlevm.protocol.api import queries
from hlevm.protocol.assets import PERPS_PER_DEX


def attach(fork: Fork) -> None:
    core = fork.core

    def touch_spot(user: str, token: int | None) -> None:
        if token is None or token in fork.source_tokens:
            _spot_balances(fork, user)

    def touch_cash(user: str, dex: int | None) -> None:
        for index in sorted(fork.source_dexes) if dex is None else [dex]:
            if markets.dex_name(fork, index) is not None:
                _perp_account(fork, user, index)

    core.accounts.on_touch = lambda user: _account(fork, user)
    core.agents.on_touch = lambda address: _api_wallet(fork, address)
    core.agent_names.on_touch = lambda user, _: _api_wallet_names(fork, user)
    core.sub_accounts.on_touch = lambda master, _: _sub_accounts(fork, master)
    core.builder_fees.on_touch = lambda user, builder: _builder_fee(fork, user, builder) if builder else None
    core.spot.on_touch = core.escrow.on_touch = touch_spot
    core.cash.on_touch = touch_cash
    core.trading.positions.on_touch = lambda user, perp: touch_cash(user, perp and perp // PERPS_PER_DEX)
    core.trading.leverages.on_touch = lambda key: _leverage(fork, *key)


@once
def _account(fork: Fork, user: str) -> None:
    source = fork.source
    if not source.read(precompiles.CoreUserExists(user)):
        return
    multi_sig, role = source.ask(queries.UserToMultiSigSigners(user)), source.ask(queries.UserRole(user))
    fork.core.accounts[user] = Account(
        mode=cast(Mode, source.ask(queries.UserAbstraction(user))),
        has_sent=source.ask(queries.PreTransferCheck(user, addresses.ZERO)).user_has_sent_tx,
        uses_big_blocks=source.uses_big_blocks(user),
        master=role.data.master.lower() if role.data and role.data.master else None,
        signers=tuple(sorted(signer.lower() for signer in multi_sig.authorized_users)) if multi_sig else (),
        threshold=multi_sig.threshold if multi_sig else 0,
    )


@once
def _api_wallet(fork: Fork, address: str) -> None:
    """No answer shows when an unnamed one expires."""
    if fork.source.read(precompiles.CoreUserExists(address)):
        return
    role = fork.source.ask(queries.UserRole(address))
    if role.role == "agent" and role.data and role.data.user:
        user = role.data.user.lower()
        fork.core.agents[address] = _named_wallets(fork, user).get(address, Agent(user, "", units.UINT64_MAX))


@once
def _api_wallet_names(fork: Fork, user: str) -> None:
    for address, agent in _named_wallets(fork, user).items():
        fork.core.agent_names.put(user, agent.name, address)


def _named_wallets(fork: Fork, user: str) -> dict[str, Agent]:
    return {
        wallet.address.lower(): Agent(user, wallet.name, wallet.valid_until or units.UINT64_MAX)
        for wallet in fork.source.ask(queries.ExtraAgents(user))
    }


@once
def _sub_accounts(fork: Fork, master: str) -> None:
    for sub in fork.source.ask(queries.SubAccounts(master)) or ():
        fork.core.sub_accounts.put(master, sub.sub_account_user.lower(), sub.name)


@once
def _builder_fee(fork: Fork, user: str, builder: str) -> None:
    if rate_e5 := fork.source.ask(queries.MaxBuilderFee(user, builder)):
        fork.core.builder_fees.put(user, builder, rate_e5)


@once
def _spot_balances(fork: Fork, user: str) -> None:
    core, state = fork.core, fork.source.ask(queries.SpotClearinghouseState(user))
    held = (balance.token for balance in state.balances)
    calls = [
        precompiles.SpotBalance(user, token)
        for token in held
        if token is not None and token in fork.source_tokens
    ]
    fork.source.prefetch(calls)
    for call in calls:
        core.spot.put(user, call.token, Balance(*fork.source.read(call)))
    for escrow in state.evm_escrows:
        if escrow.token in fork.source_tokens:
            core.escrow.put(user, escrow.token, wire(escrow.total, core.tokens[escrow.token].wei_decimals))
    if any(balance.hold for balance in state.balances) and user != addresses.HYPERLIQUIDITY:
        orders.take_over_holds(fork, user)


@once
def _perp_account(fork: Fork, user: str, dex: int) -> None:
    core = fork.core
    state = fork.source.ask(queries.ClearinghouseState(user, core.dex(dex).name))
    if cash_e6 := e6(state.cross_margin_summary.total_raw_usd):
        core.cash.put(user, dex, cash_e6)
    names = state.positions
    calls = {
        perp: precompiles.Position2(user, perp.index) for perp in core.perps.values() if perp.name in names
    }
    fork.source.prefetch(calls.values())
    for perp, call in calls.items():
        raw = fork.source.read(call)
        if raw.szi_lots:
            position = Position(
                szi_e8=units.rescale(raw.szi_lots, perp.sz_decimals, units.ORDER_DECIMALS),
                entry_ntl_e6=raw.entry_ntl_e6,
                isolated_raw_usd_e6=raw.isolated_raw_usd_e6,
            )
            core.trading.positions.put(user, perp.index, position)
            core.trading.holders.put(perp.index, user, True)


@once
def _leverage(fork: Fork, user: str, perp: int) -> None:
    raw = fork.source.try_read(precompiles.Position2(user, perp))
    if raw and raw.leverage:
        fork.core.trading.leverages[user, perp] = Leverage(raw.leverage, not raw.is_isolated)
