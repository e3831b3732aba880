"""For each action that the official SDK has too, our body and signature are its own."""

import json
from decimal import Decimal
from unittest import mock

import pytest
from eth_account import Account
from hyperliquid import exchange as sdk_exchange
from hyperliquid.utils import signing as sdk_signing
from hyperliquid.utils.constants import MAINNET_API_URL, TESTNET_API_URL
from hyperliquid.utils.types import Cloid
from hypothesis import given, settings
from hypothesis import strategies as st

from hlevm.api.exchange.orders import Order
from hlevm.protocol import signing, units
from hlevm.protocol.api.exchange import accounts, deploy, envelope, transfers
from hlevm.protocol.networks import MAINNET, TESTNET
from tests.support.api import KEY, OTHER, OTHER_KEY, FakeApi

WALLET = Account.from_key(KEY)
HYPE = f"HYPE:0x{150:032x}"

addresses = st.binary(min_size=19, max_size=19).map(lambda tail: "0xa0" + tail.hex())
uint64s = st.integers(0, 2**64 - 1) | st.sampled_from([127, 128, 255, 256, 2**16, 2**32 - 1, 2**32])


class Drawn:
    """The arguments of one example."""

    def __init__(self, draw):
        self.address, self.number, self.cloid = (
            draw(addresses),
            draw(uint64s),
            draw(st.integers(0, 2**128 - 1)),
        )
        self.flag, self.other_flag = draw(st.booleans()), draw(st.booleans())
        self.text = draw(st.text(min_size=1, max_size=40))
        self.usd_e6 = draw(st.integers(1_000_001, 10**14))
        self.amount = units.from_wire(self.usd_e6, 6)
        self.size = units.from_wire(draw(st.integers(1, 10**7)), 4)
        self.price = units.from_wire(draw(st.integers(1, 99_999)), draw(st.integers(0, 2)))
        self.tif = draw(st.sampled_from(["Gtc", "Ioc", "Alo"]))
        self.grouping = draw(st.sampled_from(["na", "normalTpsl", "positionTpsl"]))
        self.count = draw(st.integers(1, 20))
        self.side = "buy" if self.flag else "sell"

    def our_order(self, **kind):
        fields = {"size": self.size, "price": self.price, "reduce_only": self.other_flag, "cloid": self.cloid}
        return Order("ETH", self.side, **fields, **kind or {"tif": self.tif})

    def sdk_order(self, trigger=None):
        return {
            "coin": "ETH",
            "is_buy": self.flag,
            "sz": float(self.size),
            "limit_px": float(self.price),
            "order_type": {"trigger": trigger} if trigger else {"limit": {"tif": self.tif}},
            "reduce_only": self.other_flag,
            "cloid": Cloid.from_int(self.cloid),
        }


# Each is what we call, then what the SDK calls.
FOR_VAULTS = {
    "order": (
        lambda e, v: e.order("HYPE/USDC", v.side, size=v.count, price=v.price, tif=v.tif),
        lambda e, v: e.order("HYPE/USDC", v.flag, v.count, float(v.price), {"limit": {"tif": v.tif}}),
    ),
    "orders": (
        lambda e, v: e.orders(
            [v.our_order(stop_loss=v.price, is_market=v.flag), *[v.our_order()] * v.count],
            grouping=v.grouping,
            builder=(v.address, "0.01%"),
        ),
        lambda e, v: e.bulk_orders(
            [
                v.sdk_order({"triggerPx": float(v.price), "isMarket": v.flag, "tpsl": "sl"}),
                *[v.sdk_order()] * v.count,
            ],
            {"b": v.address, "f": 10},
            v.grouping,
        ),
    ),
    "batch_modify": (
        lambda e, v: e.batch_modify([(v.number, v.our_order()), (f"0x{v.cloid:032X}", v.our_order())]),
        lambda e, v: e.bulk_modify_orders_new(
            [{"oid": oid, "order": v.sdk_order()} for oid in (v.number, Cloid.from_int(v.cloid))]
        ),
    ),
    "cancel": (lambda e, v: e.cancel("ETH", v.number), lambda e, v: e.cancel("ETH", v.number)),
    "cancel_by_cloid": (
        lambda e, v: e.cancel_by_cloid("ETH", v.cloid),
        lambda e, v: e.cancel_by_cloid("ETH", Cloid.from_int(v.cloid)),
    ),
    "schedule_cancel": (lambda e, v: e.schedule_cancel(10**12 + v.usd_e6 if v.flag else None),) * 2,
    "update_leverage": (
        lambda e, v: e.update_leverage("ETH", v.count, is_cross=v.flag),
        lambda e, v: e.update_leverage(v.count, "ETH", v.flag),
    ),
    "update_isolated_margin": (
        lambda e, v: e.update_isolated_margin("ETH", v.count * (-1) ** v.flag),
        lambda e, v: e.update_isolated_margin(v.count * (-1) ** v.flag, "ETH"),
    ),
    "agent_set_abstraction": (
        lambda e, v: e.agent_set_abstraction("unified_account"),
        lambda e, v: e.agent_set_abstraction("u"),
    ),
    "agent_enable_dex_abstraction": (
        lambda e, v: e.send(accounts.AgentEnableDexAbstraction()),
        lambda e, v: e.agent_enable_dex_abstraction(),
    ),
    "noop": (lambda e, v: e.noop(v.number),) * 2,
}

