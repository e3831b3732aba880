"""The plugin, as the tests of a project see it. Each runs a pytest session inside this one."""

import subprocess
import sys

import pytest

pytest_plugins = ["pytester"]

PRELUDE = """
import pytest
from hypothesis import given, strategies as st
import hlevm
from hlevm.evm.artifacts import builtin
"""


@pytest.fixture
def run(pytester, hlevm_devnet, hl):
    """Asks for a client first, since pytester unloads the modules that are first imported inside it."""

    def run(source, *options):
        pytester.makepyfile(PRELUDE + source)
        return pytester.runpytest_inprocess("-p", "no:ape_test", "-p", "no:pytest_ethereum", *options)

    return run


def test_each_test_and_each_example_starts_afresh(run):
    result = run("""
@pytest.fixture
def funded(devnet, hl):
    devnet.fund(hl.address, core={"PURR": 1})

@pytest.mark.parametrize("again", [1, 2])
def test_plain(devnet, hl, funded, again):
    assert devnet.automine and hl.read.spot_balance("PURR").total == 1
    devnet.automine = False

@pytest.mark.parametrize("again", [1, 2])
@given(amount=st.integers(1, 4))
def test_examples(devnet, hl, funded, again, amount):
    hl.writer.usd_class_transfer(amount, to_perp=True)
    assert (hl.read.withdrawable(), hl.read.spot_balance("PURR").total) == (100_000 + amount, 1)
""")
    result.assert_outcomes(passed=4)


def test_a_drop_fails_the_test_with_its_reason_unless_it_is_expected(run):
    result = run("""
def test_delayed(hl):
    hl.writer.limit_order("BTC", "buy", size="0.00001", price="100000", check=False, wait=False)

def test_expected(devnet, hl):
    with devnet.expect_drop(match="minimum value"):
        hl.writer.limit_order("BTC", "buy", size="0.00001", price="100000", check=False, wait=False)

def test_assertion(hl):
    hl.writer.usd_class_transfer(100_007, to_perp=True, check=False, wait=False)
    assert hl.read.withdrawable() == 200_007

@given(usd=st.integers(99_999, 100_002))
def test_shrunk(hl, usd):
    hl.writer.usd_class_transfer(usd, to_perp=True, check=False, wait=False)
""")
    result.assert_outcomes(passed=1, failed=3)
    result.stdout.fnmatch_lines(
        [
            "*limit_order of 0xf39f* was dropped: *minimum value*",
            "*expect_drop*",
            "*assert Decimal('100000') == 200007*",
            "*usd_class_transfer * short by 7 USDC*",
            "*short by 1 USDC*",
        ]
    )


def test_a_custom_error_from_a_plain_call_is_decoded(run):
    result = run("""
def test_call(devnet, hl):
    hl.deploy(builtin("Quoter")).functions.oraclePrice(999).call()
""")
    result.stdout.fnmatch_lines(["*reverted with CoreReadFailed(precompile='0x0*807', input=0x0*3e7)*"])


def test_a_project_with_a_devnet_fixture_of_its_own_is_left_alone(run):
    result = run("""
@pytest.fixture
def devnet():
    return "theirs"

def test_theirs(devnet):
    assert devnet == "theirs"
""")
    result.assert_outcomes(passed=1)


def test_loading_the_plugin_imports_nothing_heavy():
    code = "import sys, hlevm.pytest_plugin; print(*sys.modules)"
    loaded = set(subprocess.check_output([sys.executable, "-c", code], text=True).split())
    assert not loaded & {"web3", "eth", "eth_abi", "eth_account", "msgspec", "hypothesis", "solcx"}
