"""A line of text for each transaction and action on a devnet."""

from collections.abc import Callable

from hlevm.devnet.api.exchange import Handled
from hlevm.devnet.api.tail import Tail
from hlevm.devnet.devnet import Devnet
from hlevm.devnet.evm.records import Block, Receipt

Report = Callable[[str, bool], None]
"""Takes a line, and whether it tells of a failure. The line may hold text that a client chose."""


def follow(net: Devnet, report: Report) -> None:
    journal = Tail(net.core.journal, None)

    def report_outcomes() -> None:
        for outcome in journal.fresh():
            reason = f": {outcome.reason}" if outcome.reason else ""
            line = f"core   {outcome.action} by {outcome.user} {outcome.status}{reason}"
            report(line, outcome.status not in ("applied", "pending"))

    def on_block(block: Block) -> None:
        for receipt in net.chain.history.receipts_of(block):
            report(_transaction_line(block, receipt), not receipt.success)
        report_outcomes()

    def on_action(handled: Handled) -> None:
        sender = f" by {handled.user}" if handled.user else ""
        result = f"rejected: {' | '.join(dict.fromkeys(handled.errors))}" if handled.errors else "applied"
        if handled.accepted and handled.errors:
            result = f"applied {handled.accepted}, {result}"
        report(f"api    {handled.kind}{sender} {result}", bool(handled.errors))
        report_outcomes()

    net.chain.recorder.console = lambda line: report(f"log    {line}", False)
    net.chain.listeners.append(on_block)
    net.transport.exchange.listeners.append(on_action)


def _transaction_line(block: Block, receipt: Receipt) -> str:
    sent = receipt.transaction
    target = f"to {sent.to}" if sent.to else f"creating {receipt.created or 'a contract'}"
    result = "succeeded" if receipt.success else "failed"
    where = f"{'big block' if block.big else 'block'} {block.number}"
    what = f"0x{sent.hash.hex()} from {sent.sender} {target}"
    return f"evm    {what} {result} in {where}, {receipt.gas_used:,} gas"
