"""`hlevm init` overwrites nothing. tests/test_install.py runs its projects."""

import pytest

from tests.support.command import run


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def files(folder):
    return sorted(str(path.relative_to(folder)) for path in folder.rglob("*") if path.is_file())


def test_a_named_folder_is_made(tmp_path):
    assert "Now run: cd 'a/my app' && pytest" in run("init", "pytest", "a/my app").stdout
    assert files(tmp_path) == ["a/my app/contracts/Saver.sol", "a/my app/test_saver.py"]


def test_one_file_in_the_way_stops_them_all(tmp_path):
    (tmp_path / "test_saver.py").write_text("mine")
    assert "test_saver.py would be overwritten" in run("init", "pytest", status=1).stderr
    assert files(tmp_path) == ["test_saver.py"]
    assert (tmp_path / "test_saver.py").read_text() == "mine"


def test_a_link_is_not_written_through(tmp_path):
    (tmp_path / "token.toml").symlink_to(tmp_path / "elsewhere")
    run("init", "launch", status=1)
    assert files(tmp_path) == []


def test_a_failure_leaves_no_half_project(tmp_path):
    (tmp_path / "test").write_text("a file where a folder is needed")
    assert "Cannot write test/Saver.t.sol" in run("init", "forge", status=1).stderr
    assert files(tmp_path) == ["test"]


def test_the_launch_file_gives_nothing_to_an_address_that_is_not_the_users(tmp_path):
    run("init", "launch")
    assert "0x" not in (tmp_path / "token.toml").read_text()
