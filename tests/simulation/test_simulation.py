from collections import Counter

import pytest

from hlevm.errors import Refused
from hlevm.evm.transactions import Sender
from hlevm.flows.big_blocks import BigBlocks
from tests.simulation.run import LEAST_DEFINITE, definite_share, run

SEEDS = range(4)


def test_the_promise_holds_on_a_rough_network():
    results = [run(seed) for seed in SEEDS]
    assert not [fault for result in results for fault in result.faults], "make simulate SEED=n replays one"
    answers = sum((result.answers for result in results), Counter())
    assert definite_share(answers) >= LEAST_DEFINITE
    assert answers["applied"] > answers.total() / 2


def test_a_seed_repeats():
    assert run(0, writes=10) == run(0, writes=10)


def refuse_what_was_sent(wait):
    def broken(*arguments):
        wait(*arguments)
        raise Refused("The request timed out.")

    return broken


def send_twice(submit):
    return lambda *arguments: (submit(*arguments), submit(*arguments))[0]


@pytest.mark.parametrize(
    ("owner", "name", "breaking", "fault"),
    [
        (Sender, "wait", refuse_what_was_sent, "safe to send again"),
        (BigBlocks, "submit", send_twice, "applied twice"),
    ],
)
def test_a_broken_client_is_caught(monkeypatch, owner, name, breaking, fault):
    result = run(
        0, writes=6, prepared=lambda: monkeypatch.setattr(owner, name, breaking(getattr(owner, name)))
    )
    assert any(fault in found for found in result.faults)
