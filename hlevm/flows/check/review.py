"""One look at the chain on a sender's behalf: what was read, what passed, and what cannot be known."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar, cast

from msgspec.structs import replace

from hlevm.core.rules import accounts, transfers
from hlevm.errors import NetworkError, NoPrecompiles, PrecompileError, Refused
from hlevm.flows.audit import as_linked
from hlevm.flows.context import Context
from hlevm.protocol import addresses
from hlevm.protocol import precompiles as wire
from hlevm.protocol.assets import Token
from hlevm.protocol.networks import SMALL_BLOCK_SECONDS, USDC_TOKEN
from hlevm.protocol.units import UINT64_MAX

Reply = TypeVar("Reply")


@dataclass(frozen=True)
class Verdict:
    """Nothing that can be read now stands in the way."""

    passed: tuple[str, ...] = ()
    unknown: tuple[str, ...] = ()
    """What could still go wrong, since it cannot be read in advance."""

    @property
    def notes(self) -> list[str]:
        """What is unknown, in sentences."""
        return [f"Not checked: {doubt}." for doubt in self.unknown]

    def to_dict(self) -> dict[str, Any]:
        return {"passed": list(self.passed), "unknown": list(self.unknown)}


def fault_of(check: Callable[..., object], *arguments: object) -> Refused | None:
    """What a check refuses. That the API refused one of its questions says nothing of what it checks."""
    try:
        check(*arguments)
    except Refused as error:
        if "status" in error.facts:
            raise NetworkError(error.reason, **error.facts) from error
        return error
    return None


class Review:
    """`deposited_wei` gives what the same transaction bridges of a token, or None if there is no telling."""

    def __init__(
        self, ctx: Context, sender: str, deposited_wei: Callable[[Token], int | None] | None = None
    ) -> None:
        self.ctx = ctx
        self.sender = sender
        self.passed: list[str] = []
        self.unknown: list[str] = []
        self._deposited_wei = deposited_wei
        self._replies: dict[wire.Precompile[Any], Any] = {}

    @property
    def verdict(self) -> Verdict:
        return Verdict(tuple(dict.fromkeys(self.passed)), tuple(dict.fromkeys(self.unknown)))

    def begin(self, *calls: wire.Precompile[Any]) -> None:
        """Make an action's reads in one batch, and refuse a sender that Core does not know."""
        self.load(wire.CoreUserExists(self.sender), *calls)
        accounts.check_exists(self.sender, self.exists(self.sender))
        self.passed.append("the sender is activated")

    def load(self, *calls: wire.Precompile[Any]) -> None:
        if missing := [call for call in dict.fromkeys(calls) if call not in self._replies]:
            self._replies.update(zip(missing, self.ctx.read.many(missing), strict=True))

    def __getitem__(self, call: wire.Precompile[Reply]) -> Reply:
        self.load(call)
        if isinstance(reply := self._replies[call], PrecompileError):
            raise reply
        return cast(Reply, reply)

    def get(self, call: wire.Precompile[Reply]) -> Reply | None:
        """None if the read fails, as it does for what does not exist."""
        try:
            return self[call]
        except NoPrecompiles:
            raise
        except PrecompileError:
            return None

    def exists(self, user: str) -> bool:
        return self[wire.CoreUserExists(user)]

    def free_wei(self, user: str, token: Token) -> int:
        """Of the spot balance. Core credits a transaction's deposits before it runs its actions."""
        balance = self[wire.SpotBalance(user, token.index)]
        deposited_wei = self._deposited_wei(self.with_link(token)) if self._deposited_wei else 0
        if deposited_wei != 0:
            self.unknown.append("whether the call's own deposits reach the spot balance that it spends")
        return UINT64_MAX if deposited_wei is None else balance.total_wei - balance.hold_wei + deposited_wei

    def with_link(self, token: Token) -> Token:
        """The token with the link that it has now. The list of markets may be older than the link."""
        if token.index in (USDC_TOKEN, self.ctx.network.hype_token):
            return token
        info = self[wire.TokenInfo(token.index)]
        if info.evm_contract == addresses.ZERO:
            return replace(token, evm_contract=None, erc20=None, evm_extra_wei_decimals=None)
        return as_linked(token, info.evm_contract.lower(), info.evm_extra_wei_decimals)

    def is_unified(self, user: str) -> bool:
        """Whether all the account's money is under spot. No precompile shows the mode."""
        return self.ctx.info.user_abstraction(user) in transfers.UNIFIED_MODES

    def check_owns(self, sub_account: str) -> None:
        listed = self.ctx.info.sub_accounts(self.sender) or []
        if sub_account not in {one.sub_account_user for one in listed}:
            raise Refused(f"{sub_account} is not a sub-account of {self.sender}.", sub_account=sub_account)
        self.passed.append("the sub-account is the sender's")

    def next_block_ms(self) -> int:
        """By the node's clock, which need not be this machine's."""
        return (self.ctx.rpc.block_timestamp() + SMALL_BLOCK_SECONDS) * 1000
