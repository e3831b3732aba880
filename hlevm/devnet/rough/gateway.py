"""Passes each request on to the devnet, or not, as the weather has it."""

from functools import partial
from http import HTTPStatus
from typing import Any, NamedTuple

import msgspec

from hlevm.devnet import rpc
from hlevm.devnet.api import bodies
from hlevm.devnet.api.transport import LocalTransport
from hlevm.devnet.controls import Controls
from hlevm.devnet.evm import senders
from hlevm.devnet.evm.fees import MIN_BASE_FEE, Surge
from hlevm.devnet.evm.records import InvalidTransaction
from hlevm.devnet.rough.lag import Past
from hlevm.devnet.rough.weather import Failure, Trouble, Weather
from hlevm.devnet.rpc import params, views
from hlevm.errors import DecodeError
from hlevm.evm.rpc import only_reads


class Reply(NamedTuple):
    status: int | None
    """None closes the connection."""
    body: bytes
    stall: float = 0


class Gateway:
    def __init__(self, net: Controls, api: LocalTransport, past: Past, weather: Weather) -> None:
        self._net = net
        self._api = api
        self._past = past
        self.weather = weather
        self._held: list[tuple[float, str, bytes]] = []

    def post(self, path: str, body: bytes) -> Reply:
        """Answer a request to /evm, /info or /exchange. It is the caller who stalls."""
        self._deliver_what_is_due()
        self._past.mark()
        try:
            request = bodies.parse(body)
        except DecodeError:
            request = None
        names = _names(path, request)
        if path == "evm" and not all(name.startswith(("eth_", "net_", "web3_")) for name in names):
            return Reply(*rpc.post(self._net, body))  # the devnet's own controls always work
        trouble = self.weather.next(path, names)
        self._raise_fees(trouble)
        status, answer = HTTPStatus.GATEWAY_TIMEOUT.value, b""
        if trouble.taken == "late":
            self._held.append((self._net.core.now + trouble.stall * 1000, path, body))
        elif trouble.taken == "now":
            status, answer = self._take(path, body, trouble.lag)
        if trouble.failure:
            return Reply(trouble.failure.status, _body(trouble.failure, request), trouble.stall)
        return Reply(status, answer, trouble.stall)

    def _deliver_what_is_due(self) -> None:
        held, self._held = self._held, []
        for due, path, body in held:
            if due <= self._net.core.now:
                self._take(path, body, lag=0)
            else:
                self._held.append((due, path, body))

    def _raise_fees(self, trouble: Trouble) -> None:
        history = self._net.chain.history
        now = history.head.timestamp
        if trouble.fee_seconds and now not in history.surge.seconds:
            history.surge = Surge(trouble.fee_factor * MIN_BASE_FEE, range(now, now + trouble.fee_seconds))

    def _take(self, path: str, body: bytes, lag: int) -> tuple[int, bytes]:
        if path != "evm":
            return self._api.post(path, body)
        net, usual = self._net, self._net.max_log_blocks
        net.max_log_blocks = self.weather.log_blocks
        try:
            return rpc.post(net, body, partial(self._call_behind, lag) if lag else rpc.call)
        finally:
            net.max_log_blocks = usual

    def _call_behind(self, lag: int, net: Controls, name: str, given: Any) -> Any:
        """A node that lags reads the past. It passes a transaction on, and judges its nonce by the past."""
        if only_reads(name):
            with self._past.ago(lag):
                return rpc.call(net, name, given)
        try:
            return rpc.call(net, name, given)
        except InvalidTransaction as error:
            if name == "eth_sendRawTransaction" and "nonce too low" in error.reason:
                transaction = senders.recovered(params.data(given[0], "transaction"))
                with self._past.ago(lag):
                    if transaction.nonce >= net.chain.world.nonce(transaction.sender):
                        return views.data(transaction.hash)
            raise


def _calls(request: Any) -> list[dict[str, Any]]:
    return [each for each in (request if isinstance(request, list) else [request]) if isinstance(each, dict)]


def _names(path: str, request: Any) -> list[str]:
    if path == "evm":
        return [str(each.get("method")) for each in _calls(request)]
    match request:
        case {"action": {"type": name}} | {"type": name}:
            return [str(name)]
    return []


def _body(failure: Failure, request: Any) -> bytes:
    if failure.code is None:
        return failure.text.encode()
    error = {"code": failure.code, "message": failure.text}
    errors = [{"jsonrpc": "2.0", "id": each.get("id"), "error": error} for each in _calls(request)]
    return msgspec.json.encode(errors[0] if isinstance(request, dict) else errors)
