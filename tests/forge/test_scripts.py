"""`forge script`: reading Core, big blocks, and what became of each transaction."""

import re

import pytest
from eth_account import Account

import hlevm
from hlevm.devnet.rpc import dispatch
from hlevm.protocol.networks import SMALL_BLOCK_GAS
from tests.support.forge import OUTPUT, hlevm_forge, plain_forge
from tests.support.node import serve

SCRIPT = "script/Deploy.s.sol:Deploy"


@pytest.fixture
def net():
    net = hlevm.Devnet()
    net.set_price("ETH", 3000)
    return net


def test_a_script_reads_core_with_no_hlevm_behind_it(net):
    with serve(net) as url:
        done = plain_forge("script", SCRIPT, "--sig", "prices()", "--rpc-url", url)
    assert re.search(r"pxTicks: uint64 300000 .*\nunknownIsKnown: bool false", done.stdout), done.stderr


def test_a_network_that_answers_no_read_ends_the_script(net, monkeypatch):
    monkeypatch.delitem(dispatch.METHODS, "eth_call")
    with serve(net) as url:
        done = plain_forge("script", SCRIPT, "--sig", "prices()", "--rpc-url", url)
    assert "The network does not answer reads of Core." in done.stdout
    assert done.returncode == 1


def test_a_broadcast_gets_a_big_block_and_is_explained_and_can_be_resumed(net):
    user = Account.from_key(b"\x07" * 32)
    net.fund(user, core={"USDC": 50}, evm={"HYPE": 1})
    hl = hlevm.connect(net, key=user)
    with serve(net, block_time=0.1) as url:
        url.call(net.impersonate, user)
        script = ["script", SCRIPT, "--sig", "run(uint64)", "40000000", "--rpc-url", url, "--broadcast"]
        keyless = hlevm_forge(*script, "--unlocked", "--sender", user.address)
        assert "needs a big block, which takes the key of" in keyless.stderr
        assert keyless.returncode == 1

        done = hlevm_forge(*script, "--resume", "--private-key", user.key.hex())
        assert done.returncode == 0, done.stdout + done.stderr
        assert re.search(r"It asked nothing of Core.\n0x\w{64}\n.*40 USDC.*: applied", done.stderr)

        order = ["script", SCRIPT, "--sig", "overtrade()", "--rpc-url", url, "--broadcast"]
        again = hlevm_forge(*order, "--unlocked", "--sender", user.address)
        assert re.search(r"100 ETH.*: dropped", again.stderr), again.stderr
        assert again.returncode == 3

    blocks = [hl.w3.eth.get_block(hl.w3.eth.get_transaction(each).blockNumber) for each in hashes(done)]
    assert [block.gasLimit > SMALL_BLOCK_GAS for block in blocks] == [True, False]
    assert hl.read.withdrawable() == 40
    assert hl.big_blocks.status() is False
    assert f'"{url}"' in next(OUTPUT.glob("cache/Deploy.s.sol/31337/run-latest.json")).read_text()


def hashes(done):
    return re.findall(r"^0x\w{64}$", done.stderr, re.MULTILINE)
