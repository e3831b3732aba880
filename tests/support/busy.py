"""A devnet with something in every table, each queue and the mempool."""

import hlevm
from hlevm.core.genesis import VALIDATORS
from hlevm.core.rules import Rules
from hlevm.devnet.devnet import Devnet
from hlevm.protocol import actions, addresses
from hlevm.protocol.api.exchange import deploy
from tests.support.chain import ONE_HYPE, STRANGER, account, deploy_token, number, send, send_action

UNKNOWN_TO_CORE = "0x" + "e5" * 20


def busy_devnet():
    net = Devnet(rules=Rules(action_delay_ms=5000))
    alice, bob, carol, dave = (hlevm.connect(net, key=key) for key in net.accounts[:4])
    _launch(net, bob, holder=alice.address)
    _save(alice, carol)
    _trade(net, alice, carol, dave)
    _list_a_dex(bob)
    _borrow(net)
    _bet(net)
    net.advance(hours=32)
    _begin_a_genesis(bob)
    _leave_things_waiting(net, alice)
    return net


def _launch(net, deployer, holder):
    """KITE, with Hyperliquidity, a frozen user and an ERC-20."""
    step = deployer.exchange.spot_deploy
    token = step(deploy.RegisterToken2(deploy.TokenSpec("KITE", 1, 6), 10**12))
    step(deploy.EnableFreezePrivilege(token))
    shares = [(addresses.HYPERLIQUIDITY, str(400 * 10**6)), (holder.lower(), str(600 * 10**6))]
    step(deploy.UserGenesis(token, shares, []))
    step(deploy.Genesis(token, str(1000 * 10**6)))
    step(deploy.RegisterHyperliquidity(step(deploy.RegisterSpot((token, 0))), "1", "100", 5, 1))
    step(deploy.FreezeUser(token, account(net, 9), True))
    erc20 = deploy_token(net, net.network.system_address(token), 1000 * 10**18)
    deployer.link(token, erc20, finalizer=net.accounts[0])


def _save(alice, leader):
    alice.exchange.c_deposit(5)
    alice.exchange.token_delegate(max(VALIDATORS), 2)
    alice.exchange.c_withdraw(1)
    alice.exchange.vault_transfer(alice.network.hlp, 20, is_deposit=True)
    alice.exchange.borrow_lend("supply", "USDC", 30)
    leader.exchange.create_vault("Fund", "Buys low and sells high", 100)
    leader.exchange.create_sub_account("grid")
    leader.exchange.approve_agent("0x" + "a9" * 20, "bot")


def _trade(net, alice, builder, gambler):
    alice.exchange.schedule_cancel(net.core.now + 5000)
    net.advance(5)
    alice.exchange.approve_builder_fee(builder.address, "0.01%")
    alice.exchange.order("ETH", "buy", size=1, price=2700, tif="ioc", builder=(builder.address, "0.01%"))
    alice.exchange.order("HYPE/USDC", "buy", size=1, price=41, tif="ioc")
    alice.exchange.order("HYPE/USDC", "sell", size=2, price=50, cloid=7)
    alice.exchange.order("ETH", "sell", size=1, price=2000, stop_loss=2100, reduce_only=True)
    gambler.exchange.update_leverage("BTC", 20, is_cross=False)
    gambler.exchange.order("BTC", "buy", size=2, price=101_000, tif="ioc")
    net.set_price("BTC", 96_000)  # a fifth of the position is liquidated on the book
    gambler.exchange.update_leverage("HYPE", 10, is_cross=False)
    gambler.exchange.order("HYPE", "sell", size=10, price=39, tif="ioc")
    net.set_price("HYPE", 60)  # the backstop takes this one
    gambler.exchange.order("ETH", "buy", size=1, price=2000)
    gambler.exchange.schedule_cancel(net.core.now + 10**9)


def _borrow(net):
    borrower = hlevm.connect(net, key=net.accounts[4])
    borrower.exchange.borrow_lend("supply", "HYPE", 10)
    borrower.exchange.borrow_lend("borrow", "USDC", 20)
    hlevm.connect(net, key=net.accounts[5]).exchange.user_set_abstraction("portfolioMargin")
    net.core.loaded_idle.put(0, net.accounts[5].address.lower(), 1)  # only a fork fills this table


def _bet(net):
    outcome = net.list_question("Who wins?", ["Red", "Blue"]).named_outcomes[0]
    bettor = hlevm.connect(net, key=net.accounts[6])
    bettor.exchange.split_outcome(outcome, 30)


def _list_a_dex(deployer):
    deployer.exchange.register_asset(
        "xyz:NVDA",
        sz_decimals=2,
        oracle_px=100,
        margin_table_id=10,
        max_gas=None,
        only_isolated=True,
        dex_full_name="XYZ",
    )
    deployer.exchange.set_oracle("xyz", {"xyz:NVDA": 101})
    deployer.exchange.perp_deploy(deploy.SetFundingMultipliers([("xyz:NVDA", "0.5")]))
    deployer.exchange.perp_deploy(
        deploy.SetSubDeployers("xyz", [deploy.SubDeployer("setOracle", STRANGER, True)])
    )


def _begin_a_genesis(deployer):
    token = deployer.exchange.spot_deploy(deploy.RegisterToken2(deploy.TokenSpec("LARK", 0, 5), 10**12))
    deployer.exchange.spot_deploy(deploy.UserGenesis(token, [(STRANGER, "5")], [(1, "9")]))
    deployer.exchange.spot_deploy(deploy.UserGenesis(token, [], [], [(UNKNOWN_TO_CORE, True)]))


def _leave_things_waiting(net, alice):
    net.fund(UNKNOWN_TO_CORE, evm={"HYPE": 2})
    net.impersonate(UNKNOWN_TO_CORE)
    send(net, addresses.HYPE_SYSTEM, sender=UNKNOWN_TO_CORE, value=ONE_HYPE)
    send(net, addresses.HYPE_SYSTEM, value=3 * ONE_HYPE)
    with net.expect_drop("version"):
        send_action(net, b"\2\0\0\1")
    net.mine(big=True)
    alice.exchange.twap_order("SOL", "buy", size=10, minutes=5)
    send_action(net, actions.VaultTransfer(net.network.hlp, True, 5 * 10**6))
    kite = alice.markets.token("KITE")
    send_action(net, actions.SpotSend(kite.system_address, kite.index, kite.to_wei(7)))
    send(net, STRANGER, value=9, nonce=number(net, "eth_getTransactionCount", account(net)) + 1)
