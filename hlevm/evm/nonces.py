"""Which nonce comes next. A node's count may lag what was sent, and it may have lost some of it."""

from contextlib import suppress
from typing import Literal

from hlevm.clock import BlockIsOpen, Clock, attempts
from hlevm.errors import NetworkError
from hlevm.evm.outgoing import Outgoing
from hlevm.evm.rpc import LAG_SECONDS, Rpc
from hlevm.evm.survey import Survey
from hlevm.protocol.networks import NONCE_WINDOW, SMALL_BLOCK_SECONDS

IfPending = Literal["refuse", "replace", "queue"]
"""What a write does about a transaction that another client of the key has left waiting."""

_OTHERS_SECONDS = LAG_SECONDS + 2 * SMALL_BLOCK_SECONDS


class Nonces:
    """The latest writes of one address, by nonce."""

    def __init__(self, rpc: Rpc, clock: Clock) -> None:
        self._rpc = rpc
        self._clock = clock
        self._writes: dict[int, Outgoing] = {}

    def __bool__(self) -> bool:
        return bool(self._writes)

    def open(self, nonce: int) -> Outgoing | None:
        """The write that may yet be mined under a nonce."""
        write = self._writes.get(nonce)
        return write if write and write.is_open else None

    def of_others(self, mined: int, nonce: int) -> list[int]:
        """The nonces before that one which are not mined, and which this client did not use."""
        return [each for each in range(mined, nonce) if each not in self._writes]

    def outwait(self, address: str, nonce: int) -> bool:
        """Whether another client's transaction is mined as soon as one that nothing holds up would be."""
        looks = attempts(self._clock, _OTHERS_SECONDS, first=SMALL_BLOCK_SECONDS)
        try:
            return any(self._rpc.transaction_count(address) > nonce for _ in looks)
        except BlockIsOpen:  # the open block holds both
            return True

    def given_up(self, first: int) -> list[Outgoing]:
        """The open writes, from a nonce on, that the user was told are unconfirmed."""
        writes = (self.open(nonce) for nonce in sorted(self._writes) if nonce >= first)
        return [write for write in writes if write and write.is_given_up]

    def next(self, found: Survey, least: int = 0) -> int:
        """A write that was given up yields its nonce if it is lost, or priced under the base fee."""
        nonce = max(found.pending, least)
        for write in self.given_up(max(found.mined, least)):
            with suppress(NetworkError):
                write.look()
            if write.is_open and write.is_underpriced:
                nonce = min(nonce, write.nonce)
        while (earlier := self._writes.get(nonce)) and self._keeps_its_nonce(earlier):
            nonce += 1
        return nonce

    def record(self, write: Outgoing) -> None:
        if earlier := self._writes.get(write.nonce):
            earlier.is_superseded = True
        recent = {nonce: each for nonce, each in self._writes.items() if nonce >= write.nonce - NONCE_WINDOW}
        self._writes = {**recent, write.nonce: write}

    def _keeps_its_nonce(self, write: Outgoing) -> bool:
        if (age := self._clock.now() - write.touched_at) < 0:  # a devnet went back to a snapshot
            return False
        if write.is_open and (not write.is_given_up or write.is_underpriced):
            return not write.is_given_up
        hashes = [write.rival.tx_hash] if write.rival else write.hashes
        lookups = [("eth_getTransactionByHash", each) for each in hashes]
        return any(any(self._rpc.batch(lookups)) for _ in attempts(self._clock, LAG_SECONDS - age, first=1))
