import json
import subprocess
import sys

import pytest
from click.testing import CliRunner

from hlevm.cli import main
from hlevm.protocol import actions
from tests.support import exports, raw_blocks, recorded


def hlevm(*arguments):
    return CliRunner().invoke(main, ["archive", *map(str, arguments)], catch_exceptions=False)


def test_show_json_of_a_recorded_block():
    (expected,) = (entry for entry in recorded.load("evm_blocks/index.json") if entry["number"] == 5000037)
    shown = json.loads(hlevm("show", recorded.path("evm_blocks") / expected["file"], "--json").output)
    assert (shown["number"], shown["hash"], len(shown["system_txs"])) == (5000037, expected["hash"], 2)
    assert [{"hash": tx["hash"], "sender": tx["sender"]} for tx in shown["transactions"]] == expected["txs"]
    assert shown["system_txs"][0]["value"] == shown["transfers"][0]["evm_amount"] == str(0x5F4BD30FFE3F89000)


def test_show_gives_amounts_and_actions_and_no_escapes(tmp_path):
    payloads = [actions.AddApiWallet(raw_blocks.USER, "\x1b[2Jbot").encode(), b"\x01\x00\x00\x63"]
    payout = raw_blocks.system_tx(
        raw_blocks.USER, value=15 * 10**17, outcome=raw_blocks.receipt(success=False)
    )
    content = raw_blocks.block(9, *map(raw_blocks.action_log, payloads), system_txs=[payout])
    shown = hlevm("show", raw_blocks.write(tmp_path / "9.rmp.lz4", content)).output
    for text in ("Block 9", "1.5 HYPE  FAILED", "add_api_wallet", "[2Jbot", "The action id 99 is unknown"):
        assert text in shown
    assert "\x1b" not in shown


@pytest.mark.parametrize(("options", "numbers"), [([], [4, 7]), (["--block", 7], [7])])
def test_show_of_a_folder(tmp_path, options, numbers):
    shown = hlevm("show", raw_blocks.write_bucket(tmp_path, [4, 7]), "--json", *options).output
    assert [json.loads(line)["number"] for line in shown.splitlines()] == numbers


def test_show_of_a_corrupt_file(tmp_path):
    (tmp_path / "9.rmp").write_bytes(b"\x91")
    result = hlevm("show", tmp_path / "9.rmp")
    assert result.exit_code == 1
    assert "9.rmp is corrupt" in result.output


def test_show_of_a_plain_file_loads_nothing_heavy(tmp_path):
    (tmp_path / "9.rmp").write_bytes(raw_blocks.packed(raw_blocks.block(9)))
    script = "import sys, hlevm.cli; hlevm.cli.main(standalone_mode=False); print(*sys.modules)"
    command = [sys.executable, "-c", script, "archive", "show", tmp_path / "9.rmp"]
    words = set(subprocess.run(command, check=True, capture_output=True, text=True).stdout.split())
    assert raw_blocks.USER in words
    assert not words & {"web3", "eth_account", "lz4", "pyarrow", "s3fs", "distributed"}


def test_export_reports_progress_and_missing_blocks(tmp_path):
    source, out = raw_blocks.write_bucket(tmp_path / "source", [4, 7]), tmp_path / "out"
    shown = hlevm("export", source, out, "--from", 4, "--to", 8).output
    for text in ("5/5", "Wrote 2 blocks", "missing 3 blocks: 5-6, 8."):
        assert text in shown
    assert exports.query(out, "SELECT number FROM blocks") == [(4,), (7,)]
    again = json.loads(hlevm("export", source, out, "--json").output.splitlines()[-1])
    assert again == {"first": 4, "last": 7, "written": 0, "kept": 2, "missing": [[5, 6]]}
