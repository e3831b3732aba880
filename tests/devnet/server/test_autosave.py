from types import SimpleNamespace

import pytest

from hlevm.devnet.devnet import Devnet
from hlevm.devnet.server import autosave
from hlevm.errors import InvalidInput, Refused
from tests.support.node import rpc, serve

FROZEN = SimpleNamespace(now=lambda: 0)
"""A clock by which every save is quick."""


class SlowDevnet:
    """Counts its saves, each of which takes `seconds` of its own clock."""

    def __init__(self, seconds):
        self.store, self.seconds, self.time, self.saves = SimpleNamespace(version=0), seconds, 0, 0

    def now(self):
        return self.time

    def save(self, path):
        self.time += self.seconds
        self.saves += 1


def test_a_change_is_on_disk_before_it_is_answered(net, tmp_path):
    path = tmp_path / "state.json"
    with serve(net, saver=autosave.Autosave(net, path, FROZEN)) as url:
        rpc(url, "evm_mine")
        assert Devnet.load(path).chain.history.head.number == 1
        url.call(net.mine)
    assert Devnet.load(path).chain.history.head.number == 2


@pytest.mark.parametrize(
    ("seconds", "method", "saves"),
    [
        (0.01, "save_if_quick", 30),
        (0.01, "save_now_and_then", 3),
        (0.5, "save_if_quick", 6),
        (2, "save_now_and_then", 2),
    ],
)
def test_empty_blocks_and_slow_saves_are_spaced_out(seconds, method, saves):
    net = SlowDevnet(seconds)
    save = getattr(autosave.Autosave(net, None, net), method)
    for _ in range(30):
        net.time += 1
        net.store.version += 1
        save()
        save()
    assert net.saves == saves


def test_a_failed_save_is_reported_and_the_node_goes_on(net, tmp_path, caplog):
    folder = tmp_path / "state"
    folder.mkdir()
    with serve(net, saver=autosave.Autosave(net, folder / "state.json", FROZEN)) as url:
        folder.rename(tmp_path / "moved")
        rpc(url, "evm_mine")
        (tmp_path / "moved").rename(folder)
    assert "The state was not saved: Cannot write" in caplog.text
    assert Devnet.load(folder / "state.json").chain.history.head.number == 1


def test_one_node_holds_a_file_and_clears_what_a_killed_one_left(tmp_path):
    path, left, other = (
        tmp_path / "a[1].json",
        tmp_path / ".a[1].json.0123abcd.partial",
        tmp_path / ".b.json.0123abcd.partial",
    )
    left.touch()
    other.touch()
    with autosave.locked(path), pytest.raises(Refused, match="Another node is using"), autosave.locked(path):
        pass
    with autosave.locked(path):
        assert (left.exists(), other.exists()) == (False, True)


def test_a_file_in_a_missing_folder_is_refused(tmp_path):
    with (
        pytest.raises(InvalidInput, match="does not exist"),
        autosave.locked(tmp_path / "typo" / "state.json"),
    ):
        pass
