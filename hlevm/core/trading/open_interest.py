"""Open interest, which counts all longs and all shorts, and the caps that HIP-3 puts on it."""

from hlevm.core.rules import margin
from hlevm.core.state import Core
from hlevm.core.trading import markets
from hlevm.protocol.assets import PERPS_PER_DEX, Perp
from hlevm.protocol.ticks import ONE
from hlevm.protocol.units import USD_DECIMALS

SIZE_CAP_E8 = 1_000_000_000 * ONE
"""Of each HIP-3 perp."""


def size_e8(core: Core, perp: Perp) -> int:
    return 2 * core.trading.open_interest.get(perp.index, 0)


def value_e6(core: Core, perp: Perp, mark_e8: int | None = None) -> int:
    return margin.notional_e6(size_e8(core, perp), mark_e8 or markets.mark_e8(core, perp))


def is_at_cap(core: Core, perp: Perp) -> bool:
    if not perp.dex:
        return False
    cap_e6 = markets.settings(core, perp).open_interest_cap_e6
    return size_e8(core, perp) >= SIZE_CAP_E8 or (cap_e6 is not None and value_e6(core, perp) >= cap_e6)


def dex_cap_e6(core: Core, dex: int) -> int:
    return core.dexes[dex].open_interest_cap_e6 or core.rules.dex_open_interest_cap * 10**USD_DECIMALS


def is_dex_at_cap(core: Core, dex: int) -> bool:
    perps = [core.perps[index] for index in core.trading.open_interest if index // PERPS_PER_DEX == dex]
    return sum(value_e6(core, perp) for perp in perps) >= dex_cap_e6(core, dex)
