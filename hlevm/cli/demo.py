"""`hlevm demo`: the whole job on a devnet. Every figure that it prints was read back from there."""

from collections.abc import Iterator

import click

import hlevm
from hlevm.cli import output
from hlevm.cli.options import JSON, LOCAL, Run, listing
from hlevm.cli.output import text
from hlevm.protocol.api.exchange import deploy

SUPPLY = 1_000_000
WEI_DECIMALS = 8
EVM_DECIMALS = 18

Step = tuple[str, str]


@click.command("demo")
@listing(*JSON)
def command(run: Run) -> None:
    """Register, deploy, link and bridge a token on a throwaway devnet. It needs no key and no compiler."""
    if run.network != LOCAL:
        output.progress("The demo always runs on its own devnet.")
    with output.quiet():
        hl = hlevm.connect(hlevm.Devnet())
        steps = [*_launch(hl), *_bridge(hl), *_contract(hl), *_mistake(hl)]
    account = hl.account()
    if run.as_json:
        output.print_json({"steps": dict(steps), "account": account})
        return
    output.line(f"hlevm on a local Hyperliquid, as {hl.address}", bold=True)
    output.line()
    output.table(steps)
    output.line()
    names = ("KITE", "HYPE", "WHYPE", "USDC")
    balances = [(name, account.evm.get(name, "-"), account.spot.get(name, "-")) for name in names]
    output.table([("Balance", "On the EVM", "On Core"), *balances])


def _launch(hl: hlevm.Client) -> Iterator[Step]:
    """`hl.launch` does all this from one file. Here are the steps that it takes."""
    held = hl.read.spot_balance("HYPE").total
    spec = deploy.TokenSpec("KITE", sz_decimals=2, wei_decimals=WEI_DECIMALS)
    hl.exchange.spot_deploy(deploy.RegisterToken2(spec, max_gas=hl.markets.hype.to_wei(1000)))
    kite = hl.markets.token("KITE")
    supply = str(kite.to_wei(SUPPLY))
    hl.exchange.spot_deploy(deploy.UserGenesis(kite.index, [(hl.address, supply)], []))
    hl.exchange.spot_deploy(deploy.Genesis(kite.index, supply, no_hyperliquidity=True))
    hl.exchange.spot_deploy(deploy.RegisterSpot((kite.index, hl.markets.usdc.index)))
    hl.exchange.spot_deploy(deploy.RegisterHyperliquidity(hl.markets.pair("KITE/USDC").index, "1", "0", 0))
    paid = held - hl.read.spot_balance("HYPE").total
    yield "Register", f"KITE is Core token {kite.index}; the ticker cost {text(paid)} HYPE"

    with hl.big_blocks():
        backing = SUPPLY * 10**EVM_DECIMALS
        erc20 = hl.deploy(
            hlevm.builtin("LinkedToken"), "Kite", "KITE", EVM_DECIMALS, kite.system_address, backing, hl
        )
        gas_limit = hl.w3.eth.get_block("latest")["gasLimit"]
    yield "Deploy", f"{erc20.address} in a big block of {gas_limit:,} gas"

    link, audit = hl.link("KITE", erc20), hl.audit("KITE")
    yield (
        "Link",
        f"{link.extra_decimals} extra decimals; {' '.join(audit.problems) or 'both sides are backed'}",
    )


def _bridge(hl: hlevm.Client) -> Iterator[Step]:
    out = hl.to_evm("KITE", "1000")
    yield "To the EVM", f"{text(out.amount)} KITE arrived, for a fee of {text(out.fee)} {out.fee_token}"
    back = hl.to_core("KITE", "250")
    yield "To Core", f"{text(back.amount)} KITE arrived"
    hl.whype.wrap("1.5")
    yield "Wrap", f"{text(hl.whype.balance())} WHYPE"


def _contract(hl: hlevm.Client) -> Iterator[Step]:
    quoter = hl.deploy(hlevm.builtin("Quoter"))
    hl.writer.spot_send(quoter, "USDC", "25")  # which also activates it
    (effect,) = hl.transact(quoter.functions.moveToPerp(10_000_000)).effects
    perp = hl.read.withdrawable(quoter)
    yield "CoreWriter", f"a contract sent '{effect.description}': {effect.status}, perp {text(perp)}"

    btc = hl.markets.perp("BTC")
    raw = quoter.functions.oraclePrice(btc.index).call()
    yield (
        "Precompile",
        f"it read {raw} as BTC's price, which is {hlevm.units.show(raw, btc.px_decimals, 'USD')}",
    )


def _mistake(hl: hlevm.Client) -> Iterator[Step]:
    try:
        effect = hl.to_core("HYPE", "1.000000005")
    except hlevm.Refused as refusal:
        yield "Refused", refusal.reason
        yield "", refusal.remedy
    else:
        yield "Not refused", str(effect)