FOR_SUB_ACCOUNTS = {
    "usd_class_transfer": (
        lambda e, v: e.usd_class_transfer(v.amount, to_perp=v.flag),
        lambda e, v: e.usd_class_transfer(v.amount, v.flag),
    ),
    "send_asset": (
        lambda e, v: e.send_asset(v.address, "HYPE", v.amount, source_dex="perp", destination_dex="xyz"),
        lambda e, v: e.send_asset(v.address, "", "xyz", HYPE, v.amount),
    ),
}

USER_SIGNED = {
    "usd_send": (
        lambda e, v: e.usd_send(v.address, v.amount),
        lambda e, v: e.usd_transfer(v.amount, v.address),
    ),
    "spot_send": (
        lambda e, v: e.spot_send(v.address, "HYPE", v.amount),
        lambda e, v: e.spot_transfer(v.amount, v.address, HYPE),
    ),
    "withdraw3": (
        lambda e, v: e.withdraw3(v.amount, v.address),
        lambda e, v: e.withdraw_from_bridge(v.amount, v.address),
    ),
    "token_delegate": (
        lambda e, v: e.token_delegate(v.address, v.amount, is_undelegate=v.flag),
        lambda e, v: e.token_delegate(v.address, v.usd_e6 * 100, v.flag),
    ),
    "approve_agent": (
        lambda e, v: e.approve_agent(OTHER, v.text if v.flag else ""),
        lambda e, v: e.approve_agent(v.text if v.flag else None),
    ),
    "approve_builder_fee": (lambda e, v: e.approve_builder_fee(v.address, f"{Decimal(v.count) / 1000}%"),)
    * 2,
    "convert_to_multi_sig_user": (lambda e, v: e.convert_to_multi_sig_user([v.address, OTHER], 1 + v.flag),)
    * 2,
    "user_set_abstraction": (
        lambda e, v: e.user_set_abstraction("portfolioMargin"),
        lambda e, v: e.user_set_abstraction(WALLET.address, "portfolioMargin"),
    ),
    "user_dex_abstraction": (
        lambda e, v: e.send(accounts.UserDexAbstraction(user=v.address, enabled=v.flag)),
        lambda e, v: e.user_dex_abstraction(v.address, v.flag),
    ),
}

