"""What the plugin gives Ape. This is imported for every command, so each hook imports what it needs."""

from collections.abc import Iterator
from typing import Any

from ape import plugins

ECOSYSTEM = "hyperevm"


@plugins.register(plugins.Config)
def config_class() -> Any:
    from ape_hlevm.ecosystem import HyperEVMConfig
    from ape_hlevm.solc import offer_npm_solc

    offer_npm_solc()  # Ape reads its configuration before it looks for a compiler
    return HyperEVMConfig


@plugins.register(plugins.EcosystemPlugin)
def ecosystems() -> Iterator[Any]:
    from ape_hlevm.ecosystem import HyperEVM

    yield HyperEVM


@plugins.register(plugins.NetworkPlugin)
def networks() -> Iterator[tuple[str, str, Any]]:
    from ape.api.networks import NetworkAPI, create_network_type

    from hlevm.protocol.networks import PUBLIC

    for network in PUBLIC.values():
        yield ECOSYSTEM, network.name, create_network_type(network.chain_id, network.chain_id)
    yield ECOSYSTEM, "local", NetworkAPI


@plugins.register(plugins.ProviderPlugin)
def providers() -> Iterator[tuple[str, str, Any]]:
    from ape_hlevm.providers import DevnetProvider, RemoteProvider
    from hlevm.protocol.networks import PUBLIC

    for name in PUBLIC:
        yield ECOSYSTEM, name, RemoteProvider
    yield ECOSYSTEM, "local", DevnetProvider


@plugins.register(plugins.DependencyPlugin)
def dependencies() -> tuple[str, Any]:
    from ape_hlevm.library import LibraryDependency

    return "hlevm", LibraryDependency
