"""Actions that set up an account: its API wallets, builders, sub-accounts, signers and modes."""

import json
from typing import ClassVar, Literal, Self

import msgspec

from hlevm.errors import DecodeError
from hlevm.protocol.abi import Address, Uint32, Uint64
from hlevm.protocol.api import record
from hlevm.protocol.api.exchange.base import Action, Part, UserSigned

Abstraction = Literal["disabled", "unifiedAccount", "portfolioMargin"]
ShortAbstraction = Literal["i", "u", "p"]

SHORT_ABSTRACTIONS: dict[Abstraction, ShortAbstraction] = {
    "disabled": "i",
    "unifiedAccount": "u",
    "portfolioMargin": "p",
}
LONG_ABSTRACTIONS = {short: long for long, short in SHORT_ABSTRACTIONS.items()}


class ApproveAgent(UserSigned, frozen=True, kw_only=True):
    agent_address: Address
    agent_name: str | None = None
    """The name, perhaps followed by ` valid_until ` and a time. None is the one unnamed API wallet."""
    nonce: Uint64 = 0


class ApproveBuilderFee(UserSigned, frozen=True, kw_only=True):
    max_fee_rate: str
    """Such as `0.01%`."""
    builder: Address
    nonce: Uint64 = 0


class Signers(Part, frozen=True):
    authorized_users: list[Address]
    threshold: Uint32


class ConvertToMultiSigUser(UserSigned, frozen=True, kw_only=True):
    signers: str
    """JSON text: see `of` and `parsed`."""
    nonce: Uint64 = 0

    @classmethod
    def of(cls, signers: Signers | None) -> Self:
        """None turns a multi-sig account back into an ordinary one."""
        ordered = signers and Signers(sorted(signers.authorized_users), signers.threshold)
        return cls(signers=json.dumps(msgspec.to_builtins(ordered)))

    @property
    def parsed(self) -> Signers | None:
        try:
            signers: Signers | None = record.decode(self.signers, Signers | None)
        except msgspec.DecodeError as error:
            raise DecodeError(f"The multi-sig signers are not valid: {error}.") from error
        return signers


class UserSetAbstraction(UserSigned, frozen=True, kw_only=True):
    user: Address
    abstraction: Abstraction
    nonce: Uint64 = 0


class AgentSetAbstraction(Action[None], frozen=True):
    takes_vault: ClassVar[bool] = True

    abstraction: ShortAbstraction


class UserDexAbstraction(UserSigned, frozen=True, kw_only=True):
    """Discontinued in favour of `UserSetAbstraction`."""

    user: Address
    enabled: bool
    nonce: Uint64 = 0


class AgentEnableDexAbstraction(Action[None], frozen=True):
    """Discontinued in favour of `AgentSetAbstraction`."""

    takes_vault: ClassVar[bool] = True


class CreateSubAccount(Action[str], frozen=True):
    """The reply is the address of the new sub-account."""

    reply_type: ClassVar[str] = "createSubAccount"

    name: str


class CreateVault(Action[str], frozen=True):
    """The reply is the address of the new vault."""

    reply_type: ClassVar[str] = "createVault"
    nonce_field: ClassVar[str] = "nonce"

    name: str
    description: str
    initial_usd: Uint64
    """USD times 1e6."""
    nonce: Uint64 = 0


class VaultModify(Action[None], frozen=True):
    """None leaves a setting as it is."""

    vault_address: Address
    allow_deposits: bool | None
    always_close_on_withdraw: bool | None


class ClaimRewards(Action[None], frozen=True):
    """Moves builder fees and referral rewards to the spot balance."""


class SetReferrer(Action[None], frozen=True):
    code: str


class EvmUserModify(Action[None], frozen=True):
    using_big_blocks: bool


class ReserveRequestWeight(Action[None], frozen=True):
    requests: Uint64 = msgspec.field(name="weight")
    destination: Address | None = None
    """The account that gets them, if it is not the one that pays."""


class GossipPriorityBid(Action[None], frozen=True):
    """A bid for a node to be sent blocks ahead of its peers."""

    slot_id: Uint32
    ip: str
    max_gas: Uint64
    """HYPE times 1e8."""


class Noop(Action[None], frozen=True):
    """Uses up a nonce, so that an action in flight with the same one cannot land."""

    takes_vault: ClassVar[bool] = True
