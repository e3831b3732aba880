"""What the WebSocket can subscribe to. Each class names the type of the `data` in its messages."""

from typing import Any, ClassVar, Generic, TypeVar

from hlevm.protocol.abi import Address, Uint64
from hlevm.protocol.api import account, events, market, message, orders
from hlevm.protocol.api.message import Message

E_co = TypeVar("E_co", covariant=True)

SPOT_CTX_CHANNEL = "activeSpotAssetCtx"


class Subscription(Message, Generic[E_co], frozen=True, tag=message.api_name):
    other_channel: ClassVar[str | None] = None
    names_user: ClassVar[bool] = True
    """Whether its messages say whose they are."""

    @property
    def channel(self) -> str:
        """The `channel` of its messages."""
        return self.other_channel or message.kind(self)

    @property
    def event_type(self) -> Any:
        return message.result_type(type(self))

    @property
    def topic(self) -> tuple[object, ...]:
        """As much of the subscription as its messages show. Two with one topic cannot be told apart."""
        return self.topic_of(self)

    def topic_of(self, event: object) -> tuple[object, ...]:
        """The topic of a message on this subscription's channel."""
        first = event[0] if isinstance(event, list) and event else event
        keys = ("coin", "interval", "dex", "user") if self.names_user else ()
        return self.channel, *(getattr(first, key, None) for key in keys)


class AllMids(Subscription[events.Mids], frozen=True):
    dex: str = ""


class L2Book(Subscription[market.Book], frozen=True):
    coin: str
    n_sig_figs: Uint64 | None = None
    mantissa: Uint64 | None = None


class Bbo(Subscription[events.Bbo], frozen=True):
    coin: str


class Trades(Subscription[list[market.Trade]], frozen=True):
    coin: str


class Candle(Subscription[market.Candle], frozen=True):
    coin: str
    interval: market.Interval


class ActiveAssetCtx(Subscription[events.PerpCtx | events.SpotCtx], frozen=True):
    coin: str

    @property
    def is_spot(self) -> bool:
        return self.coin.startswith("@") or "/" in self.coin

    @property
    def channel(self) -> str:
        return SPOT_CTX_CHANNEL if self.is_spot else message.kind(self)

    @property
    def event_type(self) -> Any:
        return events.SpotCtx if self.is_spot else events.PerpCtx


class ActiveAssetData(Subscription[account.ActiveAssetData], frozen=True):
    user: Address
    coin: str


class Notification(Subscription[events.Notification], frozen=True):
    names_user: ClassVar[bool] = False

    user: Address


class WebData2(Subscription[events.WebData], frozen=True):
    user: Address


class OrderUpdates(Subscription[list[orders.OrderUpdate]], frozen=True):
    names_user: ClassVar[bool] = False

    user: Address


class UserEvents(Subscription[events.UserEvent], frozen=True):
    other_channel: ClassVar[str] = "user"
    names_user: ClassVar[bool] = False

    user: Address


class UserFills(Subscription[events.Fills], frozen=True):
    user: Address
    aggregate_by_time: bool = False


class UserFundings(Subscription[events.Fundings], frozen=True):
    user: Address


class UserNonFundingLedgerUpdates(Subscription[events.LedgerUpdates], frozen=True):
    user: Address


class UserTwapSliceFills(Subscription[events.TwapSliceFills], frozen=True):
    user: Address


class UserTwapHistory(Subscription[events.TwapHistory], frozen=True):
    user: Address


SUBSCRIPTIONS: dict[str, type[Subscription[Any]]] = message.by_kind(Subscription.__subclasses__())


def convert(fields: object) -> Subscription[Any]:
    """The subscription that parsed JSON stands for. It raises `DecodeError`, or `NotModelled`."""
    return message.convert(fields, SUBSCRIPTIONS, "subscription")
