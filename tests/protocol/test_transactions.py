import pytest
import rlp
from eth_account import Account
from eth_hash.auto import keccak
from hypothesis import given
from hypothesis import strategies as st

from hlevm.errors import DecodeError, HlevmError
from hlevm.protocol import keys, transactions

ACCOUNT = Account.from_key(b"\x07" * 32)
TO = "0x" + "12" * 20
CALL = {"nonce": 7, "gas": 90_000, "to": TO, "value": 2**200, "data": b"\x00\x01"}
ACCESS = {"accessList": [{"address": TO, "storageKeys": ["0x" + "00" * 32]}]}
FEES = {"chainId": 999, "maxFeePerGas": 300, "maxPriorityFeePerGas": 20, **ACCESS}
DELEGATION = ACCOUNT.sign_authorization({"chainId": 999, "address": TO, "nonce": 8})

KINDS = {
    "unprotected": (0, {**CALL, "gasPrice": 100}),
    "legacy": (0, {**CALL, "gasPrice": 100, "chainId": 999}),
    "create": (0, {**CALL, "to": None, "gasPrice": 100, "chainId": 999}),
    "2930": (1, {**CALL, **ACCESS, "gasPrice": 100, "chainId": 999}),
    "1559": (2, {**CALL, **FEES}),
    "4844": (3, {**CALL, **FEES, "type": 3, "maxFeePerBlobGas": 5, "blobVersionedHashes": [b"\x01" * 32]}),
    "7702": (4, {**CALL, **FEES, "authorizationList": [DELEGATION]}),
}
RAW = {name: bytes(ACCOUNT.sign_transaction(fields).raw_transaction) for name, (_, fields) in KINDS.items()}
NUMBERS = ("chainId", "nonce", "gas", "value", "maxFeePerGas", "maxPriorityFeePerGas")


@given(
    st.fixed_dictionaries(
        {"data": st.binary(max_size=300), **dict.fromkeys(NUMBERS, st.integers(0, 2**256 - 1))},
        optional={"to": st.sampled_from([TO, ACCOUNT.address, "0x" + "00" * 20])},
    )
)
def test_signs_the_bytes_that_eth_account_does(fields):
    signed = transactions.sign(keys.KeySigner(ACCOUNT.key), fields)
    assert signed == ACCOUNT.sign_transaction(fields).raw_transaction


@pytest.mark.parametrize("name", KINDS)
def test_reads_what_eth_account_signs(name):
    type_, fields = KINDS[name]
    signed = ACCOUNT.sign_transaction(fields)
    transaction = transactions.decode(RAW[name])
    assert (transaction.type, transaction.chain_id) == (type_, fields.get("chainId"))
    assert (transaction.to, transaction.value, transaction.v) == (fields["to"], 2**200, signed.v)
    assert keccak(transaction.encode()) == signed.hash
    assert transaction.recover_sender() == ACCOUNT.address.lower()


@pytest.mark.parametrize(
    ("name", "base_fee", "price"), [("legacy", 1, 100), ("1559", 100, 120), ("1559", 290, 300)]
)
def test_effective_gas_price(name, base_fee, price):
    assert transactions.decode(RAW[name]).effective_gas_price(base_fee) == price


def changed(position, value):
    items = rlp.decode(RAW["legacy"])
    items[position] = value
    return rlp.encode(items)


@pytest.mark.parametrize(
    "raw",
    [
        b"",
        b"\x05\xc0",
        RAW["1559"] + b"\x00",
        changed(0, b"\x00\x07"),
        changed(3, b"\x12"),
        changed(6, b"\x1e"),
    ],
    ids=["empty", "unknown type", "spare byte", "leading zero", "short address", "bad v"],
)
def test_refuses_other_encodings(raw):
    with pytest.raises(DecodeError):
        transactions.decode(raw)


@given(st.sampled_from(list(RAW.values())), st.integers(0, 1000), st.integers(1, 255))
def test_a_changed_byte_gives_another_sender_or_an_error(raw, position, flip):
    data = bytearray(raw)
    data[position % len(data)] ^= flip
    try:
        sender = transactions.decode(bytes(data)).recover_sender()
    except HlevmError:
        return
    assert sender != ACCOUNT.address.lower()
