"""From what people call a token or a market to the thing itself. A name is never guessed."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from typing import Generic, Protocol, TypeVar

from hlevm.errors import InvalidInput, UnknownName
from hlevm.protocol import addresses, assets, units
from hlevm.protocol.actions import MAIN_DEX, SPOT_DEX
from hlevm.protocol.addresses import HasAddress
from hlevm.protocol.api.meta import Meta, PerpDex, SpotMeta, TokenMeta
from hlevm.protocol.assets import OutcomeSide, Pair, Perp, Token, Tradable
from hlevm.protocol.networks import USDC_TOKEN, Network

TokenLike = Token | HasAddress | str | int
"""A token's name, its index, `NAME:tokenId`, or its ERC-20."""
MarketLike = Tradable | str | int
"""`BTC`, `xyz:NVDA`, `HYPE/USDC`, `@107`, the outcome side `#70020`, or a number."""

T = TypeVar("T")


class MetaSource(Protocol):
    """Where the lists come from. `hl.info` is one."""

    def spot_meta(self) -> SpotMeta: ...
    def meta(self, dex: str) -> Meta: ...
    def perp_dexs(self) -> Sequence[PerpDex | None]: ...


def token_from_meta(meta: TokenMeta, network: Network) -> Token:
    """A token with the two traps of the raw listing mended: HYPE's link, and USDC's ERC-20."""
    link = meta.evm_contract
    contract = link.address.lower() if link else None
    extra = link.evm_extra_wei_decimals if link else None
    if meta.index == network.hype_token:
        contract, extra = None, units.HYPE_EXTRA_DECIMALS
    return Token(
        index=meta.index,
        name=meta.name,
        token_id=meta.token_id,
        sz_decimals=meta.sz_decimals,
        wei_decimals=meta.wei_decimals,
        system_address=network.system_address(meta.index),
        full_name=meta.full_name,
        evm_contract=contract,
        erc20=network.usdc if contract and meta.index == USDC_TOKEN else contract,
        evm_extra_wei_decimals=extra,
    )


def perps_from_meta(meta: Meta, dex: int) -> list[Perp]:
    return [
        Perp(
            index=dex * assets.PERPS_PER_DEX + position,
            name=perp.name,
            sz_decimals=perp.sz_decimals,
            max_leverage=perp.max_leverage,
            margin_table_id=perp.margin_table_id or perp.max_leverage,
            only_isolated=perp.only_isolated,
            is_delisted=perp.is_delisted,
            collateral_token=meta.collateral_token,
        )
        for position, perp in enumerate(meta.universe)
    ]


class _Directory(Generic[T]):
    """A list that is fetched on first use, and once more when it lacks what is asked for."""

    def __init__(self, kind: str, fetch: Callable[[], Iterable[tuple[T, int, Iterable[str]]]]) -> None:
        self._kind = kind
        self._fetch = fetch
        self._by_index: dict[int, T] = {}
        self._by_name: dict[str, list[int]] = {}

    def clear(self) -> None:
        self._by_index, self._by_name = {}, {}

    def all(self) -> list[T]:
        if not self._by_index:
            self._load()
        return list(self._by_index.values())

    def find(self, key: object, on_miss: Callable[[], None] = lambda: None) -> T:
        if isinstance(key, bool) or not isinstance(key, str | int):
            raise InvalidInput(
                f"The {self._kind} must be given by its name or its index, not as {type(key).__name__}."
            )
        if not self._indices(key):
            on_miss()
            self._load()
        match self._indices(key):
            case [index]:
                return self._by_index[index]
            case []:
                raise UnknownName(self._kind, key, (name for name in self._by_name if "0x" not in name))
            case several:
                raise InvalidInput(
                    f"More than one {self._kind} is called {key!r}.", f"Give its index, one of {several}."
                )

    def _indices(self, key: str | int) -> list[int]:
        if isinstance(key, str) and key in self._by_name:
            return self._by_name[key]
        index = key if isinstance(key, int) else _number(key)
        return [index] if index is not None and index in self._by_index else []

    def _load(self) -> None:
        by_index, by_name = {}, defaultdict(list)
        for entry, index, names in self._fetch():
            by_index[index] = entry
            for name in set(names):
                by_name[name].append(index)
        self._by_index, self._by_name = by_index, dict(by_name)


def _number(text: str) -> int | None:
    return int(text) if text.isascii() and text.isdigit() and len(text) < 20 else None


def _outcome_side(name: str) -> OutcomeSide:
    """The name holds the asset id, so nothing is looked up, and a settled outcome keeps its name."""
    encoding = _number(name[1:])
    if encoding is None or (side := assets.outcome_side(assets.OUTCOME_ASSET_BASE + encoding)) is None:
        raise InvalidInput(
            f"{name[:50]!r} is not a side of an outcome.",
            "Write #, the outcome's number, and then its side, 0 or 1: #70020 is side 0 of outcome 7002.",
        )
    return side


