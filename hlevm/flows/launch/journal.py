"""What a launch remembers between runs. The chain says what is done; this says what was meant and tried."""

from collections.abc import Iterator
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path

import msgspec
from eth_hash.auto import keccak

from hlevm import depth_limit, files
from hlevm.errors import DecodeError, InvalidInput
from hlevm.flows.launch.faults import Fault
from hlevm.flows.launch.file import LaunchFile
from hlevm.protocol import addresses, units

FORMAT = "hlevm launch journal"
VERSION = 1
MAX_BYTES = 2_000_000
MAX_LISTED_BALANCES = 1000
"""More are kept as a count, a total and a hash, since the journal is written again before each step."""

_FREE_TO_CHANGE = ("token.max_gas", "token.index", "genesis.balances", "genesis.file", "genesis.decimal_mark")


class Pending(msgspec.Struct, frozen=True):
    """An action whose answer has not come."""

    digest: str
    nonce: int


class _Heading(msgspec.Struct, kw_only=True):
    format: str = FORMAT
    version: int = VERSION


class Record(_Heading, kw_only=True):
    terms: dict[str, str]
    """What the file asked for."""
    step: str | None = None
    """The step under way."""
    done: list[str] = msgspec.field(default_factory=list)
    pending: Pending | None = None
    erc20_nonce: int | None = None
    finished: bool = False


@dataclass
class Journal:
    record: Record
    path: Path | None = None
    """None keeps it in memory."""

    def write(self, **changes: object) -> None:
        self.record = msgspec.structs.replace(self.record, **changes)
        if self.path is None:
            return
        try:
            with files.replacing(self.path) as file:
                file.write(msgspec.json.format(msgspec.json.encode(self.record)) + b"\n")
        except OSError as error:
            problem = f"Cannot write the journal {self.path}: {error.strerror}."
            raise InvalidInput(problem, "The launch stopped before its next step.") from error


def beside(launch_file: Path, network: str) -> Path:
    return launch_file.with_name(f"{launch_file.stem}.{network}.journal.json")


def load(path: Path) -> Record | None:
    if not path.exists():
        return None
    text = files.read_text(path, limit=MAX_BYTES)
    depth_limit.check(text, str(path))
    try:
        heading = msgspec.json.decode(text, type=_Heading)
        if heading.version > VERSION:
            problem = f"{path} has format {heading.version}, and this hlevm reads up to {VERSION}."
            raise DecodeError(problem, "Upgrade hlevm.")
        return msgspec.json.decode(text, type=Record)
    except msgspec.DecodeError as error:
        remedy = "Move it away and run the launch again: it goes on from what the chain shows."
        raise DecodeError(f"The journal {path} is damaged: {error}.", remedy) from error


def terms_of(file: LaunchFile, deployer: str) -> dict[str, str]:
    """The same for two files that mean the same, however they are written."""
    terms = {key: _plain(value) for key, value in file.written.items() if key not in _FREE_TO_CHANGE}
    balances = {
        each.address: units.text(each.amount)
        for each in sorted(file.holdings, key=lambda h: h.address)
        if each.amount
    }
    if len(balances) <= MAX_LISTED_BALANCES:
        terms |= {f"the balance of {address}": amount for address, amount in balances.items()}
    else:
        with units.exact():
            total = sum((each.amount for each in file.holdings), Decimal())
        digest = keccak(msgspec.json.encode(balances)).hex()[:32]
        terms["the list of balances"] = f"{len(balances):,} holders of {units.text(total)} (hash {digest})"
    return {"deployer": deployer, **terms}


def differences(old: dict[str, str], new: dict[str, str]) -> Iterator[Fault]:
    for key in {**old, **new}:
        if old.get(key) != new.get(key):
            was, now = old.get(key, "absent"), new.get(key, "absent")
            yield Fault(key, f"It was {was} when this launch began, and is now {now}.")


def _plain(value: object) -> str:
    match value:
        case dict():
            return ", ".join(sorted(f"{name} = {_plain(each)}" for name, each in value.items()))
        case list():
            return ", ".join(sorted(set(map(_plain, value))))
    text = str(value).strip()
    if addresses.is_address(text) or text.lower() == "max":
        return text.lower()
    try:
        return units.text(units.parse(text.removesuffix("%"))) + "%" * text.endswith("%")
    except InvalidInput:
        return text
