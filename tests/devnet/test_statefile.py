"""Run this file to write the fixture of the current format: python -m tests.devnet.test_statefile"""

import json
import random
from pathlib import Path

import pytest

import hlevm
from hlevm.devnet import statefile
from hlevm.devnet.core.genesis import VALIDATORS
from hlevm.devnet.devnet import Devnet
from hlevm.errors import DecodeError, HlevmError, InvalidInput
from hlevm.protocol import actions, addresses
from hlevm.protocol.rules import Rules
from tests.support.chain import (
    ONE_HYPE,
    STRANGER,
    account,
    contents,
    core_wei,
    number,
    rpc,
    send,
    send_action,
)

FIXTURES = Path(__file__).parent / "states"


def busy_devnet():
    """With something on the books, in each queue and in the mempool."""
    net = Devnet(rules=Rules(action_delay_ms=5000))
    exchange = hlevm.connect(net).exchange
    exchange.order("ETH", "buy", size=1, price=2700, tif="ioc")
    exchange.order("HYPE/USDC", "sell", size=2, price=50, cloid=7)
    exchange.c_deposit(5)
    exchange.token_delegate(min(VALIDATORS), 2)
    exchange.c_withdraw(1)
    send(net, addresses.HYPE_SYSTEM, value=3 * ONE_HYPE)
    send_action(net, b"\2")
    send_action(net, actions.VaultTransfer(net.network.hlp, True, 5 * 10**6))
    send_action(net, actions.SpotSend(addresses.HYPE_SYSTEM, 150, 10**8))
    send(net, STRANGER, value=9, nonce=5)
    return net


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    path = tmp_path_factory.mktemp("state") / "chain.json"
    busy_devnet().save(path)
    return path


def test_a_loaded_devnet_is_the_same_and_goes_on_the_same(saved):
    original, loaded = busy_devnet(), Devnet.load(saved)
    assert (contents(loaded), loaded.core.rules) == (contents(original), original.core.rules)
    for net in (original, loaded):
        send(net, STRANGER)
        net.advance(days=8)
    assert contents(loaded) == contents(original)


@pytest.mark.parametrize("version", range(1, statefile.VERSION + 1))
def test_every_released_format_stays_readable(version):
    net = Devnet.load(FIXTURES / f"version{version}.json")
    hl = hlevm.connect(net)
    send(net, STRANGER)
    net.advance(days=8)
    assert number(net, "eth_getBalance", STRANGER) == 9
    assert core_wei(net, account(net), 150) == (10_000 - 5 + 3 - 1 + 1) * 10**8
    assert hl.info.clearinghouse_state().positions["ETH"].szi == 1
    assert [order.sz for order in hl.info.open_orders()] == [2]
    assert len(rpc(net, "eth_getLogs", {"fromBlock": "earliest"})) == 4


def test_a_file_that_an_editor_laid_out_again_is_read(saved, tmp_path):
    (path := tmp_path / "pretty.json").write_text(
        json.dumps(json.loads(saved.read_text()), indent=2), "utf-16", newline="\r\n"
    )
    assert contents(Devnet.load(path)) == contents(Devnet.load(saved))


def mutated(content, chance):
    start = chance.randrange(chance.choice([150, len(content)]))
    filler = chance.choice(
        [b"", b"0", b"-", b'"', b"[", b"}", b"null", b"\xff", b" ", b"9" * 5000, b"[" * 200_000]
    )
    return content[:start] + filler + content[start + chance.choice([0, 1, 7, len(content)]) :]


def test_a_mutated_file_gives_the_same_devnet_or_an_error(saved, tmp_path):
    chance, path, refused = random.Random(9), tmp_path / "mutated.json", 0
    original = contents(Devnet.load(saved))
    for _ in range(300):
        path.write_bytes(mutated(saved.read_bytes(), chance))
        try:
            assert contents(Devnet.load(path)) == original
        except HlevmError:
            refused += 1
    assert 0 < refused < 300


@pytest.mark.parametrize(
    ("change", "text"),
    [
        ({"version": 99}, "Upgrade hlevm"),
        ({"format": "other"}, "another format"),
        ({"state": {}}, "checksum"),
    ],
)
def test_the_cause_is_named(saved, tmp_path, change, text):
    (path := tmp_path / "changed.json").write_text(json.dumps(json.loads(saved.read_text()) | change))
    with pytest.raises(DecodeError, match=text):
        Devnet.load(path)


def test_the_size_limit_holds_both_ways_and_keeps_the_old_file(net, saved, monkeypatch):
    before = saved.read_bytes()
    monkeypatch.setattr(statefile, "MAX_BYTES", 1000)
    with pytest.raises(InvalidInput, match="1,000"):
        net.save(saved)
    with pytest.raises(InvalidInput, match="1,000"):
        Devnet.load(saved)
    assert (saved.read_bytes(), list(saved.parent.iterdir())) == (before, [saved])


if __name__ == "__main__":
    busy_devnet().save(FIXTURES / f"version{statefile.VERSION}.json")