class Markets:
    """The tokens and markets of a network."""

    def __init__(self, network: Network, source: MetaSource) -> None:
        self.network = network
        self._source = source
        self._tokens = _Directory("token", self._fetch_tokens)
        self._pairs = _Directory("pair", self._fetch_pairs)
        self._dexes = _Directory("dex", self._fetch_dexes)
        self._perps: dict[int, _Directory[Perp]] = {}
        self._spot_meta: SpotMeta | None = None

    def refresh(self) -> None:
        """Forget what was fetched. New listings are found without this; changes to old ones are not."""
        self._forget_spot()
        self._dexes.clear()
        self._perps = {}

    @property
    def hype(self) -> Token:
        return self.token(self.network.hype_token)

    @property
    def usdc(self) -> Token:
        return self.token(USDC_TOKEN)

    def tokens(self) -> list[Token]:
        return self._tokens.all()

    def pairs(self) -> list[Pair]:
        return self._pairs.all()

    def perps(self, dex: str | int = MAIN_DEX) -> list[Perp]:
        return self._perps_of(self.dex(dex)).all()

    def token(self, token: TokenLike) -> Token:
        if isinstance(token, Token):
            return token
        key: object = getattr(token, "address", token)
        if isinstance(key, str) and addresses.is_address(key):
            key = addresses.parse(key)
        if key in ("WHYPE", addresses.WHYPE):
            raise InvalidInput(
                "WHYPE, the wrapped form of HYPE, exists only on the EVM.",
                "Unwrap it with hl.whype.unwrap(), then use HYPE.",
            )
        if isinstance(key, str) and key[:1] == "+" and key[1:].isdecimal():
            reason = f"{key[:20]} is a share of an outcome, and no way to send one is documented."
            raise InvalidInput(
                reason, f"Trade it as the market #{key[1:20]}. Its balance is in hl.account()."
            )
        return self._tokens.find(key, self._forget_spot)

    def pair(self, pair: MarketLike) -> Pair:
        """A spot pair. A number is its index."""
        return pair if isinstance(pair, Pair) else self._pairs.find(pair, self._forget_spot)

    def perp(self, perp: MarketLike) -> Perp:
        """A perp. A number is its index, as precompiles count."""
        if isinstance(perp, Perp):
            return perp
        dex = MAIN_DEX
        if isinstance(perp, int) and perp >= assets.PERPS_PER_DEX:
            dex = self.dex(perp // assets.PERPS_PER_DEX)
        elif isinstance(perp, str) and ":" in perp:
            dex = self.dex(perp.partition(":")[0])
        return self._perps_of(dex).find(perp)

    def market(self, market: MarketLike) -> Tradable:
        """A perp, a pair or a side of an outcome. A number is the asset id, as orders count."""
        if isinstance(market, Tradable):
            return market
        if isinstance(market, str) and market.startswith(("#", "+")):
            return _outcome_side(market)
        asset = _number(market) if isinstance(market, str) else market
        if not isinstance(asset, int):
            is_pair = isinstance(market, str) and (market.startswith("@") or "/" in market)
            return self.pair(market) if is_pair else self.perp(market)
        if (index := assets.pair_index(asset)) is not None:
            return self.pair(index)
        if (index := assets.perp_index(asset)) is not None:
            return self.perp(index)
        if side := assets.outcome_side(asset):
            return side
        raise UnknownName("perp or pair with the asset id", asset)

    def dex(self, dex: str | int) -> int:
        """The number of a balance: `spot`, `perp` (or the API's empty name), or a HIP-3 dex."""
        if dex in ("spot", SPOT_DEX):
            return SPOT_DEX
        if dex in ("", "perp", MAIN_DEX):
            return MAIN_DEX
        return self._dexes.find(dex)[0]

    def dex_name(self, dex: str | int) -> str:
        """The API's name for a balance, which is empty for the main perp dex."""
        number = self.dex(dex)
        if number in (MAIN_DEX, SPOT_DEX):
            return "spot" if number == SPOT_DEX else ""
        return self._dexes.find(number)[1]

    def collateral(self, dex: str | int) -> Token:
        """The one token that a perp dex holds."""
        perps = [] if self.dex(dex) == MAIN_DEX else self.perps(dex)
        return self.token(perps[0].collateral_token if perps else USDC_TOKEN)

    def _perps_of(self, dex: int) -> _Directory[Perp]:
        def fetch() -> Iterable[tuple[Perp, int, list[str]]]:
            perps = perps_from_meta(self._source.meta(self.dex_name(dex)), dex)
            return ((perp, perp.index, [perp.name]) for perp in perps)

        return self._perps.setdefault(dex, _Directory("perp", fetch))

    def _forget_spot(self) -> None:
        self._spot_meta = None
        self._tokens.clear()
        self._pairs.clear()

    def _spot(self) -> SpotMeta:
        meta = self._spot_meta = self._spot_meta or self._source.spot_meta()
        return meta

    def _fetch_tokens(self) -> Iterable[tuple[Token, int, Iterable[str]]]:
        for meta in self._spot().real_tokens:
            token = token_from_meta(meta, self.network)
            yield token, token.index, filter(None, (token.name, token.api_name, token.erc20))

    def _fetch_pairs(self) -> Iterable[tuple[Pair, int, list[str]]]:
        tokens = {token.index: token for token in self.tokens()}
        for meta in self._spot().universe:
            base, quote = meta.tokens
            if base in tokens and quote in tokens:
                pair = Pair(index=meta.index, coin=meta.name, base=tokens[base], quote=tokens[quote])
                yield pair, pair.index, [pair.name, pair.coin, f"@{pair.index}"]

    def _fetch_dexes(self) -> Iterable[tuple[tuple[int, str], int, list[str]]]:
        listed = enumerate(self._source.perp_dexs())
        return (((index, dex.name), index, [dex.name]) for index, dex in listed if dex)
