"""Signing and sending transactions, each exactly once.

A transaction is signed once and its hash is known before it leaves. When an answer is lost, the node is
asked for that hash, and only those same bytes are ever offered again.
"""

import logging
import threading
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from eth_hash.auto import keccak

from hlevm.clock import Clock, attempts
from hlevm.errors import NetworkError, OutOfRange, Refused, Reverted, RpcError, Unconfirmed, WouldRevert
from hlevm.evm.calls import Call, EvmReceipt, quantity
from hlevm.evm.replies import INTERNAL_ERROR
from hlevm.evm.reverts import ErrorDecoder
from hlevm.evm.rpc import Rpc
from hlevm.protocol import abi, addresses, units
from hlevm.protocol.keys import Signer
from hlevm.protocol.networks import BIG_BLOCK_GAS, BIG_BLOCK_SECONDS, NONCE_WINDOW, SMALL_BLOCK_GAS

GAS_MARGIN_PERCENT = 20
FEE_HEADROOM = 2
"""The fee cap, as a multiple of the base fee. Only the base fee is paid."""
BROADCAST_SECONDS = 30
RECEIPT_SECONDS = 3 * BIG_BLOCK_SECONDS

sent_log = logging.getLogger("hlevm.sent")


def gas_limit(estimate: int) -> int:
    """The gas to declare: a margin on the estimate, but never so much that it needs a larger block."""
    ceiling = SMALL_BLOCK_GAS if estimate <= SMALL_BLOCK_GAS else BIG_BLOCK_GAS
    return min(estimate * (100 + GAS_MARGIN_PERCENT) // 100, ceiling)


@dataclass
class _Sent:
    tx_hash: str
    mined: bool = False


class Sender:
    """The transactions of one address."""

    def __init__(
        self, rpc: Rpc, chain_id: int, signer: Signer | None, clock: Clock, before_signing: Callable[[], None]
    ) -> None:
        self.errors = ErrorDecoder()
        self._rpc = rpc
        self._chain_id = chain_id
        self._signer = signer
        self._clock = clock
        self._before_signing = before_signing
        self._sent: dict[int, _Sent] = {}
        self._lock = threading.Lock()

    @property
    def signer(self) -> Signer:
        if self._signer is None:
            raise Refused("This client has no key, so it can only read.", "Pass key= to connect().")
        return self._signer

    @property
    def address(self) -> str:
        return self.signer.address

    def estimate(self, call: Call) -> int:
        """The gas that a call uses, or `WouldRevert` with the contract's own error."""
        self.errors.learn(call.abi)
        try:
            return self._rpc.number(
                "eth_estimateGas", {**call.to_rpc(self.address), "gas": hex(BIG_BLOCK_GAS)}
            )
        except RpcError as error:
            raise self._refusal(call, error) from error

    def gas_for(self, call: Call, given: int | None = None) -> int:
        """The gas to declare: what was given, or else the estimate with its margin."""
        gas = gas_limit(self.estimate(call)) if given is None else quantity(given)
        if not 0 < gas <= BIG_BLOCK_GAS:
            raise OutOfRange("The gas", gas, 1, BIG_BLOCK_GAS)
        return gas

    def fee_cap(self, *, big: bool = False) -> int:
        """The most that one unit of gas may cost. The balance must cover it for all the declared gas."""
        return FEE_HEADROOM * self._rpc.base_fee(big=big)

    def broadcast(self, call: Call, gas: int, *, big: bool = False, fields: Mapping[str, Any] = {}) -> str:
        """Hand a transaction to the node and return its hash. `fields` may set its nonce or its fees."""
        signer = self.signer
        self._before_signing()
        with self._lock:
            transaction = {"chainId": self._chain_id, "gas": gas, **fields}
            if "gasPrice" not in transaction:
                transaction = {
                    "maxFeePerGas": self.fee_cap(big=big),
                    "maxPriorityFeePerGas": 0,
                    **transaction,
                }
            nonce = transaction["nonce"] = fields["nonce"] if "nonce" in fields else self._next_nonce()
            recipient = {"to": addresses.checksum(call.to)} if call.to else {}
            raw = signer.sign_transaction(
                {**transaction, **recipient, "data": call.data, "value": call.value_wei}
            )
            if raw is None:
                return self._send_unsigned(call, transaction)
            tx_hash = "0x" + keccak(raw).hex()
            self._sent[nonce] = _Sent(tx_hash)
            try:
                self._send_raw(raw, tx_hash, may_be_known="nonce" in fields)
            except RpcError as error:
                del self._sent[nonce]
                raise self._refusal(call, error) from error
            return tx_hash

    def receipt(self, tx_hash: str) -> EvmReceipt | None:
        if (raw := self._rpc.request("eth_getTransactionReceipt", tx_hash)) is None:
            return None
        for sent in list(self._sent.values()):
            sent.mined |= sent.tx_hash == tx_hash
        return EvmReceipt.from_rpc(raw)

    def wait(self, tx_hash: str, timeout: float = RECEIPT_SECONDS) -> EvmReceipt:
        """The receipt of a transaction that succeeded on the EVM."""
        for _ in attempts(self._clock, timeout, first=0.5):
            with suppress(NetworkError):
                if (receipt := self.receipt(tx_hash)) is None:
                    continue
                if receipt.succeeded:
                    return receipt
                reason = f"The transaction {tx_hash} reverted after using {receipt.gas_used:,} gas."
                raise Reverted(reason, "Nothing but its fee was spent.", tx_hash=tx_hash, data=b"")
        raise _unconfirmed(tx_hash, f"was sent, and no receipt was seen within {timeout:g} s")

    def _next_nonce(self) -> int:
        nonce = self._rpc.number("eth_getTransactionCount", self.address, "pending")
        # The count may lag what was sent. It may also have gone back with a devnet's snapshot, and then
        # the receipts have gone with it.
        while (sent := self._sent.get(nonce)) and (not sent.mined or self.receipt(sent.tx_hash)):
            nonce += 1
        if (oldest := self._sent.get(nonce - NONCE_WINDOW)) and not oldest.mined:
            try:
                with suppress(Reverted):
                    self.wait(oldest.tx_hash)
            except Unconfirmed as error:
                raise Refused(
                    f"{NONCE_WINDOW} transactions wait to be mined, and the mempool takes no more.",
                    f"The first is {oldest.tx_hash}.",
                ) from error
        self._sent = {used: sent for used, sent in self._sent.items() if nonce - NONCE_WINDOW < used < nonce}
        return nonce

    def _send_raw(self, raw: bytes, tx_hash: str, *, may_be_known: bool) -> None:
        """Raises `RpcError` only if the node has certainly not taken the transaction.

        Two clients of one key that make the same call at once sign the same bytes, which run once. So
        a node that has them before they were offered is no success, unless the caller chose the nonce.
        """
        sent_log.info("transaction %s", tx_hash)
        in_doubt = False
        for _ in attempts(self._clock, BROADCAST_SECONDS):
            try:
                if not (in_doubt and self._rpc.request("eth_getTransactionByHash", tx_hash)):
                    self._rpc.request("eth_sendRawTransaction", "0x" + raw.hex())
                return
            except RpcError as error:
                if "already known" in error.message:
                    if in_doubt or may_be_known:
                        return
                    what = "was on the node already, perhaps from another client of this key, and runs once"
                    raise _unconfirmed(tx_hash, what) from error
                if not in_doubt and error.code != INTERNAL_ERROR:  # a gateway's way to say that it gave up
                    raise
                in_doubt = True
            except NetworkError:
                in_doubt = True
        raise _unconfirmed(tx_hash, "may or may not have reached the node")

    def _send_unsigned(self, call: Call, transaction: Mapping[str, Any]) -> str:
        numbers = {name: hex(value) for name, value in transaction.items() if isinstance(value, int)}
        try:
            return str(self._rpc.request("eth_sendTransaction", {**call.to_rpc(self.address), **numbers}))
        except RpcError as error:
            raise self._refusal(call, error) from error

    def _refusal(self, call: Call, error: RpcError) -> Refused:
        message = error.message.lower()
        if "revert" in message:
            data = abi.parse_hex(error.data, "revert data") if str(error.data).startswith("0x") else b""
            reason = f"The transaction would revert with {self.errors.describe(data)}."
            return WouldRevert(
                reason, "It was not sent.", data=data, error=self.errors.decode(data), tx_hash=None
            )
        if "insufficient funds" in message or "outoffunds" in message:
            balance, value = self._rpc.balance(self.address), call.value_wei
            return Refused(
                f"{self.address} has {_hype(balance)} on the EVM, too little for {_hype(value)} and gas.",
                "Move HYPE there from Core with hl.to_evm(), or have some sent.",
                balance=units.from_wire(balance, units.HYPE_EVM_DECIMALS),
                value=units.from_wire(value, units.HYPE_EVM_DECIMALS),
            )
        return Refused(error.reason, "The transaction was not sent.", code=error.code)


def _hype(wei: int) -> str:
    return units.show(wei, units.HYPE_EVM_DECIMALS, "HYPE")


def _unconfirmed(tx_hash: str, what: str) -> Unconfirmed:
    remedy = f"It may still be mined: run `hlevm explain {tx_hash}` before you send it again."
    return Unconfirmed(f"The transaction {tx_hash} {what}.", remedy, tx_hash=tx_hash)
