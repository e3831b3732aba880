"""`hl.info`: the API's requests, under their names in snake case."""

from hlevm.api.info.accounts import AccountRequests
from hlevm.api.info.markets import MarketRequests
from hlevm.api.steps import Awaiting, Blocking


class Info(MarketRequests, AccountRequests, Blocking):
    pass


class AsyncInfo(MarketRequests, AccountRequests, Awaiting):
    pass
