"""The ecosystem `hyperevm` for Ape."""

from typing import TYPE_CHECKING

from ape import plugins

from ape_hlevm import hooks

if TYPE_CHECKING:
    from ape.api.accounts import AccountAPI

    from hlevm import Client, Devnet

__all__ = ["connect", "devnet"]

# Ape names an ecosystem and its settings after the plugin that registers them, which would give `hlevm`.
plugins.pluggy_manager.register(hooks, name=f"ape_{hooks.ECOSYSTEM}")


def connect(account: "AccountAPI | None" = None) -> "Client":
    """An hlevm client for Ape's active network, whose transactions and Core actions `account` signs.

    Without one, it is the first test account on the local network, and elsewhere Ape asks which to use.
    """
    from ape_hlevm.providers import active_provider

    provider = active_provider()
    return provider.client(account or provider.default_account())


def devnet() -> "Devnet":
    """The devnet behind `hyperevm:local`, with its controls and its record of drops."""
    from ape_hlevm.providers import active_devnet

    return active_devnet()
