"""The devnet gives py-evm a state of its own making. py-evm's whole chain is the judge of that."""

import pytest
from eth.chains.base import MiningChain
from eth.db.atomic import AtomicDB
from eth.vm.forks.cancun import CancunVM
from hypothesis import given
from hypothesis import strategies as st

from hlevm.devnet.devnet import Devnet
from hlevm.protocol import addresses
from tests.support.chain import CONTRACT, GWEI, STRANGER, assemble, number, receipt, rpc

OTHER = "0x" + "c1" * 20
SLOTS = range(4)
DIES = int.from_bytes(assemble("7 0 SSTORE CALLER SELFDESTRUCT"))
DIES_SIZE = len(assemble("7 0 SSTORE CALLER SELFDESTRUCT"))


def calling(opcode, target, value="", gas="GAS"):
    return f"32 0 0 0 {value} {target} {gas} {opcode} 3 SSTORE"


def creating(opcode, salt=""):
    return f"{DIES} 0 MSTORE {salt} {DIES_SIZE} {32 - DIES_SIZE} 1 {opcode} EXTCODEHASH 2 SSTORE"


PIECES = [
    "0 0 SSTORE",
    "5 0 SSTORE",
    "1 0 SSTORE",
    "9 1 SSTORE",
    "0 1 SSTORE",
    "1 SLOAD POP",
    "4 0 TSTORE",
    "0 TLOAD 2 SSTORE",
    f"{STRANGER} BALANCE 2 SSTORE",
    f"{STRANGER} EXTCODEHASH 2 SSTORE",
    f"{OTHER} EXTCODEHASH 2 SSTORE",
    "COINBASE BALANCE POP",
    "CHAINID GASPRICE ADD BLOBBASEFEE ADD 2 SSTORE",
    "7 32 0 LOG1",
    "7 70001 MSTORE MSIZE 2 SSTORE",
    "0 90000 LOG0",
    "GAS 2 SSTORE",
    calling("CALL", STRANGER, value=1),
    calling("CALL", 2, value=0),
    creating("CREATE"),
    creating("CREATE2", salt=1),
]
CALLS = [
    calling("CALL", OTHER, value=1),
    calling("CALL", OTHER, value=0, gas=9000),
    calling("DELEGATECALL", OTHER),
    calling("STATICCALL", OTHER, gas=50000),
]
ENDINGS = ["STOP", "0 0 REVERT", "JUMP", f"{STRANGER} SELFDESTRUCT"]


def programs(pieces):
    parts = st.tuples(st.lists(st.sampled_from(pieces), max_size=6), st.sampled_from(["STOP", *ENDINGS]))
    return parts.map(lambda drawn: assemble(" ".join([*drawn[0], drawn[1]])))


def reference_chain(accounts):
    kind = MiningChain.configure(vm_configuration=((0, CancunVM),), chain_id=31337)
    header = {"difficulty": 0, "gas_limit": 3_000_000, "timestamp": 1, "nonce": bytes(8)}
    state = {addresses.to_bytes(address): fields for address, fields in accounts.items()}
    return kind.from_genesis(AtomicDB(), header, state)


def compare(outer, inner, **fields):
    net = Devnet()
    signer = net.accounts[0]
    accounts = {signer.address: {"balance": 10**22, "nonce": 0, "code": b"", "storage": {}}}
    for address, code in ((CONTRACT, outer), (OTHER, inner)):
        accounts[address] = {"balance": 100, "nonce": 0, "code": code, "storage": {0: 1}}
        rpc(net, "anvil_setCode", address, "0x" + code.hex())
        rpc(net, "anvil_setBalance", address, 100)
        rpc(net, "anvil_setStorageAt", address, 0, 1)
    transaction = {"to": addresses.checksum(CONTRACT), "gas": 600_000, "gasPrice": GWEI, "nonce": 0}
    raw = bytes(signer.sign_transaction({**transaction, "chainId": 31337, **fields}).raw_transaction)

    ours = receipt(net, rpc(net, "eth_sendRawTransaction", "0x" + raw.hex()))
    chain = reference_chain(accounts)
    _, theirs, computation = chain.apply_transaction(chain.get_vm().get_transaction_builder().decode(raw))

    assert (int(ours["status"], 16), int(ours["gasUsed"], 16)) == (computation.is_success, theirs.gas_used)
    assert int(ours["logsBloom"], 16) == theirs.bloom
    state = chain.get_vm().state
    for address in (
        *accounts,
        STRANGER,
        addresses.created(CONTRACT, 0),
        addresses.created(signer.address, 0),
    ):
        key = addresses.to_bytes(address)
        assert number(net, "eth_getBalance", address) == state.get_balance(key)
        assert number(net, "eth_getTransactionCount", address) == state.get_nonce(key)
        assert rpc(net, "eth_getCode", address) == "0x" + state.get_code(key).hex()
        for slot in SLOTS:
            assert number(net, "eth_getStorageAt", address, slot) == state.get_storage(key, slot)


@given(programs(PIECES + CALLS * 3), programs(PIECES))
def test_programs_end_as_on_py_evms_own_chain(outer, inner):
    compare(outer, inner)


@pytest.mark.parametrize("piece", PIECES + CALLS)
def test_each_piece_twice(piece):
    compare(assemble(f"{piece} {piece}"), assemble("4 0 TSTORE 0 0 SSTORE 7 32 0 LOG1"))


def test_an_access_list_warms_what_it_names():
    listed = [{"address": addresses.checksum(CONTRACT), "storageKeys": ["0x" + "00" * 31 + "01"]}]
    compare(assemble("1 SLOAD 2 SLOAD"), b"", accessList=listed)


@pytest.mark.parametrize(
    "source", ["1 0 SSTORE 3 0 RETURN", "0xef 0 MSTORE8 1 0 RETURN", "24577 0 RETURN", "CALLER SELFDESTRUCT"]
)
def test_deployments(source):
    compare(b"", b"", to=b"", data=assemble(source), value=5)
