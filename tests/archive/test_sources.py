"""Files and folders as they turn up: with gaps, overlaps, stray files and damage."""

import copy
import sys

import pytest
from hypothesis import given
from hypothesis import strategies as st

from hlevm import archive
from hlevm.archive import layout, parquet, stores
from hlevm.errors import DecodeError, HlevmError, InvalidInput, Refused
from hlevm.protocol import actions, addresses
from tests.support import raw_blocks
from tests.support.raw_blocks import TOKEN, USER, block, compressed, json_line, packed

FULL_BLOCK = block(
    9,
    raw_blocks.action_log(actions.AddApiWallet(USER, "bot").encode()),
    raw_blocks.transfer_log(USER, addresses.token_system(1), 5),
    system_txs=[raw_blocks.system_tx(TOKEN, value=1, outcome=raw_blocks.receipt())],
    read_precompile_calls=[
        [bytes(20), [[{"input": b"", "gas_limit": 1}, {"Ok": {"gas_used": 1, "bytes": b""}}]]]
    ],
)


def numbers(*arguments, **options):
    return [each.number for each in archive.read_blocks(*arguments, **options)]


@pytest.mark.parametrize(
    ("number", "key"),
    [
        (6123, "0/6000/6123"),
        (7000, "0/6000/7000"),
        (10**6, "0/999000/1000000"),
        (10**6 + 1, "1000000/1000000/1000001"),
    ],
)
def test_bucket_key(number, key):
    assert layout.key(number) == f"{key}.rmp.lz4"


def test_a_folder_is_read_in_order_whatever_its_layout(tmp_path):
    raw_blocks.write_bucket(tmp_path / "copy", [1001, 999, 1000])
    raw_blocks.write(tmp_path / "block_0002.rmp.lz4", block(2))
    (tmp_path / "10.rmp").write_bytes(packed(block(10)))
    (tmp_path / "hourly/20260714").mkdir(parents=True)
    (tmp_path / "hourly/20260714/5").write_text(
        "".join(json_line(block(n)) for n in [1001, 1002, 1002, 1003])
    )
    for stray in ("index.json", ".DS_Store", "._10.rmp", "11.rmp.lz4.part"):
        (tmp_path / stray).write_text("not a block")
    assert numbers(tmp_path) == [2, 10, 999, 1000, 1001, 1002, 1003]
    assert numbers(tmp_path, 1000, 1002) == [1000, 1001, 1002]
    assert numbers(tmp_path, first=1001) == [1001, 1002, 1003]


@pytest.mark.parametrize("wrap", [bytes, compressed])
def test_a_range_in_the_middle_of_a_node_file(tmp_path, wrap):
    (tmp_path / "5").write_bytes(wrap("".join(json_line(block(n)) for n in range(990, 1010)).encode()))
    assert numbers(tmp_path / "5", 999, 1003) == [999, 1000, 1001, 1002, 1003]


@pytest.mark.parametrize(("last", "missing"), [(5, range(3, 5)), (3, range(3, 4))])
def test_a_gap_in_a_range_raises_unless_it_is_skipped(tmp_path, last, missing):
    raw_blocks.write_bucket(tmp_path, [1, 2, 5])
    with pytest.raises(archive.MissingBlocks) as raised:
        numbers(tmp_path, 1, last)
    assert raised.value.missing == [missing]
    assert numbers(tmp_path, 1, last, skip_missing=True) == [n for n in (1, 2, 5) if n <= last]


def test_two_networks_in_one_folder_are_refused(tmp_path):
    raw_blocks.write_bucket(tmp_path / "mainnet", [1])
    raw_blocks.write_bucket(tmp_path / "testnet", [1], chain=b"other")
    with pytest.raises(InvalidInput, match="two different blocks"):
        numbers(tmp_path)


@pytest.mark.parametrize(
    ("source", "span", "cause"),
    [
        ("absent", (), "No such file"),
        ("empty", (), "holds no raw blocks"),
        ("empty", (5, 4), "comes after"),
        ("empty", (0, 4), "must be from 1"),
        ("s3://bucket", (1,), "by block range"),
        ("https://127.0.0.1/1.rmp", (), "s3://"),
    ],
)
def test_wrong_requests(tmp_path, monkeypatch, source, span, cause):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "empty").mkdir()
    with pytest.raises(InvalidInput, match=cause):
        archive.read_blocks(source, *span)


def test_one_block_of_several_needs_its_number(tmp_path):
    raw_blocks.write_bucket(tmp_path, [4, 7])
    assert archive.read_block(tmp_path, 7).number == 7
    with pytest.raises(InvalidInput, match="from 4 to 7"):
        archive.read_block(tmp_path)


def test_a_last_line_that_is_being_written_is_left_out(tmp_path):
    (tmp_path / "5").write_text(json_line(block(1)) + json_line(block(2))[:-40])
    assert numbers(tmp_path / "5") == [1]


