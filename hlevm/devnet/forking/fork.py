"""What a fork remembers, and the rule that each thing is loaded once."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from decimal import Decimal
from functools import wraps
from typing import TypeVarTuple

from hlevm.core.state import Core
from hlevm.devnet.evm.world import World
from hlevm.devnet.forking.source import Source
from hlevm.errors import HlevmError, NetworkError
from hlevm.protocol import units

Subject = TypeVarTuple("Subject")


class LoadError(NetworkError):
    """The forked network did not give what was needed. Core never takes this for a refusal of its own."""


@dataclass
class Fork:
    core: Core
    world: World
    source: Source
    loaded: set[Hashable] = field(default_factory=set)
    local_addresses: set[str] = field(default_factory=set)
    """Those of which nothing is loaded."""
    source_tokens: set[int] = field(default_factory=set)
    """Those that someone may hold on the source. No balance of any other is asked for."""
    source_dexes: set[int] = field(default_factory=set)
    """Those whose markets have been loaded."""
    source_contracts: set[str] = field(default_factory=set)


def once(load: Callable[[Fork, *Subject], None]) -> Callable[[Fork, *Subject], None]:
    """Make a loader run once for each subject, and keep what it writes through every rollback.

    So it may write only keys whose hooks lead back to it: any other could have been written already.
    A subject that starts with a local address is not loaded.
    """

    @wraps(load)
    def guarded(fork: Fork, *subject: *Subject) -> None:
        parts: tuple[object, ...] = subject
        if (key := (load, subject)) in fork.loaded or fork.local_addresses.intersection(parts[:1]):
            return
        fork.loaded.add(key)
        try:
            with fork.core.store.from_the_start():
                load(fork, *subject)
        except BaseException as error:
            fork.loaded.remove(key)
            if isinstance(error, HlevmError) and not isinstance(error, LoadError):
                what = " ".join(map(str, (load.__name__.strip("_").replace("_", " "), *parts)))
                raise LoadError(f"The fork could not load the {what}. {error}") from error
            raise

    return guarded


def wire(amount: Decimal | None, decimals: int) -> int:
    """To the nearest unit, since the API's decimals can carry the noise of a float."""
    with units.exact():
        return round((amount or Decimal(0)).scaleb(decimals))


def e8(amount: Decimal | None) -> int:
    return wire(amount, units.ORDER_DECIMALS)


def e6(amount: Decimal | None) -> int:
    return wire(amount, units.USD_DECIMALS)
