"""The pytest fixtures `devnet` and `hl`.

pytest loads this in every project that has hlevm installed, so it imports nothing until a fixture is used.
"""

import functools
from collections.abc import Generator, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import pytest

if TYPE_CHECKING:
    from hlevm.client import Client
    from hlevm.devnet.devnet import Devnet

_DEVNET = pytest.StashKey["Devnet"]()
_CLIENT = pytest.StashKey["Client"]()


@pytest.fixture(scope="session")
def hlevm_devnet() -> "Devnet":
    """The devnet that each test starts from. Override it to choose the rules, or to set things up once."""
    from hlevm.devnet.devnet import Devnet

    return Devnet()


@pytest.fixture
def devnet(hlevm_devnet: "Devnet", request: pytest.FixtureRequest) -> Iterator["Devnet"]:
    """A local Hyperliquid, put back after the test. The test fails if Core drops or loses anything."""
    request.node.stash[_DEVNET] = hlevm_devnet
    with _isolated(hlevm_devnet):
        yield hlevm_devnet


@pytest.fixture
def hl(devnet: "Devnet", request: pytest.FixtureRequest) -> "Client":
    """A client of `devnet` that signs as its first account."""
    from hlevm.client import connect

    client = request.node.stash[_CLIENT] = connect(devnet)
    return client


@pytest.hookimpl(wrapper=True, tryfirst=True)
def pytest_runtest_call(item: pytest.Item) -> Generator[None, None, None]:
    __tracebackhide__ = True
    if _DEVNET not in item.stash:
        return (yield)
    test = getattr(item, "function", None)
    with _each_example_judged(test, item) if hasattr(test, "hypothesis") else _judged(item):
        return (yield)


@contextmanager
def _isolated(net: "Devnet") -> Iterator[None]:
    snapshot, automine = net.snapshot(), net.automine
    try:
        yield
    finally:
        net.revert(snapshot, keep=False)
        net.automine = automine


@contextmanager
def _judged(item: pytest.Item) -> Iterator[None]:
    """Fail a test that passes despite a drop, and give a test that fails the likely causes."""
    __tracebackhide__ = True
    net = item.stash[_DEVNET]
    try:
        yield
    except Exception as error:
        for note in filter(None, (_decoded_revert(item, error), _drop_report(net))):
            error.add_note(note)
        raise
    net.settle()  # an order waits before Core judges it
    if report := _drop_report(net):
        pytest.fail(f"{report}\nIf that is meant, use `with devnet.expect_drop(match=...)`.", pytrace=False)


@contextmanager
def _each_example_judged(test: Any, item: pytest.Item) -> Iterator[None]:
    """Hypothesis runs all examples inside one set of fixtures, and offers `inner_test` to wrap each."""
    from hypothesis import HealthCheck, settings

    example, chosen = test.hypothesis.inner_test, test._hypothesis_internal_use_settings

    @functools.wraps(example)
    def judged_example(*args: Any, **kwargs: Any) -> None:
        with _isolated(item.stash[_DEVNET]), _judged(item):
            example(*args, **kwargs)

    test.hypothesis.inner_test = judged_example
    # The health check warns of state shared between examples, which is what has just been ruled out.
    # The default deadline is shorter than a few transactions.
    test._hypothesis_internal_use_settings = settings(
        chosen,
        suppress_health_check=[*chosen.suppress_health_check, HealthCheck.function_scoped_fixture],
        deadline=None if chosen.deadline == settings.get_profile("default").deadline else chosen.deadline,
    )
    try:
        yield
    finally:
        test.hypothesis.inner_test, test._hypothesis_internal_use_settings = example, chosen


def _drop_report(net: "Devnet") -> str:
    lines = [
        f"  {drop.action} of {drop.user} was {drop.status}: {drop.reason}" for drop in net.unexpected_drops
    ]
    return "\n".join(["HyperCore did not do all that this test sent:", *lines]) if lines else ""


def _decoded_revert(item: pytest.Item, error: Exception) -> str:
    """web3 shows a custom error as hex, and the client knows the errors of the contracts that it has seen."""
    from web3.exceptions import ContractCustomError

    if not (isinstance(error, ContractCustomError) and isinstance(error.data, str) and _CLIENT in item.stash):
        return ""
    return f"The call reverted with {item.stash[_CLIENT].errors.describe(bytes.fromhex(error.data[2:]))}."
