"""All that the web app shows about an account, gathered from the other answers."""

from decimal import Decimal

from hlevm.core import agents
from hlevm.core.state import Core
from hlevm.devnet.api import fills
from hlevm.devnet.api.registry import answer
from hlevm.protocol.api import events, ledger, queries
from hlevm.protocol.api.record import decimal

_ZERO = decimal(0, 0)


def of(core: Core, user: str) -> events.WebData:
    meta, asset_ctxs = answer(core, queries.MetaAndAssetCtxs())
    _, spot_asset_ctxs = answer(core, queries.SpotMetaAndAssetCtxs())
    unnamed = next((address for address, agent in agents.of(core, user).items() if not agent.name), None)
    led = [(address, vault.name) for address, vault in sorted(core.vaults.items()) if vault.leader == user]
    twaps = [twap for _, twap in sorted(core.trading.twaps.items()) if twap.user == user]
    return events.WebData(
        clearinghouse_state=answer(core, queries.ClearinghouseState(user)),
        leading_vaults=[events.LeadingVault(address, name) for address, name in led],
        total_vault_equity=sum(
            (held.equity for held in answer(core, queries.UserVaultEquities(user))), _ZERO
        ),
        open_orders=answer(core, queries.FrontendOpenOrders(user)),
        agent_address=unnamed,
        agent_valid_until=core.agents[unnamed].valid_until_ms if unnamed else None,
        cum_ledger=sum((_paid_in(entry.delta, user) for entry in core.ledger.since(user)), _ZERO),
        meta=meta,
        asset_ctxs=asset_ctxs,
        server_time=core.now,
        is_vault=user in core.vaults,
        user=user,
        twap_states=[(twap.id, fills.twap_state(core, twap)) for twap in twaps],
        spot_state=answer(core, queries.SpotClearinghouseState(user)),
        spot_asset_ctxs=spot_asset_ctxs,
    )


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
