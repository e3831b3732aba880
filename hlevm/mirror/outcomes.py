"""Loads outcome markets and their questions."""

from hlevm.core import outcomes
from hlevm.core.state.records import OutcomeMarket, Question
from hlevm.mirror.loading import Mirror, once
from hlevm.protocol import precompiles
from hlevm.protocol.api import queries
from hlevm.protocol.networks import USDC_TOKEN


def attach(mirror: Mirror) -> None:
    def touch_outcome(number: int) -> None:
        _active_outcomes(mirror)
        if 0 < number < outcomes.NO_QUESTION and number not in mirror.source_outcomes:
            _settled_outcome(mirror, number)

    mirror.core.outcomes.on_touch = touch_outcome
    mirror.core.questions.on_touch = lambda _: _active_outcomes(mirror)


@once
def _active_outcomes(mirror: Mirror) -> None:
    core, meta = mirror.core, mirror.source.ask(queries.OutcomeMeta())
    mirror.source_outcomes.update(spec.outcome for spec in meta.outcomes)
    quotes = {token.name: token.index for token in core.tokens.values()}
    parents: dict[int, int] = {}
    for listed in meta.questions:
        named = (*listed.named_outcomes, *listed.settled_named_outcomes)
        parents |= dict.fromkeys((*named, listed.fallback_outcome), listed.question)
        core.questions[listed.question] = Question(
            name=listed.name, description=listed.description, named=named, fallback=listed.fallback_outcome
        )
    for spec in meta.outcomes:
        core.outcomes[spec.outcome] = OutcomeMarket(
            name=spec.name,
            description=spec.description,
            sides=tuple(side.name for side in spec.side_specs),
            quote_token=quotes.get(spec.quote_token or "", USDC_TOKEN),
            question=parents.get(spec.outcome),
        )


@once
def _settled_outcome(mirror: Mirror, number: int) -> None:
    """The network does not say when it was settled, so it is pruned that long after it is loaded."""
    found = mirror.source.try_read(precompiles.OutcomeStatus(number))
    if found and found.status in (outcomes.SETTLED, outcomes.PRUNED):
        mirror.core.outcomes[number] = OutcomeMarket(
            name="",
            question=None if found.question == outcomes.NO_QUESTION else found.question,
            settled_e8=found.settled_value_e8,
            settled_ms=mirror.core.now if found.status == outcomes.SETTLED else 0,
        )
