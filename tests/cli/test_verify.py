"""`hlevm verify`, against a server that compiles the source again and compares it with the deployment."""

import json
from types import SimpleNamespace

import pytest

import hlevm
from hlevm.cli import verify
from hlevm.evm import artifacts, builds
from hlevm.evm.artifacts import builtin
from tests.support.bugs import FOLDER, compiled
from tests.support.chain import STRANGER
from tests.support.command import run
from tests.support.explorer import API_KEY, explorer
from tests.support.node import serve

ARGUMENTS = ["Kite", "KITE", 18, STRANGER, 1000, STRANGER]
LINKED = f"{FOLDER / 'Bugs.sol'}:Linked"


@pytest.fixture(scope="module")
def chain():
    net = hlevm.Devnet()
    token = hlevm.connect(net).plan_deploy(builtin("LinkedToken"), *ARGUMENTS).send()
    with serve(net) as node, explorer(net) as url:
        yield SimpleNamespace(net=net, node=node, url=url, token=token.contract_address, tx=token.tx_hash)


@pytest.fixture
def command(chain, monkeypatch):
    monkeypatch.setattr(verify, "SystemClock", lambda: hlevm.Devnet().clock)

    def command(*arguments, status=0, api_key=API_KEY):
        options = ("--network", chain.node, "--yes")
        return run("verify", *arguments, *options, status=status, env={"ETHERSCAN_API_KEY": api_key})

    return command


def etherscan(chain):
    return "--explorer", "etherscan", "--url", f"{chain.url}/api"


def test_linked_token_on_sourcify(chain, command):
    first, again = (command(chain.token, "LinkedToken", "--url", chain.url) for _ in range(2))
    assert first.stdout == "Verified hlevm/LinkedToken.sol:LinkedToken: an exact match.\n"
    assert "@openzeppelin/contracts/token/ERC20/ERC20.sol" in first.stderr
    assert "verified already" in again.stdout


def test_etherscan_gets_the_arguments_from_the_words_or_the_transaction(chain, command):
    given = (chain.token, "LinkedToken", *etherscan(chain))
    assert "a match" in command(*given, *ARGUMENTS).stdout
    assert "a match" in command(*given, "--tx", chain.tx).stdout
    assert "Fail - Unable to verify" in command(*given, "Kitten", *ARGUMENTS[1:], status=1).stderr
    assert "--tx" in command(*given, status=1).stderr
    refusal = command(*given, *ARGUMENTS, status=1, api_key="WRONG0KEY").stderr
    assert "Invalid API Key <the API key>" in refusal


def test_a_library_that_was_linked_at_deployment_is_read_from_the_chain(chain, command):
    def deploy(*arguments):
        return run(
            "deploy", *arguments, "--network", chain.node, "--yes", key=chain.net.accounts[0]
        ).stdout.strip()

    linked = deploy(LINKED, "--library", f"Maths={deploy(LINKED.replace(':Linked', ':Maths'))}")
    assert "a match" in command(linked, LINKED, *etherscan(chain)).stdout


def test_the_files_for_doing_it_by_hand(chain, command, tmp_path):
    command(chain.token, "LinkedToken", "--tx", chain.tx, "--out", tmp_path / "new")
    source, details = (
        json.loads((tmp_path / f"new/LinkedToken.{kind}.json").read_text()) for kind in ("input", "details")
    )
    assert source == builtin("LinkedToken").standard_json
    sent = hlevm.connect(chain.net).w3.eth.get_transaction(chain.tx).input
    assert builtin("LinkedToken").bytecode + bytes.fromhex(details["constructor_arguments"]) == sent
    assert (details["contract"], details["compiler"][:5]) == ("hlevm/LinkedToken.sol:LinkedToken", "v0.8.")


def test_nothing_is_published_that_is_not_the_contracts_source(chain, command):
    for arguments, words in [
        ((STRANGER, "LinkedToken"), "There is no contract"),
        ((chain.token, LINKED), "is not that of Linked"),
        ((chain.token, "LinkedToken", "--tx", "0x" + "1a" * 32), "has no receipt"),
    ]:
        refusal = command(*arguments, "--url", chain.url, status=1).stderr
        assert words in refusal
        assert "Publish" not in refusal
    assert "No public explorer knows a local chain" in command(chain.token, "LinkedToken", status=2).stderr
    unasked = run("verify", chain.token, "LinkedToken", "--url", chain.url, "--network", chain.node, status=1)
    assert "Pass --yes" in unasked.stderr
    assert "HTTP 404" in command(chain.token, "LinkedToken", "--url", f"{chain.url}/wrong", status=1).stderr


def test_an_artifact_whose_sources_have_changed_or_are_unknown_says_so():
    document = json.loads((artifacts.BUILTIN_FOLDER / "LinkedToken.json").read_text())
    document["metadata"]["sources"]["hlevm/LinkedToken.sol"]["keccak256"] = "0x00"
    with pytest.raises(hlevm.InvalidInput, match=r"from hlevm/LinkedToken\.sol, and no file here has"):
        _ = artifacts.read(document).standard_json
    with pytest.raises(hlevm.InvalidInput, match="does not say how it was compiled"):
        _ = artifacts.read({"abi": compiled()["Inner"].abi, "bytecode": "0x00"}).standard_json
    with pytest.raises(hlevm.DecodeError, match="damaged"):
        _ = artifacts.read(document | {"metadata": "{}"}).standard_json
    artifacts.read(artifacts.BUILTIN_FOLDER / "LinkedToken.json")


def test_with_only_the_wheel_it_says_which_openzeppelin_to_install(tmp_path, monkeypatch):
    monkeypatch.setattr(builds, "search_folders", lambda _: [tmp_path])
    document = json.loads((artifacts.BUILTIN_FOLDER / "LinkedToken.json").read_text())
    with pytest.raises(hlevm.InvalidInput, match=r"Run `npm install @openzeppelin/contracts@5\.\d+\.\d+`"):
        builds.find(document, "LinkedToken", None)
