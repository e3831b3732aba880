import pytest

from hlevm.core import genesis
from hlevm.protocol import actions, precompiles
from hlevm.protocol.api.exchange import transfers
from hlevm.protocol.networks import DAY_MS, HOUR_MS
from tests.support.bare_core import ALICE, BOB

E8 = 10**8
FREE, CHARGING = genesis.VALIDATORS


def delegate(bare, wei, validator=FREE, *, undo=False):
    bare.api(ALICE, transfers.TokenDelegate(validator=validator, wei=wei, is_undelegate=undo))


def summary(bare, user=ALICE):
    return bare.read(precompiles.DelegatorSummary(user))


@pytest.fixture
def staked(bare):
    """At midnight, with 1,000 HYPE in the staking balance."""
    bare.api(ALICE, transfers.CDeposit(wei=1000 * E8))
    return bare


def test_a_delegation_shows_in_the_precompiles(staked):
    staked.write(ALICE, actions.TokenDelegate(FREE, 19 * E8, False))
    assert (staked.spot(ALICE, "HYPE"), summary(staked)) == (9000, (19 * E8, 981 * E8, 0, 0))
    assert staked.read(precompiles.Delegations(ALICE)) == ((FREE, 19 * E8, staked.core.now + DAY_MS),)


@pytest.mark.parametrize(
    ("action", "reason"),
    [
        (actions.StakingDeposit(9001 * E8), "short by 1 HYPE"),
        (actions.StakingWithdraw(1001 * E8), "1000 HYPE undelegated"),
        (actions.TokenDelegate(FREE, 1001 * E8, False), "1000 HYPE undelegated"),
        (actions.TokenDelegate(FREE, 1, True), "has delegated 0 HYPE"),
        (actions.TokenDelegate(BOB, E8, False), "no validator"),
    ],
)
def test_a_bad_staking_action_is_dropped(staked, action, reason):
    staked.drops(ALICE, action, reason)


def test_an_addition_locks_the_whole_delegation_again(staked):
    delegate(staked, E8)
    staked.advance(23 * HOUR_MS)
    delegate(staked, E8)
    staked.advance(DAY_MS - 1)
    staked.refuses(ALICE, transfers.TokenDelegate(validator=FREE, wei=1, is_undelegate=True), "0 h 0 min 1 s")
    staked.advance(1)
    delegate(staked, summary(staked).delegated_wei, undo=True)
    assert staked.read(precompiles.Delegations(ALICE)) == ()


def test_a_withdrawal_reaches_spot_after_seven_days(staked):
    staked.api(ALICE, transfers.CWithdraw(wei=5 * E8))
    staked.advance(7 * DAY_MS - 1)
    assert (staked.spot(ALICE, "HYPE"), summary(staked)) == (9000, (0, 995 * E8, 5 * E8, 1))
    staked.advance(DAY_MS)
    assert (staked.spot(ALICE, "HYPE"), summary(staked)) == (9005, (0, 995 * E8, 0, 0))
    deposited, initiated, finalized = staked.core.staking_history.since(ALICE)
    assert (deposited.kind, finalized.time_ms - initiated.time_ms) == ("deposit", 7 * DAY_MS)


def test_a_sixth_pending_withdrawal_is_dropped(staked):
    staked.write(ALICE, *[actions.StakingWithdraw(E8)] * 5)
    staked.drops(ALICE, actions.StakingWithdraw(E8), "already 5 pending")
    staked.advance(7 * DAY_MS)
    staked.write(ALICE, actions.StakingWithdraw(E8))


def test_rewards_compound_daily(staked):
    delegate(staked, 1000 * E8)
    staked.advance(30 * DAY_MS)
    assert summary(staked).delegated_wei == pytest.approx(1000 * E8 * (1 + 0.0237 / 365) ** 30, abs=30)
    assert len(staked.core.rewards.since(ALICE)) == 30


def test_half_a_day_earns_half_and_the_validator_takes_its_commission(staked):
    staked.advance(12 * HOUR_MS)
    delegate(staked, 730 * E8, CHARGING)
    staked.advance(12 * HOUR_MS)
    assert summary(staked).delegated_wei - 730 * E8 == 2_251_500
    assert summary(staked, CHARGING).undelegated_wei == 118_500
