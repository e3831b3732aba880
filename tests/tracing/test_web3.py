"""`hl.w3` and its contracts take hlevm's addresses, and never pass today's state off as an old block's."""

import pytest
from web3 import Web3
from web3.exceptions import InvalidAddress

import hlevm
from hlevm.devnet.rpc import dispatch
from hlevm.evm.artifacts import builtin
from hlevm.protocol import addresses
from tests.support.chain import STRANGER


def test_addresses_in_lower_case_are_taken_everywhere(devnet, hl):
    usdc, own = hl.markets.usdc.erc20, hl.address.lower()
    devnet.fund(own, evm={"USDC": 5})
    token = hl.w3.eth.contract(usdc, abi=builtin("USDC").abi)
    token.functions.transfer(to=hl.network.hlp, value=2).transact({"from": own})
    hl.transact(token.functions.transfer(hl.network.hlp, 3))

    assert token.functions.balanceOf(hl.network.hlp).call() == 5
    assert token.caller.balanceOf(hl.network.hlp) == 5
    assert token.get_function_by_name("balanceOf")(hl.network.hlp).call() == 5
    assert len(token.events.Transfer.get_logs({"to": hl.network.hlp}, from_block=0)) == 2
    assert hl.w3.eth.get_balance(own) == hl.w3.eth.get_balance(hl.address)
    assert hl.w3.eth.get_code(usdc)
    wallet = builtin("CoreDepositWallet")
    assert hl.w3.eth.contract(abi=wallet.abi, bytecode=wallet.bytecode).constructor(usdc).estimate_gas()

    with pytest.raises(InvalidAddress):
        Web3(devnet.provider).eth.contract(token.address, abi=token.abi).functions.balanceOf(own).call()
    with pytest.raises(InvalidAddress):
        hl.w3.eth.get_balance("0xF" + hl.address[3:])


def test_text_that_looks_like_an_address_is_left_as_it_is(hl, bugs):
    hlp = hl.network.hlp
    assert bugs.functions.echo([hlp], hlp).call() == [addresses.checksum(hlp), hlp]


def test_an_address_that_is_not_indexed_finds_its_event(hl, bugs):
    hl.transact(bugs.functions.catching(9))
    assert len(bugs.events.Counted().get_logs({"payee": bugs.functions.inner().call().lower()})) == 1


def test_a_read_at_an_old_block_is_refused(hl, bugs):
    old = hl.w3.eth.get_block("latest")
    assert [bugs.functions.count().call(block_identifier=each) for each in (old.number, old.hash)] == [0, 0]
    hl.transact(bugs.functions.nested(9))

    reads = [
        lambda block: bugs.functions.count().call(block_identifier=block),
        lambda block: hl.w3.eth.get_balance(STRANGER, block),
        lambda block: hl.w3.eth.get_storage_at(bugs.address, 0, block),
        lambda block: hl.w3.eth.get_code(bugs.address, block),
        lambda block: hl.w3.eth.get_transaction_count(hl.address, block),
    ]
    for read in reads:
        for block in (old.number, old.hash, "earliest"):
            with pytest.raises(hlevm.Refused, match="only the state of its latest block"):
                read(block)
    with hl.w3.batch_requests() as batch:
        batch.add(hl.w3.eth.get_balance(STRANGER, old.number))
        with pytest.raises(hlevm.Refused, match="latest block"):
            batch.execute()


def test_an_archive_node_is_asked_for_old_blocks(hl, monkeypatch):
    monkeypatch.setitem(dispatch.METHODS, "eth_getCode", lambda *_: "0x")
    monkeypatch.setitem(dispatch.METHODS, "eth_getBalance", lambda _, params: params[1])
    assert hl.w3.eth.get_balance(STRANGER, 77) == 77