def test_a_cut_line_before_the_last_names_its_line(tmp_path):
    (tmp_path / "5").write_text(json_line(block(1)) + json_line(block(2))[:-40] + "\n" + json_line(block(3)))
    with pytest.raises(DecodeError) as raised:
        numbers(tmp_path / "5")
    assert (raised.value.path, raised.value.line) == (str(tmp_path / "5"), 2)


GOOD = compressed(packed(block(9)))
DAMAGED = {
    "empty": b"",
    "truncated": GOOD[:-30],
    "without its checksum": GOOD[:-4],
    "one bit changed": GOOD[:200] + bytes([GOOD[200] ^ 1]) + GOOD[201:],
    "truncated inside": compressed(packed(block(9))[:-30]),
    "a web page": b"<Error>AccessDenied</Error>",
    "another block": compressed(packed(block(8))),
    "without receipts": packed({**block(9), "receipts": []}),
    "nested without end": b"\x91\x81\xa1a" + b"\x91" * 100_000,
    "a list that claims four billion items": b"\x91\x81\xa1a\xdd\xff\xff\xff\xff",
}


@pytest.mark.parametrize("damage", DAMAGED)
def test_a_damaged_file_is_named(tmp_path, damage):
    (tmp_path / "9.rmp.lz4").write_bytes(DAMAGED[damage])
    with pytest.raises(DecodeError, match=r"9\.rmp\.lz4") as raised:
        numbers(tmp_path)
    assert raised.value.path == str(tmp_path / "9.rmp.lz4")


@pytest.mark.parametrize("start", [b"\x91", b"["])
def test_a_file_that_inflates_past_the_limit_is_not_read_to_its_end(tmp_path, start):
    beyond = compressed(bytes(stores.BLOCK_LIMIT + 2**21))
    (tmp_path / "bomb").write_bytes(compressed(start) + beyond + b"damage that is never reached")
    with pytest.raises(DecodeError, match="inflates past") as raised:
        numbers(tmp_path / "bomb")
    assert raised.value.limit == stores.BLOCK_LIMIT


def test_endless_blank_lines_are_refused(tmp_path):
    (tmp_path / "bomb").write_bytes(compressed(b"\n" * 10**7))
    with pytest.raises(DecodeError, match="blank lines"):
        numbers(tmp_path / "bomb")


def test_only_what_needs_the_extra_asks_for_it(tmp_path, monkeypatch):
    for module in ("lz4.frame", "pyarrow.parquet", "s3fs"):
        monkeypatch.setitem(sys.modules, module, None)
    (tmp_path / "9.rmp").write_bytes(packed(block(9)))
    (tmp_path / "9.rmp.lz4").write_bytes(GOOD)
    assert numbers(tmp_path / "9.rmp") == [9]
    for attempt in (
        lambda: numbers(tmp_path / "9.rmp.lz4"),
        lambda: archive.read_blocks("s3://bucket", 1, 2),
        lambda: archive.Export(tmp_path / "9.rmp", tmp_path / "out"),
    ):
        with pytest.raises(Refused, match=r'hlevm\[archive\].*pip install "\.\[archive\]"'):
            attempt()


@pytest.fixture(scope="module")
def scratch(tmp_path_factory):
    return tmp_path_factory.mktemp("mutated") / "mutated"


def check_gives_tables_or_names_the_file(path, content):
    path.write_bytes(content)
    try:
        outcome = parquet.encode(archive.read_blocks(path))
    except HlevmError as error:
        outcome = error
    assert isinstance(outcome, parquet.Encoded) or str(path) in str(outcome)


@pytest.mark.parametrize(
    "original",
    [packed(FULL_BLOCK), compressed(packed(FULL_BLOCK)), json_line(FULL_BLOCK).encode()],
    ids=["rmp", "lz4", "json"],
)
@given(position=st.integers(0, 10_000), removed=st.integers(0, 3), added=st.binary(max_size=3))
def test_mutated_bytes(scratch, original, position, removed, added):
    at = position % len(original)
    check_gives_tables_or_names_the_file(scratch, original[:at] + added + original[at + removed :])


def slots(tree):
    keys = tree if isinstance(tree, dict) else range(len(tree)) if isinstance(tree, list) else ()
    for key in keys:
        yield tree, key
        yield from slots(tree[key])


@pytest.mark.parametrize(
    "value",
    [None, True, -1, 2**64 - 1, 0.5, "x", b"\xff" * 40, [], [[]], {"data": 2**40}],
    ids=lambda value: repr(value)[:12],
)
def test_any_field_may_hold_anything(scratch, value):
    content = copy.deepcopy(FULL_BLOCK)
    for parent, key in list(slots(content)):
        original, parent[key] = parent[key], value
        check_gives_tables_or_names_the_file(scratch, packed(content))
        parent[key] = original
