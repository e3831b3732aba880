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
_LIKE_A_NUMBER = re.compile(r"\W*\d")
_SPLIT_AT_ITS_THOUSANDS = re.compile(r"\d{1,3},\d{3}(\.\d+)?")
_TOTAL = re.compile(r"(grand )?(total|sum)\W*", re.IGNORECASE)

_ADDRESS_WORDS = {"address", "addr", "wallet", "holder", "recipient", "account", "user"}
_AMOUNT_WORDS = {"amount", "balance", "token", "tokens", "quantity", "qty", "allocation"}
_OTHER_UNITS = {"wei", "raw", "usd", "usdc", "$", "%", "percent", "percentage"}


class Row(NamedTuple):
    line: int
    cells: list[str]

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""


class Entry(NamedTuple):
    line: int
    address: str | None
    """None for a last row that gives the total."""
    amount: str


def read(path: Path, faults: Faults, unit: str) -> list[Entry]:
    """The two cells of each row, as text. Titles, a header, comments and empty rows are left out."""
    header, rows = _split_off_header(list(_rows(path)))
    if not rows:
        raise DecodeError(f"{path.name} has no row with an address and an amount.")
    address = _address_column(path, header, rows)
    amount = _amount_column(path, header, rows, address, unit.lower())
    width = len(header.cells) if header else max(address, amount) + 1
    # A column that has numbers only where they could be an amount's thousands may be a column of notes.
    is_split = all(_could_be_split(row, amount) for row in rows if _is_number(row.cell(amount + 1)))
    entries = []
    for row in rows:
        if any(map(_is_number, row.cells[width:])) or (is_split and _could_be_split(row, amount)):
            problem = "The number after its amount may be part of it."
            faults.add(place(path, row.line), f"{problem} Put the amount in quotes, or remove that column.")
        elif row is rows[-1] and not _is_address(row.cell(address)) and any(map(_TOTAL.fullmatch, row.cells)):
            entries.append(Entry(row.line, None, row.cell(amount)))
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
        if bare and not _is_comment(bare):
            if (count := count + 1) > MAX_ROWS:
                raise DecodeError(f"{path.name} has more than {MAX_ROWS:,} rows, which is the limit.")
            yield Row(line, bare)


def _split(path: Path, text: str) -> Iterator[tuple[int, list[str]]]:
    """The separator is whichever mostly stands beside an address: others may be inside the amounts."""
    beside = Counter(after or before for after, before in _BESIDE_AN_ADDRESS.findall(text[:_SAMPLE]))
    if not beside:
        # With spaces between the columns, a header's words cannot be told from its titles.
        for line, words in enumerate(io.StringIO(text), 1):
            yield line, words.split() if _is_holder(words.split()) else [words]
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
    """What may be a holder is taken for a title only above a header that names a column."""
    first = next((i for i, row in enumerate(rows) if any(map(_is_address, row.cells))), len(rows))
    top = next((i for i in reversed(range(first)) if _is_header(rows[i].cells)), None)
    header = None if top is None else rows[top]
    titles = rows[: first if top is None else top]
    doubtful = [] if _named(header, _ADDRESS_WORDS) else [row for row in titles if _is_holder(row.cells)]
    return header, doubtful + rows[first if top is None else top + 1 :]


def _is_holder(cells: list[str]) -> bool:
    return any(map(_is_address, cells)) or (len(cells) > 1 and any(map(_is_number, cells)))


def _is_header(cells: list[str]) -> bool:
    return sum(map(bool, cells)) > 1 and not _is_holder(cells)


def _is_comment(cells: list[str]) -> bool:
    return cells[0].startswith("#") and len(cells) == 1 and not re.search(_ADDRESS, cells[0])


def _could_be_split(row: Row, amount: int) -> bool:
    return _SPLIT_AT_ITS_THOUSANDS.fullmatch(f"{row.cell(amount)},{row.cell(amount + 1)}") is not None


def _address_column(path: Path, header: Row | None, rows: list[Row]) -> int:
    counts = Counter(i for row in rows for i, cell in enumerate(row.cells) if _is_address(cell))
    return _the_one(path, "address", sorted(counts), _named(header, _ADDRESS_WORDS))


def _amount_column(path: Path, header: Row | None, rows: list[Row], address: int, unit: str) -> int:
    """Among several, only a title that says nothing else is trusted: not `Allocation %` or `PURR balance`."""
    width = len(header.cells) if header else Counter(len(row.cells) for row in rows).most_common(1)[0][0]
    numeric = {i for row in rows for i, cell in enumerate(row.cells[:width]) if _is_number(cell)}
    titles = _titles(header)
    plain = {i for i, words in enumerate(titles) if words and words <= {*_AMOUNT_WORDS, unit}}
    exact = {i for i in plain if titles[i] == {"amount"}}
    column = _the_one(path, "amount", sorted((numeric | plain) - {address}), exact or plain)
    if header and (other := titles[column] & _OTHER_UNITS - {unit}):
        problem = f"The header of {path.name} says that its amounts are in {min(other)}."
        raise DecodeError(problem, "Give them in whole tokens.")
    return column


def _titles(header: Row | None) -> list[set[str]]:
    """The words of each, in lower case. `amountWei` is two."""
    spaced = (re.sub(r"(?<=[a-z])(?=[A-Z])", " ", title) for title in (header.cells if header else ()))
    return [set(re.findall(r"[^\W_]+|[$%]", title.lower())) for title in spaced]


def _named(header: Row | None, words: set[str]) -> set[int]:
    return {i for i, title in enumerate(_titles(header)) if title & words}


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
    return _LIKE_A_NUMBER.match(cell) is not None and not _is_address(cell)
