"""A transaction's receipt, with what Core did about it."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import cached_property
from typing import Any, Self

from web3._utils.method_formatters import receipt_formatter
from web3.datastructures import AttributeDict

from hlevm.errors import HlevmError, Reverted, Unconfirmed
from hlevm.evm.calls import Call, EvmReceipt
from hlevm.flows.check import Verdict
from hlevm.flows.confirm import unlogged
from hlevm.flows.confirm.effects import Effect, raise_unless_applied
from hlevm.flows.confirm.inquiry import CONFIRM_SECONDS, Inquiry
from hlevm.flows.confirm.search import Baseline
from hlevm.flows.context import Context


class Receipt(Mapping[str, Any]):
    """Has the keys and attributes of web3's receipt. The first one to be read waits for the block."""

    def __init__(
        self,
        ctx: Context,
        call: Call,
        tx_hash: str,
        verdict: Verdict | None = None,
        baseline: Baseline | None = None,
    ) -> None:
        self.tx_hash = tx_hash
        self._ctx = ctx
        self._call = call
        self._verdict = verdict
        self._baseline = baseline
        self._effects: list[Effect] | None = None

    @property
    def effects(self) -> list[Effect]:
        """One for each action and transfer: as `wait` left them, or else as they are now."""
        if self._effects is None:
            return self._inquiry.look() or self._unlogged()
        return self._effects

    def wait(self, timeout: float = CONFIRM_SECONDS) -> Self:
        """Return once Core shows every effect. Raises `Reverted`, `Dropped`, `Lost` or `Unconfirmed`."""
        facts = {"receipt": self, "passed": self._verdict.passed if self._verdict else ()}
        self._evm = self._ctx.sender.wait(self.tx_hash)
        try:
            self._effects = self._inquiry.wait(timeout) or self._unlogged()
        except HlevmError as error:
            reason = f"The transaction was mined, and Core could not be asked about it. {error.reason}"
            remedy = f"Run `hlevm explain {self.tx_hash}` before you send it again."
            raise Unconfirmed(reason, remedy, tx_hash=self.tx_hash, **facts) from error
        raise_unless_applied(self._effects, **facts)
        return self

    def __getitem__(self, key: str) -> Any:
        return self._fields[key]

    def __iter__(self) -> Iterator[str]:
        return iter(self._fields)

    def __len__(self) -> int:
        return len(self._fields)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or name not in self._fields:
            raise AttributeError(f"Receipt has no attribute {name!r}")
        return self._fields[name]

    def __repr__(self) -> str:
        return (
            f"Receipt({self.tx_hash}" + ("" if self._effects is None else f", effects={self._effects}") + ")"
        )

    def _unlogged(self) -> list[Effect]:
        return unlogged.outcome(self._ctx, self._call, self._evm)

    @cached_property
    def _evm(self) -> EvmReceipt:
        with suppress(Reverted):  # it has a receipt all the same
            return self._ctx.sender.wait(self.tx_hash)
        return EvmReceipt.from_rpc(self._ctx.rpc.request("eth_getTransactionReceipt", self.tx_hash))

    @cached_property
    def _fields(self) -> Mapping[str, Any]:
        fields: Mapping[str, Any] = AttributeDict.recursive(receipt_formatter(self._evm.raw))
        return fields

    @cached_property
    def _inquiry(self) -> Inquiry:
        checked = bool(self._verdict and self._verdict.passed)
        return Inquiry(self._ctx, self._evm, checked=checked, baseline=self._baseline)
