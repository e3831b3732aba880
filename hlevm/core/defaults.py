"""The markets of a new devnet: a few of mainnet's, with their real indices, ids and addresses."""

from decimal import Decimal
from typing import Any

from msgspec.structs import replace

from hlevm.protocol.api.meta import (
    EvmContract,
    MarginTable,
    MarginTier,
    Meta,
    PairMeta,
    SpotMeta,
    TokenMeta,
)
from hlevm.protocol.assets import Perp
from hlevm.protocol.networks import MAINNET, USDC_TOKEN, Network

PRICES = {
    "BTC": "100000",
    "ETH": "2650",
    "SOL": "150",
    "HYPE": "40",
    "PURR/USDC": "0.2",
    "HYPE/USDC": "40",
    "UBTC/USDC": "100000",
    "UETH/USDC": "2650",
    "USDT0/USDC": "1",
}
QUOTE_TOKENS = ("USDC", "USDT0")
LENDING_LTV_BPS = {"USDC": 0, "USDT0": 0, "HYPE": 6500, "UBTC": 5000}

_TOKENS = {  # index: name, full name, size and wei decimals, id
    0: ("USDC", None, 8, 8, MAINNET.usdc_token_id),
    1: ("PURR", None, 0, 5, "0xc1fb593aeffbeb02f85e0308e9956a90"),
    150: ("HYPE", "Hyperliquid", 2, 8, MAINNET.hype_token_id),
    197: ("UBTC", "Unit Bitcoin", 5, 10, "0x8f254b963e8468305d409b33aa137c67"),
    221: ("UETH", "Unit Ethereum", 4, 9, "0xe1edd30daaf5caac3fe63569e24748da"),
    268: ("USDT0", "USDT0", 2, 8, "0x25faedc3f054130dbb4e4203aca63567"),
}
_LINKS = {  # index: contract, extra decimals
    0: (MAINNET.deposit_wallet, -2),
    1: ("0x9b498c3c8a0b8cd8ba1d9851d40d186f1872b44e", 13),
    197: ("0x9fdbda0a5e284c32744d2f17ee5c74b284993463", -2),
    221: ("0xbe6727b535545c67d5caa73dea54865b92cf7907", 9),
    268: ("0xb8ce59fc3717ada4c02eadf9682a9e934f625ebb", -2),
}
_PAIRS = {0: 1, 107: 150, 142: 197, 151: 221, 166: 268}  # index: base token

SPOT_META = SpotMeta(
    universe=[
        PairMeta(tokens=(base, 0), name=f"@{index}" if index else "PURR/USDC", index=index)
        for index, base in _PAIRS.items()
    ],
    tokens=[
        TokenMeta(
            name=name,
            sz_decimals=sz_decimals,
            wei_decimals=wei_decimals,
            index=index,
            token_id=token_id,
            evm_contract=EvmContract(*_LINKS[index]) if index in _LINKS else None,
            full_name=full_name,
            deployer_trading_fee_share=Decimal(name in ("UBTC", "UETH")),
        )
        for index, (name, full_name, sz_decimals, wei_decimals, token_id) in _TOKENS.items()
    ],
)


def spot_meta(network: Network) -> SpotMeta:
    """The same markets, with HYPE and USDC where that network has them."""
    hype, wallet = network.hype_token, EvmContract(network.deposit_wallet, _LINKS[USDC_TOKEN][1])
    changes: dict[int, dict[str, Any]] = {
        USDC_TOKEN: {"token_id": network.usdc_token_id, "evm_contract": wallet},
        MAINNET.hype_token: {"token_id": network.hype_token_id, "index": hype},
    }
    hype_pair = PairMeta(tokens=(hype, USDC_TOKEN), name=f"@{network.hype_pair}", index=network.hype_pair)
    return SpotMeta(
        universe=[hype_pair if pair.index == MAINNET.hype_pair else pair for pair in SPOT_META.universe],
        tokens=[replace(token, **changes.get(token.index, {})) for token in SPOT_META.tokens],
    )


PERPS = [
    Perp(index=0, name="BTC", sz_decimals=5, max_leverage=40, margin_table_id=56),
    Perp(index=1, name="ETH", sz_decimals=4, max_leverage=25, margin_table_id=55),
    Perp(index=5, name="SOL", sz_decimals=2, max_leverage=20, margin_table_id=54),
    Perp(index=159, name="HYPE", sz_decimals=2, max_leverage=10, margin_table_id=52),
]


def _two_tiers(description: str, leverage: int, bound: int, leverage_above: int) -> MarginTable:
    return MarginTable(
        description, [MarginTier(Decimal(0), leverage), MarginTier(Decimal(bound), leverage_above)]
    )


MARGIN_TABLES = Meta(
    universe=[],
    margin_tables=[
        (52, _two_tiers("tiered 10x (2)", 10, 20_000_000, 5)),
        (54, _two_tiers("tiered 20x (2)", 20, 70_000_000, 10)),
        (55, _two_tiers("tiered 25x", 25, 100_000_000, 15)),
        (56, _two_tiers("tiered 40x", 40, 150_000_000, 20)),
    ],
)
