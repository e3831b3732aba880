"""CoreWriter's two sends, as one."""

from hlevm.protocol import actions, addresses
from hlevm.protocol.actions import SPOT_DEX, SendAsset

Send = actions.SpotSend | SendAsset


def as_send_asset(send: Send) -> SendAsset:
    if isinstance(send, SendAsset):
        return send
    return SendAsset(send.destination, addresses.ZERO, SPOT_DEX, SPOT_DEX, send.token, send.wei)


def owner_of(send: SendAsset, sender: str) -> str:
    """The account whose funds go."""
    return sender if send.sub_account == addresses.ZERO else send.sub_account
