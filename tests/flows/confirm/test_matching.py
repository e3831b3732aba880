from itertools import permutations

from hypothesis import given
from hypothesis import strategies as st

from hlevm.flows.confirm.matching import Claim, Unmatched, match

SPAN = 4


def claims_at(*times):
    return [Claim(time, (time, index), index) for index, time in enumerate(times)]


def test_a_record_in_a_claims_own_second_is_not_an_earlier_claims():
    claims = claims_at(0, 1000)
    assert [match(claim, claims, [1400], (1000, 15_000)) for claim in claims] == [Unmatched.ABSENT, 0]


def test_a_late_record_is_found_in_the_wider_span():
    (claim,) = claims_at(0)
    assert match(claim, [claim], [-1, 15_000, 1400], (1000, 15_000)) == 2


def test_in_a_run_the_first_claims_get_the_records():
    run = [Claim(0, (0, index), 1) for index in range(3)]
    assert [match(claim, run, [0, 0], (SPAN,)) for claim in run] == [0, 1, Unmatched.ABSENT]


@given(st.lists(st.integers(0, 8), min_size=1, max_size=4), st.lists(st.integers(0, 10), max_size=3))
def test_a_claim_is_matched_only_if_every_fullest_pairing_includes_it(claim_times, times):
    claims = claims_at(*sorted(claim_times))
    pairings = [
        {
            claim
            for claim, time in zip(order, times, strict=False)
            if claim and 0 <= time - claim.time_ms < SPAN
        }
        for order in permutations([*claims, *[None] * len(times)], len(times))
    ]
    fullest = [pairing for pairing in pairings if len(pairing) == max(map(len, pairings))]
    found = {claim: match(claim, claims, times, (SPAN,)) for claim in claims}

    for claim, result in found.items():
        assert isinstance(result, int) == all(claim in pairing for pairing in fullest)
        assert (result is Unmatched.ABSENT) == all(claim not in pairing for pairing in fullest)
    indices = [result for result in found.values() if isinstance(result, int)]
    assert len(indices) == len(set(indices))
