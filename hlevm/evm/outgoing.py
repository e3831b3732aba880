"""One write on its way into a block.

It may be signed several times, at rising prices, but all that is signed shares one nonce, so at most one
version runs. It moves to another nonce only on proof that none of them ever will.
"""

import logging
import re
from collections.abc import Mapping
from typing import Any, NamedTuple

from eth_hash.auto import keccak

from hlevm.clock import Clock
from hlevm.errors import NetworkError, RpcError
from hlevm.evm import replies
from hlevm.evm.calls import Call, EvmReceipt, quantity
from hlevm.evm.fees import Price
from hlevm.evm.replies import NotSupported
from hlevm.evm.rpc import LAG_BLOCKS, LAG_SECONDS, MAX_BATCH, Rpc
from hlevm.retry import Unreachable

MOVE_SECONDS = 60
"""How long after it was signed, and so checked, a write may still go to another nonce."""

_OCCUPIED = re.compile("replacement.* underpriced", re.IGNORECASE)
_KNOWN = re.compile("already known|known transaction|already imported", re.IGNORECASE)
_NONCE_USED = re.compile("nonce too low", re.IGNORECASE)
_REJECTED = re.compile(
    "nonce too high|insufficient funds|underpriced|exceeds block gas limit|gas limit too high|oversized data"
    "|intrinsic gas|initcode size|invalid chain|invalid sender|invalid transaction signature|txpool is full"
    "|fee per gas|exceeds the configured cap|unknown account|same_block|open block",
    re.IGNORECASE,
)

sent_log = logging.getLogger("hlevm.sent")


def is_rejection(error: RpcError) -> bool:
    """Whether the node certainly did not take a transaction. Any other error leaves that in doubt."""
    return isinstance(error, NotSupported) or bool(_REJECTED.search(error.message))


def is_nonce_used(error: RpcError) -> bool:
    return bool(_NONCE_USED.search(error.message))


class Request(NamedTuple):
    sender: str
    call: Call
    gas: int
    big: bool
    fields: Mapping[str, int]
    """The nonce and fees that the caller chose."""


class Version(NamedTuple):
    tx_hash: str
    raw: bytes
    price: Price


class Rival(NamedTuple):
    """Another transaction of the address, which was mined under the nonce."""

    tx_hash: str
    timestamp: int


