"""CoreEncode and CoreWrite against Python's actions."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from msgspec.structs import astuple

from hlevm.errors import InvalidInput
from hlevm.protocol import actions, addresses
from tests.support import recorded, strategies
from tests.support.harness import ADDRESS, Harness, RevertedError, camel

SENDABLE = [action for action in actions.BY_ID.values() if action is not actions.ReflectEvmSupplyChange]
TOO_LARGE = 0x0CCCCCCCCCCCCCCC


@pytest.fixture
def encode(devnet):
    return Harness(devnet, "CoreEncode")


@pytest.fixture
def write(devnet):
    return Harness(devnet, "CoreWrite")


@pytest.mark.parametrize("kind", SENDABLE, ids=lambda kind: kind.kind)
@settings(max_examples=15)
@given(data=st.data())
def test_solidity_and_python_encode_and_send_the_same_bytes(devnet, kind, data):
    action = data.draw(strategies.instances(kind))
    name, fields = camel(kind.kind), astuple(action)
    assert Harness(devnet, "CoreEncode").call(name, *fields) == action.encode()

    with devnet.expect_drop():  # Core does not know the harness
        (log,) = Harness(devnet, "CoreWrite").send(name, *fields, gas=200_000)["logs"]
    assert actions.decode_log(log) == (ADDRESS, action)


@pytest.mark.parametrize("row", recorded.each_row("corewriter_actions.jsonl"))
def test_recorded_actions_encode_to_their_recorded_bytes(encode, row):
    kind = actions.BY_ID[row["action_id"]]
    if kind in SENDABLE:
        assert "0x" + encode.call(camel(kind.kind), *row["decoded"]).hex() == row["payload"]
    else:
        assert camel(kind.kind) not in encode.functions


@pytest.mark.parametrize(
    ("kind", "fields", "field"),
    [
        (actions.LimitOrder, (0, True, TOO_LARGE, 1, False, 1, 0), "limitPxE8"),
        (actions.LimitOrder, (0, True, 1, TOO_LARGE, False, 1, 0), "szE8"),
        (actions.LimitOrder, (0, True, 1, 1, False, 0, 0), "tif"),
        (actions.CancelByOid, (0, TOO_LARGE), "oid"),
        (actions.FinalizeEvmContract, (1, 0, 0), "proof"),
        (actions.SetAbstraction, (ADDRESS, 0), "abstraction"),
        (actions.AddApiWallet, (ADDRESS, "é" * 128), "name length"),
        (actions.OutcomeOperation, (0, 1, 1, 1), "question"),
        (actions.OutcomeOperation, (1, 1, 1, 1), "question"),
        (actions.OutcomeOperation, (2, 1, 1, 1), "outcome"),
    ],
)
def test_both_refuse_what_core_would_not_read(encode, kind, fields, field):
    with pytest.raises(InvalidInput):
        kind(*fields)
    with pytest.raises(RevertedError, match=f"CoreEncodeInvalid.field='{field}'"):
        encode.call(camel(kind.kind), *fields)


@given(payload=st.binary(max_size=100))
@settings(max_examples=10)
def test_the_call_to_core_writer_is_the_standard_encoding(devnet, write, payload):
    log_the_calldata = "0x365f5f37365fa0"
    devnet.provider.make_request("anvil_setCode", [addresses.CORE_WRITER, log_the_calldata])
    (log,) = write.send("send", payload)["logs"]
    assert log["data"] == "0x" + actions.abi.call(actions.SEND_RAW_ACTION, payload).hex()


def test_a_chain_without_core_writer_reverts_instead_of_doing_nothing(devnet, write):
    devnet.provider.make_request("anvil_setCode", [addresses.CORE_WRITER, "0x"])
    with pytest.raises(RevertedError, match=r"CoreWriteFailed\(payload=0x01000004"):
        write.call("stakingDeposit", 1)
