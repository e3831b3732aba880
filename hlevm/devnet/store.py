"""All devnet state, in tables that share one undo log.

Values are immutable and every write is logged, so a snapshot costs nothing and going back costs only
what changed. The EVM and Core keep their state here and nowhere else.
"""

from collections.abc import Iterator, Mapping, MutableMapping, Sequence
from contextlib import contextmanager
from types import MappingProxyType
from typing import Any, Generic, TypeVar

from sortedcontainers import SortedDict

K = TypeVar("K")
G = TypeVar("G")
V = TypeVar("V")

_ABSENT: Any = object()
_EMPTY: Mapping[Any, Any] = MappingProxyType({})

_Change = tuple[MutableMapping[Any, Any], Any, Any]
"""A mapping, a key, and the value that the key had before."""


class Store:
    def __init__(self) -> None:
        self.tables: dict[str, Table[Any, Any] | Groups[Any, Any, Any]] = {}
        self._log: list[_Change] = []
        self._marks: list[int] = []

    def write(self, mapping: MutableMapping[K, V], key: K, value: V) -> None:
        undo = _swap((mapping, key, value))
        if self._marks:
            self._log.append(undo)

    def checkpoint(self) -> int:
        """Start to remember changes. Checkpoints nest, and ending one ends those inside it."""
        self._marks.append(len(self._log))
        return len(self._marks) - 1

    def commit(self, checkpoint: int) -> None:
        del self._marks[checkpoint:]
        if not self._marks:
            self._log.clear()

    def rollback(self, checkpoint: int) -> None:
        while len(self._log) > self._marks[checkpoint]:
            _swap(self._log.pop())
        del self._marks[checkpoint:]

    @contextmanager
    def atomic(self) -> Iterator[None]:
        """Undo the block's writes if it raises."""
        checkpoint = self.checkpoint()
        try:
            yield
        except BaseException:
            self.rollback(checkpoint)
            raise
        self.commit(checkpoint)

    @contextmanager
    def as_of(self, checkpoint: int) -> Iterator[None]:
        """Show the state at a checkpoint, for reading only."""
        redo = [_swap(change) for change in reversed(self._log[self._marks[checkpoint] :])]
        try:
            yield
        finally:
            for change in reversed(redo):
                _swap(change)


def _swap(change: _Change) -> _Change:
    """Apply a change and return the one that undoes it."""
    mapping, key, value = change
    old = mapping.get(key, _ABSENT)
    if value is not _ABSENT:
        mapping[key] = value
    elif old is not _ABSENT:
        del mapping[key]
    return mapping, key, old


class Table(MutableMapping[K, V]):
    """A dict. Build it with its types, as `Table[str, int](store, name)`, so that it can be saved.

    Its order is not restored by a rollback: where order matters, sort, or use `Groups`.
    """

    def __init__(self, store: Store, name: str) -> None:
        self._store = store
        self._rows: dict[K, V] = {}
        store.tables[name] = self

    def __getitem__(self, key: K) -> V:
        return self._rows[key]

    def __setitem__(self, key: K, value: V) -> None:
        self._store.write(self._rows, key, value)

    def __delitem__(self, key: K) -> None:
        if key not in self:
            raise KeyError(key)
        self._store.write(self._rows, key, _ABSENT)

    def __iter__(self) -> Iterator[K]:
        return iter(self._rows)

    def __len__(self) -> int:
        return len(self._rows)


class Groups(Generic[G, K, V]):
    """A sorted dict for each group: a user's balances, one side of a book, a queue by due time."""

    def __init__(self, store: Store, name: str) -> None:
        self._store = store
        self._groups: dict[G, MutableMapping[K, V]] = {}
        store.tables[name] = self

    def __getitem__(self, group: G) -> Mapping[K, V]:
        """A live view in key order, empty for a new group. Copy it before writing while you iterate."""
        return self._groups.get(group, _EMPTY)

    def __iter__(self) -> Iterator[G]:
        return (group for group, rows in self._groups.items() if rows)

    def put(self, group: G, key: K, value: V) -> None:
        if group not in self._groups:
            self._groups[group] = SortedDict()
        self._store.write(self._groups[group], key, value)

    def remove(self, group: G, key: K) -> None:
        if key in self[group]:
            self._store.write(self._groups[group], key, _ABSENT)

    def first(self, group: G) -> tuple[K, V] | None:
        return next(iter(self[group].items()), None)


class History(Groups[G, int, V]):
    """A list for each group that only grows: a user's fills, ledger or order updates."""

    def append(self, group: G, value: V) -> None:
        self.put(group, len(self[group]), value)

    def since(self, group: G, start: int = 0) -> Sequence[V]:
        rows = self[group]
        return [rows[position] for position in range(max(start, 0), len(rows))]


class Cell(Generic[V]):
    """One value, such as the time or the next order id."""

    def __init__(self, table: Table[str, V], key: str, initial: V) -> None:
        self._table = table
        self._key = key
        table.setdefault(key, initial)

    @property
    def value(self) -> V:
        return self._table[self._key]

    @value.setter
    def value(self, value: V) -> None:
        self._table[self._key] = value
