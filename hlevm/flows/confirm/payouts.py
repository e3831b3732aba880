"""The second half of a transfer to the EVM: the system transaction that pays it out.

A node lists a system transaction whether or not it succeeded, and gives no receipt for it. So its success
is read from the recipient's balance, and from trying the same payout now.
"""

from bisect import bisect_left
from dataclasses import dataclass, replace
from typing import Any

from hlevm.errors import NetworkError, Refused
from hlevm.evm.calls import quantity
from hlevm.flows.check import Review, crossings, fault_of
from hlevm.flows.confirm.effects import TransferEffect
from hlevm.flows.confirm.search import Baseline, Sources
from hlevm.flows.context import Context
from hlevm.protocol import abi
from hlevm.protocol.assets import Token
from hlevm.protocol.networks import USDC_TOKEN
from hlevm.protocol.rules import bridge

_BLOCKS_TO_DELIVER = 4
"""It is due in the first block after the debit, and up to two more can share the debit's second."""


def take_baseline(ctx: Context, token: Token, user: str, wei: int, *, checked: bool) -> Baseline | None:
    """None if there is no balance to read. With `checked`, the payout has just been tried."""
    review = Review(ctx, user)
    try:
        block, balance = ctx.rpc.number("eth_blockNumber"), crossings.evm_balance(review, token, user)
    except Refused:
        return None
    return Baseline(block, balance, not checked and _fault(review, token, wei) is not None)


@dataclass(frozen=True)
class Payout:
    sources: Sources
    token: Token
    user: str
    wei: int

    @property
    def evm_amount(self) -> int:
        return bridge.check_whole_evm_units(self.token, self.wei)

    def follow(self, debited: TransferEffect, after_block: int, debit_ms: int) -> TransferEffect:
        """What became of funds that left Core at `debit_ms`, some time after that block was built."""
        seconds = max(debit_ms - self.sources.block_ms(after_block), 0) // 1000
        last = after_block + 2 * (seconds + _BLOCKS_TO_DELIVER)  # a second holds at most two blocks
        blocks = range(after_block + 1, min(self.sources.head(), last) + 1)
        start = bisect_left(blocks, debit_ms // 1000 * 1000, key=self.sources.block_ms)
        due = blocks[start : start + _BLOCKS_TO_DELIVER]
        for block in due:
            for transaction in self._payouts(block):
                if self._amount_of(transaction) == self.evm_amount:
                    return self._judge(replace(debited, evidence=(*debited.evidence, transaction)), block)
        if len(due) < _BLOCKS_TO_DELIVER:
            return replace(
                debited, status="pending", reason="It has left Core, and is due in the next EVM block."
            )
        return replace(
            debited, status="unknown", reason="It has left Core, and no system transaction pays it out."
        )

    def _judge(self, effect: TransferEffect, block: int) -> TransferEffect:
        review, before = Review(self.sources.ctx, self.user), self.sources.baseline
        arrived = f"It left Core, and a system transaction paid it out in block {block}."
        try:
            balance = crossings.evm_balance(review, self.token, self.user)
        except Refused as error:
            return _in_doubt(effect, error.reason)
        if before and balance - before.balance >= self._paid_out(before.block + 1, block):
            return replace(effect, reason=arrived)
        if fault := _fault(review, self.token, self.wei):
            if before and before.would_fail and balance <= before.balance:
                return replace(
                    effect, status="lost", reason=f"It left Core and did not arrive. {fault.reason}"
                )
            return _in_doubt(effect, fault.reason)
        # The reserves of HYPE and USDC cannot have been short then and filled since.
        if balance >= self.evm_amount or self.token.erc20 is None or self.token.index == USDC_TOKEN:
            return replace(effect, reason=arrived, from_current_state=True)
        return _in_doubt(effect, "The recipient holds less than the amount.")

    def _paid_out(self, first: int, last: int) -> int:
        """All that Core tried to pay the user, so that one payout cannot pass for another."""
        blocks = range(max(first, last - _BLOCKS_TO_DELIVER), last + 1)
        return sum(self._amount_of(transaction) for block in blocks for transaction in self._payouts(block))

    def _payouts(self, block: int) -> list[dict[str, Any]]:
        """The block's system transactions that pay this token to the user."""
        listed = self.sources.once(("system", block), lambda: self._system_transactions(block), lasting=True)
        if self.token.erc20 is None:
            return [each for each in listed if each["to"].lower() == self.user and each["input"] == "0x"]
        # USDC has been seen to go both through the deposit wallet and straight to the token.
        contracts = self.token.evm_contract, self.token.erc20
        start = "0x" + crossings.payout(self.token, self.user, self.wei).data[: -abi.WORD].hex()
        return [
            each for each in listed if each["to"].lower() in contracts and each["input"].startswith(start)
        ]

    def _system_transactions(self, block: int) -> list[dict[str, Any]]:
        listed = self.sources.ctx.rpc.request("eth_getSystemTxsByBlockNumber", hex(block))
        if not isinstance(listed, list):
            raise NetworkError(f"The node does not have block {block} yet.")
        return listed

    def _amount_of(self, transaction: dict[str, Any]) -> int:
        if self.token.erc20 is None:
            return quantity(transaction["value"])
        return int(transaction["input"][-2 * abi.WORD :], 16)


def _fault(review: Review, token: Token, wei: int) -> Refused | None:
    return fault_of(crossings.check_payout, review, token, review.sender, wei)


def _in_doubt(effect: TransferEffect, today: str) -> TransferEffect:
    reason = (
        "It left Core and may be lost: nodes do not say whether a system transaction succeeded. "
        f"Going by today's state: {today}"
    )
    return replace(effect, status="unknown", reason=reason, from_current_state=True)
