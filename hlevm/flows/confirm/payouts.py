"""The second half of a transfer to the EVM: the system transaction that pays it out.

A node lists a system transaction whether or not it succeeded, and gives no receipt or log for it. So what
arrived is read from a balance before and after, less what ordinary transactions did to it in between.
"""

from dataclasses import dataclass, replace
from functools import partial

from hlevm.core.rules import bridge
from hlevm.errors import Refused
from hlevm.flows.check import Review, bridging, fault_of
from hlevm.flows.confirm import evm_side
from hlevm.flows.confirm.effects import TransferEffect
from hlevm.flows.confirm.evm_side import Payment, Reading
from hlevm.flows.confirm.sources import SECOND_MS, Head, Sources
from hlevm.flows.memory import Baseline
from hlevm.protocol import units
from hlevm.protocol.assets import Token
from hlevm.protocol.networks import USDC_TOKEN

_BLOCKS_TO_DELIVER = 4
"""It is due in the first block after the debit, and up to two more can share the debit's second."""
_BASELINE_BLOCKS = 200
"""The oldest baseline that is used. Every block since then must be read."""
_USDC_BLOCKS = 500
"""How far back the logs of Circle's contracts are read, which takes 30 requests on the public RPC."""


@dataclass(frozen=True)
class Payout:
    sources: Sources
    token: Token
    user: str
    wei: int
    baseline: Baseline | None
    nonce: int | None = None
    """Of a `sendToEvmWithData`. Its contract chooses whom to pay, so the baseline is that of the reserve."""

    def follow(self, debited: TransferEffect, debit_ms: int, earlier: Head) -> TransferEffect:
        """What became of funds that left Core at `debit_ms`, some time after that block was built."""
        sources, ctx = self.sources, self.sources.ctx
        if inexact := fault_of(bridge.check_whole_evm_units, self.token, self.wei):
            return _unknown(debited, f"It has left Core, and what arrives is not known: {inexact.reason}")
        if not sources.has_passed(earlier.time_ms, SECOND_MS) and not sources.is_last_look:
            return due_next(debited)
        now = sources.once(
            ("holder", self.token.index, self._holder),
            lambda: evm_side.read(ctx, self.token, self._holder, at_least=sources.latest_block),
        )
        sources.saw(now.head)
        if now.head.time_ms <= debit_ms:
            return due_next(debited)
        ctx.rpc.saw_block(now.head.block)  # so that the user's next read shows the funds

        before = self.baseline
        if before and 0 < now.head.block - before.block <= _BASELINE_BLOCKS:
            blocks = range(before.block + 1, now.head.block + 1)
        else:
            before, last = (
                None,
                earlier.block + (debit_ms - earlier.time_ms) // SECOND_MS + _BLOCKS_TO_DELIVER,
            )
            blocks = range(earlier.block + 1, min(last, now.head.block) + 1)
        listed = sources.once(
            ("payments", self.token.index, blocks),
            lambda: evm_side.payments(ctx, self.token, blocks),
            lasting=True,
        )
        if listed is not None:
            own = [each.raw for each in listed if each[:3] == (self.user, self._amount, self.nonce)]
            if not own:
                return _unknown(debited, "It has left Core, and no system transaction pays it out.")
            debited = replace(debited, evidence=(*debited.evidence, own[-1]))
        measured = before and self._by_balance(debited, before, now, blocks, listed)
        if measured:
            return measured
        if listed is None:
            reason = "It has left Core, and this node does not list the system transactions that pay out."
            return _unknown(debited, reason)
        return self._by_todays_state(debited, now, earlier, was_measured=before is not None)

    @property
    def _amount(self) -> int:
        return bridge.check_whole_evm_units(self.token, self.wei)

    @property
    def _holder(self) -> str:
        return self.user if self.nonce is None else self.sources.ctx.network.evm_reserve(self.token.index)

    def _by_balance(
        self,
        effect: TransferEffect,
        before: Baseline,
        now: Reading,
        blocks: range,
        listed: list[Payment] | None,
    ) -> TransferEffect | None:
        if before.balance is None or now.balance is None:
            return None
        # All that Core tried to pay counts, so that one payout cannot pass for another.
        shared = [each for each in listed or () if self._changes_holder(each)]
        due = sum(each.amount for each in shared) or self._amount
        other = self.sources.once(
            ("transferred", self.token.index, self._holder, blocks),
            lambda: evm_side.transferred(self.sources.ctx, self.token, self._holder, blocks, listed or []),
            lasting=True,
        )
        arrived = (now.balance - before.balance - other) * (1 if self.nonce is None else -1)
        is_erc20 = self.token.erc20 is not None

        if arrived <= 0 and (before.would_fail or is_erc20) and (fault := self._fault(effect)):
            return replace(effect, status="lost", reason=f"It left Core and did not arrive. {fault.reason}")
        # A contract can be paid HYPE by anyone without a log, so its balance alone proves nothing.
        if not is_erc20 and (before.would_fail or (now.has_code and self._fault(effect))):
            return None
        if arrived == due or (is_erc20 and arrived > due):
            return replace(effect, reason="It left Core, and " + self._proof())
        if is_erc20 and self.nonce is None and 0 < arrived < due and len(shared) == 1:
            decimals, kept = self.token.evm_decimals, due - arrived
            reason = f"It left Core, and the ERC-20 kept {units.show(kept, decimals, self.token.name)} of it."
            return replace(effect, reason=reason, amount=units.from_wire(arrived, decimals))
        return None

    def _by_todays_state(
        self, effect: TransferEffect, now: Reading, earlier: Head, *, was_measured: bool
    ) -> TransferEffect:
        paid = "It left Core, and a system transaction paid it out."
        is_plain = self.token.erc20 is None and not now.has_code
        is_tried = is_plain and self.baseline and not self.baseline.would_fail
        if not is_tried and (fault := self._fault(effect)):
            return _in_doubt(effect, fault.reason)
        if self.baseline and self.baseline.would_fail:
            return _in_doubt(effect, "It would succeed now, but it failed when it was tried before sending.")
        if is_plain:
            return replace(effect, reason=f"{paid} An address without code cannot refuse HYPE.")
        if was_measured:
            return _in_doubt(effect, "It would succeed now, but the balance has not changed by the amount.")
        if self.token.index == USDC_TOKEN and self.nonce is None:
            since = range(earlier.block + 1, now.head.block + 1)
            ask = partial(evm_side.usdc_was_payable, self.sources.ctx, self._amount, since)
            if len(since) > _USDC_BLOCKS or not self.sources.once(("payable", self._amount, since), ask):
                reason = (
                    "It left Core, and likely arrived: Circle's contracts allow that payout today. "
                    "Nodes do not say whether they did then, so look at the balance on the EVM."
                )
                return replace(effect, status="unknown", reason=reason, from_current_state=True)
            reason = (
                f"{paid} Circle's contracts allow it today, and have not been unpaused, upgraded or had an "
                "address taken off their blacklist since."
            )
            return replace(effect, reason=reason, from_current_state=True)
        return _in_doubt(effect, "It would succeed now, but that does not show what the contract did then.")

    def _changes_holder(self, payment: Payment) -> bool:
        return self.nonce is not None or (payment.user, payment.nonce) == (self.user, None)

    def _proof(self) -> str:
        if self.nonce is None:
            return "the balance on the EVM has risen by as much."
        return "the token's contract has paid as much out of its reserve."

    def _fault(self, effect: TransferEffect) -> Refused | None:
        """Why the same payout would fail now."""
        ctx = self.sources.ctx

        def tried() -> Refused | None:
            if self.nonce is None:
                return fault_of(
                    bridging.check_payout, Review(ctx, self.user), self.token, self.user, self.wei
                )
            _, *listed = effect.evidence
            return evm_side.fault(ctx, listed[0]) if listed else None

        return self.sources.once(("payout", self.token.index, self.user, self.wei), tried)


def due_next(debited: TransferEffect) -> TransferEffect:
    return replace(debited, status="pending", reason="It has left Core, and is due in the next EVM block.")


def _unknown(effect: TransferEffect, reason: str) -> TransferEffect:
    return replace(effect, status="unknown", reason=reason)


def _in_doubt(effect: TransferEffect, today: str) -> TransferEffect:
    reason = (
        "It left Core and may be lost: nodes do not say whether a system transaction succeeded. "
        f"Going by today's state: {today}"
    )
    return replace(effect, status="unknown", reason=reason, from_current_state=True)
