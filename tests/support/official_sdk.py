"""Hyperliquid's own Python SDK, pointed at a node."""

import time

from hyperliquid.exchange import Exchange

GTC = {"limit": {"tif": "Gtc"}}


def exchange(url, account, **options):
    client = Exchange(account, url, timeout=30, **options)
    # The SDK's nonce is the millisecond, and loopback can answer within one.
    client.session.hooks["response"].append(lambda *_, **__: time.sleep(0.001))
    return client


def only_status(reply):
    (status,) = reply["response"]["data"]["statuses"]
    return status
