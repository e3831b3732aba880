"""The check of a send through the API. The API itself rejects what Core would drop, but not what it loses."""

from hlevm.api.session import ApiSend
from hlevm.core.rules import bridge
from hlevm.evm import queries as evm
from hlevm.evm.calls import Call
from hlevm.flows.check import bridging
from hlevm.flows.check.review import Review, Verdict
from hlevm.flows.context import View
from hlevm.protocol import abi, addresses
from hlevm.protocol.api.exchange import transfers as api
from hlevm.protocol.compose import Allow
from hlevm.protocol.signatures import RECEIVE_WITH_DATA


def check_send(ctx: View, user: str, send: ApiSend, allow: Allow) -> Verdict:
    """`user` is the account whose funds go."""
    review = Review(ctx, user, allow)
    review.source.want([evm.account(user)])
    token = ctx.markets.usdc if isinstance(send, api.UsdSend) else ctx.markets.token(send.token)
    with review.before_sending():
        if isinstance(send, api.SendToEvmWithData):
            bridging.check_payouts(review, [_with_data(review, send)])
        elif addresses.is_system(send.destination):
            bridging.check_payout(review, review.with_link(token), user, token.to_wei(send.amount))
        elif send.destination != user:
            bridging.check_recipient(review, send.destination, token)
    return review.verdict


def _with_data(review: Review, send: api.SendToEvmWithData) -> bridging.Payout:
    token = review.with_link(review.ctx.markets.token(send.token))
    wei, user = token.to_wei(send.amount), review.sender
    # A base58 recipient is not decoded: any word shows whether the contract has the function.
    recipient = abi.parse_hex(
        send.destination_recipient if send.address_encoding == "hex" else user, "recipient"
    )
    amount, data = bridge.check_whole_evm_units(token, wei), abi.parse_hex(send.data, "data")
    arguments = user, recipient.rjust(abi.WORD, b"\0"), send.destination_chain_id, amount, 0, data
    call = Call(token.evm_contract, abi.call(RECEIVE_WITH_DATA, *arguments))
    return bridging.Payout(token, user, wei, call, send.gas_limit)
