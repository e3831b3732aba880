"""The second half of a transfer to the EVM: the system transaction that pays it out.

A node lists a system transaction whether or not it succeeded, and gives no receipt for it. So its success
is read from the recipient's balance, and from trying the same payout now.
"""

from bisect import bisect_left
from dataclasses import dataclass, replace
from typing import Any

from hlevm.core.rules import bridge
from hlevm.errors import NetworkError, Refused, RpcError
from hlevm.evm.calls import quantity
from hlevm.evm.rpc import METHOD_NOT_FOUND
from hlevm.flows.audit import audit_as_linked
from hlevm.flows.check import Review, bridging, fault_of
from hlevm.flows.confirm.effects import TransferEffect
from hlevm.flows.confirm.search import Baseline, Sources
from hlevm.flows.context import Context
from hlevm.protocol import abi
from hlevm.protocol.assets import Token
from hlevm.protocol.networks import USDC_TOKEN

_BLOCKS_TO_DELIVER = 4
"""It is due in the first block after the debit, and up to two more can share the debit's second."""


def take_baseline(ctx: Context, token: Token, user: str, wei: int, *, checked: bool) -> Baseline | None:
    """None if there is no balance to read. With `checked`, the payout has just been tried."""
    review = Review(ctx, user)
    try:
        block, balance = ctx.rpc.number("eth_blockNumber"), bridging.evm_balance(review, token, user)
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
        try:
            return self._by_system_transaction(debited, after_block, debit_ms)
        except RpcError as error:
            if error.code != METHOD_NOT_FOUND:
                raise
        return self._by_balance(debited)

    def _by_system_transaction(
        self, debited: TransferEffect, after_block: int, debit_ms: int
    ) -> TransferEffect:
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
            return due_next(debited)
        return replace(
            debited, status="unknown", reason="It has left Core, and no system transaction pays it out."
        )

    def _by_balance(self, debited: TransferEffect) -> TransferEffect:
        """For a provider that lists no system transactions."""
        before = self.sources.baseline
        if before and not before.would_fail and self._balance() - before.balance >= self.evm_amount:
            return replace(debited, reason="It left Core, and the balance on the EVM has risen by as much.")
        reason = "It has left Core, and this node does not list the system transactions that pay out."
        return replace(debited, status="unknown", reason=reason)

    def _judge(self, effect: TransferEffect, block: int) -> TransferEffect:
        before = self.sources.baseline
        arrived = f"It left Core, and a system transaction paid it out in block {block}."
        try:
            balance = self._balance()
            if before and balance - before.balance >= self._paid_out(before.block + 1, block):
                return replace(effect, reason=arrived)
            fault = _fault(Review(self.sources.ctx, self.user), self.token, self.wei)
            doubt = fault.reason if fault else self._doubt(balance)
        except Refused as error:
            return _in_doubt(effect, error.reason)
        if before and before.would_fail:
            if fault and balance <= before.balance:
                return replace(effect, status="lost", reason=f"It left Core and did not arrive. {doubt}")
            doubt = doubt or "The payout would have failed when it was sent, and the balance is short of it."
        if doubt:
            return _in_doubt(effect, doubt)
        reason = f"{arrived} That this succeeded rests on today's state, as nodes keep no receipt for it."
        return replace(effect, reason=reason, from_current_state=True)

    def _doubt(self, balance: int) -> str | None:
        """Why a payout that would succeed today may have failed then."""
        # The reserves of HYPE and USDC cannot have been short then and filled since.
        if self.token.erc20 is None or self.token.index == USDC_TOKEN:
            return None
        if balance < self.evm_amount:
            return "The recipient holds less than the amount."
        if not audit_as_linked(self.sources.ctx, self.token).evm.backed:
            return f"{self.token.name} is not fully backed on the EVM, so its reserve may have been short."
        return None

    def _balance(self) -> int:
        return bridging.evm_balance(Review(self.sources.ctx, self.user), self.token, self.user)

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
        start = "0x" + bridging.payout(self.token, self.user, self.wei).data[: -abi.WORD].hex()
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


def due_next(debited: TransferEffect) -> TransferEffect:
    return replace(debited, status="pending", reason="It has left Core, and is due in the next EVM block.")


def _fault(review: Review, token: Token, wei: int) -> Refused | None:
    return fault_of(bridging.check_payout, review, token, review.sender, wei)


def _in_doubt(effect: TransferEffect, today: str) -> TransferEffect:
    reason = (
        "It left Core and may be lost: nodes do not say whether a system transaction succeeded. "
        f"Going by today's state: {today}"
    )
    return replace(effect, status="unknown", reason=reason, from_current_state=True)
