"""Each request of a job fails in turn, before and after the node has acted on it."""

from decimal import Decimal
from types import SimpleNamespace

import pytest

import hlevm
from hlevm.api.transport import HttpTransport
from hlevm.errors import NetworkError, Unconfirmed
from hlevm.evm.artifacts import builtin
from hlevm.evm.http import HttpProvider
from hlevm.protocol import addresses
from tests.support.faults import each_fault, proxy
from tests.support.node import serve
from tests.support.scenes import deploy_kite, register_kite

WRITES = ("eth_sendRawTransaction", "sendAsset", "evmUserModify", "spotDeploy", "finalizeEvmContract")


class Rig:
    """A node behind the proxy. A client's pauses pass the node's time, and none of the test's."""

    def __init__(self, net, url, front):
        self.net, self.url, self.proxy = net, url, front
        self.direct = hlevm.connect(net)

    def now(self):
        return self.net.clock.now()

    def sleep(self, seconds):
        # In an outage every retry fails alike, so a few tell as much as hundreds.
        self.url.call(self.net.clock.sleep, seconds * (10 if self.proxy.is_down else 1))

    def connect(self):
        provider, transport = HttpProvider(f"{self.proxy.url}/evm"), HttpTransport(self.proxy.url)
        ends = {"network": self.net.network, "accounts": self.net.accounts, "clock": self}
        return hlevm.connect(SimpleNamespace(provider=provider, transport=transport, **ends))


@pytest.fixture(scope="module")
def shared_rig():
    net = hlevm.Devnet()
    with serve(net) as url, proxy(url) as front:
        yield Rig(net, url, front)


@pytest.fixture
def rig(shared_rig):
    fresh = shared_rig.net.snapshot()
    yield shared_rig
    shared_rig.url.call(shared_rig.net.revert, fresh)


def hype_to_core(hl):
    before = hl.read.spot_balance("HYPE").total
    return lambda client: client.to_core("HYPE", 1), lambda: hl.read.spot_balance("HYPE").total - before


def hype_to_evm(hl):
    before = hl.w3.eth.get_balance(hl.address)
    return (
        lambda client: client.to_evm("HYPE", 1),
        lambda: Decimal(hl.w3.eth.get_balance(hl.address) - before) / 10**18,
    )


def big_deployment(hl):
    quoter, nonce = builtin("Quoter"), hl.w3.eth.get_transaction_count(hl.address)
    made = [addresses.checksum(addresses.created(hl.address, nonce + offset)) for offset in range(3)]
    return (
        lambda client: client.deploy(quoter, gas=4_000_000),
        lambda: sum(bool(hl.w3.eth.get_code(address)) for address in made),
    )


def link(hl):
    kite = register_kite(hl, {hl.address: 100})
    contract = deploy_kite(hl, kite.system_address, 100).address
    return (
        lambda client: client.link("KITE", contract),
        lambda: int(hl.read.token_info(kite).evm_contract == contract.lower()),
    )


@pytest.mark.parametrize("lasting", [False, True], ids=["once", "for good"])
@pytest.mark.parametrize("scene", [hype_to_core, hype_to_evm, big_deployment, link])
def test_nothing_is_done_twice_and_nothing_is_misreported(rig, scene, lasting, caplog):
    net = rig.net
    job, times_done = scene(rig.direct)
    start = net.snapshot()

    def attempt(fault):
        rig.url.call(net.revert, start)
        rig.proxy.arm(fault)
        caplog.clear()
        try:
            with rig.connect() as client:
                job(client)
        except (NetworkError, Unconfirmed) as error:
            return error
        finally:
            rig.url.call(net.settle)

    assert (attempt(None), times_done()) == (None, 1)
    requests = rig.proxy.seen
    first_write = min(requests.index(name) for name in requests if name in WRITES)
    faults = each_fault(len(requests), lasting=lasting)

    # An outage that begins before the first write is one case, however early it begins.
    for fault in faults[2 * (first_write - 1) :] if lasting else faults:
        error, where = attempt(fault), (fault, requests[fault.index])
        assert times_done() == 1 if error is None else times_done() <= isinstance(error, Unconfirmed), where
        assert error is None or lasting or requests[fault.index] in WRITES, (where, error)
        if isinstance(error, Unconfirmed) and "eth_sendRawTransaction" in rig.proxy.seen:
            assert error.tx_hash, where
        assert not rig.direct.big_blocks.status() or "may not be restored" in caplog.text, where
