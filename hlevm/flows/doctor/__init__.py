"""`hlevm doctor`: what hlevm assumes, held against a network, and what will go wrong next for an address.

It only reads. A live network moves between any two requests, and anyone can write to it, so a probe reports
a difference only where neither of those can explain what it saw.
"""

from collections.abc import Iterator

from hlevm.flows.context import Context
from hlevm.flows.doctor import answers, constants, endpoints, gas, precompiles
from hlevm.flows.doctor.address import examine_address
from hlevm.flows.doctor.findings import Finding, run
from hlevm.flows.doctor.samples import Samples

__all__ = ["Finding", "examine_address", "examine_network"]


def examine_network(ctx: Context) -> Iterator[Finding]:
    """The findings, as they are made. They end early if an endpoint cannot be reached."""
    samples = Samples(ctx)
    first = list(run(ctx.clock, "Endpoints", endpoints.FIRST, samples))
    yield from first
    if any(finding.status == "failed" for finding in first):
        yield Finding("Endpoints", "all other probes", "failed", "They were not run.")
        return
    yield from run(ctx.clock, "Endpoints", endpoints.PROBES, samples)
    yield from run(ctx.clock, "Constants and contracts", constants.PROBES, samples)
    yield from precompiles.compare_all("Precompiles", samples)
    yield from run(ctx.clock, "Gas and blocks", gas.PROBES, samples)
    yield from run(ctx.clock, "Formats", answers.PROBES, samples)
