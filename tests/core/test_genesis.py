import msgspec
import pytest

from hlevm.core import controls, defaults, listings
from hlevm.errors import InvalidInput, Refused
from hlevm.protocol import precompiles
from hlevm.protocol.api import record
from hlevm.protocol.api.meta import Meta, SpotMeta
from hlevm.protocol.networks import TESTNET
from tests.support import invariants, recorded
from tests.support.bare_core import ALICE, NEW, BareCore

SPOT_META = "meta/spotMeta.mainnet.2026-03-16.json"
META = "meta/meta.mainnet.2025-12-13.json"


def answer(name):
    return recorded.load(name)["response"]


def test_accounts_start_funded_and_others_unknown(bare):
    assert (bare.spot(ALICE, "HYPE"), bare.spot(ALICE, "USDC")) == (10_000, 100_000)
    assert bare.read(precompiles.Withdrawable(ALICE)) == 100_000 * 10**6
    assert not bare.read(precompiles.CoreUserExists(NEW))
    assert bare.read(precompiles.SpotBalance(NEW, 0)) == (0, 0, 0)


def test_the_default_listings_are_mainnets(bare):
    ours, real = record.plain(listings.spot_meta(bare.core)), answer(SPOT_META)
    assert (len(ours["tokens"]), len(ours["universe"])) == (6, 5)
    assert all(entry in real[key] for key in ("tokens", "universe") for entry in ours[key])
    ours, real = record.plain(listings.meta(bare.core)), answer(META)
    listed = {index: perp for index, perp in enumerate(ours["universe"]) if not perp.get("isDelisted")}
    assert listed == {index: real["universe"][index] for index in (0, 1, 5, 159)}
    assert all(table in real["marginTables"] for table in ours["marginTables"])


def test_saved_lists_come_back_as_they_were_loaded():
    xyz = answer("meta/metaAndAssetCtxs_xyz.mainnet.2026-02-06.json")[0]
    metas = [msgspec.convert(answer(SPOT_META), SpotMeta), *msgspec.convert([xyz, answer(META)], list[Meta])]
    bare = BareCore(metas=metas)
    assert record.plain(listings.spot_meta(bare.core))["universe"] == answer(SPOT_META)["universe"]
    assert record.plain(listings.meta(bare.core))["universe"] == answer(META)["universe"]
    assert listings.markets(bare.core).perp(xyz["universe"][1]["name"]).asset == 110_001
    assert bare.read(precompiles.MarkPx(0)) == 1_000_000
    invariants.check(bare.core)


def test_a_spot_meta_must_be_of_the_devnets_network():
    metas = [msgspec.convert(answer("meta/spotMeta.testnet.2025-08-23.json"), SpotMeta)]
    with pytest.raises(InvalidInput, match="HYPE at index 150"):
        BareCore(metas=metas)
    bare = BareCore(metas=metas, network=TESTNET.local())
    assert bare.read(precompiles.TokenInfo(1105)).evm_extra_wei_decimals == 10


def test_token_info_has_mainnets_traps(bare):
    real = {
        row["args"][0]: row["decoded"]
        for row in recorded.rows("precompile_calls.jsonl")
        if (row["chain_id"], row["name"]) == (999, "tokenInfo") and row["decoded"]
    }
    for token in (0, 150, 197, 221):
        info = bare.read(precompiles.TokenInfo(token))
        assert [info.name, info[2], *info[4:]] == [real[token][0], real[token][2], *real[token][4:]]


@pytest.mark.parametrize("precompile", precompiles.BY_ADDRESS.values(), ids=lambda each: each.__name__)
def test_every_precompile_answers_and_fails_on_an_unknown_index(bare, precompile):
    bare.core.supplied.put(ALICE, 0, 0)
    good = {"user": ALICE, "vault": bare.core.network.hlp}
    call = precompile(*(good.get(name, 0) for name in precompile.__struct_fields__))
    if precompile is precompiles.OutcomeStatus:
        assert bare.read(call) == (0, 0, 2**32 - 1)
        return
    assert bare.read(call) is not None
    for name in set(precompile.__struct_fields__) - {"user"}:
        with pytest.raises(Refused):
            bare.read(msgspec.structs.replace(call, **{name: NEW if name == "vault" else 9999}))


def test_a_hash_holds_the_height(bare):
    before = bare.read(precompiles.L1BlockNumber())
    bare.advance(1000)
    bare.core.begin()
    assert int.from_bytes(bytes.fromhex(bare.core.hash[2:])[11:15]) == bare.core.height.value > before


def test_funding_stops_where_64_bits_do(bare):
    with pytest.raises(Refused, match="64 bits"):
        controls.fund(bare.core, NEW, bare.token("USDC"), 2**64 - 1)
    assert NEW not in bare.core.accounts


def test_every_default_market_has_a_price(bare):
    names = {market.name for market in (*bare.core.perps.values(), *bare.core.pairs.values())}
    assert names == set(defaults.PRICES)
