import json

import pytest
from click.testing import CliRunner

from hlevm.cli import main

SECOND = "0x70997970C51812dc3A010C7d01b50e0d17dc79C8"


def info(*words):
    return CliRunner().invoke(main, ["info", *words])


@pytest.mark.parametrize(
    "words",
    [
        ["clearinghouseState"],
        ["clearinghouse-state", SECOND, "--json"],
        ["clearinghouse_state", "--user", SECOND],
        ["--raw", "clearinghouseState", f"user={SECOND}"],
    ],
)
def test_an_answer_is_printed_with_the_keys_of_the_api(words):
    assert json.loads(info(*words).stdout)["marginSummary"]["accountValue"] == "100000.0"


def test_markets_numbers_flags_and_dates_are_read():
    assert json.loads(info("l2Book", "coin=HYPE/USDC", "nSigFigs=3").stdout)["coin"] == "@107"
    assert info("userFillsByTime", "start_time=2025-06-01", "--aggregate-by-time").stdout == "[]\n"


@pytest.mark.parametrize(
    ("words", "status", "text"),
    [
        (["l2Bok"], 2, "Did you mean l2Book?"),
        (["l2Book"], 2, "takes market, n_sig_figs, mantissa"),
        (["l2Book", "ETHH"], 1, "Did you mean ETH?"),
        (["userFunding", "start_time=yesterday"], 1, "like 2025-06-01"),
        (["userFunding", "start_time=20251301"], 1, "like 2025-06-01"),
        (["fundingHistory", "PURR/USDC"], 1, "perp"),
        (["--raw", "gossipRootIps"], 1, "not modelled"),
    ],
)
def test_a_mistake_is_named(words, status, text):
    result = info(*words)
    assert (result.exit_code, text in result.output) == (status, True), result.output
