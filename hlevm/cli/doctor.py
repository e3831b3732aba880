"""`hlevm doctor [ADDRESS]`"""

import platform
import re
from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from importlib.metadata import version
from urllib.parse import unquote, urlsplit

import click

from hlevm.cli import REFUSED, UNCONFIRMED, output
from hlevm.cli.options import LOCAL, Run, reading
from hlevm.errors import NetworkError, Unconfirmed
from hlevm.flows.doctor import Finding, examine_address, examine_network
from hlevm.protocol import addresses
from hlevm.protocol.networks import PUBLIC, Network

HIDDEN = "<hidden>"
SHORTEST_SECRET = 6
_COLORS = {"ok": "green", "warning": "yellow", "differs": "red", "failed": "red"}
_NAME_WIDTH = 29


@click.command("doctor")
@click.argument("address", required=False)
@reading
def command(run: Run, address: str | None) -> None:
    """Check what hlevm assumes against a network, or say what will go wrong next for ADDRESS.

    It only reads, and needs no key. The exit status is 1 if the network differs from what hlevm assumes, and
    3 if a probe got no answer.
    """
    user = None if address is None else addresses.parse(address)
    if run.network == LOCAL:
        output.progress("Examining a throwaway devnet. Name another network with --network.")
    try:
        hl = run.connect()
    except NetworkError as error:  # which is no difference
        raise Unconfirmed(error.reason, error.remedy) from error
    hide, findings = _hider(hl.network), list[Finding]()
    for found in examine_network(hl._ctx) if user is None else examine_address(hl._ctx, user):
        finding = replace(found, detail=hide(found.detail), consequence=hide(found.consequence))
        if not run.as_json:
            _print(finding, is_new_topic=not findings or findings[-1].topic != finding.topic)
        findings.append(finding)
    counts = Counter(finding.status for finding in findings)
    report = {
        "hlevm": version("hlevm"),
        "python": platform.python_version(),
        "time_ms": round(hl._ctx.clock.now() * 1000),
        "network": hl.network.name,
        "rpc": _host(hl.network.rpc_url),
        "api": _host(hl.network.api_url),
        "address": user,
        "counts": counts,
        "findings": findings,
    }
    run.show(report, "", ", ".join(f"{status}: {count}" for status, count in counts.most_common()))
    click.get_current_context().exit(REFUSED if counts["differs"] else UNCONFIRMED if counts["failed"] else 0)


def _print(finding: Finding, *, is_new_topic: bool) -> None:
    if is_new_topic:
        output.line(finding.topic, bold=True)
    start = f"  {finding.status:8}{finding.name:{_NAME_WIDTH}} "
    output.line(f"{start}{finding.detail}", color=_COLORS.get(finding.status))
    if finding.consequence:
        output.line(" " * len(start) + finding.consequence, color=_COLORS.get(finding.status))


def _host(url: str) -> str:
    public = {urlsplit(one).hostname for each in PUBLIC.values() for one in (each.rpc_url, each.api_url)}
    host = urlsplit(url).hostname
    return host if host and host in (*public, "127.0.0.1", "localhost", "::1") else HIDDEN


def _hider(network: Network) -> Callable[[str], str]:
    """Providers put their keys anywhere in a URL, the host too, and may quote them in an error."""
    words = []
    for url in (network.rpc_url, network.api_url):
        parts = urlsplit(url)
        rest = parts.netloc.rpartition("@")[0], parts.path, parts.query, parts.fragment
        words += re.split("[/:&=;]", "/".join(rest))
        if parts.hostname and _host(url) == HIDDEN:
            words += [parts.hostname, parts.hostname.partition(".")[0]]
    secrets = {form for word in words for form in (word, unquote(word)) if len(form) >= SHORTEST_SECRET}
    pattern = "|".join(map(re.escape, sorted(secrets, key=len, reverse=True)))
    return lambda text: re.sub(pattern, HIDDEN, text, flags=re.IGNORECASE) if secrets else text
