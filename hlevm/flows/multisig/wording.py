"""A deployer's actions in words, without asking the network."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Annotated

import msgspec

from hlevm.errors import Refused
from hlevm.protocol import addresses, units
from hlevm.protocol.abi import Uint64
from hlevm.protocol.api import message
from hlevm.protocol.api.exchange import deploy
from hlevm.protocol.api.exchange.base import Part
from hlevm.protocol.networks import USDC_TOKEN

MAX_LISTED = 20
_FOR_GOOD = " (cannot be undone)"

Approvable = deploy.SpotDeploy | deploy.FinalizeEvmContract


class TokenLabel(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    """Actions hold only a token's index and its wei. This makes them readable, and is not signed."""

    index: Uint64
    name: Annotated[str, msgspec.Meta(pattern=r"\A\w{1,10}\Z")]
    wei_decimals: Annotated[int, msgspec.Meta(ge=0, le=19)]


def describe(actions: Sequence[Approvable], label: TokenLabel | None) -> Iterator[str]:
    words = _Words(label)
    steps = [action.step if isinstance(action, deploy.SpotDeploy) else action for action in actions]
    batches = [step for step in steps if isinstance(step, deploy.UserGenesis)]
    for index in dict.fromkeys(batch.token for batch in batches):
        yield from words.allotments(index, [batch for batch in batches if batch.token == index])
    yield from (words.step(step) for step in steps if not isinstance(step, deploy.UserGenesis))


def caveat(label: TokenLabel | None) -> Iterator[str]:
    if label:
        yield (
            f"That token {label.index} is {label.name}, with {label.wei_decimals} wei decimals, is the "
            f"file's word alone. `hlevm read token-info {label.index}` shows what Core says."
        )


@dataclass(frozen=True)
class _Words:
    label: TokenLabel | None

    def step(self, step: Part | deploy.FinalizeEvmContract) -> str:
        match step:
            case deploy.RegisterToken2(spec, max_gas, full_name):
                return (
                    f"buy the ticker {spec.name!r} (full name {full_name!r}) with {spec.sz_decimals} size "
                    f"decimals and {spec.wei_decimals} wei decimals, for at most "
                    f"{units.show(max_gas, units.HYPE_CORE_DECIMALS, 'HYPE')}{_FOR_GOOD}"
                )
            case deploy.Genesis(index, supply, no_ladder):
                return (
                    f"fix the supply of {self._token(index)} at {self._amount(index, _wei(supply))} and pay "
                    f"it out, {'without' if no_ladder else 'with'} Hyperliquidity{_FOR_GOOD}"
                )
            case deploy.RegisterSpot((base, quote)):
                return (
                    f"register the pair of {self._token(base)} against {self._token(quote)}. A token's first "
                    f"pair is free, and any other costs the pair auction's price{_FOR_GOOD}"
                )
            case deploy.RegisterHyperliquidity(pair, price, size, orders, bids):
                ladder = f"{orders:,} orders of {size} tokens, {bids or 0:,} of them bids that it pays for"
                return (
                    f"open pair {pair} at a price of {price}, with "
                    f"{ladder if orders else 'no orders'}{_FOR_GOOD}"
                )
            case deploy.SetDeployerTradingFeeShare(index, share):
                return f"lower its share of the trading fees of {self._token(index)} to {share}{_FOR_GOOD}"
            case deploy.RequestEvmContract(index, contract, extra):
                return (
                    f"request the link of {self._token(index)} to {addresses.checksum(contract)}, with "
                    f"{extra} extra decimals. Its finalizer can then make it permanent"
                )
            case deploy.FinalizeEvmContract(index, _):
                return f"finalize the link that was last requested for {self._token(index)}{_FOR_GOOD}"
            case deploy.EnableFreezePrivilege(index):
                return f"take the right to freeze holders of {self._token(index)}"
            case deploy.FreezeUser(index, user, freeze):
                return (
                    f"{'freeze' if freeze else 'unfreeze'} {self._token(index)} for "
                    f"{addresses.checksum(user)}"
                )
            case deploy.RevokeFreezePrivilege(index):
                return f"give up the right to freeze holders of {self._token(index)}{_FOR_GOOD}"
            case deploy.EnableQuoteToken(index):
                return (
                    f"make {self._token(index)} a quote token, which commits its stake for 3 years{_FOR_GOOD}"
                )
        raise Refused(f"hlevm does not sign {message.api_name(type(step).__name__)}: it cannot explain it.")

    def allotments(self, index: int, batches: list[deploy.UserGenesis]) -> Iterator[str]:
        held = Counter({who: _wei(wei) for batch in batches for who, wei in batch.user_and_wei})
        if held:
            total = self._amount(index, held.total())
            yield f"allot {total} of {self._token(index)} to {len(held):,} addresses, the largest first:"
            for who, wei in (largest := held.most_common(MAX_LISTED)):
                yield f"  {self._amount(index, wei)} to {addresses.checksum(who)}"
            if more := len(held) - len(largest):
                rest = self._amount(index, held.total() - sum(wei for _, wei in largest))
                yield f"  {rest} to {more:,} more, which the file lists"
        for batch in batches:
            for anchor, shared in batch.existing_token_and_wei:
                amount = self._amount(index, _wei(shared))
                yield f"allot {amount} of {self._token(index)} to the holders of {self._token(anchor)}"
            for who, is_listed in batch.blacklist_users or ():
                yield (
                    f"{'leave out' if is_listed else 'include'} {addresses.checksum(who)} among those holders"
                )

    def _token(self, index: int) -> str:
        name = "USDC" if index == USDC_TOKEN else self.label and index == self.label.index and self.label.name
        return f"token {index} ({name})" if name else f"token {index}"

    def _amount(self, index: int, wei: int) -> str:
        if self.label and index == self.label.index:
            return f"{units.show(wei, self.label.wei_decimals, self.label.name)} ({wei} wei)"
        return f"{wei} wei"


def _wei(amount: str) -> int:
    return units.to_wire(amount, 0, "amount in wei")
