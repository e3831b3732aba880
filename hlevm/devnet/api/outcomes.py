"""Answers about outcome markets, of which the devnet lists none."""

from hlevm.core.state import Core
from hlevm.devnet.api.registry import answers
from hlevm.protocol.api import queries
from hlevm.protocol.api.outcomes import OutcomeMeta, SettledOutcome


@answers(queries.OutcomeMeta)
def outcome_meta(core: Core, request: object) -> OutcomeMeta:
    return OutcomeMeta([], [])


@answers(queries.SettledOutcome)
def settled_outcome(core: Core, request: queries.SettledOutcome) -> SettledOutcome | None:
    return None
