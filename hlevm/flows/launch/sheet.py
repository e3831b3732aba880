"""Finding the addresses and amounts in a table that a spreadsheet has saved."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from hlevm import files
from hlevm.errors import DecodeError
from hlevm.flows.launch.faults import Faults

MAX_BYTES = 50_000_000
MAX_ROWS = 250_000

_SAMPLE = 100_000
_WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_ADDRESS = r"(?:0[xX])?[0-9a-fA-F]{40}"
_BESIDE_AN_ADDRESS = re.compile(rf"""{_ADDRESS}["' \xa0]*([,;\t|])|([,;\t|])[="' \xa0]*{_ADDRESS}""")
_LIKE_AN_ADDRESS = re.compile(rf"0[xX]\w{{30,}}|{_ADDRESS}")
_LIKE_A_NUMBER = re.compile(r"[^\w]*\d[\d.,'\u2019\s_]*([eE][+-]?\d+|\s\w+|\W*)")
_ADDRESS_WORDS = {"address", "addr", "wallet", "holder", "recipient", "account", "user"}
_AMOUNT_WORDS = {"amount", "balance", "tokens", "quantity", "qty", "allocation"}
_WIRE_WORDS = {"wei", "raw"}


class Row(NamedTuple):
    line: int
    cells: list[str]

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""


class Entry(NamedTuple):
    line: int
    address: str
    amount: str


def read(path: Path, faults: Faults) -> list[Entry]:
    """The two cells of each row, as text. Titles, a header, comments and empty rows are left out."""
    header, rows = _split_off_header(list(_rows(path)))
    if not rows:
        raise DecodeError(f"{path.name} has no row with an address and an amount.")
    address = _address_column(path, header, rows)
    amount = _amount_column(path, header, rows, address)
    width = len(header.cells) if header else max(address, amount) + 1
    entries = []
    for row in rows:
        if any(map(_is_number, row.cells[width:])):
            problem = "It has more numbers than columns. Put an amount that has a separator in quotes."
            faults.add(place(path, row.line), problem)
        else:
            entries.append(Entry(row.line, row.cell(address), row.cell(amount)))
    return entries


def place(path: Path, line: int) -> str:
    return f"{path.name}, line {line}"


def _rows(path: Path) -> Iterator[Row]:
    data = files.read_bytes(path, limit=MAX_BYTES)
    if data.startswith(_WORKBOOK_MARKS):
        raise DecodeError(f"{path.name} is a workbook.", "Save the sheet as CSV.")
    text, count = files.decode(data, path, lossy=True), 0
    for line, cells in _split(path, text):
        bare = [cell.strip().strip("'\"=").strip() for cell in cells]  # '0x.. and ="0x.." keep a cell text
        while bare and not bare[-1]:
            bare.pop()
        if bare and not (bare[0].startswith("#") and not _is_header(bare)):
            if (count := count + 1) > MAX_ROWS:
                raise DecodeError(f"{path.name} has more than {MAX_ROWS:,} rows, which is the limit.")
            yield Row(line, bare)


def _split(path: Path, text: str) -> Iterator[tuple[int, list[str]]]:
    """The separator is whichever mostly stands beside an address: others may be inside the amounts."""
    beside = Counter(after or before for after, before in _BESIDE_AN_ADDRESS.findall(text[:_SAMPLE]))
    if not beside:
        yield from enumerate(map(str.split, io.StringIO(text)), 1)
        return
    reader = csv.reader(io.StringIO(text), delimiter=beside.most_common(1)[0][0], skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            if any("\n" in cell and re.search(_ADDRESS, cell) for cell in cells):
                raise csv.Error("a quote is not closed, and takes in the rows below")
            yield line, cells
            line = reader.line_num + 1
    except csv.Error as error:
        raise DecodeError(f"{place(path, line)} is not CSV: {error}.") from error


def _split_off_header(rows: list[Row]) -> tuple[Row | None, list[Row]]:
    """A row with a number in it is never taken for a title, unless a header follows: it may be a holder."""
    first = next((i for i, row in enumerate(rows) if any(map(_is_address, row.cells))), len(rows))
    for i in reversed(range(first)):
        if _is_header(rows[i].cells):
            return rows[i], rows[i + 1 :]
    doubtful = [row for row in rows[:first] if len(row.cells) > 1 and any(map(_is_number, row.cells))]
    return None, doubtful + rows[first:]


def _is_header(cells: list[str]) -> bool:
    return sum(map(bool, cells)) > 1 and not any(_is_number(cell) or _is_address(cell) for cell in cells)


def _address_column(path: Path, header: Row | None, rows: list[Row]) -> int:
    counts = Counter(i for row in rows for i, cell in enumerate(row.cells) if _is_address(cell))
    return _the_one(path, "address", sorted(counts), _named(header, _ADDRESS_WORDS))


def _amount_column(path: Path, header: Row | None, rows: list[Row], address: int) -> int:
    width = len(header.cells) if header else Counter(len(row.cells) for row in rows).most_common(1)[0][0]
    numeric = {i for row in rows for i, cell in enumerate(row.cells[:width]) if _is_number(cell)}
    named = _named(header, _AMOUNT_WORDS) - {address}
    column = _the_one(path, "amount", sorted(named or numeric - {address}), named & numeric)
    if column in _named(header, _WIRE_WORDS):
        raise DecodeError(
            f"The header of {path.name} says that its amounts are in wei.", "Give whole tokens."
        )
    return column


def _named(header: Row | None, words: set[str]) -> set[int]:
    titles = (re.findall(r"[A-Z]?[a-z]+|[A-Z]+", title) for title in (header.cells if header else ()))
    return {i for i, title in enumerate(titles) if words.intersection(map(str.lower, title))}


def _the_one(path: Path, what: str, columns: list[int], preferred: set[int]) -> int:
    match columns if len(columns) == 1 else [column for column in columns if column in preferred]:
        case [column]:
            return column
    if not columns:
        raise DecodeError(f"{path.name} has no column that holds an {what}.")
    raise DecodeError(
        f"In {path.name}, columns {' and '.join(str(column + 1) for column in columns[:5])} could each hold "
        f"the {what}.",
        f"Add a header row that calls just one of them {what}.",
    )


def _is_address(cell: str) -> bool:
    return _LIKE_AN_ADDRESS.fullmatch(cell) is not None


def _is_number(cell: str) -> bool:
    return len(cell) < 200 and _LIKE_A_NUMBER.fullmatch(cell) is not None and not _is_address(cell)
