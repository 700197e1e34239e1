"""The base of the generated types."""

from __future__ import annotations

from typing import Any, ClassVar, TypeVar

from . import _display

R = TypeVar("R", bound="Record")


class Record:
    #: For each field in order, its name in a reply and the type of record that it holds.
    _wire: ClassVar[tuple[tuple[str, type[Record] | None], ...]]

    @classmethod
    def _read(cls: type[R], data: dict[str, Any]) -> R:
        return cls(*[read(inner, data.get(key)) if inner else data.get(key) for key, inner in cls._wire])

    def _repr_html_(self) -> str:
        return _display.record(vars(self))


class Records(list[R]):
    """A list that a notebook shows as a table."""

    def _repr_html_(self) -> str:
        return _display.records([vars(item) for item in self[: _display.MOST_ROWS]], len(self))


def read(record: type[Record], data: Any) -> Any:
    """Return a record, or a list of them, or None."""
    if isinstance(data, list):
        return Records(map(record._read, data))
    return None if data is None else record._read(data)
