"""Probes of whether the API's current answers and recent CoreWriter logs still decode."""

from collections import defaultdict
from typing import get_args

from hlevm.errors import DecodeError
from hlevm.flows.context import Context
from hlevm.flows.doctor.findings import Result
from hlevm.flows.doctor.samples import Samples, first
from hlevm.protocol import actions, addresses, logs
from hlevm.protocol.api import message, queries
from hlevm.protocol.api.ledger import DeclaredDelta, UnknownDelta
from hlevm.protocol.networks import DAY_MS, MAX_LOG_BLOCKS

RECENT_BLOCKS = 2 * MAX_LOG_BLOCKS
MANY_SENDERS = 3
"""Anyone can send CoreWriter nonsense. A payload is taken for a new format once this many send its like."""

_NO_TRADE = "There is no recent trade, and so no account to ask about."


def markets(samples: Samples) -> Result:
    return _decoded(
        samples,
        queries.Meta(),
        queries.SpotMeta(),
        queries.PerpDexs(),
        queries.AllMids(),
        queries.L2Book(samples.perp.coin),
        queries.SpotDeployState(addresses.ZERO),
    )


def accounts(samples: Samples) -> Result:
    user = samples.traders[0] if samples.traders else samples.depositor
    kinds = (
        queries.ClearinghouseState,
        queries.SpotClearinghouseState,
        queries.UserRole,
        queries.UserAbstraction,
        queries.UserToMultiSigSigners,
        queries.UserFees,
        queries.ExtraAgents,
        queries.FrontendOpenOrders,
    )
    return _decoded(samples, *(kind(user) for kind in kinds))


def orders(samples: Samples) -> Result:
    trade, user = first(((each, each.users[0]) for each in samples.trades if each.users), _NO_TRADE)
    fills = queries.UserFillsByTime(user=user, start_time=trade.time, end_time=trade.time)
    fill = first(samples.ask(fills), "The API shows no fill for the latest trade yet.")
    return _decoded(samples, fills, queries.OrderStatus(user, fill.oid))


def ledger(samples: Samples) -> Result:
    since = max(samples.settled[1] * 1000 - DAY_MS, 0)
    users = [*samples.traders[:1], addresses.HYPE_SYSTEM]
    asked = (queries.UserNonFundingLedgerUpdates(user=user, start_time=since) for user in users)
    page = first(
        filter(None, map(samples.ask, asked)), "The sampled accounts have no entry from the last day."
    )
    deltas = [update.delta for update in page]
    unknown = {delta.type for delta in deltas if isinstance(delta, UnknownDelta)}
    if changed := unknown & set(map(message.kind, get_args(DeclaredDelta))):
        return Result(
            "differs",
            f"Entries of the kind {', '.join(sorted(changed))} have changed their shape.",
            "A transfer that Core records in this way would be reported as unconfirmed or dropped.",
        )
    if unknown:
        return Result("note", f"hlevm passes over entries of the new kind {', '.join(sorted(unknown))}.")
    return Result("ok", f"Every recent entry decodes ({len(deltas)} read).")


def recent_actions(ctx: Context, last: int, user: str | None = None) -> list[tuple[str, logs.RawAction]]:
    """Each with the hash of its transaction, the oldest first."""
    topics = ["0x" + logs.RAW_ACTION.hex(), *([f"0x{int(user, 16):064x}"] if user else [])]
    asked = {"address": addresses.CORE_WRITER, "topics": topics}
    found = ctx.rpc.logs(asked, max(last - RECENT_BLOCKS + 1, 0), last)
    events = ((log["transactionHash"], logs.decode(logs.Log.from_rpc(log))) for log in found)
    return [(tx_hash, event) for tx_hash, event in events if isinstance(event, logs.RawAction)]


def core_writer_logs(samples: Samples) -> Result:
    if not (events := [event for _, event in recent_actions(samples.ctx, samples.settled[0])]):
        return Result("skipped", f"No action was sent in the last {RECENT_BLOCKS} blocks.")
    faults: dict[tuple[bytes, int], list[tuple[str, str]]] = defaultdict(list)
    for event in events:
        try:
            actions.decode(event.payload)
        except DecodeError as error:
            faults[event.payload[:4], len(event.payload)].append((event.user, error.reason))
    if not faults:
        return Result("ok", f"Every recent action decodes ({len(events)} read).")
    senders, reason = max((len(dict(alike)), alike[0][1]) for alike in faults.values())
    if senders >= MANY_SENDERS:
        return Result(
            "differs",
            f"{senders} different senders sent payloads that do not decode. {reason}",
            "The format has probably grown. hlevm would refuse such an action, and explain it as dropped.",
        )
    count = sum(map(len, faults.values()))
    detail = f"{count} of {len(events)} recent actions do not decode, which may be their senders' mistake."
    return Result("note", f"{detail} {reason}")


def _decoded(samples: Samples, *asked: queries.Query[object]) -> Result:
    for query in asked:
        samples.ask(query)
    return Result("ok", f"These decode: {', '.join(map(message.kind, asked))}.")


PROBES = {
    "market answers": markets,
    "account answers": accounts,
    "order answers": orders,
    "ledger": ledger,
    "CoreWriter logs": core_writer_logs,
}
