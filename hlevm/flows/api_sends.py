"""The sends of `hl.exchange`: checked before they are signed, and followed if they go to the EVM."""

from collections.abc import Callable
from functools import partial

from hlevm.api.session import ApiSend
from hlevm.clock import seconds
from hlevm.flows.check import Verdict
from hlevm.flows.check.api_sends import check_send
from hlevm.flows.check.review import announce
from hlevm.flows.confirm import CONFIRM_SECONDS, Arrival, TransferEffect
from hlevm.flows.context import View
from hlevm.protocol import addresses
from hlevm.protocol.api.exchange.transfers import SendToEvmWithData, UsdSend
from hlevm.protocol.compose import SendOptions


def watch_send(ctx: View, user: str, send: ApiSend, options: SendOptions) -> Callable[[int], object] | None:
    """Returns what waits for the payout, given the action's nonce."""
    timeout, allow = seconds(options.get("timeout", CONFIRM_SECONDS)), options.get("allow", ())
    verdict = check_send(ctx, user, send, allow) if options.get("check", True) else Verdict()
    announce(verdict)
    if isinstance(send, UsdSend) or not options.get("wait", True):
        return None
    with_data = isinstance(send, SendToEvmWithData)
    if not (isinstance(send, SendToEvmWithData) or addresses.is_system(send.destination)):
        return None
    token = ctx.markets.token(send.token)
    wei = token.to_wei(send.amount)
    description = f"send {token.show(wei)} to the EVM"
    pending = TransferEffect(
        kind="to_evm", user=user, description=description, token=token.name, amount=token.from_wei(wei)
    )
    return partial(Arrival(ctx, pending, token, wei, verdict, with_data=with_data).wait, timeout=timeout)