OTHER_L1 = {
    "set_referrer": (lambda e, v: e.set_referrer(v.text),) * 2,
    "create_sub_account": (lambda e, v: e.create_sub_account(v.text),) * 2,
    "sub_account_transfer": (
        lambda e, v: e.sub_account_transfer(v.address, v.amount, is_deposit=v.flag),
        lambda e, v: e.sub_account_transfer(v.address, v.flag, v.usd_e6),
    ),
    "sub_account_spot_transfer": (
        lambda e, v: e.sub_account_spot_transfer(v.address, "HYPE", v.amount, is_deposit=v.flag),
        lambda e, v: e.sub_account_spot_transfer(v.address, v.flag, HYPE, v.amount),
    ),
    "vault_transfer": (
        lambda e, v: e.vault_transfer(v.address, v.amount, is_deposit=v.flag),
        lambda e, v: e.vault_usd_transfer(v.address, v.flag, v.usd_e6),
    ),
    "evm_user_modify": (
        lambda e, v: e.evm_user_modify(using_big_blocks=v.flag),
        lambda e, v: e.use_big_blocks(v.flag),
    ),
    "register_token": (
        lambda e, v: e.spot_deploy(deploy.RegisterToken2(deploy.TokenSpec(v.text, 2, 8), v.number, v.text)),
        lambda e, v: e.spot_deploy_register_token(v.text, 2, 8, v.number, v.text),
    ),
    "user_genesis": (
        lambda e, v: e.spot_deploy(deploy.UserGenesis(v.count, [(v.address, str(v.number))], [(1, "5")])),
        lambda e, v: e.spot_deploy_user_genesis(v.count, [(v.address, str(v.number))], [(1, "5")]),
    ),
    "genesis": (
        lambda e, v: e.spot_deploy(deploy.Genesis(v.count, str(v.number), v.flag)),
        lambda e, v: e.spot_deploy_genesis(v.count, str(v.number), v.flag),
    ),
    "register_spot": (
        lambda e, v: e.spot_deploy(deploy.RegisterSpot((v.count, 0))),
        lambda e, v: e.spot_deploy_register_spot(v.count, 0),
    ),
    "register_hyperliquidity": (
        lambda e, v: e.spot_deploy(
            deploy.RegisterHyperliquidity(7, str(v.price), "2.0", v.count, v.count if v.flag else None)
        ),
        lambda e, v: e.spot_deploy_register_hyperliquidity(
            7, v.price, 2.0, v.count, v.count if v.flag else None
        ),
    ),
    "fee_share": (
        lambda e, v: e.spot_deploy(deploy.SetDeployerTradingFeeShare(v.count, "12.5%")),
        lambda e, v: e.spot_deploy_set_deployer_trading_fee_share(v.count, "12.5%"),
    ),
    "enable_freeze": (
        lambda e, v: e.spot_deploy(deploy.EnableFreezePrivilege(v.count)),
        lambda e, v: e.spot_deploy_enable_freeze_privilege(v.count),
    ),
    "freeze_user": (
        lambda e, v: e.spot_deploy(deploy.FreezeUser(v.count, v.address, v.flag)),
        lambda e, v: e.spot_deploy_freeze_user(v.count, v.address, v.flag),
    ),
    "revoke_freeze": (
        lambda e, v: e.spot_deploy(deploy.RevokeFreezePrivilege(v.count)),
        lambda e, v: e.spot_deploy_revoke_freeze_privilege(v.count),
    ),
    "enable_quote": (
        lambda e, v: e.spot_deploy(deploy.EnableQuoteToken(v.count)),
        lambda e, v: e.spot_deploy_enable_quote_token(v.count),
    ),
    "register_asset": (
        lambda e, v: e.register_asset(
            "abc:X",
            sz_decimals=2,
            oracle_px=v.price,
            margin_table_id=v.count,
            max_gas=v.amount if v.flag else None,
            dex_full_name=v.text if v.other_flag else None,
        ),
        lambda e, v: e.perp_deploy_register_asset(
            "abc",
            v.usd_e6 * 100 if v.flag else None,
            "abc:X",
            2,
            str(v.price),
            v.count,
            False,
            {"fullName": v.text, "collateralToken": 0, "oracleUpdater": None} if v.other_flag else None,
        ),
    ),
    "set_oracle": (
        lambda e, v: e.set_oracle(
            "abc", {"abc:Y": v.price, "abc:X": 1}, mark_pxs=[{"abc:X": 2}], external_perp_pxs={}
        ),
        lambda e, v: e.perp_deploy_set_oracle(
            "abc", {"abc:Y": str(v.price), "abc:X": "1"}, [{"abc:X": "2"}], {}
        ),
    ),
}

CASES = FOR_VAULTS | FOR_SUB_ACCOUNTS | USER_SIGNED | OTHER_L1


