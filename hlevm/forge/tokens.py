"""Listing and linking a token in one move, through the steps that a deployer takes."""

from hlevm.core import accounts, auction, deployments, linking
from hlevm.core.rules import hip1
from hlevm.core.state import Core
from hlevm.core.state.records import Account, Auction, LinkRequest
from hlevm.devnet.faucet import Faucet
from hlevm.protocol import addresses, units
from hlevm.protocol.api.exchange import deploy
from hlevm.protocol.assets import Token
from hlevm.protocol.networks import USDC_TOKEN


def list_token(faucet: Faucet, deployer: str, spec: deploy.TokenSpec, supply: str, holder: str) -> int:
    """A round of the auction is opened and paid for. With no holder, the system address gets the supply."""
    core = faucet.core
    core.begin()
    accounts.activate(core, deployer, Account())
    core.auction.value = Auction(core.now, hip1.AUCTION_FLOOR_WEI)
    price_wei = auction.price_wei(core) or 0
    faucet.on_core(deployer, core.hype, core.hype.from_wei(price_wei))
    index = deployments.register_token(core, deployer, deploy.RegisterToken2(spec, price_wei))

    wei = str(units.to_wire(supply, spec.wei_decimals, "supply"))
    holder = core.tokens[index].system_address if holder == addresses.ZERO else holder
    deployments.user_genesis(core, deployer, deploy.UserGenesis(index, [(holder, wei)], []))
    deployments.genesis(core, deployer, deploy.Genesis(index, wei, no_hyperliquidity=True))
    pair = deployments.register_spot(core, deployer, deploy.RegisterSpot((index, USDC_TOKEN)))
    deployments.register_hyperliquidity(core, deployer, deploy.RegisterHyperliquidity(pair, "1", "0", 0))
    return index


def request_link(core: Core, token: Token, erc20: str, decimals: int) -> LinkRequest:
    """In the name of the token's deployer."""
    deployer = core.deployments[token.index].deployer or addresses.ZERO
    request = LinkRequest(erc20, decimals - token.wei_decimals)
    linking.request(core, deployer, deploy.RequestEvmContract(token.index, erc20, request.extra_decimals))
    return request
