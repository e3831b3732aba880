"""The rough gateway as a client in this process reaches it. A stall passes the devnet's time."""

from functools import partial

from hlevm.clock import Clock
from hlevm.devnet.api.transport import LocalSocket, LocalTransport
from hlevm.devnet.controls import Controls
from hlevm.devnet.rough.gateway import Gateway
from hlevm.errors import NetworkError
from hlevm.evm.http import PostingProvider
from hlevm.retry import TIMEOUT_SECONDS, request_seconds

_NAME = "The rough gateway"


class RoughNetwork:
    """What `Devnet.rough` gives, for `connect`. All of its clients share one run of troubles."""

    def __init__(
        self,
        net: Controls,
        api: LocalTransport,
        clock: Clock,
        gateway: Gateway,
        timeout: float = TIMEOUT_SECONDS,
    ) -> None:
        self.network, self.accounts, self.clock, self.gateway = net.network, net.accounts, clock, gateway
        self.provider = PostingProvider(_NAME, partial(self.post, "evm"))
        self.transport = self
        self.with_timeout = partial(RoughNetwork, net, api, clock, gateway)
        self._api = api
        self._timeout = timeout

    def post(self, path: str, body: bytes) -> tuple[int, bytes]:
        patience = request_seconds(self._timeout)
        status, answer, stall = self.gateway.post(path, body)
        if stall:
            self.clock.sleep(min(stall, patience))
        if stall > patience:
            raise NetworkError(f"{_NAME} gave no answer within {patience:g} s.")
        if status is None:
            raise NetworkError(f"{_NAME} closed the connection.")
        return status, answer

    def open_socket(self) -> LocalSocket:
        return self._api.open_socket()