def sdk_body(call, server, *, mainnet, vault=None, expires_after=None):
    url = MAINNET_API_URL if mainnet else TESTNET_API_URL
    sdk = sdk_exchange.Exchange(WALLET, url, server.lists.perps[""], vault, spot_meta=server.lists.spot)
    sdk.set_expires_after(expires_after)
    sdk.post = mock.Mock()
    with (
        mock.patch.object(sdk_exchange, "get_timestamp_ms", return_value=server.clock.ms),
        mock.patch.object(sdk_exchange.secrets, "token_hex", return_value=OTHER_KEY[2:]),
    ):
        call(sdk)
    text = json.dumps(sdk.post.call_args.args[1]).replace(Account.from_key(OTHER_KEY).address, OTHER)
    return {key: value for key, value in json.loads(text).items() if value is not None}


@pytest.mark.parametrize("name", CASES)
@settings(max_examples=10)
@given(data=st.data(), mainnet=st.booleans(), now_ms=st.integers(10**12, 2 * 10**12))
def test_the_request_equals_that_of_the_sdk(name, data, mainnet, now_ms):
    ours, theirs = CASES[name]
    values, server = Drawn(data.draw), FakeApi()
    vault = data.draw(st.none() | addresses) if name in FOR_VAULTS | FOR_SUB_ACCOUNTS else None
    expiry = data.draw(st.none() | st.integers(10**12, 2**63)) if name in FOR_VAULTS | OTHER_L1 else None
    server.clock.ms = now_ms
    exchange = server.connect(network=MAINNET if mainnet else TESTNET).exchange
    exchange = exchange.on_behalf_of(vault) if vault else exchange

    ours(exchange.expires_after(expiry) if expiry else exchange, values)

    expected = sdk_body(
        lambda sdk: theirs(sdk, values), server, mainnet=mainnet, vault=vault, expires_after=expiry
    )
    assert server.requests == [expected]
    assert signing.recover(envelope.decode(json.dumps(expected)), mainnet=mainnet) == WALLET.address.lower()


@pytest.mark.parametrize("kind", ["cancel", "usdSend", "userSetAbstraction"])
@settings(max_examples=10)
@given(account=addresses, number=uint64s, mainnet=st.booleans())
def test_a_multi_sig_request_equals_that_of_the_sdk(kind, account, number, mainnet):
    server = FakeApi()
    nonce, wallets = server.clock.ms, [WALLET, Account.from_key(OTHER_KEY)]
    exchange = server.connect(network=MAINNET if mainnet else TESTNET).exchange.as_multi_sig(
        account, [OTHER_KEY]
    )
    head = {
        "type": kind,
        "signatureChainId": "0x66eee",
        "hyperliquidChain": "Mainnet" if mainnet else "Testnet",
    }
    if kind == "cancel":
        exchange.cancel("ETH", number)
        action, types = {"type": kind, "cancels": [{"a": 1, "o": number}]}, None
    elif kind == "usdSend":
        exchange.send(transfers.UsdSend(destination=OTHER, amount=str(number)))
        action = head | {"destination": OTHER, "amount": str(number), "time": nonce}
        types = sdk_signing.USD_SEND_SIGN_TYPES, "HyperliquidTransaction:UsdSend"
    else:
        exchange.user_set_abstraction("disabled")
        action = head | {"user": account, "abstraction": "disabled", "nonce": nonce}
        types = sdk_signing.USER_SET_ABSTRACTION_SIGN_TYPES, "HyperliquidTransaction:UserSetAbstraction"

    def cosign(wallet):
        if types:
            sign = sdk_signing.sign_multi_sig_user_signed_action_payload
            return sign(wallet, action, mainnet, *types, account, WALLET.address)
        sign = sdk_signing.sign_multi_sig_l1_action_payload
        return sign(wallet, action, mainnet, None, nonce, None, account, WALLET.address)

    signatures = [cosign(wallet) for wallet in wallets]
    expected = sdk_body(
        lambda sdk: sdk.multi_sig(account, action, signatures, nonce), server, mainnet=mainnet
    )
    assert server.requests == [expected]
    cosigners = signing.recover_cosigners(envelope.decode(json.dumps(expected)), mainnet=mainnet)
    assert cosigners == [wallet.address.lower() for wallet in wallets]
