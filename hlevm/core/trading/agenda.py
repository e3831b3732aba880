"""Jobs that wait for a time, or for a book to change. A block with no job due costs nothing."""

from hlevm.core.state import Core
from hlevm.core.state.trading_records import Job

REFRESH_MS = 3000
"""How often the network updates marks and Hyperliquidity's orders."""


def schedule(core: Core, due_ms: int, job: Job, subject: str | int) -> None:
    core.trading.agenda.put(None, (due_ms, job, str(subject)), True)


def unschedule(core: Core, due_ms: int, job: Job, subject: str | int) -> None:
    core.trading.agenda.remove(None, (due_ms, job, str(subject)))


def schedule_next_block(core: Core, job: Job, subject: str | int) -> None:
    schedule(core, core.now + 1, job, subject)


def watch(core: Core, asset: int, job: Job, subject: str | int) -> None:
    """Run a job once, at the first refresh after a book next changes."""
    core.trading.watchers.put(asset, (job, str(subject)), True)


def book_changed(core: Core, asset: int) -> None:
    for job, subject in list(core.trading.watchers[asset]):
        core.trading.watchers.remove(asset, (job, subject))
        schedule(core, core.now + REFRESH_MS - core.now % REFRESH_MS, job, subject)
