"""Actions that deploy spot tokens (HIP-1, HIP-2), link them to the EVM, and deploy perps (HIP-3)."""

from typing import Any, ClassVar, Literal, Self

import msgspec

from hlevm.errors import InvalidInput
from hlevm.protocol.abi import Address, Int8, Uint8, Uint32, Uint64
from hlevm.protocol.api.exchange.base import Action, Part, R_co
from hlevm.protocol.api.message import AmountText, api_name


class TokenSpec(Part, frozen=True):
    name: str
    sz_decimals: Uint8
    wei_decimals: Uint8


class RegisterToken2(Part, frozen=True):
    spec: TokenSpec
    max_gas: Uint64
    """HYPE times 1e8."""
    full_name: str | None = None


class UserGenesis(Part, frozen=True):
    token: Uint64
    user_and_wei: list[tuple[Address, AmountText]]
    existing_token_and_wei: list[tuple[Uint64, AmountText]]
    blacklist_users: list[tuple[Address, bool]] | None = None


class Genesis(Part, frozen=True):
    token: Uint64
    max_supply: AmountText
    """In wei."""
    no_hyperliquidity: bool = False


class RegisterSpot(Part, frozen=True):
    tokens: tuple[Uint64, Uint64]
    """Base, then quote."""


class RegisterHyperliquidity(Part, frozen=True):
    spot: Uint64
    start_px: AmountText
    order_sz: AmountText
    """In tokens, not wei."""
    n_orders: Uint32
    n_seeded_levels: Uint32 | None = None


class SetDeployerTradingFeeShare(Part, frozen=True):
    token: Uint64
    share: str
    """Such as `12.5%`."""


class RequestEvmContract(Part, frozen=True):
    token: Uint64
    address: Address
    evm_extra_wei_decimals: Int8


class EnableFreezePrivilege(Part, frozen=True):
    token: Uint64


class FreezeUser(Part, frozen=True):
    token: Uint64
    user: Address
    freeze: bool


class RevokeFreezePrivilege(Part, frozen=True):
    token: Uint64


class EnableQuoteToken(Part, frozen=True):
    token: Uint64


class DisableQuoteToken(Part, frozen=True):
    token: Uint64


class Deployment(Action[R_co], frozen=True):
    """An action that holds exactly one step, under a key that is named after the step's class."""

    def __post_init__(self) -> None:
        if len(self._steps()) != 1:
            raise InvalidInput(f"{type(self).__name__} takes exactly one step.")

    @classmethod
    def of(cls, step: Part) -> Self:
        names = dict(zip(cls.__struct_encode_fields__, cls.__struct_fields__, strict=True))
        if (name := names.get(api_name(type(step).__name__))) is None:
            raise InvalidInput(f"{type(step).__name__} is not a step of {cls.__name__}.")
        return cls(**{name: step})

    @property
    def step(self) -> Part:
        return self._steps()[0]

    def _steps(self) -> list[Part]:
        steps: tuple[Any, ...] = msgspec.structs.astuple(self)
        return [step for step in steps if step is not None]


class SpotDeploy(Deployment[int | None], frozen=True):
    """The reply is the new token's index for `RegisterToken2`, and the new pair's for `RegisterSpot`."""

    reply_type: ClassVar[str] = "spotDeploy"

    register_token2: RegisterToken2 | None = None
    user_genesis: UserGenesis | None = None
    genesis: Genesis | None = None
    register_spot: RegisterSpot | None = None
    register_hyperliquidity: RegisterHyperliquidity | None = None
    set_deployer_trading_fee_share: SetDeployerTradingFeeShare | None = None
    request_evm_contract: RequestEvmContract | None = None
    enable_freeze_privilege: EnableFreezePrivilege | None = None
    freeze_user: FreezeUser | None = None
    revoke_freeze_privilege: RevokeFreezePrivilege | None = None
    enable_quote_token: EnableQuoteToken | None = None
    disable_quote_token: DisableQuoteToken | None = None


class CreateNonce(Part, frozen=True):
    nonce: Uint64


class CreateProof(Part, frozen=True):
    """The signer created the contract, in the transaction with this nonce."""

    create: CreateNonce


Proof = CreateProof | Literal["firstStorageSlot", "customStorageSlot"]


class FinalizeEvmContract(Action[None], frozen=True):
    token: Uint64
    input: Proof


class AssetRequest(Part, frozen=True):
    coin: str
    sz_decimals: Uint8
    oracle_px: AmountText
    margin_table_id: Uint32
    only_isolated: bool


class DexSchema(Part, frozen=True):
    full_name: str
    collateral_token: Uint64
    oracle_updater: Address | None


class RegisterAsset(Part, frozen=True):
    max_gas: Uint64 | None
    """HYPE times 1e8. None pays the auction's price, whatever it is."""
    asset_request: AssetRequest
    dex: str
    schema: DexSchema | None
    """Given with the first asset, to create the dex."""


class SetOracle(Part, frozen=True):
    """Each list of coins and prices is sorted by coin."""

    dex: str
    oracle_pxs: list[tuple[str, AmountText]]
    mark_pxs: list[list[tuple[str, AmountText]]]
    external_perp_pxs: list[tuple[str, AmountText]]


class PerpDeploy(Deployment[None], frozen=True):
    register_asset: RegisterAsset | None = None
    set_oracle: SetOracle | None = None