class Outgoing:
    def __init__(
        self, rpc: Rpc, clock: Clock, request: Request, nonce: int, head: int, base_fee: int
    ) -> None:
        """`head` is a block at which the nonce was free."""
        self.request = request
        self.nonce = nonce
        self.base_fee = base_fee
        self.next_nonce = nonce
        """The address's, at the last look."""
        self.touched_at = self._signed_at = clock.now()
        """When it was last offered, or seen to be mined."""
        self.error: NetworkError | None = None
        """What the last offer met."""
        self.failed_offers = 0
        self.is_held = False
        """A node has said that it has a version."""
        self.in_doubt = False
        """An offer got no clear answer."""
        self.may_be_anothers = False
        """Its nonce was in use before it was offered, and another client could have signed the same bytes."""
        self.may_move = "nonce" not in request.fields
        self.is_given_up = self.is_superseded = False
        self.receipt: EvmReceipt | None = None
        self.rival: Rival | None = None
        self.successor: Outgoing | None = None
        """The same request under a later nonce."""
        self._rpc = rpc
        self._clock = clock
        self._versions: list[Version] = []
        self._offered: set[str] = set()
        self._is_on_node = False
        self._free_at = max(head - LAG_BLOCKS, 0)

    @property
    def tx_hash(self) -> str:
        return self._versions[-1].tx_hash

    @property
    def hashes(self) -> list[str]:
        return [version.tx_hash for version in self._versions]

    @property
    def price(self) -> Price:
        return self._versions[-1].price

    @property
    def latest(self) -> "Outgoing":
        """This, or the successor that was sent in its place."""
        later = self.successor and self.successor.latest
        return later if later and later.is_out else self

    @property
    def is_out(self) -> bool:
        """Whether a version may be in a mempool or a block."""
        return self.is_held or self.in_doubt

    @property
    def is_open(self) -> bool:
        """Whether it may yet be mined. A devnet that goes back to before its last offer has forgotten it."""
        return not (self.receipt or self.rival) and self.touched_at <= self._clock.now()

    @property
    def is_undecided(self) -> bool:
        """Whether no node has taken it or turned it down yet."""
        could_not_connect = isinstance(self.error, Unreachable) and self.wants_attention
        return self.is_open and not self.is_held and (self.in_doubt or could_not_connect)

    @property
    def is_underpriced(self) -> bool:
        return self.price.most < self.base_fee

    @property
    def is_missing(self) -> bool:
        """Whether the node lacks it, and lag does not explain that."""
        is_settled = self._clock.now() - self.touched_at >= LAG_SECONDS
        return not self._is_on_node and (is_settled or not self.is_held)

    @property
    def wants_attention(self) -> bool:
        """Whether it may be offered or priced again."""
        is_wanted = not (self.is_given_up or self.is_superseded)
        has_tries = self.failed_offers <= self._rpc.patience.retries
        return self.is_open and self.next_nonce <= self.nonce and is_wanted and has_tries

    @property
    def must_move(self) -> bool:
        """Whether its nonce came from a lagging node. One that was replaced on purpose stays replaced."""
        if not self.may_move or self.is_superseded or self._clock.now() - self._signed_at > MOVE_SECONDS:
            return False
        if self.rival:
            return not self.is_held or self.rival.timestamp <= self._signed_at
        return (
            not self.is_out
            and isinstance(self.error, RpcError)
            and bool(_OCCUPIED.search(self.error.message))
        )

    def give_up(self) -> None:
        """Whoever is told that it is unconfirmed may repeat it, so it is left alone until they wait again."""
        self.is_given_up, self.may_move = True, False

    def add(self, raw: bytes, price: Price) -> None:
        self._versions.append(Version("0x" + keccak(raw).hex(), raw, price))
        sent_log.info("transaction %s", self.tx_hash)

    def offer(self) -> None:
        """Hand the latest version to a node, once. A node that mines at once gives the receipt too."""
        was_out, was_in_doubt, self.in_doubt = self.is_out, self.in_doubt, True  # in case of a Ctrl-C
        requests = [("eth_sendRawTransaction", "0x" + self._versions[-1].raw.hex())]
        if self._rpc.takes_batches:
            requests.append(("eth_getTransactionReceipt", self.tx_hash))
        try:
            answer, *receipts = self._rpc.outcomes(requests)
        except NetworkError as error:
            answer, receipts = error, []
        self.touched_at = self._clock.now()
        self.error = answer if isinstance(answer, NetworkError) else None
        self.failed_offers = self.failed_offers + 1 if self.error else 0
        if isinstance(answer, Unreachable) or self._is_turned_down(was_out):
            self.in_doubt = was_in_doubt
            if len(self._versions) > 1 and self._versions[-1].tx_hash not in self._offered:
                self._versions.pop()
            return
        self._offered.add(self.tx_hash)
        is_known = isinstance(answer, RpcError) and bool(_KNOWN.search(answer.message))
        if is_known or (isinstance(answer, RpcError) and is_nonce_used(answer)):
            self.may_be_anothers |= self.may_move and not (was_out or self.price.is_salted)
        if is_known or not self.error:
            self.is_held, self.failed_offers = True, 0
        self._note([receipt for receipt in receipts if not isinstance(receipt, RpcError)])

    def look(self) -> None:
        """Find out where it stands, from one node in one request."""
        answers = self._rpc.batch(
            [
                ("eth_blockNumber",),
                ("eth_getTransactionCount", self.request.sender, "latest"),
                ("eth_bigBlockGasPrice" if self.request.big else "eth_gasPrice",),
                ("eth_getTransactionByHash", self.tx_hash),
                *(("eth_getTransactionReceipt", tx_hash) for tx_hash in self.hashes),
            ]
        )
        head, self.next_nonce, self.base_fee = (replies.number(each, "a look-up") for each in answers[:3])
        self._is_on_node = bool(answers[3])
        self.is_held |= self._is_on_node
        self._note(answers[4:])
        if self.next_nonce <= self.nonce:
            self._free_at = max(self._free_at, head - LAG_BLOCKS)
        elif not self.receipt and head > self._free_at:
            self._seek_rival(min(head, self._free_at + MAX_BATCH - 1))

    def _is_turned_down(self, was_out: bool) -> bool:
        if not isinstance(self.error, RpcError):
            return False
        # A used nonce may be this very transaction's. That cannot mislead a caller who repeats the nonce.
        is_chosen = "nonce" in self.request.fields and not was_out
        return is_rejection(self.error) or (is_chosen and is_nonce_used(self.error))

    def _note(self, receipts: list[Any]) -> None:
        if raw := next(filter(None, receipts), None):
            self.receipt, self.is_held, self.touched_at = EvmReceipt.from_rpc(raw), True, self._clock.now()
            self._rpc.saw_block(self.receipt.block_number)

    def _seek_rival(self, last: int) -> None:
        """A missing receipt proves nothing, so this looks for the transaction that did use the nonce."""
        wanted = [
            ("eth_getBlockByNumber", hex(number), True) for number in range(self._free_at + 1, last + 1)
        ]
        for block in filter(None, self._rpc.batch(wanted, at_least=last)):
            for each in block["transactions"]:
                if each["from"].lower() == self.request.sender and quantity(each["nonce"]) == self.nonce:
                    if each["hash"] not in self.hashes:
                        self.rival = Rival(each["hash"], quantity(block["timestamp"]))
                        self._rpc.saw_block(quantity(block["number"]))
                    return
        self._free_at = last
