"""Run these with `ape test`, from the root of the repository."""

import io

import ape
import ape_hlevm
import pytest
from ape.contracts import ContractContainer
from ape.exceptions import ProviderError
from ethpm_types import ContractType

DAY = 24 * 60 * 60


@pytest.fixture(scope="module")
def owner(accounts):
    return accounts[0]


@pytest.fixture(scope="module")
def staker(project, owner):
    hl = ape_hlevm.connect(owner)
    staker = owner.deploy(project.Staker, hl.info.validator_summaries()[0].validator)
    hl.writer.spot_send(staker.address, "USDC", "1")
    return staker


@pytest.mark.parametrize("again", [1, 2])
def test_each_test_starts_from_a_snapshot_of_both_sides(staker, owner, again):
    staker.stake(sender=owner, value="10 ether")
    assert staker.delegation().amountWei == 10 * 10**8


def test_time_travel_moves_core_too(chain, staker, owner):
    staker.stake(sender=owner, value="10 ether")
    with ape.reverts(staker.StakerLocked):
        staker.unstake(10**8, sender=owner)
    chain.pending_timestamp += DAY
    chain.mine()
    staker.unstake(10**8, sender=owner)
    chain.mine(deltatime=7 * DAY)
    staker.bringBack(10**8, sender=owner)
    chain.mine()
    assert staker.balance == 10**18
    assert not ape_hlevm.devnet().drops


def test_reverts_carry_their_values(project, accounts, owner, staker):
    with ape.reverts(staker.CoreUnitsDust, dust=7):
        staker.stake(sender=owner, value=10**18 + 7)
    with ape.reverts(staker.OwnableUnauthorizedAccount):
        staker.withdraw(sender=accounts[1], gas=100_000)
    quoter = owner.deploy(project.Quoter)
    assert quoter.oraclePrice(0) == 1_000_000
    with ape.reverts(quoter.CoreReadFailed):
        quoter.oraclePrice(999)


def test_a_large_deployment_gets_a_big_block_and_the_flag_is_put_back(chain, owner):
    returns_24000_zeros = {"bytecode": "0x615dc05ff3"}
    large = ContractType(contractName="Large", abi=[], deploymentBytecode=returns_24000_zeros)
    deployed = owner.deploy(ContractContainer(large))
    assert len(deployed.code) == 24_000
    assert chain.blocks[chain.get_receipt(deployed.txn_hash).block_number].gas_limit == 30_000_000
    assert chain.blocks[owner.transfer(deployed, 0).block_number].gas_limit == 3_000_000


def test_an_ape_account_signs_transactions_and_both_kinds_of_core_action(project, accounts):
    hl = ape_hlevm.connect(accounts[2])
    assert hl.deploy(project.Quoter).functions.owner().call() == accounts[2].address
    hl.exchange.usd_class_transfer("5", to_perp=True)
    assert hl.read.withdrawable() == 100_005
    with hl.big_blocks():
        assert hl.big_blocks.status()


def test_an_impersonated_account_acts_on_both_sides(accounts, owner):
    stranger = accounts["0x" + "12" * 20]
    stranger.balance = 10**18
    stranger.transfer(owner, 1)
    ape_hlevm.devnet().fund(stranger.address, core={"USDC": 5})
    hl = ape_hlevm.connect(stranger)
    hl.writer.usd_class_transfer("5", to_perp=True)
    assert hl.read.withdrawable() == 5


def test_events_are_found_over_more_blocks_than_one_request_may_span(chain, project, owner):
    token = owner.deploy(project.LinkedToken, "Kite", "KITE", 18, owner, 5, owner)
    chain.mine(60)
    token.transfer(token, 2, sender=owner)
    assert [log.value for log in token.Transfer.range(0, chain.blocks.height + 1)] == [5, 2]


def test_the_public_networks_are_declared(networks):
    assert [networks.hyperevm.mainnet.chain_id, networks.hyperevm.testnet.chain_id] == [999, 998]


def test_another_ecosystem_has_no_client(networks):
    with networks.ethereum.local.use_provider("test"), pytest.raises(ProviderError, match="hyperevm:local"):
        ape_hlevm.connect()


def test_traces(project, owner, staker):
    quoter = owner.deploy(project.Quoter)
    assert quoter.oraclePrice.transact(0, sender=owner).return_value == 1_000_000

    receipt = staker.stake(sender=owner, value="10 ether")
    receipt.show_trace(file=(shown := io.StringIO()))
    receipt.show_gas_report(file=shown)
    printed = shown.getvalue()
    assert "Staker.stake()" in printed
    assert "Staker Gas" in printed
    assert next(receipt.trace.get_raw_frames())["op"] == "PUSH1"
