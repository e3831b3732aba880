"""What the web app shows about an account (webData3 and webData2), gathered from the other answers."""

from decimal import Decimal

from hlevm.core import agents
from hlevm.core.state import Core
from hlevm.devnet.api import fills, markets
from hlevm.devnet.api.registry import answer
from hlevm.protocol.api import events, ledger, queries
from hlevm.protocol.api.record import decimal

_ZERO = decimal(0, 0)


def third(core: Core, user: str) -> events.WebData3:
    unnamed = next((address for address, agent in agents.of(core, user).items() if not agent.name), None)
    mode = answer(core, queries.UserAbstraction(user))
    state = events.UserState(
        agent_address=unnamed,
        agent_valid_until=core.agents[unnamed].valid_until_ms if unnamed else None,
        cum_ledger=sum((_paid_in(entry.delta, user) for entry in core.ledger.since(user)), _ZERO),
        server_time=core.now,
        is_vault=user in core.vaults,
        user=user,
        abstraction=None if mode == "default" else mode,
    )
    return events.WebData3(state, [_dex_state(core, user, dex) for dex in markets.dex_names(core)])


def second(core: Core, user: str) -> events.WebData:
    meta, asset_ctxs = answer(core, queries.MetaAndAssetCtxs())
    _, spot_asset_ctxs = answer(core, queries.SpotMetaAndAssetCtxs())
    newer = third(core, user)
    state, main = newer.user_state, newer.perp_dex_states[0]
    return events.WebData(
        clearinghouse_state=answer(core, queries.ClearinghouseState(user)),
        leading_vaults=main.leading_vaults or [],
        total_vault_equity=main.total_vault_equity,
        open_orders=answer(core, queries.FrontendOpenOrders(user)),
        agent_address=state.agent_address,
        agent_valid_until=state.agent_valid_until,
        cum_ledger=state.cum_ledger,
        meta=meta,
        asset_ctxs=asset_ctxs,
        server_time=state.server_time,
        is_vault=state.is_vault,
        user=user,
        twap_states=[
            twap for dex in markets.dex_names(core) for twap in fills.running_twaps(core, user, dex)
        ],
        spot_state=answer(core, queries.SpotClearinghouseState(user)),
        spot_asset_ctxs=spot_asset_ctxs,
    )


def _dex_state(core: Core, user: str, dex: str) -> events.PerpDexState:
    capped = answer(core, queries.PerpsAtOpenInterestCap(dex)) or None
    if dex:  # vaults are on the main dex
        return events.PerpDexState(_ZERO, capped)
    vaults = sorted(core.vaults.items())
    led = [events.LeadingVault(address, vault.name) for address, vault in vaults if vault.leader == user]
    equity = sum((held.equity for held in answer(core, queries.UserVaultEquities(user))), _ZERO)
    return events.PerpDexState(equity, capped, led or None)


def _paid_in(delta: ledger.Delta, user: str) -> Decimal:
    """What a ledger entry added to the user's balance on the main perp dex."""
    match delta:
        case ledger.Deposit():
            return delta.usdc
        case ledger.Withdraw():
            return -delta.usdc
        case ledger.AccountClassTransfer():
            return delta.usdc if delta.to_perp else -delta.usdc
        case ledger.InternalTransfer() | ledger.SubAccountTransfer():
            return delta.usdc if delta.destination == user else -delta.usdc
        case ledger.VaultCreate() | ledger.VaultDeposit():
            return delta.usdc if delta.vault == user else -delta.usdc
        case ledger.VaultWithdraw():
            return -delta.requested_usd if delta.vault == user else delta.net_withdrawn_usd
        case ledger.Send():
            arrived = (delta.destination, delta.destination_dex) == (user, "")
            left = (delta.user, delta.source_dex) == (user, "")
            return delta.amount * (arrived - left)
    return _ZERO
